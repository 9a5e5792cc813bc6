//! What a run found, summed without counting anything twice.

use std::io;

use alloy::primitives::map::AddressSet;
use alloy::primitives::{Address, U256};
use walras_ingest::ChainUpdate;
use walras_pools::{Market, MarketUpdate, Token};

use super::opportunities::Opportunities;
use super::record::{StoredRecord, StoredStatus};
use super::shares::{impacts, shares};
use crate::record::Record;

/// The figures of a run. Amounts are raw units of the profit token, and assume first place in
/// every block.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// The token of the amounts, once there is a block.
    pub profit_token: Option<Token>,
    /// Blocks with a record.
    pub blocks: u64,
    /// Blocks with a plan that pays.
    pub profitable: u64,
    /// Blocks whose plan failed its simulation, or that could not be planned.
    pub failed: u64,
    /// Distinct opportunities.
    pub opportunities: u64,
    /// Profit before gas, with each opportunity counted once.
    pub gross: U256,
    /// Profit after gas, with each opportunity counted once.
    pub net: U256,
    /// The plain sum of every block's net profit, which repeats whatever stood for several blocks.
    pub net_with_repeats: U256,
    /// The first block with the highest net profit, and that profit.
    pub best: Option<(u64, U256)>,
}

impl Totals {
    /// Such as `1.5 WETH`.
    pub fn amount(&self, raw: U256) -> String {
        match &self.profit_token {
            Some(token) => format!("{} {}", token.format_brief(raw), token.label()),
            None => raw.to_string(),
        }
    }
}

/// Adds up [`Totals`] block by block, in memory that does not grow with their number.
#[derive(Debug, Default)]
pub struct Tally {
    totals: Totals,
    opportunities: Opportunities,
    /// Pools that have changed since the last solved block.
    changed: AddressSet,
}

/// Net profit that no earlier block has counted, and the plan's swaps that earn it.
pub(super) struct Credit {
    pub(super) net: U256,
    pub(super) swaps: Vec<usize>,
}

impl Tally {
    /// Counts a block, given the market after it.
    pub fn add(
        &mut self,
        market: &Market,
        update: &ChainUpdate,
        record: &Record,
    ) -> io::Result<()> {
        let stored = serde_json::to_value(record).and_then(serde_json::from_value)?;
        let stored = StoredRecord { impacts: impacts(record, market), ..stored };
        self.totals.profit_token.get_or_insert_with(|| profit_token(market));
        self.count(&stored, changed_pools(&update.market));
        Ok(())
    }

    /// The figures so far.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    pub(super) fn in_token(token: Token) -> Self {
        Self {
            totals: Totals { profit_token: Some(token), ..Totals::default() },
            ..Self::default()
        }
    }

    pub(super) fn count(
        &mut self,
        record: &StoredRecord,
        changed: impl IntoIterator<Item = Address>,
    ) -> Vec<Credit> {
        let totals = &mut self.totals;
        totals.blocks += 1;
        totals.failed += u64::from(record.status == StoredStatus::Failed);
        self.changed.extend(changed);
        // A block that was not solved says nothing about which opportunities are over.
        if matches!(record.status, StoredStatus::Failed | StoredStatus::Superseded) {
            return Vec::new();
        }
        let shares = record.paying_plan().map(|plan| shares(plan, &record.impacts));
        let gains =
            self.opportunities.advance(record.paying_plan().zip(shares.as_deref()), &self.changed);
        self.changed.clear();
        let Some(plan) = record.paying_plan() else { return Vec::new() };

        let net = record.net();
        totals.profitable += 1;
        totals.net_with_repeats = totals.net_with_repeats.saturating_add(net);
        if totals.best.is_none_or(|(_, best)| net > best) {
            totals.best = Some((record.block, net));
        }
        let mut uncounted = plan.gross_profit;
        let mut credits = Vec::new();
        for gain in gains {
            let gross = gain.gross.min(uncounted);
            uncounted -= gross;
            // New profit bears its share of the plan's gas.
            let net = net.saturating_mul(gross).checked_div(plan.gross_profit).unwrap_or_default();
            totals.opportunities += u64::from(gain.is_new && !gross.is_zero());
            totals.gross = totals.gross.saturating_add(gross);
            totals.net = totals.net.saturating_add(net);
            credits.push(Credit { net, swaps: gain.swaps });
        }
        credits
    }
}

pub(super) fn profit_token(market: &Market) -> Token {
    let address = market.wrapped_native();
    market.token(&address).cloned().unwrap_or_else(|| Token::new(address, "", 18))
}

fn changed_pools(update: &MarketUpdate) -> impl Iterator<Item = Address> {
    update.pools.iter().map(|pool| pool.address).chain(update.removed.iter().copied())
}
