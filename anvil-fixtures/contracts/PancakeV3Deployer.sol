// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title Deploys pools for PancakeSwap's v3 factory, whose package has no deployer
contract PancakeV3Deployer {
    struct Parameters {
        address factory;
        address token0;
        address token1;
        uint24 fee;
        int24 spacing;
    }

    /// @notice What a pool's constructor asks for.
    Parameters public parameters;

    /// @dev It is too long to be part of this contract's own code.
    bytes private poolCode;

    error NotDeployed();

    constructor(bytes memory code) {
        poolCode = code;
    }

    function deploy(address factory, address token0, address token1, uint24 fee, int24 spacing)
        external
        returns (address pool)
    {
        parameters = Parameters(factory, token0, token1, fee, spacing);
        bytes memory code = poolCode;
        bytes32 salt = keccak256(abi.encode(token0, token1, fee));
        assembly ("memory-safe") {
            pool := create2(0, add(code, 32), mload(code), salt)
        }
        require(pool != address(0), NotDeployed());
    }
}
