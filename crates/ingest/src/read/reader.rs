//! What all reads share.

use std::sync::atomic::AtomicU64;

use alloy::primitives::{Address, B256};
use dashmap::DashMap;
use walras_pools::Token;

use super::capped;
use super::support::StateSupport;
use crate::rpc::{Limit, Transport};

/// The most blocks that are fetched together.
pub(crate) const MOST_BLOCKS: u64 = 64;
/// The most blocks in which the factories' logs are sought at once.
const MOST_SCAN_BLOCKS: u64 = 1 << 20;
/// 2,500 reads of one word, which take under 20 million gas.
pub(super) const MOST_MULTICALL_BYTES: u64 = 2500 * 33;

/// The logs to ask for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Topics {
    /// Every log that can make or change a pool.
    pub(crate) all: &'static [B256],
    /// Those in which a factory announces a pool.
    pub(crate) creations: &'static [B256],
}

/// The transport, and what has been learnt through it. Tasks share one.
#[derive(Debug)]
pub(crate) struct Reader {
    pub(super) transport: Transport,
    pub(super) multicall: Address,
    pub(super) topics: Topics,
    /// Multicall3 is not tried below this block, having been found missing shortly before.
    pub(super) multicall_from: AtomicU64,
    pub(super) multicall_bytes: Limit,
    pub(super) capped_bytes: Limit,
    pub(super) batch_requests: Limit,
    /// Blocks in one request for the logs of all pools, and for the much rarer ones of factories.
    pub(super) pool_log_blocks: Limit,
    pub(super) factory_log_blocks: Limit,
    pub(super) tokens: DashMap<Address, Token>,
    pub(super) state: StateSupport,
}

impl Reader {
    pub(crate) fn new(transport: Transport, multicall: Address, topics: Topics) -> Self {
        Self {
            transport,
            multicall,
            topics,
            multicall_from: AtomicU64::new(0),
            multicall_bytes: Limit::new(MOST_MULTICALL_BYTES),
            capped_bytes: Limit::new(capped::MOST_BYTES),
            batch_requests: Limit::new(MOST_BLOCKS),
            pool_log_blocks: Limit::new(MOST_BLOCKS),
            factory_log_blocks: Limit::new(MOST_SCAN_BLOCKS),
            tokens: DashMap::new(),
            state: StateSupport::default(),
        }
    }

    /// A reader that has learnt nothing yet, for trying things out through another transport.
    pub(crate) fn through(&self, transport: Transport) -> Self {
        Self::new(transport, self.multicall, self.topics)
    }

    pub(crate) fn transport(&self) -> &Transport {
        &self.transport
    }
}
