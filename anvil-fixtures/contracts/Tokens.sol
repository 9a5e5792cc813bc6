// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Balances, Named, StandardBalances} from "./Balances.sol";

/// @title An honest token
contract PlainToken is StandardBalances, Named {}

/// @title A token like USDT: it returns nothing, and only changes an allowance from or to zero
contract TetherToken is Balances, Named {
    error AllowanceNotZero();

    function transfer(address to, uint256 amount) external {
        _move(msg.sender, to, amount, amount);
    }

    function transferFrom(address from, address to, uint256 amount) external {
        _spendAllowance(from, amount);
        _move(from, to, amount, amount);
    }

    function approve(address spender, uint256 amount) external {
        require(amount == 0 || allowance[msg.sender][spender] == 0, AllowanceNotZero());
        _approve(spender, amount);
    }
}

/// @title A token that is honest until it is told otherwise
contract HostileToken is StandardBalances, Named {
    uint256 private constant MILLION = 1e6;

    uint32 private taxPpm;
    uint32 private rebasePpm;
    bool private paused;
    bool private honeypot;
    bool private returnsFalse;
    bool private reentering;
    bool private hasGate;
    address private target;
    bytes private payload;
    mapping(address holder => bool isBlocked) private blocked;
    address private gate;

    event Reentered(bool succeeded, bytes answer);

    error Paused();
    error Blocked();
    error Refused();

    function setTax(uint32 ppm) external {
        taxPpm = ppm;
    }

    function rebase(uint32 ppm) external {
        rebasePpm = uint32(_scale() * ppm / MILLION);
    }

    function setPaused(bool isPaused) external {
        paused = isPaused;
    }

    function blockHolder(address holder) external {
        blocked[holder] = true;
    }

    function becomeHoneypot() external {
        honeypot = true;
    }

    function returnFalse() external {
        returnsFalse = true;
    }

    function reenter(address newTarget, bytes calldata newPayload) external {
        (target, payload) = (newTarget, newPayload);
    }

    function setGate(address newGate) external {
        (hasGate, gate) = (true, newGate);
    }

    function balanceOf(address holder) external view override returns (uint256) {
        return balances[holder] * _scale() / MILLION;
    }

    function _transfer(address from, address to, uint256 amount) internal override returns (bool) {
        require(!paused, Paused());
        require(!blocked[from] && !blocked[to], Blocked());
        if (returnsFalse) return false;
        if (hasGate) {
            (bool passes,) = gate.delegatecall("");
            require(passes, Refused());
        }
        uint256 delivered = honeypot && _isPool(to) ? amount / 10 : amount - amount * taxPpm / MILLION;
        _move(from, to, amount, delivered);
        if (target != address(0) && !reentering) {
            reentering = true;
            (bool succeeded, bytes memory answer) = target.call(payload);
            emit Reentered(succeeded, answer);
            reentering = false;
        }
        return true;
    }

    function _shares(uint256 amount) internal view override returns (uint256) {
        return amount * MILLION / _scale();
    }

    function _scale() private view returns (uint256) {
        return rebasePpm == 0 ? MILLION : rebasePpm;
    }

    /// @dev Uniswap pools know their factory, and the Vault its WETH.
    function _isPool(address account) private view returns (bool) {
        (bool uniswap, bytes memory factory) = account.staticcall(abi.encodeWithSignature("factory()"));
        if (uniswap) return factory.length != 0;
        (bool vault,) = account.staticcall(abi.encodeWithSignature("WETH()"));
        return vault;
    }
}

/// @title An honest token whose `symbol` and `decimals` are not
contract OddMetadataToken is StandardBalances {
    enum Oddity {
        Bytes32,
        Missing,
        Reverting,
        Huge,
        GasBurning
    }

    bytes32 private shortSymbol;
    uint8 private places;
    Oddity private oddity;

    error NoMetadata();

    fallback(bytes calldata) external returns (bytes memory) {
        if (oddity == Oddity.Missing) return "";
        require(oddity != Oddity.Reverting, NoMetadata());
        if (oddity == Oddity.GasBurning) {
            assembly ("memory-safe") {
                invalid()
            }
        }
        if (msg.sig == bytes4(keccak256("decimals()"))) return abi.encode(places);
        if (oddity == Oddity.Bytes32) return abi.encode(shortSymbol);
        bytes memory text = abi.encodePacked(shortSymbol);
        while (text.length < 100_000) text = bytes.concat(text, text);
        return abi.encode(text);
    }

    function describe(string calldata symbol, uint8 decimals) external {
        (shortSymbol, places) = (bytes32(bytes(symbol)), decimals);
    }

    function setOddity(Oddity newOddity) external {
        oddity = newOddity;
    }
}
