//! The functions and errors of `contracts/Executor.sol`.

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
