//! What a search keeps from block to block, and how it makes one plan.

use std::sync::Arc;
use std::time::Instant;

use alloy::primitives::{Address, U256};
use tokio::runtime::Handle;
use walras_executor::{Accounts, Head, Simulator, Terms};
use walras_ingest::{ChainUpdate, TickWindows};
use walras_plan::{Plan, Planner, Request};
use walras_pools::MarketUpdate;

use super::limits::Limits;
use super::token_gas::TokenGas;
use crate::blocking::wait;
use crate::error::Error;
use crate::quarantine::Quarantine;
use crate::settings::StrategySettings;
use crate::untradable::Untradable;

/// How often one plan may ask for more ticks.
const MAX_WIDENINGS: usize = 4;

#[derive(Debug)]
pub(crate) struct Searcher {
    pub(crate) planner: Planner,
    pub(crate) simulator: Option<Simulator>,
    pub(crate) windows: Option<TickWindows>,
    pub(crate) quarantine: Quarantine,
    pub(crate) untradable: Untradable,
    pub(crate) token_gas: TokenGas,
    pub(crate) accounts: Accounts,
    pub(crate) strategy: StrategySettings,
    pub(crate) runtime: Handle,
}

/// What a back-run takes over from the search for its block's own trade.
#[derive(Debug)]
pub(crate) struct Conditions {
    pub(crate) request: Request,
    pub(crate) terms: Terms,
    pub(crate) accounts: Accounts,
    pub(crate) min_profit: U256,
}

impl Searcher {
    pub(crate) fn conditions(&mut self, head: &Head) -> Conditions {
        let (request, terms) = (self.request(head, &Limits::default()), self.terms());
        Conditions { request, terms, accounts: self.accounts, min_profit: self.strategy.min_profit }
    }

    pub(super) fn request(&mut self, head: &Head, limits: &Limits) -> Request {
        let mut request = Request::default();
        // At a price of zero the planner would solve the paper's problem, which has no gas cap.
        request.gas_price = head.next_base_fee.max(1).into();
        request.gas_cap = request.gas_cap.min(head.gas_cap());
        request.gas_model = self.token_gas.model(head.number);
        request.excluded = self.quarantine.excluded(head.number);
        request.excluded.extend(self.untradable.pools());
        request.effort = self.strategy.effort.unwrap_or(request.effort);
        request.slack = self.strategy.slack_gas;
        request.cancel = Some(Arc::clone(&limits.cancelled));
        request
    }

    /// The terms of a trade, before a submitter has had its say.
    pub(super) fn terms(&self) -> Terms {
        let mut terms = Terms::default();
        terms.bid_ppm = (self.strategy.bid_percent.clamp(0.0, 100.0) * 1e4).round() as u32;
        terms
    }

    /// A plan that has all the ticks that it can use.
    pub(super) fn plan(
        &mut self,
        update: &mut ChainUpdate,
        request: &mut Request,
        limits: &Limits,
        seconds: &mut f64,
    ) -> Result<Plan, Error> {
        let mut widenings = 0;
        loop {
            limits.check()?;
            request.deadline =
                limits.time_to_plan.and_then(|time| Instant::now().checked_add(time));
            let plan = timed(seconds, || self.planner.arbitrage(request));
            limits.check()?;
            let plan = plan?;
            let Some(windows) = self.windows.as_ref().filter(|_| widenings < MAX_WIDENINGS) else {
                return Ok(plan);
            };
            let swaps = plan.swaps.iter().map(|swap| (swap.pool, swap.token_in, swap.amount_in));
            let widening = windows.widen(self.planner.market(), update.header.hash, swaps);
            let Some(wider) = wait(&self.runtime, widening, &limits.cancel)? else {
                return Ok(plan);
            };
            self.amend(update, wider);
            widenings += 1;
        }
    }

    /// Reads these pools again, and says whether our state of any was wrong. It is then mended.
    pub(super) fn mend(
        &mut self,
        update: &mut ChainUpdate,
        pools: Vec<Address>,
        limits: &Limits,
    ) -> Result<bool, Error> {
        let Some(windows) = &self.windows else { return Ok(false) };
        let mending = windows.mend(self.planner.market(), update.header.hash, pools);
        let Some(mended) = wait(&self.runtime, mending, &limits.cancel)?? else { return Ok(false) };
        self.amend(update, mended);
        Ok(true)
    }

    /// Changes the market, and the block's update with it, so that whoever stores that has the same.
    fn amend(&mut self, update: &mut ChainUpdate, change: MarketUpdate) {
        self.planner.apply(&change);
        let is_changed = |pool: &Address| {
            change.removed.contains(pool) || change.pools.iter().any(|new| new.address == *pool)
        };
        update.market.pools.retain(|old| !is_changed(&old.address));
        update.market.pools.extend(change.pools);
        update.market.removed.extend(change.removed);
    }
}

pub(crate) fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = work();
    *seconds += started.elapsed().as_secs_f64();
    result
}
