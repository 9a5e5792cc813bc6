//! The search for one block's transaction: plan, simulate, blame, and plan again.
//!
//! All of it computes or blocks, and so runs off the async runtime.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use alloy::primitives::Address;
use alloy::primitives::map::{AddressMap, AddressSet};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use walras_executor::{Accounts, Head, Simulator, Transaction};
use walras_ingest::{ChainUpdate, Link, TickWindows};
use walras_plan::{Plan, Planner, Request};
use walras_pools::Market;

use crate::error::{Error, cannot_prepare};
use crate::monitor;
use crate::quarantine::Quarantine;
use crate::record::{BlockStatus, Record, pays};
use crate::settings::StrategySettings;
use crate::untradable::Untradable;

/// How often a block is planned again with nobody to blame. Bans need no limit: each one leaves
/// less of the market.
const MAX_GUESSES: usize = 16;

/// How often one plan may ask for more ticks.
const MAX_WIDENINGS: usize = 4;

#[derive(Debug)]
pub(crate) struct Searcher {
    pub(crate) planner: Planner,
    pub(crate) simulator: Option<Simulator>,
    pub(crate) windows: Option<TickWindows>,
    pub(crate) quarantine: Quarantine,
    pub(crate) untradable: Untradable,
    pub(crate) accounts: Accounts,
    pub(crate) strategy: StrategySettings,
    pub(crate) runtime: Handle,
}

/// What may cut a search short. By default nothing does, and it repeats on any machine.
#[derive(Debug, Clone, Default)]
pub(crate) struct Limits {
    pub(crate) time_to_plan: Option<Duration>,
    /// Ends even what is still worth finishing once a newer head has come.
    pub(crate) stop: CancellationToken,
    /// Ends waiting for the node.
    pub(crate) cancel: CancellationToken,
    /// Ends planning.
    pub(crate) cancelled: Arc<AtomicBool>,
}

