// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Driver} from "./Driver.sol";
import {Minter} from "./Minter.sol";

/// @title Lists the pools that were made, and passes calls about each to its venue's driver
/// @dev The list lives on the chain, so that it is right at any block and after any reorg.
contract Operator is Minter {
    struct Listing {
        address pool;
        Driver driver;
        uint32 ticket;
        address[] tokens;
    }

    /// @dev The driver of pools that were made by other hands.
    Driver private immutable USUAL_DRIVER;

    Listing[] private listings;
    mapping(address pool => Driver driver) private drivers;

    constructor(address weth, Driver usualDriver) Minter(weth) {
        USUAL_DRIVER = usualDriver;
    }

    fallback(bytes calldata input) external returns (bytes memory) {
        Driver driver = drivers[abi.decode(input[4:], (address))];
        (bool ok, bytes memory answer) = address(address(driver) == address(0) ? USUAL_DRIVER : driver).call(input);
        if (ok) return answer;
        assembly ("memory-safe") {
            revert(add(answer, 32), mload(answer))
        }
    }

    function create(uint32 ticket, Driver driver, address[] calldata tokens, bytes calldata terms) external {
        address pool = driver.create(tokens, terms);
        drivers[pool] = driver;
        listings.push(Listing(pool, driver, ticket, tokens));
    }

    function seasonAll() external {
        for (uint256 i = 0; i < listings.length; ++i) listings[i].driver.season(listings[i].pool);
    }

    function list(uint256 start, uint256 most) external view returns (Listing[] memory page) {
        uint256 left = listings.length - start;
        page = new Listing[](left < most ? left : most);
        for (uint256 i = 0; i < page.length; ++i) page[i] = listings[start + i];
    }
}
