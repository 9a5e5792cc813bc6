// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {BalancerVaultDriver, IVault, IVaultPool} from "./BalancerVaultDriver.sol";
import {IToken} from "./Minter.sol";

interface IWeightedPool is IVaultPool {
    function getNormalizedWeights() external view returns (uint256[] memory);
}

/// @title The weighted pools of a Vault
contract BalancerDriver is BalancerVaultDriver {
    struct WeightedPool {
        uint256 fee;
        uint256[] balances;
        uint256[] weights;
        bytes32 id;
        IVault vault;
        uint8 version;
        bool paused;
    }

    uint256 private constant EXIT_IN_PROPORTION = 1;

    address[] private factories;
    mapping(address pool => uint8 version) private versions;

    constructor(address weth, IVault vault, address[] memory weightedFactories) BalancerVaultDriver(weth, vault) {
        factories = weightedFactories;
    }

    /// @notice Sets the protocol fee to half, as on mainnet, so that joins and exits pay it.
    function chargeProtocolFees() external {
        address collector = VAULT.getProtocolFeesCollector();
        _authorize(collector, IVaultPool.setSwapFeePercentage.selector);
        IVaultPool(collector).setSwapFeePercentage(0.5e18);
    }

    /// @dev The call to the factory differs by version, so it comes in the terms.
    function create(address[] calldata tokens, bytes calldata terms) external override returns (address) {
        (uint256 factory, uint8 version, bytes memory creation, uint256[] memory balances) =
            abi.decode(terms, (uint256, uint8, bytes, uint256[]));
        address pool = abi.decode(_relay(factories[factory], creation), (address));
        (tokensOf[pool], versions[pool], isOld[pool]) = (tokens, version, version == 1);
        uint256 total = 0;
        for (uint256 i = 0; i < balances.length; ++i) total += balances[i];
        if (total != 0) _join(pool, balances, abi.encode(FIRST_JOIN, balances));
        return pool;
    }

    /// @notice Joins unevenly.
    function addLiquidity(address pool, uint256 ppm) external override {
        uint256[] memory amounts = _shares(pool, ppm);
        amounts[0] -= amounts[0] / 10;
        _join(pool, amounts, abi.encode(JOIN_WITH_AMOUNTS, amounts, 0));
    }

    function removeLiquidity(address pool, uint256 ppm) external override {
        uint256 shares = IToken(pool).balanceOf(address(this)) * ppm / MILLION;
        _exit(pool, abi.encode(EXIT_IN_PROPORTION, shares));
    }

    function read(IWeightedPool pool) external view returns (WeightedPool memory state) {
        (state.fee, state.weights) = (pool.getSwapFeePercentage(), pool.getNormalizedWeights());
        (state.balances, state.paused) = (_depths(address(pool)), pool.getPausedState());
        (state.id, state.vault, state.version) = (pool.getPoolId(), VAULT, versions[address(pool)]);
    }
}
