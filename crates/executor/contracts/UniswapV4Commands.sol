// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Commands} from "./Commands.sol";
import {IPoolManager} from "./IPoolManager.sol";

/// @title Swaps with the pools of Uniswap v4's PoolManager, and loans from it
/// @notice One command makes all the swaps, takes what they yield and any loan, runs its own
/// program, and then pays what is owed.
/// @dev For ether, the token is the wrapped native one, which is what the program sees.
///
///     UNISWAP_V4  op 1, manager 20, length 4, swaps 2, currencies 2,
///                 each swap (currency 20, currency 20, fee 3, spacing 3, hooks 20, zero for one 1, amount in 16),
///                 each currency (token 20, is ether 1, loan 16),
///                 program
abstract contract UniswapV4Commands is Commands {
    bytes4 private constant WRAP = bytes4(keccak256("deposit()"));

    uint256 private constant SWAP_BYTES = 83;
    uint256 private constant CURRENCY_BYTES = 37;

    /// @notice The PoolManager's callback.
    /// @param session All of the command after its length.
    /// @return nothing No bytes.
    function unlockCallback(bytes calldata session) external returns (bytes memory nothing) {
        require(expectedCallback == ~_callbackHash(msg.sender, session), UnexpectedCallback());
        expectedCallback = 0;
        uint256 start;
        assembly ("memory-safe") {
            start := session.offset
        }
        unchecked {
            uint256 currencies = start + 4 + SWAP_BYTES * _field(start, 0, 2);
            for (uint256 swap = start + 4; swap < currencies; swap += SWAP_BYTES) _swap(swap);
            uint256[] memory owed = new uint256[](_field(start, 2, 2));
            for (uint256 i = 0; i < owed.length; ++i) owed[i] = _take(currencies + CURRENCY_BYTES * i);
            _run(session[currencies + CURRENCY_BYTES * owed.length - start:]);
            for (uint256 i = 0; i < owed.length; ++i) {
                if (owed[i] != 0) _settle(currencies + CURRENCY_BYTES * i, owed[i]);
            }
        }
        return nothing;
    }

    function _unlock(uint256 command) internal returns (uint256 next) {
        address manager = _address(command, 1);
        bytes calldata session;
        (session, next) = _program(command, 21);
        // Inverted, so that no other callback takes a session for a program, nor this one the reverse.
        expectedCallback = ~_callbackHash(manager, session);
        try IPoolManager(manager).unlock(session) {
            expectedCallback = 0;
        } catch {
            _revertForPool(manager);
        }
    }

    function _swap(uint256 swap) private {
        bool zeroForOne = _field(swap, 66, 1) != 0;
        IPoolManager(msg.sender).swap(
            IPoolManager.PoolKey(
                _address(swap, 0),
                _address(swap, 20),
                uint24(_field(swap, 40, 3)),
                int24(uint24(_field(swap, 43, 3))),
                _address(swap, 46)
            ),
            IPoolManager.SwapParams(zeroForOne, -int256(_field(swap, 67, 16)), _limit(zeroForOne)),
            ""
        );
    }

    /// @dev Asks what the swaps have yielded, so that more than was planned is no failure.
    function _take(uint256 entry) private returns (uint256 owed) {
        (address token, bool isEther) = (_address(entry, 0), _field(entry, 20, 1) != 0);
        address currency = isEther ? address(0) : token;
        int256 credit = IPoolManager(msg.sender).exttload(keccak256(abi.encode(this, currency)));
        uint256 amount = _field(entry, 21, 16);
        owed = amount;
        if (credit > 0) amount += uint256(credit);
        else owed += uint256(-credit);
        if (amount == 0) return owed;

        if (isEther) etherSender = msg.sender;
        IPoolManager(msg.sender).take(currency, address(this), amount);
        if (isEther) _wrap(token, amount);
    }

    function _wrap(address token, uint256 amount) private {
        etherSender = address(0);
        bytes4 selector = WRAP;
        bool ok;
        assembly ("memory-safe") {
            mstore(0, selector)
            ok := call(gas(), token, amount, 0, 4, 0, 0)
        }
        if (!ok) revert TokenFailed(token, _reason());
    }

    function _settle(uint256 entry, uint256 amount) private {
        address token = _address(entry, 0);
        _requireGuarded(token);
        if (_field(entry, 20, 1) != 0) {
            _unwrap(token, amount);
            return IPoolManager(msg.sender).settle{value: amount}();
        }
        IPoolManager(msg.sender).sync(token);
        _callToken(token, TRANSFER, msg.sender, amount);
        IPoolManager(msg.sender).settle();
    }
}
