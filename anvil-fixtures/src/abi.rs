//! The calls that the fixtures make to their own contracts and to the factories.
#![allow(clippy::too_many_arguments, reason = "the contracts' own signatures")]

alloy::sol! {
    interface Operator {
        struct Entry { address pool; uint8 kind; uint8 version; uint32 ticket; address[] tokens; }
        struct Position { int24 lower; int24 upper; uint128 liquidity; }
        struct Tick { int32 index; uint128 gross; int128 net; }
        struct State {
            uint64 fee;
            uint128[] balances;
            uint64[] weights;
            bytes32 id;
            bool paused;
            int32 spacing;
            uint256 price;
            int32 tick;
            uint128 liquidity;
            Tick[] ticks;
        }

        function list(uint256 start, uint256 most) returns (Entry[] page);
        function read(address pool) returns (State state);
        function chargeProtocolFees();
        function season();
        function createPair(uint32 ticket, address[] tokens, uint256[] reserves);
        function createRangePool(
            uint32 ticket, address[] tokens, uint24 fee, int24 spacing, uint160 price,
            Position[] positions
        );
        function createWeightedPool(
            uint32 ticket, address[] tokens, uint256[] balances, uint8 version, address factory,
            bytes creation
        );
        function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
            returns (uint256 taken, uint256 paid);
        function swapPair(
            address pair, address tokenIn, address tokenOut, uint256 amountIn, uint256 amountOut
        );
        function push(address pool, address tokenIn, address tokenOut, uint256 ppm);
        function addLiquidity(address pool, uint256 ppm);
        function removeLiquidity(address pool, uint256 ppm);
        function mint(address pool, int24 lower, int24 upper, uint128 liquidity);
        function burn(address pool, int24 lower, int24 upper, uint128 liquidity);
        function setSwapFee(address pool, uint256 fee);
        function pausePool(address pool, bool paused);
        function give(address token, address to, uint256 amount);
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
        function reenter(address target, bytes payload);
    }

    interface FirstFactory {
        function create(
            string name, string symbol, address[] tokens, uint256[] weights, uint256 fee,
            address owner
        );
    }

    interface TwoTokenFactory {
        function create(
            string name, string symbol, address[] tokens, uint256[] weights, uint256 fee,
            bool oracle, address owner
        );
    }

    interface LaterFactory {
        function create(
            string name, string symbol, address[] tokens, uint256[] weights,
            address[] rateProviders, uint256 fee, address owner
        );
    }
}

/// A tick or a spacing as the contracts take it. One out of range stays so, for them to refuse.
pub(crate) fn int24(tick: i32) -> alloy::primitives::aliases::I24 {
    tick.try_into().unwrap_or(alloy::primitives::aliases::I24::MAX)
}
