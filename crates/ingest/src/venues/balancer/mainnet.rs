//! Balancer's part of the mainnet preset.

use alloy::primitives::{Address, address};

pub(crate) const MAINNET_VAULT: Address = address!("ba12222222228d8ba445958a75a0704d566bf2c8");

/// Each factory with its version and its first block.
pub(crate) const MAINNET_FACTORIES: [(Address, u8, u64); 5] = [
    (address!("8e9aa87e45e92bad84d5f8dd1bff34fb92637de9"), 1, 12_272_146),
    // The two-token factory.
    (address!("a5bf2ddf098bb0ef6d120c98217dd6b141c74ee0"), 1, 12_349_891),
    (address!("cc508a455f5b0073973107db6a878ddbdab957bc"), 2, 15_497_271),
    (address!("5dd94da3644ddd055fcf6b3e1aa310bb7801eb8b"), 3, 16_520_627),
    (address!("897888115ada5773e02aa29f775430bfb5f34c51"), 4, 16_878_323),
];

/// Weighted pools of the preset's tokens: those of a recording of September 2023 that held over
/// $1,000 of one, and two large ones that it lacks. The Vault keeps no list of its pools, so a node
/// without old logs cannot find them.
pub(crate) const MAINNET_POOLS: &[Address] = &[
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
    address!("5c6ee304399dbdb9c8ef030ab642b10820db8f56"), // BAL, WETH
    address!("3de27efa2f1aa663ae5d458857e731c129069f29"), // wstETH, AAVE
];

/// Each factory of stable pools, with a block that is no later than its first.
pub(crate) const MAINNET_STABLE_FACTORIES: [(Address, u64); 9] = [
    (address!("c66ba2b6595d3613ccab350c886ace23866ede24"), 12_703_127),
    // The meta-stable factory.
    (address!("67d27634e44793fe63c467035e31ea8635117cd4"), 13_011_941),
    (address!("8df6efec5547e31b0eb7d1291b511ff8a2bf987c"), 14_934_936),
    // The six composable factories.
    (address!("f9ac7b9df2b3454e841110cce5550bd5ac6f875f"), 15_485_885),
    (address!("85a80afee867adf27b50bdb7b76da70f1e853062"), 15_485_885),
    (address!("dba127fbc23fb20f5929c546af220a991b5c6e01"), 15_485_885),
    (address!("fada0f4547ab2de89d1304a668c39b3e09aa7c76"), 16_878_679),
    (address!("db8d758bcb971e482b2c45f7f8a7740283a1bd3a"), 17_643_198),
    (address!("5b42ec6d40f7b7965be5308c70e2603c0281c1e9"), 19_314_764),
];

/// Stable pools of the preset's tokens in that recording. The later factories cannot be asked for theirs.
pub(crate) const MAINNET_STABLE_POOLS: &[Address] = &[
    address!("79c58f70905f734641735bc61e45c19dd9ad60bc"), // DAI, USDC, USDT
    address!("93d199263632a4ef4bb438f1feb99e57b4b5f0bd"), // wstETH, WETH
];
