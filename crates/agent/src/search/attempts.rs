//! One block's attempts at a transaction. Each one that falls short changes the next one's request.

use alloy::primitives::map::{AddressMap, AddressSet};
use alloy::primitives::{Address, I256};
use futures::FutureExt;
use futures::future::Shared;
use tokio::sync::oneshot;
use walras_executor::{Diagnosis, Fault, Head, Trade, Trial};
use walras_ingest::ChainUpdate;
use walras_plan::{Plan, Request};
use walras_pools::Market;

use super::funding::funded;
use super::limits::Limits;
use super::searcher::{Searcher, timed};
use crate::blocking::wait;
use crate::error::Error;
use crate::monitor;
use crate::record::{BlockStatus, Record, pays};
use crate::submit::Allowance;

/// How often a block is planned again with nobody to blame. Bans and mended pools need no limit:
/// each pool or token has one at most.
const MAX_GUESSES: usize = 16;

/// How often a plan that works is made again, to suit its tokens' gas or what the key may risk.
const MAX_REVISIONS: usize = 3;

/// Moves to the update's block, whatever else happens, and writes what it finds in `record`. Pools
/// that had to be read anew are added to the update. A submitter sends its allowance meanwhile.
pub(crate) fn search(
    searcher: &mut Searcher,
    update: &mut ChainUpdate,
    limits: &Limits,
    allowance: oneshot::Receiver<Allowance>,
    record: &mut Record,
) -> Result<(), Error> {
    let head = Head::from(&update.header);
    timed(&mut record.timings.plan, || searcher.planner.apply(&update.market));
    if let Some(simulator) = &mut searcher.simulator {
        simulator.move_to(head, limits.cancel.clone());
    }
    searcher.untradable.apply(&update.market);
    let mut attempts = Attempts {
        request: searcher.request(&head, limits),
        searcher,
        update,
        head,
        limits,
        allowance: allowance.shared(),
        record,
        read_again: AddressSet::default(),
        standby: None,
        guesses: 0,
        revisions: 0,
        is_unexplained: false,
    };
    let result = attempts.run();

    monitor::quarantine_holds(searcher.quarantine.excluded(head.number).len());
    if !record.quarantined.is_empty()
        && let Err(error) = searcher.quarantine.save()
    {
        tracing::warn!("the quarantine will not survive a restart: {error}");
    }
    result
}

struct Attempts<'a> {
    searcher: &'a mut Searcher,
    update: &'a mut ChainUpdate,
    head: Head,
    limits: &'a Limits,
    allowance: Shared<oneshot::Receiver<Allowance>>,
    record: &'a mut Record,
    request: Request,
    /// The pools that have been compared with the chain.
    read_again: AddressSet,
    /// The best trade that was set aside in the hope of a better, with its merit.
    standby: Option<(Merit, Record)>,
    guesses: usize,
    revisions: usize,
    /// Whether the last attempt failed, with no pool or token to blame.
    is_unexplained: bool,
}

/// Whether a trade can be sent, and then what it nets.
type Merit = (bool, I256);

