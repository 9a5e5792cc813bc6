//! The executor contract: its code, its calldata and its errors.
//!
//! The contract runs a plan atomically with no capital, and keeps the profit until its owner
//! withdraws it. It has no storage, and needs the transient storage of the Cancun fork.

mod calldata;
mod code;
mod revert;

pub use calldata::{EncodeError, execute_calldata, withdraw_calldata};
pub use code::{deploy_code, owner_of, runtime_code};
pub use revert::Revert;

mod abi {
    alloy::sol! {
        interface Executor {
            error NotOwner();
            error Expired();
            error UnexpectedCallback();
            error BadProgram();
            error Shortfall(address token, uint256 missing);
            error ProfitTooLow(uint256 profit);
            error TokenFailed(address token, bytes reason);
            error SwapFailed(address pool, bytes reason);

            function execute(uint256 lastBlock, uint256 minProfit, address[] tokens, bytes program)
                returns (uint256 profit);
            function withdraw(address token);
        }
    }
}