impl Limits {
    fn check(&self) -> Result<(), Error> {
        if self.cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

impl Searcher {
    /// Moves to the update's block, whatever else happens, and writes what it finds in `record`.
    /// Pools whose ticks had to be extended are added to the update.
    pub(crate) fn search(
        &mut self,
        update: &mut ChainUpdate,
        limits: &Limits,
        record: &mut Record,
    ) -> Result<(), Error> {
        let head = Head::from(&update.header);
        timed(&mut record.timings.plan, || self.planner.apply(&update.market));
        if let Some(simulator) = &mut self.simulator {
            if !matches!(update.link, Link::Commit) {
                simulator.note_reorg();
            }
            simulator.move_to(head, limits.cancel.clone());
        }
        let mut excluded = self.quarantine.excluded(head.number);
        let banned = excluded.len();
        self.untradable.apply(&update.market);
        excluded.extend(self.untradable.pools());
        let result = self.try_plans(update, &head, excluded, limits, record);

        monitor::quarantine_holds(banned + record.quarantined.len());
        if !record.quarantined.is_empty()
            && let Err(error) = self.quarantine.save()
        {
            tracing::warn!("the quarantine will not survive a restart: {error}");
        }
        result
    }

    fn try_plans(
        &mut self,
        update: &mut ChainUpdate,
        head: &Head,
        excluded: AddressSet,
        limits: &Limits,
        record: &mut Record,
    ) -> Result<(), Error> {
        let min_profit = self.strategy.min_profit;
        let mut request = self.request(head, excluded, limits);
        let (mut guesses, mut is_unexplained) = (0, false);
        while guesses < MAX_GUESSES {
            let plan = self.plan(update, head, &mut request, limits, &mut record.timings.plan)?;
            record.solver = Some(plan.solver);
            if plan.swaps.is_empty() || !pays(plan.net_profit, min_profit) {
                // A failure that nobody answers for stays on the record.
                if !is_unexplained {
                    record.forgo(BlockStatus::Nothing);
                }
                break;
            }

            let mut transaction = self.encode(&plan, head)?;
            record.forgo(BlockStatus::Nothing);
            (record.plan, record.transaction) = (Some(plan.clone()), Some(transaction.clone()));
            let Some(simulator) = &mut self.simulator else {
                record.decide(plan.net_profit, min_profit);
                break;
            };
            let market = self.planner.market();
            let checking = || simulator.check(market, head, &plan, &mut transaction);
            let (simulation, diagnosis) = timed(&mut record.timings.simulate, checking)?;
            let limit = transaction.gas;
            let lacks_gas =
                limit > head.gas_cap() / 2 || (diagnosis.is_starved && diagnosis.dearest.is_none());
            record.transaction = Some(transaction);
            record.judge(simulation, min_profit);

            is_unexplained = true;
            for fault in diagnosis.faults {
                if request.excluded.insert(fault.address) {
                    let ban = self.quarantine.ban(fault, head.number);
                    monitor::quarantined(&ban, market);
                    record.quarantined.push(ban);
                    is_unexplained = false;
                }
            }
            if !is_unexplained {
                continue;
            }

            guesses += 1;
            let left_out = match &record.error {
                None if record.status == BlockStatus::Profitable => None,
                // Its gas has eaten the profit of the whole plan.
                None => diagnosis.dearest,
                // Tokens that are dearer than the planner presumes can use up all the gas there is.
                Some(_) if lacks_gas => {
                    request.gas_cap = request.gas_cap.min(limit) / 5 * 4;
                    continue;
                }
                Some(error) => {
                    monitor::unexplained(head.number, error);
                    diagnosis.dearest.or_else(|| rarest_token(market, &plan))
                }
            };
            let Some(token) = left_out else { break };
            request.excluded.insert(token);
        }
        Ok(())
    }

    fn request(&self, head: &Head, excluded: AddressSet, limits: &Limits) -> Request {
        let mut request = Request::default();
        // At a price of zero the planner would solve the paper's problem, which has no gas cap.
        request.gas_price = head.next_base_fee.max(1).into();
        request.gas_cap = request.gas_cap.min(head.gas_cap());
        request.excluded = excluded;
        request.effort = self.strategy.effort.unwrap_or(request.effort);
        request.slack = self.strategy.slack_gas;
        request.cancel = Some(Arc::clone(&limits.cancelled));
        request
    }

    fn plan(
        &mut self,
        update: &mut ChainUpdate,
        head: &Head,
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
            let widening = windows.widen(self.planner.market(), head.hash, swaps);
            let wider = self.runtime.block_on(limits.cancel.run_until_cancelled(widening));
            let Some(wider) = wider.ok_or(Error::Cancelled)? else { return Ok(plan) };
            self.planner.apply(&wider);
            let pools = &mut update.market.pools;
            pools.retain(|old| wider.pools.iter().all(|new| new.address != old.address));
            pools.extend(wider.pools);
            widenings += 1;
        }
    }

    /// The transaction earns all that was planned, in the next block, or it reverts.
    fn encode(&self, plan: &Plan, head: &Head) -> Result<Transaction, Error> {
        let (market, token) = (self.planner.market(), plan.profit_token);
        let (least, last) = (plan.gross_profit, head.next_number());
        let data = walras_executor::execute_calldata(&plan.swaps, market, token, least, last);
        let gas = Request::default().gas_model.limit(&plan.swaps, token).min(head.gas_cap());
        Ok(self.accounts.transaction(data.map_err(cannot_prepare)?, gas))
    }
}

/// The token whose absence, for one block, is likeliest to mend a plan and least likely to cost.
fn rarest_token(market: &Market, plan: &Plan) -> Option<Address> {
    let mut counts: AddressMap<usize> = plan.swaps.iter().map(|swap| (swap.token_in, 0)).collect();
    counts.remove(&plan.profit_token);
    for token in market.pools().flat_map(|pool| &pool.tokens) {
        counts.entry(*token).and_modify(|count| *count += 1);
    }
    counts.into_iter().map(|(token, count)| (count, token)).min().map(|(_, token)| token)
}

fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = work();
    *seconds += started.elapsed().as_secs_f64();
    result
}
