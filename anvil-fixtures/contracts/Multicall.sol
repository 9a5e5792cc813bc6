// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title The reading half of Multicall3's interface
contract Multicall {
    struct Call {
        address target;
        bytes data;
    }

    struct Call3 {
        address target;
        bool mayFail;
        bytes data;
    }

    struct Answer {
        bool succeeded;
        bytes data;
    }

    error CallFailed(address target);

    function aggregate(Call[] calldata calls) external returns (uint256 number, bytes[] memory answers) {
        number = block.number;
        answers = new bytes[](calls.length);
        for (uint256 i = 0; i < calls.length; ++i) {
            answers[i] = _ask(calls[i].target, calls[i].data, false).data;
        }
    }

    function tryAggregate(bool mustSucceed, Call[] calldata calls) external returns (Answer[] memory answers) {
        answers = new Answer[](calls.length);
        for (uint256 i = 0; i < calls.length; ++i) {
            answers[i] = _ask(calls[i].target, calls[i].data, !mustSucceed);
        }
    }

    function aggregate3(Call3[] calldata calls) external returns (Answer[] memory answers) {
        answers = new Answer[](calls.length);
        for (uint256 i = 0; i < calls.length; ++i) {
            answers[i] = _ask(calls[i].target, calls[i].data, calls[i].mayFail);
        }
    }

    function getBlockNumber() external view returns (uint256) {
        return block.number;
    }

    function _ask(address target, bytes calldata data, bool mayFail) private returns (Answer memory answer) {
        (answer.succeeded, answer.data) = target.call(data);
        require(answer.succeeded || mayFail, CallFailed(target));
    }
}
