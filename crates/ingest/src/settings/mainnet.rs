//! The preset for Ethereum mainnet.

use alloy::primitives::{Address, address};

use super::{Venue, uniswap_v3_fees};

pub(super) const CHAIN_ID: u64 = 1;
pub(super) const WETH: Address = address!("c02aaa39b223fe8d0a0e5c4f27ead9083c756cc2");
const VAULT: Address = address!("ba12222222228d8ba445958a75a0704d566bf2c8");

/// Widely pooled tokens that neither rebase nor tax transfers.
pub(super) const TOKENS: &[Address] = &[
    WETH,
    address!("a0b86991c6218b36c1d19d4a2e9eb0ce3606eb48"), // USDC
    address!("dac17f958d2ee523a2206206994597c13d831ec7"), // USDT
    address!("6b175474e89094c44da98b954eedeac495271d0f"), // DAI
    address!("2260fac5e5542a773aa44fbcfedf7c193bc2c599"), // WBTC
    address!("7f39c581f595b53c5cb19bd0b3f8da6c935e2ca0"), // wstETH
    address!("ae78736cd615f374d3085123a210448e74fc6393"), // rETH
    address!("be9895146f7af43049ca1c1ae358b0541ea49704"), // cbETH
    address!("5f98805a4e8be255a32880fdec7f6728c6568ba0"), // LUSD
    address!("853d955acef822db058eb8505911ed77f175b99e"), // FRAX
    address!("7fc66500c84a76ad7e9c93437bfc5ac33e2ddae9"), // AAVE
    address!("c0c293ce456ff0ed870add98a0828dd4d2903dbf"), // AURA
    address!("3472a5a71965499acd81997a54bba8d852c6e53d"), // BADGER
    address!("ba100000625a3754423978a60c9317c58a424e3d"), // BAL
    address!("c00e94cb662c3520282e6f5717214004a7f26888"), // COMP
    address!("def1ca1fb7fbcdc777520aa7f396b4e015f497ab"), // COW
    address!("d533a949740bb3306d119cc777fa900ba034cd52"), // CRV
    address!("c18360217d8f7ab5e7c516566761ea12ce7f9d72"), // ENS
    address!("3432b6a60d23ca0dfca7761b7ab56459d9c964d0"), // FXS
    address!("6810e776880c02933d47db1b9fc05908e5386b96"), // GNO
    address!("514910771af9ca656af840dff83e8264ecf986ca"), // LINK
    address!("7d1afa7b718fb893db30a3abc0cfc608aacfebb0"), // MATIC
    address!("9f8f72aa9304c8b593d555f12ef6589cc3a579a2"), // MKR
    address!("64aa3364f17a4d01c6f1751fd97c2bd3d7e7f1d5"), // OHM
    address!("808507121b80c02388fad14726482e061b8da827"), // PENDLE
    address!("6982508145454ce325ddbe47a25d4ec3d2311933"), // PEPE
    address!("4a220e6096b25eadb88358cb44068a3248254675"), // QNT
    address!("d33526068d116ce69f19a9ee46f0bd304f21a51f"), // RPL
    address!("c011a73ee8576fb46f5e1c5751ca3b9fe0af2a6f"), // SNX
    address!("04fa0d235c4abf4bcf4787af4cf447de572ef828"), // UMA
    address!("1f9840a85d5af5bf1d1762f925bdaddc4201f984"), // UNI
    address!("0bc529c00c6401aef6d220be8c6ea1667f6ad93e"), // YFI
];

/// Weighted pools of those tokens that held over $1,000 of one in September 2023. The Vault keeps
/// no list of its pools, so a node without old logs cannot find them.
pub(super) const BALANCER_POOLS: &[Address] = &[
    address!("0b09dea16768f0799065c475be02919503cb2a35"), // DAI, WETH
    address!("3e5fa9518ea95c3e533eb377c001702a9aacaa32"), // WETH, USDT
    address!("5aa90c7362ea46b3cbfbd7f01ea5ca69c98fef1c"), // UNI, WETH
    address!("76fcf0e8c7ff37a47a799fa2cd4c13cde0d981c9"), // OHM, DAI
    address!("87a867f5d240a782d43d90b6b06dea470f3f8f22"), // wstETH, COMP
    address!("92762b42a06dcdddc5b7362cfb01e631c4d44b40"), // GNO, COW
    address!("96646936b91d6b9d7d0c47c496afbf3d6ec7b6f8"), // USDC, WETH
    address!("9f2a5e84abf5aa0771f4027c726b5697d9d2010a"), // WBTC, WETH
    address!("a02e4b3d18d4e6b8d18ac421fbc3dfff8933c40a"), // MATIC, WETH
    address!("a6f548df93de924d73be7d25dc02554c6bd66db5"), // WBTC, WETH
    address!("aac98ee71d4f8a156b6abaa6844cdb7789d086ce"), // MKR, WETH
    address!("b460daa847c45f1c4a41cb05bfb3b51c92e41b36"), // WBTC, BADGER
    address!("c29562b045d80fd77c69bec09541f5c16fe20d9d"), // WETH, AURA
    address!("c45d42f801105e861e86658648e3678ad7aa70f9"), // OHM, DAI, WETH
    address!("cfca23ca9ca720b6e98e3eb9b6aa0ffc4a5c08b9"), // WETH, AURA
    address!("d1ec5e215e8148d76f4460e4097fd3d5ae0a3558"), // OHM, WETH
    address!("dbc4f138528b6b893cbcc3fd9c15d8b34d0554ae"), // QNT, USDC
    address!("de8c195aa41c11a0c4787372defbbddaa31306d2"), // WETH, COW
    address!("efaa1604e82e1b3af8430b90192c1b9e8197e377"), // COMP, WETH
    address!("efdc9246e0c4280fb1c138e1093a95ab88959cf8"), // WETH, ENS
    address!("f4c0dd9b82da36c07605df83c8a416f11724d88b"), // GNO, WETH
    address!("fd1cf6fd41f229ca86ada0584c63c49c3d66bbc9"), // PENDLE, WETH
];

pub(super) fn venues() -> Vec<Venue> {
    let v2 = |factory, from_block| Venue::UniswapV2 { factory, fee_ppm: 3000, from_block };
    let v3 = |factory, from_block| Venue::UniswapV3 {
        factory,
        fee_tiers: uniswap_v3_fees(),
        from_block,
    };
    let weighted = |factory, pool_version, from_block| Venue::BalancerWeighted {
        vault: VAULT,
        factory,
        pool_version,
        from_block,
    };
    vec![
        v2(address!("5c69bee701ef814a2b6a3edd4b1652cb9cc5aa6f"), 10_000_835),
        // SushiSwap.
        v2(address!("c0aee478e3658e2610c5f7a4a2e1777ce9e4f2ac"), 10_794_229),
        v3(address!("1f98431c8ad98523631ae4a59f267346ea31f984"), 12_369_621),
        weighted(address!("8e9aa87e45e92bad84d5f8dd1bff34fb92637de9"), 1, 12_272_146),
        // The two-token factory.
        weighted(address!("a5bf2ddf098bb0ef6d120c98217dd6b141c74ee0"), 1, 12_349_891),
        weighted(address!("cc508a455f5b0073973107db6a878ddbdab957bc"), 2, 15_497_271),
        weighted(address!("5dd94da3644ddd055fcf6b3e1aa310bb7801eb8b"), 3, 16_520_627),
        weighted(address!("897888115ada5773e02aa29f775430bfb5f34c51"), 4, 16_878_323),
    ]
}
