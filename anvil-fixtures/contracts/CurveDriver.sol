// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Driver} from "./Driver.sol";
import {IToken, Minter} from "./Minter.sol";
import {Rate} from "./Rate.sol";

// The names are Curve's.
// solhint-disable func-name-mixedcase, var-name-mixedcase

interface ICurvePool {
    function exchange(int128 from, int128 to, uint256 amount, uint256 least) external;
    function A() external view returns (uint256);
    function fee() external view returns (uint256);
    function admin_fee() external view returns (uint256);
}

interface IClassicPool {
    function add_liquidity(uint256[4] calldata amounts, uint256 least) external;
    function remove_liquidity(uint256 shares, uint256[4] calldata least) external;
    function balances(int128 coin) external view returns (uint256);
}

interface INgPool {
    function add_liquidity(uint256[] calldata amounts, uint256 least) external;
    function remove_liquidity_one_coin(uint256 shares, int128 coin, uint256 least) external;
    function ramp_A(uint256 target, uint256 end) external;
    function stop_ramp_A() external;
    function set_new_fee(uint256 fee, uint256 multiplier) external;
    function get_balances() external view returns (uint256[] memory);
    function stored_rates() external view returns (uint256[] memory);
    function A_precise() external view returns (uint256);
    function future_A_time() external view returns (uint256);
    function offpeg_fee_multiplier() external view returns (uint256);
}

interface IShares {
    function set_minter(address minter) external;
}

