// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {BalancerVaultDriver, IVault, IVaultPool} from "./BalancerVaultDriver.sol";
import {IToken} from "./Minter.sol";
import {Rate} from "./Rate.sol";

interface IStablePool is IVaultPool {
    function startAmplificationParameterUpdate(uint256 target, uint256 end) external;
    function stopAmplificationParameterUpdate() external;
    function updatePriceRateCache(address token) external;
    function updateTokenRateCache(address token) external;
    function getAmplificationParameter() external view returns (uint256 value, bool isUpdating);
    function getScalingFactors() external view returns (uint256[] memory);
    function getPriceRateCache(address token) external view returns (uint256, uint256, uint256 expires);
    function getTokenRateCache(address token) external view returns (uint256, uint256, uint256, uint256 expires);
}

interface IStableFactory {
    function create(string calldata, string calldata, address[] calldata, uint256 a, uint256 fee, address owner)
        external
        returns (address);
}

interface IMetaFactory {
    function create(
        string calldata,
        string calldata,
        address[] calldata,
        uint256 a,
        Rate[] calldata,
        uint256[] calldata durations,
        uint256 fee,
        bool oracle,
        address owner
    ) external returns (address);
}

interface IComposableFactory {
    function create(
        string calldata,
        string calldata,
        address[] calldata,
        uint256 a,
        Rate[] calldata,
        uint256[] calldata durations,
        bool[] calldata exempt,
        uint256 fee,
        address owner
    ) external returns (address);
}

