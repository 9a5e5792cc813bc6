// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {BalancerCommands} from "./BalancerCommands.sol";
import {CurveCommands} from "./CurveCommands.sol";
import {UniswapCommands} from "./UniswapCommands.sol";
import {UniswapV4Commands} from "./UniswapV4Commands.sol";

/// @title Runs a plan of swaps atomically, with no capital
/// @notice Only the owner can start a plan or withdraw. A program reverts whole unless it earns its
/// minimum and leaves no balance lower than it found it. The bid is paid out of the profit.
/// @dev A program is a run of packed commands, each of which starts with a byte for its kind. Each
/// venue's file gives the bytes of each field of its own. The one command of no venue is
///
///     PAY  op 1, token 20, recipient 20, amount 32
contract Executor is UniswapCommands, BalancerCommands, UniswapV4Commands, CurveCommands {
    /// @notice What a trade does with its profit.
    /// @param lastBlock The last block that may include it.
    /// @param bidPpm The block builder's share of what is left after gas, in parts per million.
    /// @param refill The most ether to send to the owner, who pays the gas.
    /// @param otherGas The transaction's gas outside the parts, which this contract cannot see.
    /// @param refundedGas The gas that comes back at the end, if every part succeeds.
    /// @param mustPayGas Whether to revert if the profit does not cover the gas.
    struct Terms {
        uint256 lastBlock;
        uint256 bidPpm;
        uint256 refill;
        uint256 otherGas;
        uint256 refundedGas;
        bool mustPayGas;
    }

    /// @notice Swaps that pay for themselves, and fail without harm to the other parts.
    /// @param gasLimit The most that it may burn, if there are other parts.
    /// @param minProfit The least by which the balance of the first token must rise.
    /// @param tokens The profit token, then every other token that the program pays out.
    /// @param program The commands.
    struct Part {
        uint256 gasLimit;
        uint256 minProfit;
        address[] tokens;
        bytes program;
    }

    uint256 private constant PAY = 0;
    uint256 private constant UNISWAP_V2 = 1;
    uint256 private constant UNISWAP_V3 = 2;
    uint256 private constant BALANCER = 3;
    uint256 private constant UNISWAP_V4 = 4;
    uint256 private constant CURVE = 5;
    uint256 private constant BALANCER_LOAN = 6;

    /// @dev Enough for a payee that is a wallet contract, and a bound on one that burns gas.
    uint256 private constant PAYEE_GAS = 50_000;

    uint256 private constant MILLION = 1e6;

    /// @notice The deployer, for good.
    address public immutable OWNER = msg.sender;

    // Indexing would cost gas, and these are only read from a receipt.
    // solhint-disable gas-indexed-events

    /// @notice Profit left as ether.
    /// @param bid What the block's fee recipient got.
    /// @param refill What the owner got.
    event Paid(uint256 bid, uint256 refill);

    /// @notice A part was undone, and the others went on.
    /// @param index Its place among the parts.
    /// @param reason Its error.
    event PartFailed(uint256 index, bytes reason);

    // solhint-enable gas-indexed-events

    error NotOwner();
    error Expired();
    error Shortfall(address token, uint256 missing);
    error ProfitTooLow(uint256 profit);
    error PaymentRefused(address payee);

    modifier onlyOwner() {
        require(msg.sender == OWNER, NotOwner());
        _;
    }

    /// @notice Runs the parts, and pays the bid and the refill out of what they have earned.
    /// @dev The profit token must be the wrapped native one, in which gas can be counted.
    /// @param terms What to do with the profit.
    /// @param parts At least one. It reverts if all of them fail.
    /// @return profit What the parts earned, before the bid.
    /// @return metered The gas that they took.
    function trade(Terms calldata terms, Part[] calldata parts)
        external
        onlyOwner
        returns (uint256 profit, uint256 metered)
    {
        metered = gasleft();
        require(block.number <= terms.lastBlock, Expired());
        Part calldata first = parts[0];
        bool whole = true;
        if (parts.length == 1) profit = _earn(first.minProfit, first.tokens, first.program);
        else (profit, whole) = _earnApart(parts);
        metered -= gasleft();

        // A token that burns more gas than it did in simulation lowers the bid by as much.
        uint256 cost = (metered + terms.otherGas - (whole ? terms.refundedGas : 0)) * tx.gasprice;
        uint256 bid;
        if (profit >= cost) bid = (profit - cost) * terms.bidPpm / MILLION;
        else require(!terms.mustPayGas, ProfitTooLow(profit));
        uint256 kept = profit - bid;
        uint256 refill = terms.refill < kept ? terms.refill : kept;
        if (bid + refill != 0) _payOut(first.tokens[0], bid, refill);
    }

    /// @notice Runs one part of a trade in a call of its own, so that it reverts alone.
    /// @param part The part.
    /// @return profit The rise in the balance of its first token.
    function runPart(Part calldata part) external returns (uint256 profit) {
        require(msg.sender == address(this), NotOwner());
        return _earn(part.minProfit, part.tokens, part.program);
    }

    /// @notice Runs a program, and keeps all that it earns.
    /// @param lastBlock The last block that may include it.
    /// @param minProfit The least by which the balance of the first token must rise.
    /// @param tokens The profit token, then every other token that the program pays out.
    /// @param program The commands.
    /// @return profit The rise in the balance of the first token.
    function execute(uint256 lastBlock, uint256 minProfit, address[] calldata tokens, bytes calldata program)
        external
        onlyOwner
        returns (uint256 profit)
    {
        require(block.number <= lastBlock, Expired());
        return _earn(minProfit, tokens, program);
    }

    /// @notice Sends the whole balance of a token to the owner.
    /// @param token The token.
    function withdraw(address token) external onlyOwner {
        _callToken(token, TRANSFER, msg.sender, _balance(token));
    }

    function _run(bytes calldata program) internal override {
        uint256 cursor;
        uint256 end;
        assembly ("memory-safe") {
            cursor := program.offset
            end := add(cursor, program.length)
        }
        while (cursor < end) {
            uint256 op = _field(cursor, 0, 1);
            if (op == PAY) cursor = _pay(cursor);
            else if (op == UNISWAP_V2 || op == UNISWAP_V3) cursor = _swapUniswap(cursor, op == UNISWAP_V2);
            else if (op == BALANCER) cursor = _swapBalancer(cursor);
            else if (op == UNISWAP_V4) cursor = _unlock(cursor);
            else if (op == CURVE) cursor = _swapCurve(cursor);
            else if (op == BALANCER_LOAN) cursor = _borrowFromVault(cursor);
            else revert BadProgram();
        }
        require(cursor == end, BadProgram());
    }

    function _earn(uint256 minProfit, address[] calldata tokens, bytes calldata program)
        private
        returns (uint256 profit)
    {
        uint256[] memory held = new uint256[](tokens.length);
        for (uint256 i = 0; i < tokens.length; ++i) {
            held[i] = _balance(tokens[i]);
            _setGuarded(tokens[i], true);
        }

        _run(program);

        for (uint256 i = 0; i < tokens.length; ++i) {
            uint256 balance = _balance(tokens[i]);
            if (balance < held[i]) revert Shortfall(tokens[i], held[i] - balance);
            if (i == 0) profit = balance - held[0];
            _setGuarded(tokens[i], false);
        }
        require(profit >= minProfit, ProfitTooLow(profit));
    }

    /// @dev If every part fails, it reverts with the error of the last.
    function _earnApart(Part[] calldata parts) private returns (uint256 profit, bool whole) {
        address token = parts[0].tokens[0];
        uint256 failures;
        for (uint256 i = 0; i < parts.length; ++i) {
            Part calldata part = parts[i];
            // A gain in another token must not pass for profit that can be bid away.
            require(part.tokens[0] == token, BadProgram());
            try this.runPart{gas: part.gasLimit}(part) returns (uint256 earned) {
                profit += earned;
            } catch (bytes memory reason) {
                if (++failures == parts.length) {
                    assembly ("memory-safe") {
                        revert(add(reason, 32), mload(reason))
                    }
                }
                emit PartFailed(i, reason);
            }
        }
        return (profit, failures == 0);
    }

    function _payOut(address token, uint256 bid, uint256 refill) private {
        _unwrap(token, bid + refill);
        emit Paid(bid, refill);
        if (refill != 0) _send(OWNER, refill);
        if (bid != 0) _send(block.coinbase, bid);
    }

    function _send(address payee, uint256 amount) private {
        bool ok;
        assembly ("memory-safe") {
            ok := call(PAYEE_GAS, payee, amount, 0, 0, 0, 0)
        }
        require(ok, PaymentRefused(payee));
    }

    function _pay(uint256 command) private returns (uint256 next) {
        address token = _address(command, 1);
        _requireGuarded(token);
        _callToken(token, TRANSFER, _address(command, 21), _field(command, 41, 32));
        unchecked {
            return command + 73;
        }
    }
}
