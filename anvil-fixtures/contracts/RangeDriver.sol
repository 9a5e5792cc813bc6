// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Driver} from "./Driver.sol";

/// @title What the drivers of concentrated liquidity share
abstract contract RangeDriver is Driver {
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

    /// @dev Every position that was ever opened, whose ends are the only ticks that can be initialised.
    mapping(address pool => Position[] opened) private ranges;

    /// @notice Opens a position near the price.
    function addLiquidity(address pool, uint256 ppm) external override {
        (uint256 dice, RangePool memory state) = (_dice(ppm), _summary(pool));
        int24 lower = (state.tick / state.spacing - 12 + int24(uint24(dice % 16))) * state.spacing;
        int24 upper = lower + int24(uint24(1 + (dice >> 128) % 24)) * state.spacing;
        mint(pool, lower, upper, uint128(1 + state.liquidity * ppm / MILLION));
    }

    /// @notice Removes all, half or none of one position.
    function removeLiquidity(address pool, uint256 ppm) external override {
        uint256 dice = _dice(ppm);
        Position memory range = ranges[pool][dice % ranges[pool].length];
        uint128 held = _held(pool, range.lower, range.upper);
        uint128[4] memory amounts = [held, held, held / 2, 0];
        burn(pool, range.lower, range.upper, amounts[(dice >> 128) % 4]);
    }

    function mint(address pool, int24 lower, int24 upper, uint128 liquidity) public {
        ranges[pool].push(Position(lower, upper, liquidity));
        _mint(pool, lower, upper, liquidity);
    }

    function burn(address pool, int24 lower, int24 upper, uint128 liquidity) public virtual;

    function _mint(address pool, int24 lower, int24 upper, uint128 liquidity) internal virtual;

    function _open(address pool, Position[] memory positions) internal {
        for (uint256 i = 0; i < positions.length; ++i) {
            mint(pool, positions[i].lower, positions[i].upper, positions[i].liquidity);
        }
    }

    function _withTicks(address pool) internal view returns (RangePool memory state) {
        state = _summary(pool);
        Position[] storage opened = ranges[pool];
        state.ticks = new TickLiquidity[](2 * opened.length);
        for (uint256 i = 0; i < state.ticks.length; ++i) {
            TickLiquidity memory tick = state.ticks[i];
            tick.index = i % 2 == 0 ? opened[i / 2].lower : opened[i / 2].upper;
            (tick.gross, tick.net) = _tick(pool, tick.index);
        }
    }

    /// @dev The virtual balances, unless the current range is empty.
    function _depths(address pool) internal view override returns (uint256[] memory depths) {
        RangePool memory state = _summary(pool);
        (uint256 price, uint256 liquidity) = (state.price, state.liquidity);
        depths = new uint256[](2);
        depths[0] = liquidity == 0 ? _balance(pool, 0) : (liquidity << 96) / price;
        depths[1] = liquidity == 0 ? _balance(pool, 1) : liquidity * (price >> 32) >> 64;
    }

    /// @dev All but the ticks.
    function _summary(address pool) internal view virtual returns (RangePool memory state);

    function _tick(address pool, int24 index) internal view virtual returns (uint128 gross, int128 net);

    function _held(address pool, int24 lower, int24 upper) internal view virtual returns (uint128 liquidity);

    function _balance(address pool, uint256 side) internal view virtual returns (uint256 amount);

    function _limit(bool down) internal pure returns (uint160 price) {
        return down ? MIN_PRICE + 1 : MAX_PRICE - 1;
    }

    /// @dev Choices that follow from the caller's seeded argument alone.
    function _dice(uint256 seed) private pure returns (uint256) {
        return uint256(keccak256(abi.encode(seed)));
    }
}
