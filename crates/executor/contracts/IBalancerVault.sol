// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title What the executor calls on the Balancer v2 Vault
/// @notice The names are shorter than the Vault's own, and the types the same.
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

    /// @notice Makes the swaps in order and settles only their net.
    /// @param kind 0 for exact input.
    /// @param steps The swaps, whose assets are indices.
    /// @param assets The tokens.
    /// @param funds Who pays and who is paid.
    /// @param limits The most that the sender pays of each token.
    /// @param deadline The last timestamp that may include the call.
    /// @return paid What the sender paid of each token; negative if it received.
    function batchSwap(
        uint8 kind,
        Step[] calldata steps,
        address[] calldata assets,
        Funds calldata funds,
        int256[] calldata limits,
        uint256 deadline
    ) external returns (int256[] memory paid);

    /// @notice Lends tokens for the length of a call to `receiveFlashLoan`.
    /// @param recipient Who gets the tokens and the call.
    /// @param tokens The tokens, in rising order.
    /// @param amounts How much of each.
    /// @param data What the call brings.
    function flashLoan(address recipient, address[] calldata tokens, uint256[] calldata amounts, bytes calldata data)
        external;
}
