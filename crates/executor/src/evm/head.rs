//! A block, and what can be known of the next one.

use alloy::eips::eip1559::BaseFeeParams;
use alloy::eips::eip7825::MAX_TX_GAS_LIMIT_OSAKA;
use alloy::eips::merge::SLOT_DURATION_SECS;
use alloy::primitives::{Address, B256};
use walras_ingest::Header;

/// The block on whose state a transaction is tried.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Head {
    /// Its number.
    pub number: u64,
    /// Its hash.
    pub hash: B256,
    /// Its time, in seconds since 1970.
    pub timestamp: u64,
    /// The base fee of the next block; zero before London.
    pub next_base_fee: u64,
    pub(crate) gas_limit: u64,
    /// Its builder, the best guess at the next block's.
    pub(crate) fee_recipient: Address,
    pub(super) slot: u64,
    pub(super) format: HeaderFormat,
}

/// What the fields of a header tell of its chain's rules.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum HeaderFormat {
    Cancun,
    Amsterdam,
    /// Prague's, which Osaka keeps, or that of a chain with headers of its own.
    #[default]
    Other,
}

impl Head {
    /// The block that a transaction on this state is for.
    pub fn next_number(&self) -> u64 {
        self.number.saturating_add(1)
    }

    pub(crate) fn next_timestamp(&self) -> u64 {
        self.timestamp.saturating_add(SLOT_DURATION_SECS)
    }

    /// The most gas that one transaction may ask for.
    pub fn gas_cap(&self) -> u64 {
        self.gas_limit.min(MAX_TX_GAS_LIMIT_OSAKA)
    }
}

impl From<&Header> for Head {
    fn from(header: &Header) -> Self {
        // The formula divides by half of the limit, and presumes that no more than all was used.
        let is_sane = header.gas_limit >= 2 && header.gas_used <= header.gas_limit;
        let next_base_fee = match header.base_fee_per_gas {
            Some(fee) if is_sane && fee < u64::MAX / 2 => BaseFeeParams::ethereum()
                .next_block_base_fee(header.gas_used, header.gas_limit, fee),
            other => other.unwrap_or(0),
        };
        let (number, hash, timestamp) = (header.number, header.hash, header.timestamp);
        let format = if header.block_access_list_hash.is_some() || header.slot_number.is_some() {
            HeaderFormat::Amsterdam
        } else if header.parent_beacon_block_root.is_some() && header.requests_hash.is_none() {
            HeaderFormat::Cancun
        } else {
            HeaderFormat::Other
        };
        let (gas_limit, fee_recipient) = (header.gas_limit, header.beneficiary);
        let slot = header.slot_number.unwrap_or(0);
        Self { number, hash, timestamp, next_base_fee, gas_limit, fee_recipient, slot, format }
    }
}
