// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Minter} from "./Minter.sol";

/// @title Makes one venue's pools and trades with them, for anyone
/// @dev The operator passes on any call whose first argument is one of these pools.
abstract contract Driver is Minter {
    uint256 internal constant MILLION = 1e6;

    mapping(address pool => address[] tokens) internal tokensOf;

    /// @notice Makes a pool, and gives it the state that `terms` describe.
    function create(address[] calldata tokens, bytes calldata terms) external virtual returns (address pool);

    /// @notice Fills the slots that a pool's first trade fills, so that later ones cost the gas that
    /// they do in a pool with a past. No price, reserve or liquidity changes.
    function season(address pool) external virtual {}

    /// @notice Adds about a share of the pool's liquidity.
    function addLiquidity(address pool, uint256 ppm) external virtual;

    /// @notice Removes about a share of the pool's liquidity.
    function removeLiquidity(address pool, uint256 ppm) external virtual;

    /// @notice Sells a share of the pool's own depth in a token.
    function push(address pool, address tokenIn, address tokenOut, uint256 ppm) external {
        uint256 i = 0;
        while (tokensOf[pool][i] != tokenIn) ++i;
        swap(pool, tokenIn, tokenOut, _depths(pool)[i] * ppm / MILLION);
    }

    /// @notice Sells an exact amount, and returns what the pool took and paid.
    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        virtual
        returns (uint256 taken, uint256 paid);

    /// @dev Makes a call, and passes on its revert.
    function _relay(address to, bytes memory input) internal returns (bytes memory answer) {
        bool ok;
        (ok, answer) = to.call(input);
        if (ok) return answer;
        assembly ("memory-safe") {
            revert(add(answer, 32), mload(answer))
        }
    }

    function _shares(address pool, uint256 ppm) internal view returns (uint256[] memory amounts) {
        amounts = _depths(pool);
        for (uint256 i = 0; i < amounts.length; ++i) amounts[i] = amounts[i] * ppm / MILLION;
    }

    /// @dev A pool's balances, real or virtual.
    function _depths(address pool) internal view virtual returns (uint256[] memory depths);
}
