//! Finds searchers who take a gap in a later block than its target's. The back-run's record has been
//! written by then, so only totals and reports can name them.

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, B256, U256};

use super::record::{StoredEffect, StoredPlan};

/// The back-runs that have no rival yet, each under every pool that it trades and its target moved.
#[derive(Debug, Default)]
pub(super) struct Unrivalled(AddressMap<Gap>);

#[derive(Debug, Clone, Copy)]
struct Gap {
    target: B256,
    gross: U256,
    tokens: [Address; 2],
}

/// A target, and the transaction that took its gap.
#[derive(Debug, Clone, Copy)]
pub(super) struct Latecomer {
    pub(super) target: B256,
    pub(super) hash: B256,
    /// That transaction's gross profit.
    pub(super) theirs: U256,
    /// The back-run's gross profit.
    pub(super) ours: U256,
}

impl Unrivalled {
    pub(super) fn add(&mut self, target: &StoredEffect, plan: &StoredPlan) {
        for swap in plan.swaps.iter().filter(|swap| target.prices.contains_key(&swap.pool)) {
            let (gross, tokens) = (plan.gross_profit, [swap.token_in, swap.token_out]);
            self.0.insert(swap.pool, Gap { target: target.hash, gross, tokens });
        }
    }

    /// Only the next transaction to change a gap's pool can have taken that very gap.
    pub(super) fn observe(&mut self, effect: &StoredEffect) -> Option<Latecomer> {
        let ended = effect.prices.keys().filter_map(|pool| self.0.remove_entry(pool));
        let taken =
            ended.filter(|(pool, gap)| effect.swaps.iter().any(|it| it.is_like(*pool, gap.tokens)));
        let (_, Gap { target, gross: ours, .. }) = taken.max_by_key(|(_, gap)| gap.gross)?;
        let theirs = effect.arbitrage?;
        self.0.retain(|_, gap| gap.target != target);
        Some(Latecomer { target, hash: effect.hash, theirs, ours })
    }
}
