// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

// The parts of the protocols that the operator calls.

interface IToken {
    function mint(address to, uint256 amount) external;
    function deposit() external payable;
    function transfer(address to, uint256 amount) external;
    function approve(address spender, uint256 amount) external;
    function balanceOf(address holder) external view returns (uint256);
}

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

interface IWeightedPool {
    function setSwapFeePercentage(uint256 fee) external;
    function setPaused(bool paused) external;
    function pause() external;
    function unpause() external;
    function getActionId(bytes4 selector) external view returns (bytes32);
    function getPoolId() external view returns (bytes32);
    function getNormalizedWeights() external view returns (uint256[] memory);
    function getSwapFeePercentage() external view returns (uint256);
    function getPausedState() external view returns (bool paused);
}

interface IAuthorizer {
    function grantRole(bytes32 role, address account) external;
}

interface IVault {
    struct Request {
        address[] assets;
        uint256[] limits;
        bytes userData;
        bool internalBalance;
    }

    struct Swap {
        bytes32 poolId;
        uint8 kind;
        address assetIn;
        address assetOut;
        uint256 amount;
        bytes userData;
    }

    struct Funds {
        address payer;
        bool fromInternal;
        address payee;
        bool toInternal;
    }

    function joinPool(bytes32 id, address payer, address payee, Request calldata request) external;
    function exitPool(bytes32 id, address payer, address payee, Request calldata request) external;
    function swap(Swap calldata single, Funds calldata funds, uint256 limit, uint256 deadline)
        external
        returns (uint256);
    function getPoolTokens(bytes32 id) external view returns (address[] memory, uint256[] memory balances);
    function getAuthorizer() external view returns (IAuthorizer);
    function getProtocolFeesCollector() external view returns (address);
}
