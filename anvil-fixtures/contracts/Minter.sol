// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

interface IToken {
    function mint(address to, uint256 amount) external;
    function deposit() external payable;
    function transfer(address to, uint256 amount) external;
    function approve(address spender, uint256 amount) external;
    function balanceOf(address holder) external view returns (uint256);
    function decimals() external view returns (uint256);
}

/// @title Has as much of any token as it likes, given enough ether
abstract contract Minter {
    address internal immutable WETH;

    constructor(address weth) {
        WETH = weth;
    }

    function give(address token, address to, uint256 amount) public {
        if (token != WETH) return IToken(token).mint(to, amount);
        IToken(token).deposit{value: amount}();
        IToken(token).transfer(to, amount);
    }
}
