// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IToken, Minter} from "./Minter.sol";
import {RangeDriver} from "./RangeDriver.sol";

interface IRangeFactory {
    function createPool(address token0, address token1, uint24 fee) external returns (IRangePool);
    function enableFeeAmount(uint24 fee, int24 spacing) external;
    function feeAmountTickSpacing(uint24 fee) external view returns (int24);
}

interface IRangePool {
    function initialize(uint160 price) external;
    function mint(address owner, int24 lower, int24 upper, uint128 amount, bytes calldata data) external;
    function burn(int24 lower, int24 upper, uint128 amount) external;
    function swap(address to, bool zeroForOne, int256 amount, uint160 limit, bytes calldata data)
        external
        returns (int256 paid0, int256 paid1);
    function flash(address to, uint256 amount0, uint256 amount1, bytes calldata data) external;
    function fee() external view returns (uint24);
    function tickSpacing() external view returns (int24);
    function slot0() external view returns (uint160 price, int24 tick);
    function liquidity() external view returns (uint128);
    function ticks(int24 tick) external view returns (uint128 gross, int128 net);
    function positions(bytes32 key) external view returns (uint128 amount);
}

/// @title The pools of a factory that this contract owns
contract UniswapV3Driver is RangeDriver {
    IRangeFactory private immutable FACTORY;

    constructor(address weth, IRangeFactory factory) Minter(weth) {
        FACTORY = factory;
    }

    function create(address[] calldata tokens, bytes calldata terms) external override returns (address) {
        (uint24 fee, int24 spacing, uint160 price, Position[] memory positions) =
            abi.decode(terms, (uint24, int24, uint160, Position[]));
        if (FACTORY.feeAmountTickSpacing(fee) != spacing) FACTORY.enableFeeAmount(fee, spacing);
        IRangePool pool = FACTORY.createPool(tokens[0], tokens[1], fee);
        tokensOf[address(pool)] = tokens;
        if (price != 0) pool.initialize(price);
        _open(address(pool), positions);
        return address(pool);
    }

    function season(address pool) external override {
        if (IRangePool(pool).liquidity() != 0) IRangePool(pool).flash(address(this), 0, 0, "");
    }

    function uniswapV3MintCallback(uint256 owed0, uint256 owed1, bytes calldata) external {
        _payCaller(int256(owed0), int256(owed1));
    }

    function uniswapV3FlashCallback(uint256, uint256, bytes calldata) external {
        _payCaller(1, 1);
    }

    function uniswapV3SwapCallback(int256 owed0, int256 owed1, bytes calldata) external {
        _payCaller(owed0, owed1);
    }

    function pancakeV3MintCallback(uint256 owed0, uint256 owed1, bytes calldata) external {
        _payCaller(int256(owed0), int256(owed1));
    }

    /// @dev Enough for the protocol's share, which has a slot of its own, not to round to zero.
    function pancakeV3FlashCallback(uint256, uint256, bytes calldata) external {
        _payCaller(10, 10);
    }

    function pancakeV3SwapCallback(int256 owed0, int256 owed1, bytes calldata) external {
        _payCaller(owed0, owed1);
    }

    function read(address pool) external view returns (RangePool memory state) {
        return _withTicks(pool);
    }

    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        override
        returns (uint256 taken, uint256 paid)
    {
        bool down = tokenIn < tokenOut;
        (int256 owed0, int256 owed1) = IRangePool(pool).swap(address(this), down, int256(amount), _limit(down), "");
        return down ? (uint256(owed0), uint256(-owed1)) : (uint256(owed1), uint256(-owed0));
    }

    function burn(address pool, int24 lower, int24 upper, uint128 liquidity) public override {
        IRangePool(pool).burn(lower, upper, liquidity);
    }

    function _mint(address pool, int24 lower, int24 upper, uint128 liquidity) internal override {
        IRangePool(pool).mint(address(this), lower, upper, liquidity, "");
    }

    function _summary(address pool) internal view override returns (RangePool memory state) {
        (state.fee, state.spacing) = (IRangePool(pool).fee(), IRangePool(pool).tickSpacing());
        (state.price, state.tick) = IRangePool(pool).slot0();
        state.liquidity = IRangePool(pool).liquidity();
    }

    function _tick(address pool, int24 index) internal view override returns (uint128, int128) {
        return IRangePool(pool).ticks(index);
    }

    function _held(address pool, int24 lower, int24 upper) internal view override returns (uint128) {
        return IRangePool(pool).positions(keccak256(abi.encodePacked(this, lower, upper)));
    }

    function _balance(address pool, uint256 side) internal view override returns (uint256) {
        return IToken(tokensOf[pool][side]).balanceOf(pool);
    }

    function _payCaller(int256 owed0, int256 owed1) private {
        if (owed0 > 0) give(tokensOf[msg.sender][0], msg.sender, uint256(owed0));
        if (owed1 > 0) give(tokensOf[msg.sender][1], msg.sender, uint256(owed1));
    }
}
