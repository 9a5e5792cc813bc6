//! Back-runs in a block that is already mined, from its logs alone.

use alloy::primitives::Address;
use walras_executor::Head;
use walras_ingest::{ChainUpdate, Effect};
use walras_plan::Planner;
use walras_pools::{Market, MarketUpdate};

use super::proposal::plan_behind;
use super::record::Backrun;
use super::rival::Rival;
use crate::error::Error;
use crate::record::Record;
use crate::search::Conditions;

/// A planner that goes through each block one transaction at a time.
#[derive(Debug)]
pub(crate) struct Hindsight(Planner);

impl Hindsight {
    pub(crate) fn new(market: Market) -> Result<Self, Error> {
        let token = market.wrapped_native();
        Ok(Self(Planner::new(market, token)?))
    }

    /// The back-runs that pay in the next block, in its order.
    pub(crate) fn replay(
        &mut self,
        update: &ChainUpdate,
        mut conditions: Conditions,
    ) -> Result<Vec<Backrun>, Error> {
        // The back-runs would have been in this block, so they pay its own base fee.
        let mut head = Head::from(&update.header);
        head.next_base_fee = update.header.base_fee_per_gas.unwrap_or_default();
        conditions.request.gas_price = head.next_base_fee.max(1).into();

        let moved = update.effects.iter().flat_map(|effect| {
            effect.pools.iter().map(|pool| pool.address).chain(effect.lost.iter().copied())
        });
        let before = moved.filter_map(|pool| self.0.market().pool(&pool).cloned()).collect();
        let mut found: Vec<(Backrun, Vec<Address>)> = Vec::new();
        for effect in &update.effects {
            if let Some(rival) = Rival::of(effect, self.0.market())
                && let Some((beaten, _)) =
                    found.iter_mut().rfind(|(it, moved)| takes(effect, it, moved))
            {
                beaten.rival.get_or_insert(rival);
            }
            let mut change = MarketUpdate { removed: effect.lost.clone(), ..Default::default() };
            self.0.apply(&change);
            let known =
                effect.pools.iter().filter(|it| self.0.market().pool(&it.address).is_some());
            change.pools = known.cloned().collect();
            let moved = change.pools.iter().map(|pool| pool.address).collect();
            found.extend(self.behind(effect, &change, head, &conditions)?.map(|it| (it, moved)));
            self.0.apply(&change);
        }
        // The block's update leaves out a pool that ended as it began, so the moved pools go back first.
        self.0.apply(&MarketUpdate { pools: before, ..MarketUpdate::default() });
        self.0.apply(&update.market);
        Ok(found.into_iter().map(|(backrun, _)| backrun).collect())
    }

    fn behind(
        &self,
        effect: &Effect,
        change: &MarketUpdate,
        mut head: Head,
        conditions: &Conditions,
    ) -> Result<Option<Backrun>, Error> {
        if change.pools.is_empty() {
            return Ok(None);
        }
        let (mut record, mut request) = (Record::on(&head), conditions.request.clone());
        head.number = head.number.saturating_sub(1);
        let Some((plan, market, trade)) =
            plan_behind(&self.0, &change.pools, head, conditions, &mut request)?
        else {
            return Ok(None);
        };
        record.transaction = Some(trade.estimated());
        (record.solver, record.timings.plan) = (Some(plan.solver), plan.seconds);
        record.decide(plan.net_profit, conditions.min_profit);
        record.plan = Some(plan);
        Ok(Some(Backrun { target: effect.hash, record, rival: None, market }))
    }
}

/// Whether a transaction swaps with one of the pools that the target moved, the way that we would.
fn takes(effect: &Effect, backrun: &Backrun, moved: &[Address]) -> bool {
    let ours = backrun.record.plan.iter().flat_map(|plan| &plan.swaps);
    ours.filter(|swap| moved.contains(&swap.pool)).any(|ours| {
        effect.swaps.iter().any(|theirs| theirs.is_like(ours.pool, [ours.token_in, ours.token_out]))
    })
}
