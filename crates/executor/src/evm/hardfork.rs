//! The rules under which a transaction runs.

use serde::{Deserialize, Serialize};

use super::head::{Head, HeaderFormat};

/// An upgrade of Ethereum's rules.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Hardfork {
    /// March 2024, the oldest that the executor runs on.
    Cancun,
    /// May 2025.
    Prague,
    /// December 2025.
    Osaka,
    /// The one after Osaka, as far as revm implements it.
    Amsterdam,
    /// Whichever of those each block's header shows the chain to be on.
    #[default]
    Auto,
}

/// When mainnet took up the rules of each, which no field of a header tells apart.
const MAINNET_PRAGUE: u64 = 1_746_612_311;
const MAINNET_OSAKA: u64 = 1_764_798_551;

impl Hardfork {
    /// The rules of the block after `head`. Blocks older than Cancun get Cancun's, which the
    /// executor needs.
    pub(crate) fn after(self, head: &Head, chain_id: u64) -> Self {
        match (self, head.format) {
            (Self::Auto, HeaderFormat::Amsterdam) => Self::Amsterdam,
            (Self::Auto, _) if chain_id == 1 => match head.next_timestamp() {
                MAINNET_OSAKA.. => Self::Osaka,
                MAINNET_PRAGUE.. => Self::Prague,
                _ => Self::Cancun,
            },
            (Self::Auto, HeaderFormat::Cancun) => Self::Cancun,
            (Self::Auto, HeaderFormat::Other) => Self::Osaka,
            (chosen, _) => chosen,
        }
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::B256;
    use walras_ingest::Header;

    use super::*;

    #[test]
    fn the_rules_follow_the_header_unless_they_are_chosen() {
        let mut header: Header = Header::default();
        let rules =
            |header: &Header| [1, 31_337].map(|id| Hardfork::Auto.after(&header.into(), id));
        assert_eq!(rules(&header), [Hardfork::Cancun, Hardfork::Osaka]);
        header.parent_beacon_block_root = Some(B256::ZERO);
        assert_eq!(rules(&header), [Hardfork::Cancun; 2]);
        (header.requests_hash, header.timestamp) = (Some(B256::ZERO), MAINNET_OSAKA - 13);
        assert_eq!(rules(&header), [Hardfork::Prague, Hardfork::Osaka]);
        header.timestamp += 1;
        assert_eq!(rules(&header), [Hardfork::Osaka; 2]);
        header.block_access_list_hash = Some(B256::ZERO);
        assert_eq!(rules(&header), [Hardfork::Amsterdam; 2]);
        assert_eq!(Hardfork::Prague.after(&(&header).into(), 1), Hardfork::Prague);
    }
}
