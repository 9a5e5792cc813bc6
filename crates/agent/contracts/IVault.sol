// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title What the executor calls on the Balancer v2 Vault
interface IVault {
    struct Step {
        bytes32 poolId;
        uint256 assetIn;
        uint256 assetOut;
        uint256 amount;
        bytes userData;
    }

    struct Funds {
        address sender;
        bool fromInternalBalance;
        address recipient;
        bool toInternalBalance;
    }

    /// @notice Makes the swaps in order and settles only their net. Kind 0 is exact input.
    function batchSwap(
        uint8 kind,
        Step[] calldata steps,
        address[] calldata assets,
        Funds calldata funds,
        int256[] calldata limits,
        uint256 deadline
    ) external returns (int256[] memory paid);
}
