//! The calls that the fixtures make to their own contracts.

use alloy::primitives::Address;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;

alloy::sol! {
    interface Operator {
        struct Listing { address pool; address driver; uint32 ticket; address[] tokens; }

        function create(uint32 ticket, address driver, address[] tokens, bytes terms);
        function give(address token, address to, uint256 amount);
        function seasonAll();
        function list(uint256 start, uint256 most) returns (Listing[] page);

        // It passes these on to the pool's driver. Each driver has its own answer to `read`.
        function read(address pool);
        function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
            returns (uint256 taken, uint256 paid);
        function swapForExactly(
            address pool, address tokenIn, address tokenOut, uint256 amountIn, uint256 amountOut
        );
        function push(address pool, address tokenIn, address tokenOut, uint256 ppm);
        function addLiquidity(address pool, uint256 ppm);
        function removeLiquidity(address pool, uint256 ppm);
        function mint(address pool, int24 lower, int24 upper, uint128 liquidity);
        function burn(address pool, int24 lower, int24 upper, uint128 liquidity);
        function setSwapFee(address pool, uint256 fee);
        function setProtocolFee(address pool, uint256 zeroForOne, uint256 oneForZero);
        function ramp(address pool, uint256 ppm);
        function scaleRates(address pool, uint256 ppm);
        function pausePool(address pool, bool paused);
    }

    interface TestToken {
        function balanceOf(address holder) returns (uint256);
        function describe(string symbol, uint8 decimals);
        function setOddity(uint8 oddity);
        function setTax(uint32 ppm);
        function rebase(uint32 ppm);
        function setPaused(bool paused);
        function blockHolder(address holder);
        function becomeHoneypot();
        function returnFalse();
        function setGate(address gate);
        function reenter(address target, bytes payload);
    }
}

/// A tick or a spacing as the contracts take it. One out of range stays so, for them to refuse.
pub(crate) fn int24(tick: i32) -> alloy::primitives::aliases::I24 {
    tick.try_into().unwrap_or(alloy::primitives::aliases::I24::MAX)
}

pub(crate) fn call_to(to: Address, call: &impl SolCall) -> TransactionRequest {
    TransactionRequest::default().to(to).input(call.abi_encode().into())
}
