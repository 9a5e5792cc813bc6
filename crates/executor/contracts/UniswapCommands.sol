// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Commands} from "./Commands.sol";

/// @title Swaps with Uniswap v2 and v3 pools, and their forks
/// @notice A swap's own program runs in the pool's callback, after the pool has paid.
/// @dev A recipient of zero means this contract.
///
///     UNISWAP_V2  op 1, pool 20, recipient 20, amount out 32, zero for one 1, length 4, program
///     UNISWAP_V3  op 1, pool 20, recipient 20, amount in 32, zero for one 1, length 4, program
abstract contract UniswapCommands is Commands {
    bytes4 private constant V2_SWAP = bytes4(keccak256("swap(uint256,uint256,address,bytes)"));
    bytes4 private constant V3_SWAP = bytes4(keccak256("swap(address,bool,int256,uint160,bytes)"));

    /// @notice The callback of v2 pairs, whose forks each give it a name of their own.
    fallback() external {
        bytes calldata program;
        assembly ("memory-safe") {
            // The arguments are (address, uint256, uint256, bytes).
            program.offset := 164
            program.length := calldataload(132)
        }
        require(program.length < msg.data.length, UnexpectedCallback());
        _resume(program);
    }

    /// @notice The callback of v3 pools.
    /// @param program What this contract handed to the pool.
    function uniswapV3SwapCallback(int256, int256, bytes calldata program) external {
        _resume(program);
    }

    /// @notice The same callback, as PancakeSwap's v3 pools name it.
    /// @param program What this contract handed to the pool.
    function pancakeV3SwapCallback(int256, int256, bytes calldata program) external {
        _resume(program);
    }

    function _swapUniswap(uint256 command, bool isV2) internal returns (uint256 next) {
        address pool = _address(command, 1);
        address recipient = _address(command, 21);
        if (recipient == address(0)) recipient = address(this);
        uint256 amount = _field(command, 41, 32);
        bool zeroForOne = _field(command, 73, 1) != 0;
        bytes calldata program;
        (program, next) = _program(command, 74);

        if (program.length != 0) expectedCallback = _callbackHash(pool, program);
        bool ok = isV2
            ? _callPool(pool, V2_SWAP, zeroForOne ? 0 : amount, zeroForOne ? amount : 0, uint160(recipient), 0, program)
            : _callPool(pool, V3_SWAP, uint160(recipient), zeroForOne ? 1 : 0, amount, _limit(zeroForOne), program);
        if (!ok) _revertForPool(pool);
        // A pool that did not call back must not be able to later.
        expectedCallback = 0;
    }

    /// @dev Calls a pool with three words, a fourth unless it is zero, and a program.
    function _callPool(
        address pool,
        bytes4 selector,
        uint256 first,
        uint256 second,
        uint256 third,
        uint256 fourth,
        bytes calldata program
    ) private returns (bool ok) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, selector)
            let words := add(input, 4)
            mstore(words, first)
            mstore(add(words, 32), second)
            mstore(add(words, 64), third)
            mstore(add(words, 96), fourth)
            let head := sub(160, mul(32, iszero(fourth)))
            let tail := add(words, head)
            mstore(sub(tail, 32), head)
            mstore(tail, program.length)
            calldatacopy(add(tail, 32), program.offset, program.length)
            ok := call(gas(), pool, 0, input, add(add(head, 36), program.length), 0, 0)
        }
    }
}
