// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Commands} from "./Commands.sol";

/// @title Swaps with Curve's StableSwap pools
/// @notice Such a pool pulls its input and pays its caller, so the input must be in hand.
/// @dev Coins are given by their index in the pool.
///
///     CURVE  op 1, pool 20, token in 20, coin in 1, coin out 1, amount in 32
abstract contract CurveCommands is Commands {
    bytes4 private constant EXCHANGE = bytes4(keccak256("exchange(int128,int128,uint256,uint256)"));

    function _swapCurve(uint256 command) internal returns (uint256 next) {
        (address pool, address token) = (_address(command, 1), _address(command, 21));
        (uint256 coinIn, uint256 coinOut) = (_field(command, 41, 1), _field(command, 42, 1));
        uint256 amount = _field(command, 43, 32);
        _requireGuarded(token);
        _callToken(token, APPROVE, pool, amount);
        bytes4 selector = EXCHANGE;
        bool ok;
        // Classic pools return nothing. The balances are checked at the end, so no minimum is set.
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, selector)
            mstore(add(input, 4), coinIn)
            mstore(add(input, 36), coinOut)
            mstore(add(input, 68), amount)
            mstore(add(input, 100), 0)
            ok := call(gas(), pool, 0, input, 132, 0, 0)
        }
        if (!ok) revert SwapFailed(pool, _reason());
        // A false pool could leave its allowance unused, and spend it on the profits later.
        _callToken(token, APPROVE, pool, 0);
        return command + 75;
    }
}
