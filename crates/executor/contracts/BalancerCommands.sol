// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Commands} from "./Commands.sol";
import {IVault} from "./IBalancerVault.sol";

/// @title Swaps with the pools of a Balancer v2 Vault, and loans from it
/// @notice The Vault is locked while it lends, so a loan's program cannot swap there.
/// @dev A loan's tokens must be in rising order, and its program must pay them back.
///
///     BALANCER       op 1, vault 20, assets 2, steps 2,
///                    each asset (token 20, most to pay 32),
///                    each step (pool id 32, asset in 2, asset out 2, amount in 32)
///     BALANCER_LOAN  op 1, vault 20, tokens 2, each (token 20, amount 32), length 4, program
abstract contract BalancerCommands is Commands {
    /// @notice The Vault's callback, once it has lent.
    /// @param program What this contract handed to the Vault.
    function receiveFlashLoan(address[] calldata, uint256[] calldata, uint256[] calldata, bytes calldata program)
        external
    {
        _resume(program);
    }

    function _borrowFromVault(uint256 command) internal returns (uint256 next) {
        address vault = _address(command, 1);
        address[] memory tokens = new address[](_field(command, 21, 2));
        uint256[] memory amounts = new uint256[](tokens.length);
        next = command + 23;
        for (uint256 i = 0; i < tokens.length; ++i) {
            (tokens[i], amounts[i]) = (_address(next, 0), _field(next, 20, 32));
            next += 52;
        }
        bytes calldata program;
        (program, next) = _program(next, 0);
        expectedCallback = _callbackHash(vault, program);
        try IVault(vault).flashLoan(address(this), tokens, amounts, program) {
            expectedCallback = 0;
        } catch {
            _revertForPool(vault);
        }
    }

    function _swapBalancer(uint256 command) internal returns (uint256 next) {
        address vault = _address(command, 1);
        address[] memory assets = new address[](_field(command, 21, 2));
        int256[] memory limits = new int256[](assets.length);
        IVault.Step[] memory steps = new IVault.Step[](_field(command, 23, 2));
        unchecked {
            next = command + 25;
            for (uint256 i = 0; i < assets.length; ++i) {
                assets[i] = _address(next, 0);
                limits[i] = int256(_field(next, 20, 32));
                if (limits[i] > 0) {
                    _requireGuarded(assets[i]);
                    _callToken(assets[i], APPROVE, vault, uint256(limits[i]));
                }
                next += 52;
            }
            for (uint256 i = 0; i < steps.length; ++i) {
                IVault.Step memory step = steps[i];
                step.poolId = bytes32(_field(next, 0, 32));
                step.assetIn = _field(next, 32, 2);
                step.assetOut = _field(next, 34, 2);
                step.amount = _field(next, 36, 32);
                next += 68;
            }
        }

        IVault.Funds memory funds = IVault.Funds(address(this), false, address(this), false);
        try IVault(vault).batchSwap(0, steps, assets, funds, limits, type(uint256).max) returns (int256[] memory paid) {
            // No allowance outlives a plan, which also suits tokens that only change one from zero.
            for (uint256 i = 0; i < assets.length; ++i) {
                if (limits[i] > 0 && paid[i] != limits[i]) _callToken(assets[i], APPROVE, vault, 0);
            }
        } catch {
            revert SwapFailed(vault, _reason());
        }
    }
}
