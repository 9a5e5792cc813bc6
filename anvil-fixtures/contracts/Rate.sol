// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title A token's rate, which grows with time and can be changed with no log
contract Rate {
    uint256 private rate;
    uint256 private perSecond;
    uint256 private since;

    constructor(uint256 firstRate, uint256 growth) {
        (rate, perSecond, since) = (firstRate, growth, block.timestamp);
    }

    function scale(uint256 ppm) external {
        (rate, since) = (getRate() * ppm / 1e6, block.timestamp);
    }

    function getRate() public view returns (uint256) {
        return rate + perSecond * (block.timestamp - since);
    }
}
