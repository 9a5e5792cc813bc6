//! The part of ERC-20 that Walras calls or recognises.

use alloy::primitives::Address;
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use alloy::transports::TransportResult;

alloy::sol! {
    function symbol() returns (string);
    function decimals() returns (uint8);
    function balanceOf(address owner) returns (uint256);
    function transfer(address to, uint256 amount) returns (bool);
    function transferFrom(address from, address to, uint256 amount) returns (bool);
    function approve(address spender, uint256 amount) returns (bool);
    /// Unwraps the wrapped native token.
    function withdraw(uint256 amount);
    event Transfer(address indexed from, address indexed to, uint256 amount);
    event Deposit(address indexed holder, uint256 amount);
    event Withdrawal(address indexed holder, uint256 amount);
}

/// Whether a transfer that returned `output` claims success. USDT and its kin return nothing.
pub(crate) fn claims_success(output: &[u8]) -> bool {
    output.is_empty() || output.iter().take(32).any(|&byte| byte != 0)
}

/// What a getter returns at the latest block, or nothing if it reverts or returns something else.
pub async fn ask<C: SolCall>(
    node: &RootProvider,
    contract: Address,
    call: &C,
) -> TransportResult<Option<C::Return>> {
    let request = TransactionRequest::default().to(contract).input(call.abi_encode().into());
    match node.call(request).latest().await {
        Ok(output) => Ok(C::abi_decode_returns(&output).ok()),
        Err(error) if error.as_error_resp().is_some_and(|e| e.message.contains("revert")) => {
            Ok(None)
        }
        Err(error) => Err(error),
    }
}
