// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title What the executor calls on Uniswap v4's PoolManager
/// @notice A currency is a token's address, or zero for ether.
interface IPoolManager {
    // The fields are the PoolManager's, in its order.
    // solhint-disable gas-struct-packing
    struct PoolKey {
        address currency0;
        address currency1;
        uint24 fee;
        int24 tickSpacing;
        address hooks;
    }

    struct SwapParams {
        bool zeroForOne;
        int256 amount;
        uint160 priceLimit;
    }
    // solhint-enable gas-struct-packing

    /// @notice Calls `unlockCallback`, by the end of which the caller must owe and be owed nothing.
    /// @param data What the call brings.
    function unlock(bytes calldata data) external;

    /// @notice Swaps, and adds the result to what the caller owes and is owed.
    /// @param key The pool.
    /// @param params A negative amount is an exact input.
    /// @param hookData Nothing, here.
    function swap(PoolKey calldata key, SwapParams calldata params, bytes calldata hookData) external;

    /// @notice Pays out, whether or not the caller is owed that much.
    /// @param currency What to pay.
    /// @param to Whom to pay.
    /// @param amount How much.
    function take(address currency, address to, uint256 amount) external;

    /// @notice Notes a token's balance, from which `settle` counts a payment.
    /// @param currency The token.
    function sync(address currency) external;

    /// @notice Credits what has come since `sync`, or else the ether sent with this call.
    function settle() external payable;

    /// @notice Reads transient storage.
    /// @param slot The slot.
    /// @return value What it holds.
    function exttload(bytes32 slot) external view returns (int256 value);
}
