// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Driver} from "./Driver.sol";
import {IToken, Minter} from "./Minter.sol";

interface IPairFactory {
    function createPair(address token0, address token1) external returns (IPair);
    function getPair(address token0, address token1) external view returns (address);
}

interface IPair {
    function mint(address to) external;
    function burn(address to) external;
    function sync() external;
    function swap(uint256 out0, uint256 out1, address to, bytes calldata data) external;
    function getReserves() external view returns (uint256 reserve0, uint256 reserve1);
}

/// @title The pairs of factories that charge one fee
contract UniswapV2Driver is Driver {
    uint256 private immutable FEE_PPM;
    IPairFactory[] private factories;

    constructor(address weth, uint256 feePpm, IPairFactory[] memory pairFactories) Minter(weth) {
        FEE_PPM = feePpm;
        factories = pairFactories;
    }

    function create(address[] calldata tokens, bytes calldata terms) external override returns (address) {
        uint256[] memory reserves = abi.decode(terms, (uint256[]));
        uint256 i = 0;
        while (i + 1 < factories.length && factories[i].getPair(tokens[0], tokens[1]) != address(0)) ++i;
        IPair pair = factories[i].createPair(tokens[0], tokens[1]);
        tokensOf[address(pair)] = tokens;
        give(tokens[0], address(pair), reserves[0]);
        give(tokens[1], address(pair), reserves[1]);
        // A pair refuses to mint shares for dust.
        if (reserves[0] * reserves[1] < 1001 ** 2) pair.sync();
        else pair.mint(address(this));
        return address(pair);
    }

    function season(address pool) external override {
        IPair(pool).sync();
    }

    function addLiquidity(address pool, uint256 ppm) external override {
        uint256[] memory amounts = _shares(pool, ppm);
        give(tokensOf[pool][0], pool, amounts[0]);
        give(tokensOf[pool][1], pool, amounts[1]);
        IPair(pool).mint(address(this));
    }

    function removeLiquidity(address pool, uint256 ppm) external override {
        IToken(pool).transfer(pool, IToken(pool).balanceOf(address(this)) * ppm / MILLION);
        IPair(pool).burn(address(this));
    }

    function read(address pool) external view returns (uint256 reserve0, uint256 reserve1) {
        return IPair(pool).getReserves();
    }

    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        override
        returns (uint256 taken, uint256 paid)
    {
        (uint256 reserveIn, uint256 reserveOut) = IPair(pool).getReserves();
        if (tokenIn > tokenOut) (reserveIn, reserveOut) = (reserveOut, reserveIn);
        uint256 net = amount * (MILLION - FEE_PPM);
        paid = net * reserveOut / (MILLION * reserveIn + net);
        swapForExactly(IPair(pool), tokenIn, tokenOut, amount, paid);
        return (amount, paid);
    }

    /// @notice Asks a pair for an exact output, which only its invariant can refuse.
    function swapForExactly(IPair pair, address tokenIn, address tokenOut, uint256 amountIn, uint256 amountOut) public {
        give(tokenIn, address(pair), amountIn);
        if (tokenIn < tokenOut) pair.swap(0, amountOut, address(this), "");
        else pair.swap(amountOut, 0, address(this), "");
    }

    function _depths(address pool) internal view override returns (uint256[] memory depths) {
        depths = new uint256[](2);
        (depths[0], depths[1]) = IPair(pool).getReserves();
    }
}
