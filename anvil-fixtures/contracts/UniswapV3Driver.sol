// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Driver} from "./Driver.sol";
import {IToken, Minter} from "./Minter.sol";

interface IRangeFactory {
    function createPool(address token0, address token1, uint24 fee) external returns (IRangePool);
    function enableFeeAmount(uint24 fee, int24 spacing) external;
    function feeAmountTickSpacing(uint24 fee) external view returns (int24);
}

interface IRangePool {
    function initialize(uint160 price) external;
    function mint(address owner, int24 lower, int24 upper, uint128 amount, bytes calldata data) external;
    function burn(int24 lower, int24 upper, uint128 amount) external;
    function swap(address to, bool zeroForOne, int256 amount, uint160 limit, bytes calldata data)
        external
        returns (int256 paid0, int256 paid1);
    function flash(address to, uint256 amount0, uint256 amount1, bytes calldata data) external;
    function fee() external view returns (uint24);
    function tickSpacing() external view returns (int24);
    function slot0() external view returns (uint160 price, int24 tick);
    function liquidity() external view returns (uint128);
    function ticks(int24 tick) external view returns (uint128 gross, int128 net);
    function positions(bytes32 key) external view returns (uint128 amount);
}

/// @title The pools of a factory that this contract owns
contract UniswapV3Driver is Driver {
    struct Position {
        int24 lower;
        int24 upper;
        uint128 liquidity;
    }

    struct TickLiquidity {
        int24 index;
        uint128 gross;
        int128 net;
    }

    struct RangePool {
        uint24 fee;
        int24 spacing;
        uint160 price;
        int24 tick;
        uint128 liquidity;
        TickLiquidity[] ticks;
    }

    uint160 private constant MIN_PRICE = 4295128739;
    uint160 private constant MAX_PRICE = 1461446703485210103287273052203988822378723970342;

    IRangeFactory private immutable FACTORY;

    /// @dev Every position that was ever opened, whose ends are the only ticks that can be initialised.
    mapping(address pool => Position[] opened) private ranges;

    constructor(address weth, IRangeFactory factory) Minter(weth) {
        FACTORY = factory;
    }

    function create(address[] calldata tokens, bytes calldata terms) external override returns (address) {
        (uint24 fee, int24 spacing, uint160 price, Position[] memory positions) =
            abi.decode(terms, (uint24, int24, uint160, Position[]));
        if (FACTORY.feeAmountTickSpacing(fee) != spacing) FACTORY.enableFeeAmount(fee, spacing);
        IRangePool pool = FACTORY.createPool(tokens[0], tokens[1], fee);
        tokensOf[address(pool)] = tokens;
        if (price != 0) pool.initialize(price);
        for (uint256 i = 0; i < positions.length; ++i) {
            mint(pool, positions[i].lower, positions[i].upper, positions[i].liquidity);
        }
        return address(pool);
    }

    function season(address pool) external override {
        if (IRangePool(pool).liquidity() != 0) IRangePool(pool).flash(address(this), 0, 0, "");
    }

    /// @notice Opens a position near the price.
    function addLiquidity(address pool, uint256 ppm) external override {
        _mintNearPrice(IRangePool(pool), ppm);
    }

    /// @notice Removes all, half or none of one position.
    function removeLiquidity(address pool, uint256 ppm) external override {
        uint256 dice = _dice(ppm);
        Position memory range = ranges[pool][dice % ranges[pool].length];
        uint128 held = IRangePool(pool).positions(keccak256(abi.encodePacked(this, range.lower, range.upper)));
        uint128[4] memory amounts = [held, held, held / 2, 0];
        burn(IRangePool(pool), range.lower, range.upper, amounts[(dice >> 128) % 4]);
    }

    function uniswapV3MintCallback(uint256 owed0, uint256 owed1, bytes calldata) external {
        _payCaller(int256(owed0), int256(owed1));
    }

    function uniswapV3FlashCallback(uint256, uint256, bytes calldata) external {
        _payCaller(1, 1);
    }

    function uniswapV3SwapCallback(int256 owed0, int256 owed1, bytes calldata) external {
        _payCaller(owed0, owed1);
    }

    function pancakeV3MintCallback(uint256 owed0, uint256 owed1, bytes calldata) external {
        _payCaller(int256(owed0), int256(owed1));
    }

    /// @dev Enough for the protocol's share, which has a slot of its own, not to round to zero.
    function pancakeV3FlashCallback(uint256, uint256, bytes calldata) external {
        _payCaller(10, 10);
    }

    function pancakeV3SwapCallback(int256 owed0, int256 owed1, bytes calldata) external {
        _payCaller(owed0, owed1);
    }

    function read(IRangePool pool) external view returns (RangePool memory state) {
        (state.fee, state.spacing, state.liquidity) = (pool.fee(), pool.tickSpacing(), pool.liquidity());
        (state.price, state.tick) = pool.slot0();
        Position[] storage opened = ranges[address(pool)];
        state.ticks = new TickLiquidity[](2 * opened.length);
        for (uint256 i = 0; i < state.ticks.length; ++i) {
            TickLiquidity memory tick = state.ticks[i];
            tick.index = i % 2 == 0 ? opened[i / 2].lower : opened[i / 2].upper;
            (tick.gross, tick.net) = pool.ticks(tick.index);
        }
    }

    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        override
        returns (uint256 taken, uint256 paid)
    {
        bool down = tokenIn < tokenOut;
        (int256 owed0, int256 owed1) =
            IRangePool(pool).swap(address(this), down, int256(amount), down ? MIN_PRICE + 1 : MAX_PRICE - 1, "");
        return down ? (uint256(owed0), uint256(-owed1)) : (uint256(owed1), uint256(-owed0));
    }

    function mint(IRangePool pool, int24 lower, int24 upper, uint128 liquidity) public {
        ranges[address(pool)].push(Position(lower, upper, liquidity));
        pool.mint(address(this), lower, upper, liquidity, "");
    }

    function burn(IRangePool pool, int24 lower, int24 upper, uint128 liquidity) public {
        pool.burn(lower, upper, liquidity);
    }

    /// @dev The virtual balances, unless the current range is empty.
    function _depths(address pool) internal view override returns (uint256[] memory depths) {
        (uint256 price,) = IRangePool(pool).slot0();
        uint256 liquidity = IRangePool(pool).liquidity();
        depths = new uint256[](2);
        depths[0] = liquidity == 0 ? IToken(tokensOf[pool][0]).balanceOf(pool) : (liquidity << 96) / price;
        depths[1] = liquidity == 0 ? IToken(tokensOf[pool][1]).balanceOf(pool) : liquidity * (price >> 32) >> 64;
    }

    function _mintNearPrice(IRangePool pool, uint256 ppm) private {
        uint256 dice = _dice(ppm);
        (, int24 tick) = pool.slot0();
        int24 spacing = pool.tickSpacing();
        int24 lower = (tick / spacing - 12 + int24(uint24(dice % 16))) * spacing;
        int24 upper = lower + int24(uint24(1 + (dice >> 128) % 24)) * spacing;
        mint(pool, lower, upper, uint128(1 + pool.liquidity() * ppm / MILLION));
    }

    function _payCaller(int256 owed0, int256 owed1) private {
        if (owed0 > 0) give(tokensOf[msg.sender][0], msg.sender, uint256(owed0));
        if (owed1 > 0) give(tokensOf[msg.sender][1], msg.sender, uint256(owed1));
    }

    /// @dev Choices that follow from the caller's seeded argument alone.
    function _dice(uint256 seed) private pure returns (uint256) {
        return uint256(keccak256(abi.encode(seed)));
    }
}
