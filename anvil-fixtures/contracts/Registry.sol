// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IPair, IRangePool, IToken, IVault, IWeightedPool} from "./Interfaces.sol";

/// @title The pools that the operator made, and what their getters say
/// @dev The list lives on the chain, so that it is right at any block and after any reorg.
abstract contract Registry {
    enum Kind {
        UniswapV2,
        UniswapV3,
        Weighted
    }

    struct Entry {
        address pool;
        Kind kind;
        uint8 version;
        uint32 ticket;
        address[] tokens;
    }

    struct Range {
        int24 lower;
        int24 upper;
    }

    struct Tick {
        int24 index;
        uint128 gross;
        int128 net;
    }

    struct State {
        uint256 fee;
        uint256[] balances;
        uint256[] weights;
        bytes32 id;
        bool paused;
        int24 spacing;
        uint160 price;
        int24 tick;
        uint128 liquidity;
        Tick[] ticks;
    }

    address internal immutable WETH;
    IVault internal immutable VAULT;

    address[] internal pools;
    mapping(address pool => Entry entry) internal entries;
    /// @dev Every range that ever held liquidity, whose ends are the only ticks that can be initialised.
    mapping(address pool => Range[] held) internal ranges;

    constructor(address weth, IVault vault) {
        (WETH, VAULT) = (weth, vault);
    }

    function list(uint256 start, uint256 most) external view returns (Entry[] memory page) {
        uint256 left = pools.length - start;
        page = new Entry[](left < most ? left : most);
        for (uint256 i = 0; i < page.length; ++i) {
            page[i] = entries[pools[start + i]];
        }
    }

    function read(address pool) external view returns (State memory state) {
        Kind kind = entries[pool].kind;
        if (kind == Kind.UniswapV3) {
            state.fee = IRangePool(pool).fee();
            state.spacing = IRangePool(pool).tickSpacing();
            (state.price, state.tick) = IRangePool(pool).slot0();
            state.liquidity = IRangePool(pool).liquidity();
            state.ticks = new Tick[](2 * ranges[pool].length);
            for (uint256 i = 0; i < state.ticks.length; ++i) {
                Tick memory tick = state.ticks[i];
                tick.index = i % 2 == 0 ? ranges[pool][i / 2].lower : ranges[pool][i / 2].upper;
                (tick.gross, tick.net) = IRangePool(pool).ticks(tick.index);
            }
            return state;
        }
        state.balances = _depths(pool);
        if (kind == Kind.Weighted) {
            state.fee = IWeightedPool(pool).getSwapFeePercentage();
            state.weights = IWeightedPool(pool).getNormalizedWeights();
            state.id = IWeightedPool(pool).getPoolId();
            state.paused = IWeightedPool(pool).getPausedState();
        }
    }

    function _register(address pool, Kind kind, uint8 version, uint32 ticket, address[] calldata tokens) internal {
        pools.push(pool);
        entries[pool] = Entry(pool, kind, version, ticket, tokens);
    }

    /// @dev A pool's balances. Those of a v3 pool are virtual, unless its range is empty.
    function _depths(address pool) internal view returns (uint256[] memory depths) {
        Entry storage entry = entries[pool];
        depths = new uint256[](2);
        if (entry.kind == Kind.Weighted) {
            (, depths) = VAULT.getPoolTokens(IWeightedPool(pool).getPoolId());
        } else if (entry.kind == Kind.UniswapV2) {
            (depths[0], depths[1]) = IPair(pool).getReserves();
        } else {
            (uint256 price,) = IRangePool(pool).slot0();
            uint256 liquidity = IRangePool(pool).liquidity();
            depths[0] = liquidity == 0 ? IToken(entry.tokens[0]).balanceOf(pool) : (liquidity << 96) / price;
            depths[1] = liquidity == 0 ? IToken(entry.tokens[1]).balanceOf(pool) : liquidity * (price >> 32) >> 64;
        }
    }
}