/// @title Curve pools, for which this contract stands in as factory and admin
contract CurveDriver is Driver {
    /// @dev With no code it is a pool of the sUSD design. A coin of type 1 gets an oracle for its rate.
    struct Terms {
        bytes code;
        uint256 a;
        uint256 fee;
        uint256 offpeg;
        uint256[] balances;
        uint8[] types;
        uint256[] rates;
        uint256 growth;
    }

    struct CurvePool {
        uint256[] balances;
        uint256[] rates;
        uint256 amplification;
        uint256 fee;
        uint256 adminFee;
        uint256 offpeg;
        uint8[] types;
        bool ramping;
    }

    address[] public pool_list;

    bytes private classicCode;
    bytes private sharesCode;

    /// @dev None for a classic pool.
    mapping(address pool => uint8[] assetTypes) private types;
    mapping(address pool => address token) private shares;
    mapping(address pool => Rate[] rates) private oracles;

    error NotDeployed();

    constructor(address weth, bytes memory classic, bytes memory classicShares) Minter(weth) {
        (classicCode, sharesCode) = (classic, classicShares);
    }

    function create(address[] calldata tokens, bytes calldata encoded) external override returns (address pool) {
        Terms memory terms = abi.decode(encoded, (Terms));
        pool = terms.code.length == 0 ? _makeClassic(tokens, terms) : _makeNg(tokens, terms);
        tokensOf[pool] = tokens;
        pool_list.push(pool);
        _deposit(pool, terms.balances);
    }

    /// @notice Deposits unevenly.
    function addLiquidity(address pool, uint256 ppm) external override {
        uint256[] memory amounts = _shares(pool, ppm);
        amounts[0] /= 2;
        _deposit(pool, amounts);
    }

    /// @notice Withdraws from an NG pool in its first coin alone.
    function removeLiquidity(address pool, uint256 ppm) external override {
        uint256 burnt = IToken(shares[pool]).balanceOf(address(this)) * ppm / MILLION;
        if (_isNg(pool)) INgPool(pool).remove_liquidity_one_coin(burnt / 8, 0, 0);
        else IClassicPool(pool).remove_liquidity(burnt, [uint256(0), 0, 0, 0]);
    }

    function setSwapFee(INgPool pool, uint256 fee) external {
        pool.set_new_fee(fee / 1e8, pool.offpeg_fee_multiplier());
    }

    function ramp(INgPool pool, uint256 ppm) external {
        if (pool.future_A_time() > block.timestamp) pool.stop_ramp_A();
        else pool.ramp_A(pool.A_precise() * ppm / MILLION / 100, block.timestamp + 1 days);
    }

    function scaleRates(address pool, uint256 ppm) external {
        for (uint256 i = 0; i < oracles[pool].length; ++i) {
            if (address(oracles[pool][i]) != address(0)) oracles[pool][i].scale(ppm);
        }
    }

    function read(address pool) external view returns (CurvePool memory state) {
        (state.balances, state.types) = (_depths(pool), types[pool]);
        (state.fee, state.adminFee) = (ICurvePool(pool).fee(), ICurvePool(pool).admin_fee());
        state.amplification = ICurvePool(pool).A();
        state.rates = _plainRates(tokensOf[pool]);
        if (_isNg(pool)) {
            (state.amplification, state.rates) = (INgPool(pool).A_precise(), INgPool(pool).stored_rates());
            state.offpeg = INgPool(pool).offpeg_fee_multiplier();
            state.ramping = INgPool(pool).future_A_time() > block.timestamp;
        }
    }

    function pool_count() external view returns (uint256) {
        return pool_list.length;
    }

    function get_pool_asset_types(address pool) external view returns (uint8[] memory) {
        return types[pool];
    }

    function admin() external view returns (address) {
        return address(this);
    }

    function is_meta(address) external pure returns (bool) {
        return false;
    }

    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        override
        returns (uint256 taken, uint256 paid)
    {
        _offer(pool, tokenIn, amount);
        uint256 held = IToken(tokenOut).balanceOf(address(this));
        ICurvePool(pool).exchange(_coin(pool, tokenIn), _coin(pool, tokenOut), amount, 0);
        return (amount, IToken(tokenOut).balanceOf(address(this)) - held);
    }

    function _depths(address pool) internal view override returns (uint256[] memory depths) {
        if (_isNg(pool)) return INgPool(pool).get_balances();
        depths = new uint256[](4);
        for (uint128 i = 0; i < 4; ++i) depths[i] = IClassicPool(pool).balances(int128(i));
    }

    function _makeClassic(address[] memory tokens, Terms memory terms) private returns (address pool) {
        address[4] memory coins = [tokens[0], tokens[1], tokens[2], tokens[3]];
        address token = _deploy(sharesCode, abi.encode("Curve", "CRV", 18, 0));
        pool = _deploy(classicCode, abi.encode(coins, coins, token, terms.a, terms.fee));
        IShares(token).set_minter(pool);
        shares[pool] = token;
    }

    function _makeNg(address[] memory tokens, Terms memory terms) private returns (address pool) {
        Rate[] memory rates = new Rate[](tokens.length);
        bytes4[] memory getters = new bytes4[](tokens.length);
        for (uint256 i = 0; i < tokens.length; ++i) {
            if (terms.types[i] != 1) continue;
            (rates[i], getters[i]) = (new Rate(terms.rates[i], terms.growth), Rate.getRate.selector);
        }
        uint256[] memory units = _plainRates(tokens);
        bytes memory arguments =
            abi.encode("Curve", "CRV", terms.a, terms.fee, terms.offpeg, 866, tokens, units, terms.types, getters, rates);
        pool = _deploy(terms.code, arguments);
        (types[pool], oracles[pool], shares[pool]) = (terms.types, rates, pool);
    }

    function _deposit(address pool, uint256[] memory amounts) private {
        for (uint256 i = 0; i < amounts.length; ++i) _offer(pool, tokensOf[pool][i], amounts[i]);
        if (_isNg(pool)) INgPool(pool).add_liquidity(amounts, 0);
        else IClassicPool(pool).add_liquidity([amounts[0], amounts[1], amounts[2], amounts[3]], 0);
    }

    function _offer(address pool, address token, uint256 amount) private {
        give(token, address(this), amount);
        IToken(token).approve(pool, amount);
    }

    function _deploy(bytes memory code, bytes memory arguments) private returns (address made) {
        bytes memory input = bytes.concat(code, arguments);
        assembly ("memory-safe") {
            made := create(0, add(input, 32), mload(input))
        }
        require(made != address(0), NotDeployed());
    }

    function _isNg(address pool) private view returns (bool) {
        return types[pool].length != 0;
    }

    function _coin(address pool, address token) private view returns (int128 coin) {
        while (tokensOf[pool][uint128(coin)] != token) ++coin;
    }

    function _plainRates(address[] memory tokens) private view returns (uint256[] memory rates) {
        rates = new uint256[](tokens.length);
        for (uint256 i = 0; i < tokens.length; ++i) rates[i] = 10 ** (36 - IToken(tokens[i]).decimals());
    }
}
