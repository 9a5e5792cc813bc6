//! Tells a rollup from a chain whose gas is all that a transaction pays.

use alloy::primitives::{Address, B256, KECCAK256_EMPTY, address};

use crate::node::Node;
use crate::read::StateQuery;

/// Each family with its best-known chains, and a system contract that all of its chains have.
const FAMILIES: [(&str, &[u64], Address); 4] = [
    ("OP Stack", &[10, 130, 8453, 81_457], address!("420000000000000000000000000000000000000f")),
    ("Arbitrum", &[42_161, 42_170], address!("0000000000000000000000000000000000000064")),
    ("Scroll", &[534_352], address!("5300000000000000000000000000000000000002")),
    ("ZKsync", &[324], address!("000000000000000000000000000000000000800b")),
];

impl Node {
    /// A warning for the user, if this chain is a rollup.
    pub async fn rollup_warning(&self) -> Option<String> {
        let known = FAMILIES.iter().find(|(_, chains, _)| chains.contains(&self.chain_id()));
        let (family, ..) = match known {
            Some(family) => family,
            None if self.chain_id() == 1 => return None,
            None => {
                let accounts = FAMILIES.map(|(.., contract)| contract).into();
                let query = StateQuery { accounts, ..StateQuery::default() };
                let state = self.read_state(self.head().await.ok()?.hash, &query).await.ok()?;
                let has_code = |&(_, hash): &(_, B256)| !hash.is_zero() && hash != KECCAK256_EMPTY;
                &FAMILIES[state.accounts.iter().position(has_code)?]
            }
        };
        Some(format!(
            "this chain is a rollup ({family}): its fee for posting data to L1 is not counted, \
             so every profit is overstated"
        ))
    }
}
