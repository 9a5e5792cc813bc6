//! The functions, events and errors of `contracts/Executor.sol`.

alloy::sol! {
    interface Executor {
        #[derive(Debug)]
        struct Terms {
            uint256 lastBlock;
            uint256 bidPpm;
            uint256 refill;
            uint256 otherGas;
            uint256 refundedGas;
            bool mustPayGas;
        }
        #[derive(Debug)]
        struct Part { uint256 gasLimit; uint256 minProfit; address[] tokens; bytes program; }

        event Paid(uint256 bid, uint256 refill);
        event PartFailed(uint256 index, bytes reason);

        error NotOwner();
        error Expired();
        error UnexpectedCallback();
        error BadProgram();
        error Shortfall(address token, uint256 missing);
        error ProfitTooLow(uint256 profit);
        error TokenFailed(address token, bytes reason);
        error SwapFailed(address pool, bytes reason);
        error PaymentRefused(address payee);

        function trade(Terms terms, Part[] parts) returns (uint256 profit, uint256 metered);
        function execute(uint256 lastBlock, uint256 minProfit, address[] tokens, bytes program)
            returns (uint256 profit);
        function withdraw(address token);
    }
}
