// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title What the commands of every venue share
/// @notice Who may call back or send ether, which tokens may be paid out, and how fields are read.
abstract contract Commands {
    bytes4 internal constant TRANSFER = bytes4(keccak256("transfer(address,uint256)"));
    bytes4 internal constant APPROVE = bytes4(keccak256("approve(address,uint256)"));
    bytes4 private constant BALANCE_OF = bytes4(keccak256("balanceOf(address)"));
    bytes4 private constant UNWRAP = bytes4(keccak256("withdraw(uint256)"));

    /// @dev The furthest prices that a pool of concentrated liquidity accepts as a limit.
    uint160 private constant LOWEST_PRICE = 4295128740;
    uint160 private constant HIGHEST_PRICE = 1461446703485210103287273052203988822378723970341;

    /// @dev A callee cannot make this contract pay to copy a longer reason.
    uint256 private constant MAX_REASON = 256;

    /// @dev The hash of the one contract that may call back now, and of the program it must bring.
    bytes32 internal transient expectedCallback;

    /// @dev The one contract that may send ether now.
    address internal transient etherSender;

    error UnexpectedCallback();
    error BadProgram();
    error TokenFailed(address token, bytes reason);
    error SwapFailed(address pool, bytes reason);

    /// @notice Takes ether only from the contract that has just been asked for it.
    receive() external payable {
        require(msg.sender == etherSender && msg.sender != address(0), UnexpectedCallback());
    }

    function _run(bytes calldata program) internal virtual;

    function _resume(bytes calldata program) internal {
        require(expectedCallback == _callbackHash(msg.sender, program), UnexpectedCallback());
        expectedCallback = 0;
        _run(program);
    }

    function _unwrap(address token, uint256 amount) internal {
        bytes4 selector = UNWRAP;
        bool ok;
        etherSender = token;
        assembly ("memory-safe") {
            mstore(0, selector)
            mstore(4, amount)
            ok := call(gas(), token, 0, 0, 36, 0, 0)
        }
        if (!ok) revert TokenFailed(token, _reason());
        etherSender = address(0);
    }

    /// @dev Calls `transfer` or `approve`, which may return true or, like USDT's, nothing.
    function _callToken(address token, bytes4 selector, address account, uint256 amount) internal {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, selector)
            mstore(add(input, 4), account)
            mstore(add(input, 36), amount)
            ok := call(gas(), token, 0, input, 68, 0, 32)
            ok := and(ok, or(iszero(returndatasize()), and(gt(returndatasize(), 31), eq(mload(0), 1))))
        }
        if (!ok) revert TokenFailed(token, _reason());
    }

    /// @dev Marks a token whose balance is checked at the end. No other can be paid out.
    function _setGuarded(address token, bool guarded) internal {
        assembly ("memory-safe") {
            tstore(not(token), guarded)
        }
    }

    function _requireGuarded(address token) internal view {
        bool guarded;
        assembly ("memory-safe") {
            guarded := tload(not(token))
        }
        require(guarded, BadProgram());
    }

    function _balance(address token) internal view returns (uint256 amount) {
        bytes4 selector = BALANCE_OF;
        bool ok;
        assembly ("memory-safe") {
            mstore(0, selector)
            mstore(4, address())
            ok := staticcall(gas(), token, 0, 36, 0, 32)
            ok := and(ok, gt(returndatasize(), 31))
            amount := mload(0)
        }
        if (!ok) revert TokenFailed(token, _reason());
    }

    /// @dev Passes on an error from further in unchanged, so that it names the first to fail.
    function _revertForPool(address pool) internal pure {
        bytes memory reason = _reason();
        bytes4 kind = bytes4(reason);
        if (kind == SwapFailed.selector || kind == TokenFailed.selector || kind == BadProgram.selector) {
            assembly ("memory-safe") {
                let copy := mload(0x40)
                returndatacopy(copy, 0, returndatasize())
                revert(copy, returndatasize())
            }
        }
        revert SwapFailed(pool, reason);
    }

    /// @dev The start of what the last call returned.
    function _reason() internal pure returns (bytes memory reason) {
        uint256 length;
        assembly ("memory-safe") {
            length := returndatasize()
        }
        reason = new bytes(length < MAX_REASON ? length : MAX_REASON);
        assembly ("memory-safe") {
            returndatacopy(add(reason, 32), 0, mload(reason))
        }
    }

    function _callbackHash(address pool, bytes calldata program) internal pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            let scratch := mload(0x40)
            mstore(scratch, pool)
            calldatacopy(add(scratch, 32), program.offset, program.length)
            hash := keccak256(scratch, add(program.length, 32))
        }
    }

    function _limit(bool zeroForOne) internal pure returns (uint160 price) {
        return zeroForOne ? LOWEST_PRICE : HIGHEST_PRICE;
    }

    /// @dev The program that follows its length, in 4 bytes, `offset` bytes into a command.
    function _program(uint256 command, uint256 offset) internal pure returns (bytes calldata program, uint256 next) {
        uint256 length = _field(command, offset, 4);
        assembly ("memory-safe") {
            program.offset := add(add(command, offset), 4)
            program.length := length
            next := add(program.offset, length)
        }
    }

    function _address(uint256 command, uint256 offset) internal pure returns (address value) {
        return address(uint160(_field(command, offset, 20)));
    }

    /// @dev The big-endian number of `size` bytes that starts `offset` bytes into a command.
    function _field(uint256 command, uint256 offset, uint256 size) internal pure returns (uint256 value) {
        assembly ("memory-safe") {
            value := shr(sub(256, mul(8, size)), calldataload(add(command, offset)))
        }
    }
}
