// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Driver} from "./Driver.sol";
import {IToken, Minter} from "./Minter.sol";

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

/// @title The weighted pools of a Vault that this contract administers
contract BalancerDriver is Driver {
    struct WeightedPool {
        uint256 fee;
        uint256[] balances;
        uint256[] weights;
        bytes32 id;
        IVault vault;
        uint8 version;
        bool paused;
    }

    /// @dev The kinds of joins and exits.
    uint256 private constant FIRST_JOIN = 0;
    uint256 private constant JOIN_WITH_AMOUNTS = 1;
    uint256 private constant EXIT_IN_PROPORTION = 1;

    IVault private immutable VAULT;

    address[] private factories;
    mapping(address pool => uint8 version) private versions;

    constructor(address weth, IVault vault, address[] memory weightedFactories) Minter(weth) {
        VAULT = vault;
        factories = weightedFactories;
    }

    /// @notice Sets the protocol fee to half, as on mainnet, so that joins and exits pay it.
    function chargeProtocolFees() external {
        address collector = VAULT.getProtocolFeesCollector();
        _authorize(collector, IWeightedPool.setSwapFeePercentage.selector);
        IWeightedPool(collector).setSwapFeePercentage(0.5e18);
    }

    /// @dev The call to the factory differs by version, so it comes in the terms.
    function create(address[] calldata tokens, bytes calldata terms) external override returns (address) {
        (uint256 factory, uint8 version, bytes memory creation, uint256[] memory balances) =
            abi.decode(terms, (uint256, uint8, bytes, uint256[]));
        (bool created, bytes memory answer) = factories[factory].call(creation);
        if (!created) {
            assembly ("memory-safe") {
                revert(add(answer, 32), mload(answer))
            }
        }
        address pool = abi.decode(answer, (address));
        tokensOf[pool] = tokens;
        versions[pool] = version;
        uint256 total = 0;
        for (uint256 i = 0; i < balances.length; ++i) total += balances[i];
        if (total != 0) _join(pool, balances, abi.encode(FIRST_JOIN, balances));
        return pool;
    }

    /// @notice Joins unevenly.
    function addLiquidity(address pool, uint256 ppm) external override {
        uint256[] memory amounts = _shares(pool, ppm);
        amounts[0] -= amounts[0] / 10;
        _join(pool, amounts, abi.encode(JOIN_WITH_AMOUNTS, amounts, 0));
    }

    function removeLiquidity(address pool, uint256 ppm) external override {
        uint256 shares = IToken(pool).balanceOf(address(this)) * ppm / MILLION;
        uint256[] memory least = new uint256[](tokensOf[pool].length);
        IVault.Request memory exit =
            IVault.Request(tokensOf[pool], least, abi.encode(EXIT_IN_PROPORTION, shares), false);
        VAULT.exitPool(IWeightedPool(pool).getPoolId(), address(this), address(this), exit);
    }

    function setSwapFee(IWeightedPool pool, uint256 fee) external {
        _authorize(address(pool), pool.setSwapFeePercentage.selector);
        pool.setSwapFeePercentage(fee);
    }

    function pausePool(IWeightedPool pool, bool paused) external {
        if (versions[address(pool)] == 1) {
            _authorize(address(pool), pool.setPaused.selector);
            pool.setPaused(paused);
        } else {
            function() external change = paused ? pool.pause : pool.unpause;
            _authorize(address(pool), change.selector);
            change();
        }
    }

    function read(IWeightedPool pool) external view returns (WeightedPool memory state) {
        (state.fee, state.weights) = (pool.getSwapFeePercentage(), pool.getNormalizedWeights());
        (state.balances, state.paused) = (_depths(address(pool)), pool.getPausedState());
        (state.id, state.vault, state.version) = (pool.getPoolId(), VAULT, versions[address(pool)]);
    }

    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        override
        returns (uint256 taken, uint256 paid)
    {
        _offerVault(tokenIn, amount);
        IVault.Swap memory single = IVault.Swap(IWeightedPool(pool).getPoolId(), 0, tokenIn, tokenOut, amount, "");
        return (amount, VAULT.swap(single, IVault.Funds(address(this), false, address(this), false), 0, 2 ** 64));
    }

    function _depths(address pool) internal view override returns (uint256[] memory depths) {
        (, depths) = VAULT.getPoolTokens(IWeightedPool(pool).getPoolId());
    }

    function _join(address pool, uint256[] memory amounts, bytes memory userData) private {
        address[] memory tokens = tokensOf[pool];
        for (uint256 i = 0; i < tokens.length; ++i) _offerVault(tokens[i], amounts[i]);
        IVault.Request memory join = IVault.Request(tokens, amounts, userData, false);
        VAULT.joinPool(IWeightedPool(pool).getPoolId(), address(this), address(this), join);
    }

    function _offerVault(address token, uint256 amount) private {
        give(token, address(this), amount);
        IToken(token).approve(address(VAULT), amount);
    }

    function _authorize(address target, bytes4 selector) private {
        VAULT.getAuthorizer().grantRole(IWeightedPool(target).getActionId(selector), address(this));
    }
}
