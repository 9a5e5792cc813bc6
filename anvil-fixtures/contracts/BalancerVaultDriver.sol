// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Driver} from "./Driver.sol";
import {IToken, Minter} from "./Minter.sol";

interface IVaultPool {
    function setSwapFeePercentage(uint256 fee) external;
    function setPaused(bool paused) external;
    function pause() external;
    function unpause() external;
    function getActionId(bytes4 selector) external view returns (bytes32);
    function getPoolId() external view returns (bytes32);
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

/// @title What is the same for every kind of pool in a Vault that this contract administers
abstract contract BalancerVaultDriver is Driver {
    /// @dev The kinds of joins.
    uint256 internal constant FIRST_JOIN = 0;
    uint256 internal constant JOIN_WITH_AMOUNTS = 1;

    IVault internal immutable VAULT;

    /// @dev The pools of the first generation, which are paused by another call.
    mapping(address pool => bool isFirst) internal isOld;

    constructor(address weth, IVault vault) Minter(weth) {
        VAULT = vault;
    }

    /// @notice Lets another driver administer the Vault too.
    function shareVault(address driver) external {
        VAULT.getAuthorizer().grantRole(0, driver);
    }

    function setSwapFee(IVaultPool pool, uint256 fee) external {
        _authorize(address(pool), pool.setSwapFeePercentage.selector);
        pool.setSwapFeePercentage(fee);
    }

    function pausePool(IVaultPool pool, bool paused) external {
        if (isOld[address(pool)]) {
            _authorize(address(pool), pool.setPaused.selector);
            pool.setPaused(paused);
        } else {
            function() external change = paused ? pool.pause : pool.unpause;
            _authorize(address(pool), change.selector);
            change();
        }
    }

    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        override
        returns (uint256 taken, uint256 paid)
    {
        _offerVault(tokenIn, amount);
        IVault.Swap memory single = IVault.Swap(IVaultPool(pool).getPoolId(), 0, tokenIn, tokenOut, amount, "");
        return (amount, VAULT.swap(single, IVault.Funds(address(this), false, address(this), false), 0, 2 ** 64));
    }

    /// @dev A composable pool mints its own token, of which no amount is paid.
    function _join(address pool, uint256[] memory amounts, bytes memory userData) internal {
        address[] memory tokens = tokensOf[pool];
        for (uint256 i = 0; i < tokens.length; ++i) {
            if (tokens[i] == pool) amounts[i] = type(uint256).max;
            else _offerVault(tokens[i], amounts[i]);
        }
        IVault.Request memory join = IVault.Request(tokens, amounts, userData, false);
        VAULT.joinPool(IVaultPool(pool).getPoolId(), address(this), address(this), join);
    }

    function _exit(address pool, bytes memory userData) internal {
        uint256[] memory least = new uint256[](tokensOf[pool].length);
        IVault.Request memory exit = IVault.Request(tokensOf[pool], least, userData, false);
        VAULT.exitPool(IVaultPool(pool).getPoolId(), address(this), address(this), exit);
    }

    function _authorize(address target, bytes4 selector) internal {
        VAULT.getAuthorizer().grantRole(IVaultPool(target).getActionId(selector), address(this));
    }

    function _depths(address pool) internal view override returns (uint256[] memory depths) {
        (, depths) = VAULT.getPoolTokens(IVaultPool(pool).getPoolId());
    }

    function _offerVault(address token, uint256 amount) private {
        give(token, address(this), amount);
        IToken(token).approve(address(VAULT), amount);
    }
}