/// @title The stable pools of a Vault
contract BalancerStableDriver is BalancerVaultDriver {
    /// @dev A factor is a scaling factor, rate included. One whose rate is not 1 gets a provider.
    struct Terms {
        uint256 factory;
        uint256 a;
        uint256 fee;
        uint256[] balances;
        uint256[] factors;
        uint256 growth;
        uint256 cacheSeconds;
    }

    struct StablePool {
        uint256 factory;
        address[] tokens;
        uint256[] balances;
        uint256[] factors;
        uint256 amplification;
        uint256 fee;
        bytes32 id;
        IVault vault;
        bool ramping;
        bool hasRates;
        bool paused;
    }

    /// @dev The factories, by their place: stable 1, meta-stable, stable 2, then the composable ones.
    uint256 private constant META = 1;
    uint256 private constant COMPOSABLE = 3;

    uint256 private constant EXIT_FOR_ONE_TOKEN = 0;

    /// @dev The owner that leaves a pool to whomever the Vault's authorizer names.
    address private constant DELEGATED = 0xBA1BA1ba1BA1bA1bA1Ba1BA1ba1BA1bA1ba1ba1B;

    address[] private factories;
    mapping(address pool => uint256 factory) private makers;
    mapping(address pool => mapping(address token => Rate provider)) private rates;

    constructor(address weth, IVault vault, address[] memory stableFactories) BalancerVaultDriver(weth, vault) {
        factories = stableFactories;
    }

    function create(address[] calldata tokens, bytes calldata encoded) external override returns (address pool) {
        Terms memory terms = abi.decode(encoded, (Terms));
        Rate[] memory providers = new Rate[](tokens.length);
        for (uint256 i = 0; i < tokens.length; ++i) {
            uint256 rate = terms.factors[i] / _unit(tokens[i]);
            if (rate != 1e18) providers[i] = new Rate(rate, terms.growth);
        }
        pool = _make(tokens, providers, terms);
        (makers[pool], isOld[pool]) = (terms.factory, terms.factory < META + 1);
        (tokensOf[pool],) = VAULT.getPoolTokens(IVaultPool(pool).getPoolId());
        uint256[] memory amounts = new uint256[](tokensOf[pool].length);
        uint256 next = 0;
        for (uint256 i = 0; i < amounts.length; ++i) {
            if (tokensOf[pool][i] == pool) continue;
            (amounts[i], rates[pool][tokens[next]]) = (terms.balances[next], providers[next]);
            ++next;
        }
        _join(pool, amounts, abi.encode(FIRST_JOIN, amounts));
    }

    /// @notice Joins unevenly.
    function addLiquidity(address pool, uint256 ppm) external override {
        uint256[] memory amounts = _shares(pool, ppm);
        uint256[] memory paid = new uint256[](amounts.length - (makers[pool] < COMPOSABLE ? 0 : 1));
        uint256 next = 0;
        for (uint256 i = 0; i < amounts.length; ++i) {
            if (tokensOf[pool][i] == pool) continue;
            if (next == 0) amounts[i] /= 2;
            paid[next] = amounts[i];
            ++next;
        }
        _join(pool, amounts, abi.encode(JOIN_WITH_AMOUNTS, paid, 0));
    }

    /// @notice Exits for the first token alone.
    function removeLiquidity(address pool, uint256 ppm) external override {
        _exit(pool, abi.encode(EXIT_FOR_ONE_TOKEN, IToken(pool).balanceOf(address(this)) * ppm / MILLION / 8, 0));
    }

    function ramp(IStablePool pool, uint256 ppm) external {
        (uint256 value, bool isUpdating) = pool.getAmplificationParameter();
        _authorize(address(pool), pool.stopAmplificationParameterUpdate.selector);
        _authorize(address(pool), pool.startAmplificationParameterUpdate.selector);
        if (isUpdating) pool.stopAmplificationParameterUpdate();
        else pool.startAmplificationParameterUpdate(value * ppm / MILLION / 1000, block.timestamp + 1 days);
    }

    function scaleRates(address pool, uint256 ppm) external {
        for (uint256 i = 0; i < tokensOf[pool].length; ++i) {
            Rate provider = rates[pool][tokensOf[pool][i]];
            if (address(provider) != address(0)) provider.scale(ppm);
        }
    }

    /// @notice Refreshes the rates that a swap would, so it is for calls only.
    function read(IStablePool pool) external returns (StablePool memory state) {
        (state.factory, state.tokens) = (makers[address(pool)], tokensOf[address(pool)]);
        state.factors = new uint256[](state.tokens.length);
        for (uint256 i = 0; i < state.tokens.length; ++i) {
            state.factors[i] = 1e18 * _unit(state.tokens[i]);
            if (address(rates[address(pool)][state.tokens[i]]) == address(0)) continue;
            state.hasRates = true;
            _refresh(pool, state.tokens[i]);
        }
        if (state.hasRates) state.factors = pool.getScalingFactors();
        (state.amplification, state.ramping) = pool.getAmplificationParameter();
        (state.balances, state.fee) = (_depths(address(pool)), pool.getSwapFeePercentage());
        (state.id, state.vault, state.paused) = (pool.getPoolId(), VAULT, pool.getPausedState());
    }

    function _refresh(IStablePool pool, address token) private {
        if (makers[address(pool)] == META) {
            (,, uint256 expires) = pool.getPriceRateCache(token);
            if (block.timestamp > expires) pool.updatePriceRateCache(token);
        } else {
            (,,, uint256 expires) = pool.getTokenRateCache(token);
            if (block.timestamp > expires) pool.updateTokenRateCache(token);
        }
    }

    function _make(address[] memory tokens, Rate[] memory providers, Terms memory terms) private returns (address) {
        address factory = factories[terms.factory];
        uint256[] memory durations = new uint256[](tokens.length);
        for (uint256 i = 0; i < tokens.length; ++i) durations[i] = terms.cacheSeconds;
        if (terms.factory == META) {
            return IMetaFactory(factory).create(
                "Stable", "BPT", tokens, terms.a, providers, durations, terms.fee, false, DELEGATED
            );
        } else if (terms.factory < COMPOSABLE) {
            return IStableFactory(factory).create("Stable", "BPT", tokens, terms.a, terms.fee, DELEGATED);
        }
        return IComposableFactory(factory).create(
            "Stable", "BPT", tokens, terms.a, providers, durations, new bool[](tokens.length), terms.fee, DELEGATED
        );
    }

    function _unit(address token) private view returns (uint256) {
        return 10 ** (18 - IToken(token).decimals());
    }
}
