// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IVault} from "./IBalancerVault.sol";

/// @title Runs a plan of swaps atomically, with no capital
/// @notice Only the owner can start a plan or withdraw. A program reverts whole unless it earns its
/// minimum and leaves no balance lower than it found it. The bid is paid out of the profit.
/// @dev A program is a run of packed commands, given here with the bytes of each field:
///
///     PAY         op 1, token 20, recipient 20, amount 32
///     UNISWAP_V2  op 1, pool 20, recipient 20, amount out 32, zero for one 1, length 4, program
///     UNISWAP_V3  op 1, pool 20, recipient 20, amount in 32, zero for one 1, length 4, program
///     BALANCER    op 1, vault 20, assets 2, steps 2,
///                 each asset (token 20, most to pay 32),
///                 each step (pool id 32, asset in 2, asset out 2, amount in 32)
///
/// A swap's own program runs in the pool's callback, after the pool has paid. A swap's recipient
/// of zero means this contract.
contract Executor {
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

    bytes4 private constant BALANCE_OF = bytes4(keccak256("balanceOf(address)"));
    bytes4 private constant TRANSFER = bytes4(keccak256("transfer(address,uint256)"));
    bytes4 private constant APPROVE = bytes4(keccak256("approve(address,uint256)"));
    bytes4 private constant UNWRAP = bytes4(keccak256("withdraw(uint256)"));
    bytes4 private constant V2_SWAP = bytes4(keccak256("swap(uint256,uint256,address,bytes)"));
    bytes4 private constant V3_SWAP = bytes4(keccak256("swap(address,bool,int256,uint160,bytes)"));

    /// @dev The furthest prices that a v3 pool accepts as a limit.
    uint160 private constant LOWEST_PRICE = 4295128740;
    uint160 private constant HIGHEST_PRICE = 1461446703485210103287273052203988822378723970341;

    /// @dev A callee cannot make this contract pay to copy a longer reason.
    uint256 private constant MAX_REASON = 256;

    /// @dev Enough for a payee that is a wallet contract, and a bound on one that burns gas.
    uint256 private constant PAYEE_GAS = 50_000;

    uint256 private constant MILLION = 1e6;

    /// @notice The deployer, for good.
    address public immutable OWNER = msg.sender;

    /// @dev The hash of the one pool that may call back now, and of the program it must bring.
    bytes32 private transient expectedCallback;

    /// @dev The token that may send ether now.
    address private transient unwrapping;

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
    error UnexpectedCallback();
    error BadProgram();
    error Shortfall(address token, uint256 missing);
    error ProfitTooLow(uint256 profit);
    error TokenFailed(address token, bytes reason);
    error SwapFailed(address pool, bytes reason);
    error PaymentRefused(address payee);

    modifier onlyOwner() {
        require(msg.sender == OWNER, NotOwner());
        _;
    }

    /// @notice Takes ether only from the profit token, while that is being unwrapped.
    receive() external payable {
        require(msg.sender == unwrapping && msg.sender != address(0), UnexpectedCallback());
    }

    /// @notice The callback of v2 pairs, whose forks each give it a name of their own.
    fallback() external {
        bytes calldata program;
        assembly ("memory-safe") {
            // The arguments are (address, uint256, uint256, bytes).
            program.offset := 164
            program.length := calldataload(132)
        }
        require(program.length < msg.data.length, UnexpectedCallback());
        _resume(program);
    }

    /// @notice The callback of v3 pools.
    /// @param program What this contract handed to the pool.
    function uniswapV3SwapCallback(int256, int256, bytes calldata program) external {
        _resume(program);
    }

    /// @notice The same callback, as PancakeSwap's v3 pools name it.
    /// @param program What this contract handed to the pool.
    function pancakeV3SwapCallback(int256, int256, bytes calldata program) external {
        _resume(program);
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
        bytes4 selector = UNWRAP;
        uint256 amount = bid + refill;
        bool ok;
        unwrapping = token;
        assembly ("memory-safe") {
            mstore(0, selector)
            mstore(4, amount)
            ok := call(gas(), token, 0, 0, 36, 0, 0)
        }
        if (!ok) revert TokenFailed(token, _reason());
        unwrapping = address(0);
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

    function _resume(bytes calldata program) private {
        require(expectedCallback == _callbackHash(msg.sender, program), UnexpectedCallback());
        expectedCallback = 0;
        _run(program);
    }

    function _run(bytes calldata program) private {
        uint256 cursor;
        uint256 end;
        assembly ("memory-safe") {
            cursor := program.offset
            end := add(cursor, program.length)
        }
        while (cursor < end) {
            uint256 op = _field(cursor, 0, 1);
            if (op == PAY) cursor = _pay(cursor);
            else if (op == UNISWAP_V2 || op == UNISWAP_V3) cursor = _swapUniswap(cursor, op);
            else if (op == BALANCER) cursor = _swapBalancer(cursor);
            else revert BadProgram();
        }
        require(cursor == end, BadProgram());
    }

    function _pay(uint256 command) private returns (uint256 next) {
        address token = _address(command, 1);
        _requireGuarded(token);
        _callToken(token, TRANSFER, _address(command, 21), _field(command, 41, 32));
        unchecked {
            return command + 73;
        }
    }

    function _swapUniswap(uint256 command, uint256 op) private returns (uint256 next) {
        address pool = _address(command, 1);
        address recipient = _address(command, 21);
        if (recipient == address(0)) recipient = address(this);
        uint256 amount = _field(command, 41, 32);
        bool zeroForOne = _field(command, 73, 1) != 0;
        uint256 length = _field(command, 74, 4);
        bytes calldata program;
        assembly ("memory-safe") {
            program.offset := add(command, 78)
            program.length := length
            next := add(program.offset, length)
        }

        if (length != 0) expectedCallback = _callbackHash(pool, program);
        bool ok = op == UNISWAP_V2
            ? _callPool(pool, V2_SWAP, zeroForOne ? 0 : amount, zeroForOne ? amount : 0, uint160(recipient), 0, program)
            : _callPool(pool, V3_SWAP, uint160(recipient), zeroForOne ? 1 : 0, amount, _limit(zeroForOne), program);
        if (!ok) _revertForPool(pool);
        // A pool that did not call back must not be able to later.
        expectedCallback = 0;
    }

    /// @dev Calls a pool with three words, a fourth unless it is zero, and a program.
    function _callPool(
        address pool,
        bytes4 selector,
        uint256 first,
        uint256 second,
        uint256 third,
        uint256 fourth,
        bytes calldata program
    ) private returns (bool ok) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, selector)
            let words := add(input, 4)
            mstore(words, first)
            mstore(add(words, 32), second)
            mstore(add(words, 64), third)
            mstore(add(words, 96), fourth)
            let head := sub(160, mul(32, iszero(fourth)))
            let tail := add(words, head)
            mstore(sub(tail, 32), head)
            mstore(tail, program.length)
            calldatacopy(add(tail, 32), program.offset, program.length)
            ok := call(gas(), pool, 0, input, add(add(head, 36), program.length), 0, 0)
        }
    }

    function _swapBalancer(uint256 command) private returns (uint256 next) {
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

    /// @dev Calls `transfer` or `approve`, which may return true or, like USDT's, nothing.
    function _callToken(address token, bytes4 selector, address account, uint256 amount) private {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, selector)
            mstore(add(input, 4), account)
            mstore(add(input, 36), amount)
            ok := call(gas(), token, 0, input, 68, 0, 32)
            ok := and(ok, or(iszero(returndatasize()), and(gt(returndatasize(), 31), eq(mload(0), 1))))
        }
        if (!ok) revert TokenFailed(token, _reason());
    }

    /// @dev Marks a token whose balance `_earn` checks at the end. No other can be paid out.
    function _setGuarded(address token, bool guarded) private {
        assembly ("memory-safe") {
            tstore(not(token), guarded)
        }
    }

    function _requireGuarded(address token) private view {
        bool guarded;
        assembly ("memory-safe") {
            guarded := tload(not(token))
        }
        require(guarded, BadProgram());
    }

    function _balance(address token) private view returns (uint256 amount) {
        bytes4 selector = BALANCE_OF;
        bool ok;
        assembly ("memory-safe") {
            mstore(0, selector)
            mstore(4, address())
            ok := staticcall(gas(), token, 0, 36, 0, 32)
            ok := and(ok, gt(returndatasize(), 31))
            amount := mload(0)
        }
        if (!ok) revert TokenFailed(token, _reason());
    }

    /// @dev Passes on an error from further in unchanged, so that it names the first to fail.
    function _revertForPool(address pool) private pure {
        bytes memory reason = _reason();
        bytes4 kind = bytes4(reason);
        if (kind == SwapFailed.selector || kind == TokenFailed.selector || kind == BadProgram.selector) {
            assembly ("memory-safe") {
                let copy := mload(0x40)
                returndatacopy(copy, 0, returndatasize())
                revert(copy, returndatasize())
            }
        }
        revert SwapFailed(pool, reason);
    }

    /// @dev The start of what the last call returned.
    function _reason() private pure returns (bytes memory reason) {
        uint256 length;
        assembly ("memory-safe") {
            length := returndatasize()
        }
        reason = new bytes(length < MAX_REASON ? length : MAX_REASON);
        assembly ("memory-safe") {
            returndatacopy(add(reason, 32), 0, mload(reason))
        }
    }

    function _callbackHash(address pool, bytes calldata program) private pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            let scratch := mload(0x40)
            mstore(scratch, pool)
            calldatacopy(add(scratch, 32), program.offset, program.length)
            hash := keccak256(scratch, add(program.length, 32))
        }
    }

    function _limit(bool zeroForOne) private pure returns (uint160 price) {
        return zeroForOne ? LOWEST_PRICE : HIGHEST_PRICE;
    }

    function _address(uint256 command, uint256 offset) private pure returns (address value) {
        return address(uint160(_field(command, offset, 20)));
    }

    /// @dev The big-endian number of `size` bytes that starts `offset` bytes into a command.
    function _field(uint256 command, uint256 offset, uint256 size) private pure returns (uint256 value) {
        assembly ("memory-safe") {
            value := shr(sub(256, mul(8, size)), calldataload(add(command, offset)))
        }
    }
}
