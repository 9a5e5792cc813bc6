// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title The balances that every test token shares
/// @dev Anyone may mint. Tokens are placed without a constructor, so that they can have any address.
abstract contract Balances {
    mapping(address holder => uint256 amount) internal balances;
    mapping(address holder => mapping(address spender => uint256 amount)) public allowance;

    event Transfer(address indexed from, address indexed to, uint256 amount);
    event Approval(address indexed holder, address indexed spender, uint256 amount);

    function mint(address to, uint256 amount) external {
        balances[to] += _shares(amount);
        emit Transfer(address(0), to, amount);
    }

    function balanceOf(address holder) external view virtual returns (uint256) {
        return balances[holder];
    }

    function _move(address from, address to, uint256 sent, uint256 delivered) internal {
        balances[from] -= _shares(sent);
        balances[to] += _shares(delivered);
        emit Transfer(from, to, sent);
    }

    function _approve(address spender, uint256 amount) internal {
        allowance[msg.sender][spender] = amount;
        emit Approval(msg.sender, spender, amount);
    }

    function _spendAllowance(address holder, uint256 amount) internal {
        allowance[holder][msg.sender] -= amount;
    }

    function _shares(uint256 amount) internal view virtual returns (uint256) {
        return amount;
    }
}

/// @title A ledger that moves as ERC-20 says
abstract contract StandardBalances is Balances {
    function transfer(address to, uint256 amount) external returns (bool) {
        return _transfer(msg.sender, to, amount);
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        _spendAllowance(from, amount);
        return _transfer(from, to, amount);
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        _approve(spender, amount);
        return true;
    }

    function _transfer(address from, address to, uint256 amount) internal virtual returns (bool) {
        _move(from, to, amount, amount);
        return true;
    }
}

/// @title Ordinary metadata
abstract contract Named {
    string public symbol;
    uint8 public decimals;

    function describe(string calldata newSymbol, uint8 newDecimals) external {
        (symbol, decimals) = (newSymbol, newDecimals);
    }
}
