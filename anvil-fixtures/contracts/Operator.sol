// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IPair, IPairFactory, IRangeFactory, IRangePool, IToken, IVault, IWeightedPool} from "./Interfaces.sol";
import {Registry} from "./Registry.sol";

/// @title Makes pools and trades with them, for anyone, with tokens that it mints
contract Operator is Registry {
    struct Position {
        int24 lower;
        int24 upper;
        uint128 liquidity;
    }

    uint256 private constant MILLION = 1e6;
    uint160 private constant MIN_PRICE = 4295128739;
    uint160 private constant MAX_PRICE = 1461446703485210103287273052203988822378723970342;
    /// @dev The kinds of Balancer's joins and exits.
    uint256 private constant FIRST_JOIN = 0;
    uint256 private constant JOIN_WITH_AMOUNTS = 1;
    uint256 private constant EXIT_IN_PROPORTION = 1;

    IRangeFactory private immutable RANGE_FACTORY;
    IPairFactory[] private pairFactories;

    constructor(address weth, IVault vault, IRangeFactory rangeFactory, IPairFactory[] memory factories)
        payable
        Registry(weth, vault)
    {
        RANGE_FACTORY = rangeFactory;
        pairFactories = factories;
    }

    /// @notice Sets Balancer's protocol fee to half, as on mainnet, so that joins and exits pay it.
    function chargeProtocolFees() external {
        address collector = VAULT.getProtocolFeesCollector();
        _authorize(collector, IWeightedPool.setSwapFeePercentage.selector);
        IWeightedPool(collector).setSwapFeePercentage(0.5e18);
    }

    /// @notice Fills the slots that a pool's first trade fills, so that later ones cost the gas that
    /// they do in a pool with a past. No price, reserve or liquidity changes.
    function season() external {
        for (uint256 i = 0; i < pools.length; ++i) {
            Kind kind = entries[pools[i]].kind;
            if (kind == Kind.UniswapV2) {
                IPair(pools[i]).sync();
            } else if (kind == Kind.UniswapV3 && IRangePool(pools[i]).liquidity() != 0) {
                IRangePool(pools[i]).flash(address(this), 0, 0, "");
            }
        }
    }

    function createPair(uint32 ticket, address[] calldata tokens, uint256[] calldata reserves) external {
        uint256 i = 0;
        while (i + 1 < pairFactories.length && pairFactories[i].getPair(tokens[0], tokens[1]) != address(0)) ++i;
        IPair pair = pairFactories[i].createPair(tokens[0], tokens[1]);
        _register(address(pair), Kind.UniswapV2, 0, ticket, tokens);
        give(tokens[0], address(pair), reserves[0]);
        give(tokens[1], address(pair), reserves[1]);
        // A pair refuses to mint shares for dust.
        if (reserves[0] * reserves[1] < 1001 ** 2) pair.sync();
        else pair.mint(address(this));
    }

    function createRangePool(
        uint32 ticket,
        address[] calldata tokens,
        uint24 fee,
        int24 spacing,
        uint160 price,
        Position[] calldata positions
    ) external {
        if (RANGE_FACTORY.feeAmountTickSpacing(fee) != spacing) RANGE_FACTORY.enableFeeAmount(fee, spacing);
        IRangePool pool = RANGE_FACTORY.createPool(tokens[0], tokens[1], fee);
        _register(address(pool), Kind.UniswapV3, 0, ticket, tokens);
        if (price != 0) pool.initialize(price);
        for (uint256 i = 0; i < positions.length; ++i) {
            mint(pool, positions[i].lower, positions[i].upper, positions[i].liquidity);
        }
    }

    /// @param creation The call to the factory, which differs by version.
    function createWeightedPool(
        uint32 ticket,
        address[] calldata tokens,
        uint256[] calldata balances,
        uint8 version,
        address factory,
        bytes calldata creation
    ) external {
        (bool created, bytes memory answer) = factory.call(creation);
        if (!created) {
            assembly ("memory-safe") {
                revert(add(answer, 32), mload(answer))
            }
        }
        address pool = abi.decode(answer, (address));
        _register(pool, Kind.Weighted, version, ticket, tokens);
        uint256 total = 0;
        for (uint256 i = 0; i < balances.length; ++i) total += balances[i];
        if (total != 0) _join(pool, balances, abi.encode(FIRST_JOIN, balances));
    }

    /// @notice Sells a share of the pool's own depth in a token.
    function push(address pool, address tokenIn, address tokenOut, uint256 ppm) external {
        uint256 i = 0;
        while (entries[pool].tokens[i] != tokenIn) ++i;
        swap(pool, tokenIn, tokenOut, _depths(pool)[i] * ppm / MILLION);
    }

    /// @notice Adds about a share of the pool's liquidity: in v3 near the price, in Balancer unevenly.
    function addLiquidity(address pool, uint256 ppm) external {
        Entry storage entry = entries[pool];
        if (entry.kind == Kind.UniswapV3) return _mintNearPrice(IRangePool(pool), ppm);
        uint256[] memory amounts = _depths(pool);
        for (uint256 i = 0; i < amounts.length; ++i) amounts[i] = amounts[i] * ppm / MILLION;
        if (entry.kind == Kind.Weighted) {
            amounts[0] -= amounts[0] / 10;
            return _join(pool, amounts, abi.encode(JOIN_WITH_AMOUNTS, amounts, 0));
        }
        give(entry.tokens[0], pool, amounts[0]);
        give(entry.tokens[1], pool, amounts[1]);
        IPair(pool).mint(address(this));
    }

    /// @notice Removes a share of the pool's liquidity; in v3, all, half or none of one position.
    function removeLiquidity(address pool, uint256 ppm) external {
        Entry storage entry = entries[pool];
        if (entry.kind == Kind.UniswapV3) {
            uint256 dice = _dice(ppm);
            Range memory range = ranges[pool][dice % ranges[pool].length];
            uint128 held = IRangePool(pool).positions(keccak256(abi.encodePacked(this, range.lower, range.upper)));
            uint128[4] memory amounts = [held, held, held / 2, 0];
            return burn(IRangePool(pool), range.lower, range.upper, amounts[(dice >> 128) % 4]);
        }
        uint256 shares = IToken(pool).balanceOf(address(this)) * ppm / MILLION;
        if (entry.kind == Kind.UniswapV2) {
            IToken(pool).transfer(pool, shares);
            return IPair(pool).burn(address(this));
        }
        uint256[] memory least = new uint256[](entry.tokens.length);
        IVault.Request memory exit = IVault.Request(entry.tokens, least, abi.encode(EXIT_IN_PROPORTION, shares), false);
        VAULT.exitPool(IWeightedPool(pool).getPoolId(), address(this), address(this), exit);
    }

    function setSwapFee(IWeightedPool pool, uint256 fee) external {
        pool.setSwapFeePercentage(fee);
    }

    function pausePool(IWeightedPool pool, bool paused) external {
        if (entries[address(pool)].version == 1) {
            _authorize(address(pool), pool.setPaused.selector);
            pool.setPaused(paused);
        } else {
            function() external change = paused ? pool.pause : pool.unpause;
            _authorize(address(pool), change.selector);
            change();
        }
    }

    function uniswapV3MintCallback(uint256 owed0, uint256 owed1, bytes calldata) external {
        _payCaller(int256(owed0), int256(owed1));
    }

    function uniswapV3FlashCallback(uint256, uint256, bytes calldata) external {
        _payCaller(1, 1);
    }

    function uniswapV3SwapCallback(int256 owed0, int256 owed1, bytes calldata) external {
        _payCaller(owed0, owed1);
    }

    /// @notice Sells an exact amount, and returns what the pool took and paid.
    function swap(address pool, address tokenIn, address tokenOut, uint256 amount)
        public
        returns (uint256 taken, uint256 paid)
    {
        Kind kind = entries[pool].kind;
        bool down = tokenIn < tokenOut;
        if (kind == Kind.UniswapV3) {
            (int256 owed0, int256 owed1) =
                IRangePool(pool).swap(address(this), down, int256(amount), down ? MIN_PRICE + 1 : MAX_PRICE - 1, "");
            return down ? (uint256(owed0), uint256(-owed1)) : (uint256(owed1), uint256(-owed0));
        }
        if (kind == Kind.Weighted) {
            _offerVault(tokenIn, amount);
            IVault.Swap memory single = IVault.Swap(IWeightedPool(pool).getPoolId(), 0, tokenIn, tokenOut, amount, "");
            return (amount, VAULT.swap(single, IVault.Funds(address(this), false, address(this), false), 0, 2 ** 64));
        }
        (uint256 reserveIn, uint256 reserveOut) = IPair(pool).getReserves();
        if (!down) (reserveIn, reserveOut) = (reserveOut, reserveIn);
        paid = 997 * amount * reserveOut / (1000 * reserveIn + 997 * amount);
        swapPair(IPair(pool), tokenIn, tokenOut, amount, paid);
        return (amount, paid);
    }

    /// @notice Asks a pair for an exact output, which only its invariant can refuse.
    function swapPair(IPair pair, address tokenIn, address tokenOut, uint256 amountIn, uint256 amountOut) public {
        give(tokenIn, address(pair), amountIn);
        if (tokenIn < tokenOut) pair.swap(0, amountOut, address(this), "");
        else pair.swap(amountOut, 0, address(this), "");
    }

    function mint(IRangePool pool, int24 lower, int24 upper, uint128 liquidity) public {
        ranges[address(pool)].push(Range(lower, upper));
        pool.mint(address(this), lower, upper, liquidity, "");
    }

    function burn(IRangePool pool, int24 lower, int24 upper, uint128 liquidity) public {
        pool.burn(lower, upper, liquidity);
    }

    function give(address token, address to, uint256 amount) public {
        if (token != WETH) return IToken(token).mint(to, amount);
        IToken(token).deposit{value: amount}();
        IToken(token).transfer(to, amount);
    }

    function _mintNearPrice(IRangePool pool, uint256 ppm) private {
        uint256 dice = _dice(ppm);
        (, int24 tick) = pool.slot0();
        int24 spacing = pool.tickSpacing();
        int24 lower = (tick / spacing - 12 + int24(uint24(dice % 16))) * spacing;
        int24 upper = lower + int24(uint24(1 + (dice >> 128) % 24)) * spacing;
        mint(pool, lower, upper, uint128(1 + pool.liquidity() * ppm / MILLION));
    }

    function _payCaller(int256 owed0, int256 owed1) private {
        if (owed0 > 0) give(entries[msg.sender].tokens[0], msg.sender, uint256(owed0));
        if (owed1 > 0) give(entries[msg.sender].tokens[1], msg.sender, uint256(owed1));
    }

    function _join(address pool, uint256[] memory amounts, bytes memory userData) private {
        address[] memory tokens = entries[pool].tokens;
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

    /// @dev Choices that follow from the caller's seeded argument alone.
    function _dice(uint256 seed) private pure returns (uint256) {
        return uint256(keccak256(abi.encode(seed)));
    }
}
