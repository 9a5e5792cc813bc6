//! Reads blocks, logs and contracts, in requests of whatever size the endpoint takes.

mod batch;
mod blocks;
mod calls;
mod capped;
mod history;
mod pools;
mod scan;
mod tokens;

use std::sync::atomic::AtomicU64;

use alloy::primitives::Address;
use dashmap::DashMap;
use walras_pools::Token;

pub(crate) use self::blocks::{Block, MOST_BLOCKS};
pub(crate) use self::calls::Calls;
pub(crate) use self::history::Kept;
use crate::rpc::{Limit, Transport};

/// The transport, and what has been learnt through it. Tasks share one.
#[derive(Debug)]
pub(crate) struct Reader {
    transport: Transport,
    multicall: Address,
    /// Multicall3 is not tried below this block, having been found missing shortly before.
    multicall_from: AtomicU64,
    multicall_bytes: Limit,
    capped_bytes: Limit,
    batch_requests: Limit,
    /// Blocks in one request for the logs of all pools, and for the much rarer ones of factories.
    pool_log_blocks: Limit,
    factory_log_blocks: Limit,
    tokens: DashMap<Address, Token>,
}

impl Reader {
    pub(crate) fn new(transport: Transport, multicall: Address) -> Self {
        Self {
            transport,
            multicall,
            multicall_from: AtomicU64::new(0),
            multicall_bytes: Limit::new(batch::MOST_MULTICALL_BYTES),
            capped_bytes: Limit::new(capped::MOST_BYTES),
            batch_requests: Limit::new(MOST_BLOCKS),
            pool_log_blocks: Limit::new(MOST_BLOCKS),
            factory_log_blocks: Limit::new(scan::MOST_BLOCKS),
            tokens: DashMap::new(),
        }
    }

    pub(crate) fn transport(&self) -> &Transport {
        &self.transport
    }
}
