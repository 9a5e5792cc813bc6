//! What a run found, summed without counting anything twice.

use std::io;

use alloy::primitives::map::{AddressSet, B256Map, B256Set};
use alloy::primitives::{Address, U256};
use walras_ingest::ChainUpdate;
use walras_pools::{Market, MarketUpdate, Token};

use super::digest;
use super::latecomers::{Latecomer, Unrivalled};
use super::opportunities::{Gain, Opportunities};
use super::record::{StoredEffect, StoredRecord, StoredStatus};
use super::shares::legs;
use crate::backrun::Backrun;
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
    /// The part of `net` that back-runs earn. One counts once its target is mined.
    pub backruns: Sum,
    /// What real searchers grossed on the gaps of those back-runs. Only replay finds them.
    pub rivals: Sum,
    /// What the back-runs gross on just those gaps.
    pub gross_beside_rivals: U256,
    /// What all arbitrages among the tracked pools grossed, with or without a back-run of ours.
    pub arbitrages: Sum,
}

/// A number of trades, and their profit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sum {
    /// How many.
    pub count: u64,
    /// Their profit together.
    pub amount: U256,
}

impl Sum {
    fn add(&mut self, amount: U256) {
        (self.count, self.amount) = (self.count + 1, self.amount.saturating_add(amount));
    }
}

impl Totals {
    fn add_rival(&mut self, theirs: U256, ours: U256) {
        self.rivals.add(theirs);
        self.gross_beside_rivals = self.gross_beside_rivals.saturating_add(ours);
    }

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
    /// By target, the back-runs that the next block may hold.
    backruns: B256Map<StoredRecord>,
    unrivalled: Unrivalled,
    /// The rivals that a back-run's record has named, and that come later in this block.
    named: B256Set,
}

/// Net profit that no earlier block has counted, and the plan's swaps that earn it.
pub(super) struct Credit {
    pub(super) net: U256,
    pub(super) swaps: Vec<usize>,
}

/// What a block adds.
#[derive(Default)]
pub(super) struct Counted {
    /// The credits of the block's own plan.
    pub(super) credits: Vec<Credit>,
    pub(super) backruns: Vec<(StoredRecord, Vec<Credit>)>,
    pub(super) latecomers: Vec<Latecomer>,
}

impl Tally {
    /// Counts a block, given the market after it.
    pub fn add(
        &mut self,
        market: &Market,
        update: &ChainUpdate,
        record: &Record,
    ) -> io::Result<()> {
        self.totals.profit_token.get_or_insert_with(|| profit_token(market));
        let effects = update.effects.iter().map(|effect| digest::of_effect(effect, market));
        let stored = digest::of_record(record, record, market)?;
        self.count(&stored, &Vec::from_iter(effects), changed_pools(&update.market));
        Ok(())
    }

    /// Notes a back-run, which counts if the next block that is added holds its target.
    pub fn add_backrun(&mut self, backrun: &Backrun) -> io::Result<()> {
        self.expect([digest::of_record(backrun, &backrun.record, &backrun.market)?]);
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

    pub(super) fn expect(&mut self, backruns: impl IntoIterator<Item = StoredRecord>) {
        self.backruns.extend(backruns.into_iter().filter_map(|it| Some((it.target?, it))));
    }

    pub(super) fn count(
        &mut self,
        record: &StoredRecord,
        effects: &[StoredEffect],
        changed: impl IntoIterator<Item = Address>,
    ) -> Counted {
        let mut counted = Counted::default();
        for effect in effects {
            self.observe(effect, &mut counted.latecomers);
            counted.backruns.extend(self.count_backrun(effect, record.block));
        }
        // A back-run from an older head has missed its block. If its target still waits, it is planned anew.
        self.backruns.retain(|_, it| it.block >= record.block);
        let totals = &mut self.totals;
        totals.blocks += 1;
        totals.failed += u64::from(record.status == StoredStatus::Failed);
        self.changed.extend(changed);
        // A block that was not solved says nothing about which opportunities are over.
        if matches!(record.status, StoredStatus::Failed | StoredStatus::Superseded) {
            return counted;
        }
        let legs = record.paying_plan().map(|plan| legs(plan, record));
        let gains =
            self.opportunities.advance(record.paying_plan().zip(legs.as_deref()), &self.changed);
        self.changed.clear();
        if record.paying_plan().is_some() {
            totals.profitable += 1;
            totals.net_with_repeats = totals.net_with_repeats.saturating_add(record.net());
            if totals.best.is_none_or(|(_, best)| record.net() > best) {
                totals.best = Some((record.block, record.net()));
            }
        }
        Counted { credits: self.credit(record, gains), ..counted }
    }

    fn observe(&mut self, effect: &StoredEffect, latecomers: &mut Vec<Latecomer>) {
        self.opportunities.observe(effect);
        effect.arbitrage.into_iter().for_each(|gross| self.totals.arbitrages.add(gross));
        // One arbitrage is the rival of one back-run.
        let is_named = self.named.remove(&effect.hash);
        if let Some(latecomer) = self.unrivalled.observe(effect).filter(|_| !is_named) {
            self.totals.add_rival(latecomer.theirs, latecomer.ours);
            latecomers.push(latecomer);
        }
    }

    /// Gives the back-run behind the transaction, if there is one.
    fn count_backrun(
        &mut self,
        effect: &StoredEffect,
        block: u64,
    ) -> Option<(StoredRecord, Vec<Credit>)> {
        let record = self.backruns.remove(&effect.hash)?;
        let plan = record.paying_plan()?;
        let gains = self.opportunities.count(plan, &legs(plan, &record));
        let (credits, totals) = (self.credit(&record, gains), &mut self.totals);
        totals.backruns.add(credits.iter().map(|credit| credit.net).sum());
        match &record.rival {
            Some(rival) => {
                totals.add_rival(rival.value, plan.gross_profit);
                self.named.insert(rival.hash);
            }
            // Only in replay is a back-run's block that of its target. Live, the rival could be Walras.
            None if record.block == block => self.unrivalled.add(effect, plan),
            None => {}
        }
        Some((record, credits))
    }

    fn credit(&mut self, record: &StoredRecord, gains: Vec<Gain>) -> Vec<Credit> {
        let Some(plan) = record.paying_plan() else { return Vec::new() };
        let (net, totals) = (record.net(), &mut self.totals);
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
