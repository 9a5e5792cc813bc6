//! Reduces any number of records to what fits on a page.

use std::collections::{BTreeMap, BTreeSet};

use alloy::primitives::{Address, B256, U256};
use walras_pools::Token;

use crate::history::range::Span;
use crate::history::record::{StoredRecord, StoredStatus};
use crate::history::store::StoredBlock;
use crate::history::totals::{Credit, Tally};

/// About one for each pixel of a chart.
const MAX_POINTS: u64 = 1000;
const BEST_BLOCKS: usize = 5;
const MAX_BACKRUNS: usize = 1000;
const MAX_CAUSES: usize = 10_000;

pub(super) const STAGES: [&str; 4] = ["Ingest", "Plan", "Simulate", "All stages"];

pub(super) struct Findings {
    pub(super) tally: Tally,
    /// How many blocks one point stands for.
    pub(super) stride: u64,
    pub(super) points: Vec<Point>,
    /// The largest back-runs whose targets were mined, largest first.
    pub(super) backruns: Vec<BackrunRow>,
    /// The plans that added most to the total, each with what it added.
    pub(super) best: Vec<(U256, StoredRecord)>,
    pub(super) pools: BTreeMap<Address, TradeTotals>,
    pub(super) tokens: BTreeMap<Address, TradeTotals>,
    /// Milliseconds for each solved block, by stage.
    pub(super) latencies: [Vec<f32>; STAGES.len()],
    /// The solver's relative gap in each block with a plan.
    pub(super) gaps: Vec<f32>,
    pub(super) statuses: BTreeMap<String, u64>,
    /// By cause, the count and the first block.
    pub(super) failures: BTreeMap<String, (u64, u64)>,
    pub(super) superseded: u64,
}

pub(super) struct BackrunRow {
    pub(super) block: u64,
    pub(super) target: B256,
    pub(super) gross: U256,
    pub(super) net: U256,
    /// Who took the gap, and for how much.
    pub(super) rival: Option<(B256, U256)>,
}

/// The best of `stride` blocks, so that no spike is averaged away.
#[derive(Default)]
pub(super) struct Point {
    pub(super) block: u64,
    pub(super) gross: U256,
    pub(super) net: U256,
    /// The running total at the last of them.
    pub(super) total: (u64, U256),
    pub(super) worst_gap: Option<f32>,
}

#[derive(Default)]
pub(super) struct TradeTotals {
    pub(super) blocks: u64,
    /// Of the opportunities that it took part in.
    pub(super) net: U256,
}

impl Findings {
    pub(super) fn new(profit_token: Token, span: Span) -> Self {
        Self {
            tally: Tally::in_token(profit_token),
            stride: span.len().div_ceil(MAX_POINTS),
            points: Vec::new(),
            backruns: Vec::new(),
            best: Vec::new(),
            pools: BTreeMap::new(),
            tokens: BTreeMap::new(),
            latencies: Default::default(),
            gaps: Vec::new(),
            statuses: BTreeMap::new(),
            failures: BTreeMap::new(),
            superseded: 0,
        }
    }

    pub(super) fn add(
        &mut self,
        StoredBlock { record, changed, effects, backruns, .. }: StoredBlock,
    ) {
        self.tally.expect(backruns);
        let counted = self.tally.count(&record, &effects, changed);
        for (backrun, credits) in counted.backruns {
            // Shown at the block that holds its target, and not at the head that it was planned on.
            let backrun = StoredRecord { block: record.block, ..backrun };
            self.add_backrun(&backrun);
            self.add_plan(backrun, &credits);
        }
        for late in counted.latecomers {
            let beaten = self.backruns.iter_mut().filter(|row| row.target == late.target);
            beaten.for_each(|row| row.rival = Some((late.hash, late.theirs)));
        }
        if record.status == StoredStatus::Superseded {
            self.superseded += 1;
            return;
        }
        self.add_work(&record);
        self.add_point(&record);
        self.add_plan(record, &counted.credits);
    }