impl Attempts<'_> {
    fn run(&mut self) -> Result<(), Error> {
        while self.guesses < MAX_GUESSES {
            let seconds = &mut self.record.timings.plan;
            let plan = self.searcher.plan(self.update, &mut self.request, self.limits, seconds)?;
            self.record.solver = Some(plan.solver);
            if plan.swaps.is_empty() || !pays(plan.net_profit, self.searcher.strategy.min_profit) {
                if !self.is_unexplained {
                    self.record.forgo(BlockStatus::Nothing);
                }
                break;
            }
            if !self.attempt(&plan)? {
                break;
            }
        }
        if let Some((merit, standby)) = self.standby.take()
            && self.merit().is_none_or(|last| last < merit)
        {
            self.record.take_trade(standby);
        }
        Ok(())
    }

    /// Puts a plan and its trial on the record, and says whether to plan again.
    fn attempt(&mut self, plan: &Plan) -> Result<bool, Error> {
        let min_profit = self.searcher.strategy.min_profit;
        let Searcher { planner, accounts, .. } = &*self.searcher;
        let draft = Trade::new(plan, planner.market(), self.head, *accounts, self.searcher.terms());
        let Some(draft) = funded(draft, &mut self.request)? else { return Ok(true) };
        self.record.forgo(BlockStatus::Nothing);
        (self.record.plan, self.record.transaction) = (Some(plan.clone()), Some(draft.estimated()));
        self.is_unexplained = false;
        let Some((trade, trial)) = self.try_out(plan, draft)? else {
            self.record.decide(plan.net_profit, min_profit);
            return Ok(false);
        };
        self.record.transaction = Some(trial.transaction.clone());
        self.record.judge(trial.simulation.clone(), min_profit);
        if trial.is_payment_refused {
            return Ok(false);
        }

        if !trial.simulation.ok && trial.faults.is_empty() {
            let pools = plan.swaps.iter().map(|swap| swap.pool);
            let pools = pools.filter(|&pool| self.read_again.insert(pool)).collect();
            if self.searcher.mend(self.update, pools, self.limits)? {
                return Ok(true);
            }
        }
        let Searcher { simulator: Some(simulator), planner, .. } = self.searcher else {
            return Ok(false);
        };
        let diagnosing = || simulator.diagnose(planner.market(), plan, &trade, &trial);
        let mut diagnosis = timed(&mut self.record.timings.simulate, diagnosing)?;
        if self.ban(std::mem::take(&mut diagnosis.faults)) || self.revise(plan, &trial) {
            return Ok(true);
        }
        self.is_unexplained = !trial.simulation.ok;
        Ok(self.guess(plan, &trial, &diagnosis))
    }

    /// Simulates the trade on the submitter's terms. Gives `None` if there is no simulator.
    fn try_out(&mut self, plan: &Plan, draft: Trade) -> Result<Option<(Trade, Trial)>, Error> {
        let Searcher { simulator: Some(simulator), planner, .. } = self.searcher else {
            return Ok(None);
        };
        // The submitter asks the node about the key in the same round trip.
        let reading = || simulator.read_ahead(planner.market(), plan, &draft);
        timed(&mut self.record.timings.simulate, reading)?;
        let allowance = wait(&self.searcher.runtime, self.allowance.clone(), &self.limits.cancel)?;
        let trade = match allowance {
            Ok(allowance) => draft.with_terms(allowance.terms(self.searcher.terms())),
            Err(_) => draft,
        };
        let Some(simulator) = &mut self.searcher.simulator else { return Ok(None) };
        let trial = timed(&mut self.record.timings.simulate, || simulator.try_out(plan, &trade))?;
        Ok(Some((trade, trial)))
    }

    /// Says whether any pool or token was new to the quarantine.
    fn ban(&mut self, faults: Vec<Fault>) -> bool {
        let before = self.record.quarantined.len();
        for fault in faults.into_iter().filter(|fault| self.request.excluded.insert(fault.address))
        {
            let ban = self.searcher.quarantine.ban(fault, self.head.number);
            monitor::quarantined(&ban, self.searcher.planner.market());
            self.record.quarantined.push(ban);
        }
        self.record.quarantined.len() > before
    }

    /// Learns from a plan that works, and says whether that calls for another.
    fn revise(&mut self, plan: &Plan, trial: &Trial) -> bool {
        if !trial.simulation.ok {
            return false;
        }
        self.searcher.token_gas.learn(&trial.token_gas, self.head.number);
        self.request.gas_model = self.searcher.token_gas.model(self.head.number);
        let estimate = self.request.gas_model.estimate(&plan.swaps, plan.profit_token);
        let mut is_off = estimate.abs_diff(plan.gas) > plan.gas / 50;

        let merit = self.merit();
        if let (Some((false, _)), Some(Ok(allowance))) = (merit, self.allowance.peek())
            && let Some(cap) = allowance.gas_cap(&trial.transaction)
        {
            (self.request.gas_cap, is_off) = (cap.min(self.request.gas_cap / 8 * 7), true);
        }
        if !is_off || self.revisions == MAX_REVISIONS {
            return false;
        }
        self.revisions += 1;
        if let Some(merit) = merit
            && self.standby.as_ref().is_none_or(|(best, _)| *best < merit)
        {
            self.standby = Some((merit, self.record.clone()));
        }
        true
    }

    /// With nobody to blame, changes the request as is likeliest to help. Says whether it has.
    fn guess(&mut self, plan: &Plan, trial: &Trial, diagnosis: &Diagnosis) -> bool {
        self.guesses += 1;
        let limit = trial.transaction.gas;
        let lacks_gas = limit > self.head.gas_cap() / 2
            || (diagnosis.is_starved && diagnosis.dearest.is_none());
        let left_out = match &self.record.error {
            None if self.record.status == BlockStatus::Profitable => None,
            // Its gas has eaten the profit of the whole plan.
            None => diagnosis.dearest,
            // Tokens that are dearer than the planner presumes can use up all the gas there is.
            Some(_) if lacks_gas => {
                self.request.gas_cap = self.request.gas_cap.min(limit) / 5 * 4;
                return true;
            }
            Some(error) => {
                monitor::unexplained(self.head.number, error);
                diagnosis.dearest.or_else(|| rarest_token(self.searcher.planner.market(), plan))
            }
        };
        left_out.is_some_and(|token| self.request.excluded.insert(token))
    }

    /// The merit of the trade on the record, if that trade pays.
    fn merit(&self) -> Option<Merit> {
        let transaction = self.record.transaction.as_ref()?;
        let allowance = self.allowance.peek().and_then(|allowance| allowance.as_ref().ok());
        let is_allowed = allowance.is_none_or(|allowance| allowance.max_fee(transaction).is_ok());
        (self.record.status == BlockStatus::Profitable)
            .then_some((is_allowed, self.record.net_profit))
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
