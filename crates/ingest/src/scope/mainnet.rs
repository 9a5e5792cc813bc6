//! The chain and the tokens of the preset for Ethereum mainnet.

use alloy::primitives::{Address, address};

pub(super) const CHAIN_ID: u64 = 1;
pub(super) const WETH: Address = address!("c02aaa39b223fe8d0a0e5c4f27ead9083c756cc2");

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
