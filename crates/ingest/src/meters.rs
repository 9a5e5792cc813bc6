//! Events that are both logged and counted.

use std::fmt::Display;

use alloy::primitives::Address;
use metrics::{counter, gauge, histogram};
use tracing::{debug, info, warn};

const REORGS: &str = "walras_reorgs_total";
const RELOADS: &str = "walras_reloads_total";
const RPC_ERRORS: &str = "walras_rpc_errors_total";
const MENDED_POOLS: &str = "walras_mended_pools_total";
const AUDIT_MISMATCHES: &str = "walras_audit_mismatches_total";

/// Shows the counters of rare events at zero, so that an alert can see their first rise.
pub(crate) fn register(error_kinds: &[&'static str]) {
    for name in [REORGS, RELOADS, AUDIT_MISMATCHES, MENDED_POOLS] {
        counter!(name).increment(0);
    }
    for &kind in error_kinds {
        counter!(RPC_ERRORS, "kind" => kind).increment(0);
    }
}

pub(crate) fn rpc_request(calls: usize) {
    counter!("walras_rpc_requests_total").increment(1);
    counter!("walras_rpc_calls_total").increment(calls as u64);
}

pub(crate) fn paced(endpoint: &str, limit: usize) {
    info!("{endpoint} refuses calls that come too fast: keeping to {limit} a second");
}

pub(crate) fn rpc_error(kind: &'static str, failure: &impl Display) {
    debug!(kind, "{failure}");
    counter!(RPC_ERRORS, "kind" => kind).increment(1);
}

pub(crate) fn reorg(first_dropped: u64, depth: u64) {
    info!(first_dropped, depth, "the chain was reorganised");
    counter!(REORGS).increment(1);
    histogram!("walras_reorg_depth_blocks").record(depth as f64);
}

pub(crate) fn reload(reason: &str) {
    warn!("{reason}: reading every pool again");
    counter!(RELOADS).increment(1);
}

pub(crate) fn audited(pools: usize) {
    counter!("walras_audited_pools_total").increment(pools as u64);
}

pub(crate) fn audit_mismatch(pool: Address, block: u64) {
    warn!(%pool, block, "the audit found a pool that differs from the chain: reading it again");
    counter!(AUDIT_MISMATCHES).increment(1);
}

pub(crate) fn mended(pool: Address, block: u64) {
    warn!(%pool, block, "our state of a pool was wrong, and has been read again");
    counter!(MENDED_POOLS).increment(1);
}

pub(crate) fn pools(by_state: [(&'static str, usize); 4]) {
    for (state, count) in by_state {
        gauge!("walras_pools", "state" => state).set(count as f64);
    }
}

pub(crate) fn left_out(reason: &'static str, count: usize) {
    gauge!("walras_left_out_pools", "reason" => reason).set(count as f64);
}
