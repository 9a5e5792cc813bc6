// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IToken, Minter} from "./Minter.sol";
import {RangeDriver} from "./RangeDriver.sol";

struct PoolKey {
    address currency0;
    address currency1;
    uint24 fee;
    int24 spacing;
    address hooks;
}

interface IPoolManager {
    struct Modification {
        int24 lower;
        int24 upper;
        int256 delta;
        bytes32 salt;
    }

    struct Swap {
        bool zeroForOne;
        int256 amount;
        uint160 limit;
    }

    function initialize(PoolKey calldata key, uint160 price) external;
    function setProtocolFee(PoolKey calldata key, uint24 fees) external;
    function unlock(bytes calldata data) external returns (bytes memory);
    function modifyLiquidity(PoolKey calldata key, Modification calldata change, bytes calldata data) external;
    function swap(PoolKey calldata key, Swap calldata params, bytes calldata data) external;
    function donate(PoolKey calldata key, uint256 amount0, uint256 amount1, bytes calldata data) external;
    function sync(address currency) external;
    function settle() external payable;
    function take(address currency, address to, uint256 amount) external;
    function extsload(bytes32 slot) external view returns (bytes32);
}

/// @title The pools of a PoolManager whose protocol fees this contract sets
/// @dev It also tells their keys, as the PositionManager does.
contract UniswapV4Driver is RangeDriver {
    struct ManagedPool {
        RangePool ranges;
        uint24 protocolFees;
        PoolKey key;
        bytes32 id;
        IPoolManager manager;
    }

    IPoolManager private immutable MANAGER;

    mapping(address pool => PoolKey key) private keys;

    constructor(address weth, IPoolManager manager) Minter(weth) {
        MANAGER = manager;
    }

    receive() external payable {}

    function create(address[] calldata tokens, bytes calldata terms) external override returns (address pool) {
        (PoolKey memory key, uint160 price, Position[] memory positions, uint24 fees) =
            abi.decode(terms, (PoolKey, uint160, Position[], uint24));
        pool = address(bytes20(keccak256(abi.encode(key))));
        (keys[pool], tokensOf[pool]) = (key, tokens);
        MANAGER.initialize(key, price);
        if (fees != 0) MANAGER.setProtocolFee(key, fees);
        _open(pool, positions);
    }

    function season(address pool) external override {
        if (_summary(pool).liquidity != 0) _settled(pool, abi.encodeCall(MANAGER.donate, (keys[pool], 1, 1, "")));
    }

    function setProtocolFee(address pool, uint256 zeroForOne, uint256 oneForZero) external {
        MANAGER.setProtocolFee(keys[pool], uint24(zeroForOne | oneForZero << 12));
    }

    /// @notice Makes one call to the PoolManager, and settles both currencies.
    function unlockCallback(bytes calldata data) external returns (bytes memory) {
        (address pool, bytes memory call) = abi.decode(data, (address, bytes));
        int256 deltas = abi.decode(_relay(address(MANAGER), call), (int256));
        int256[2] memory credits = [deltas >> 128, int256(int128(deltas))];
        _settle(keys[pool].currency0, credits[0]);
        _settle(keys[pool].currency1, credits[1]);
        return abi.encode(credits);
    }

    function poolKeys(bytes25 id) external view returns (PoolKey memory key) {
        return keys[address(bytes20(id))];
    }

    function read(address pool) external view returns (ManagedPool memory state) {
        PoolKey memory key = keys[pool];
        return ManagedPool(_withTicks(pool), uint24(_load(_slot(pool)) >> 184), key, keccak256(abi.encode(key)), MANAGER);
    }

    function swap(address pool, address tokenIn, address, uint256 amount)
        public
        override
        returns (uint256 taken, uint256 paid)
    {
        bool down = tokenIn == tokensOf[pool][0];
        IPoolManager.Swap memory params = IPoolManager.Swap(down, -int256(amount), _limit(down));
        int256[2] memory credits = _settled(pool, abi.encodeCall(MANAGER.swap, (keys[pool], params, "")));
        return down ? (uint256(-credits[0]), uint256(credits[1])) : (uint256(-credits[1]), uint256(credits[0]));
    }

    function burn(address pool, int24 lower, int24 upper, uint128 liquidity) public override {
        _modify(pool, IPoolManager.Modification(lower, upper, -int256(uint256(liquidity)), 0));
    }

    function _mint(address pool, int24 lower, int24 upper, uint128 liquidity) internal override {
        _modify(pool, IPoolManager.Modification(lower, upper, int256(uint256(liquidity)), 0));
    }

    function _summary(address pool) internal view override returns (RangePool memory state) {
        uint256 word = _load(_slot(pool));
        (state.fee, state.spacing) = (keys[pool].fee, keys[pool].spacing);
        (state.price, state.tick) = (uint160(word), int24(uint24(word >> 160)));
        state.liquidity = uint128(_load(_slot(pool) + 3));
    }

    function _tick(address pool, int24 index) internal view override returns (uint128, int128) {
        uint256 word = _load(uint256(keccak256(abi.encode(index, _slot(pool) + 4))));
        return (uint128(word), int128(uint128(word >> 128)));
    }

    function _held(address pool, int24 lower, int24 upper) internal view override returns (uint128) {
        bytes32 position = keccak256(abi.encodePacked(this, lower, upper, bytes32(0)));
        return uint128(_load(uint256(keccak256(abi.encode(position, _slot(pool) + 6)))));
    }

    function _balance(address pool, uint256 side) internal view override returns (uint256) {
        return IToken(tokensOf[pool][side]).balanceOf(address(MANAGER));
    }

    function _modify(address pool, IPoolManager.Modification memory change) private {
        _settled(pool, abi.encodeCall(MANAGER.modifyLiquidity, (keys[pool], change, "")));
    }

    function _settled(address pool, bytes memory call) private returns (int256[2] memory credits) {
        return abi.decode(MANAGER.unlock(abi.encode(pool, call)), (int256[2]));
    }

    function _settle(address currency, int256 credit) private {
        if (credit > 0) {
            MANAGER.take(currency, address(this), uint256(credit));
        } else if (credit < 0 && currency == address(0)) {
            MANAGER.settle{value: uint256(-credit)}();
        } else if (credit < 0) {
            MANAGER.sync(currency);
            give(currency, address(MANAGER), uint256(-credit));
            MANAGER.settle();
        }
    }

    function _slot(address pool) private view returns (uint256) {
        return uint256(keccak256(abi.encode(keccak256(abi.encode(keys[pool])), 6)));
    }

    function _load(uint256 slot) private view returns (uint256) {
        return uint256(MANAGER.extsload(bytes32(slot)));
    }
}