    fn add_backrun(&mut self, record: &StoredRecord) {
        let Some((plan, target)) = record.paying_plan().zip(record.target) else { return };
        let (gross, net, rival) =
            (plan.gross_profit, record.net(), record.rival.as_ref().map(|it| (it.hash, it.value)));
        let rank = self.backruns.partition_point(|other| other.gross >= gross);
        self.backruns.insert(rank, BackrunRow { block: record.block, target, gross, net, rival });
        self.backruns.truncate(MAX_BACKRUNS);
    }

    fn add_plan(&mut self, record: StoredRecord, credits: &[Credit]) {
        let Some(plan) = record.paying_plan() else { return };
        let (mut pools, mut tokens) = (BTreeMap::new(), BTreeMap::new());
        for credit in credits {
            let swaps = credit.swaps.iter().map(|&position| &plan.swaps[position]);
            pools.extend(swaps.clone().map(|swap| (swap.pool, credit.net)));
            let traded: BTreeSet<_> = swaps.flat_map(|s| [s.token_in, s.token_out]).collect();
            tokens.extend(traded.into_iter().map(|token| (token, credit.net)));
        }
        // It is in every plan.
        tokens.remove(&plan.profit_token);
        for (usages, earned) in [(&mut self.pools, pools), (&mut self.tokens, tokens)] {
            for (address, net) in earned {
                let usage = usages.entry(address).or_default();
                *usage =
                    TradeTotals { blocks: usage.blocks + 1, net: usage.net.saturating_add(net) };
            }
        }

        let added = credits.iter().map(|credit| credit.net).sum::<U256>();
        if !added.is_zero() {
            let rank = self.best.partition_point(|(other, _)| *other >= added);
            self.best.insert(rank, (added, record));
            self.best.truncate(BEST_BLOCKS);
        }
    }

    fn add_work(&mut self, record: &StoredRecord) {
        let timings = &record.timings;
        let all = timings.ingest + timings.plan + timings.simulate;
        let seconds = [timings.ingest, timings.plan, timings.simulate, all];
        for (stage, seconds) in self.latencies.iter_mut().zip(seconds) {
            stage.push((seconds * 1e3) as f32);
        }
        if let Some(solver) = &record.solver {
            *self.statuses.entry(solver.status.clone()).or_default() += 1;
        }
        self.gaps.extend(gap(record));
        if record.status == StoredStatus::Failed {
            let cause = record.error.clone().unwrap_or_default();
            let has_room = self.failures.len() < MAX_CAUSES || self.failures.contains_key(&cause);
            let cause = if has_room { cause } else { "other causes".to_owned() };
            self.failures.entry(cause).or_insert((0, record.block)).0 += 1;
        }
    }

    fn add_point(&mut self, record: &StoredRecord) {
        let block = record.block;
        let earlier = self.points.pop_if(|point| point.block / self.stride == block / self.stride);
        let mut point = earlier.unwrap_or(Point { block, ..Point::default() });
        if let Some(plan) = record.paying_plan().filter(|_| record.net() > point.net) {
            (point.block, point.gross, point.net) = (block, plan.gross_profit, record.net());
        }
        point.total = (block, self.tally.totals().net);
        point.worst_gap = point.worst_gap.into_iter().chain(gap(record)).reduce(f32::max);
        self.points.push(point);
    }
}

/// With no plan the optimum may be zero, and a relative gap means nothing.
fn gap(record: &StoredRecord) -> Option<f32> {
    let solver = record.plan.as_ref().and(record.solver.as_ref())?;
    let bound = solver.upper_bound.filter(|&bound| bound > 0.0)?;
    Some(((bound - solver.objective?) / bound).abs() as f32)
}

/// The values at these percentiles, by nearest rank. There are none of no values.
pub(super) fn percentiles(values: &[f32], percents: &[f64]) -> Vec<f32> {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f32::total_cmp);
    let rank = |percent: &f64| (percent * sorted.len() as f64 / 100.0).ceil() as usize;
    percents.iter().filter_map(|percent| sorted.get(rank(percent).max(1) - 1).copied()).collect()
}

#[cfg(test)]
mod tests {
    use super::percentiles;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let values: Vec<f32> = (1..=200_u8).rev().map(f32::from).collect();
        assert_eq!(percentiles(&values, &[0.0, 50.0, 99.0, 100.0]), [1.0, 100.0, 198.0, 200.0]);
        assert!(percentiles(&[], &[50.0]).is_empty());
    }
}
