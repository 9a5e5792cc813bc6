//! Runs one target, plans behind it, and simulates that plan. All of it runs off the async runtime.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::Address;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use walras_executor::{Simulator, TargetRun, Trade};
use walras_ingest::{Effect, Node};
use walras_plan::{Plan, Request};
use walras_pools::Market;

use super::desk::{Desk, Round};
use super::proposal::plan_behind;
use super::queue::{Job, Verdict};
use super::record::Backrun;
use crate::blocking::wait;
use crate::error::Error;
use crate::monitor::{self, Stage};
use crate::record::{BlockStatus, Record};
use crate::search::timed;

/// How often one target is planned for, each time without what made the last plan fail.
const MOST_ATTEMPTS: usize = 3;

#[derive(Debug)]
pub(super) struct Worker {
    pub(super) desk: Arc<Desk>,
    pub(super) node: Node,
    pub(super) simulator: Simulator,
    pub(super) runtime: Handle,
    pub(super) time_to_plan: Duration,
}

/// A back-run that has passed its simulation, and the pools that its target moves.
pub(super) type Found = (Backrun, Vec<Address>);

impl Worker {
    /// Gives the back-run that pays, or else the verdict on the target. `cancel` ends every wait.
    pub(super) fn work(
        &mut self,
        job: &Job,
        round: &Round,
        cancel: &CancellationToken,
    ) -> Result<Result<Found, Verdict>, Error> {
        let (target, began) = (&*job.target, Instant::now());
        monitor::backrun_took("queue", began - job.since);
        if job.is_older
            && target.signed.is_some()
            && let Some(cause) = wait(&self.runtime, self.node.left_mempool(target.hash), cancel)??
        {
            return Ok(Err(Verdict::Over(cause)));
        }
        self.simulator.move_to(round.head, cancel.clone());
        let holds_pools = |at: &_| self.node.holds_pools(self.desk.planner().market(), at);
        let run = match self.simulator.run_target(target, holds_pools) {
            Err(Error::Cancelled) if !round.over.is_cancelled() => TargetRun::TooCostly,
            run => run?,
        };
        monitor::target_reached(Stage::Run);
        monitor::backrun_took("target", began.elapsed());
        let logs = match run {
            TargetRun::Succeeded(logs) => logs,
            TargetRun::Spent => return Ok(Err(Verdict::Over("mined"))),
            TargetRun::NotReady => return Ok(Err(Verdict::NotReady)),
            TargetRun::Failed => return Ok(Err(Verdict::Useless("reverted"))),
            TargetRun::TooCostly => return Ok(Err(Verdict::Useless("too_costly"))),
            // It calls no contract that holds a tracked pool.
            _ => Vec::new(),
        };
        let effect = self.node.effect_of(self.desk.planner().market(), target.hash, &logs);
        if effect.pools.is_empty() {
            return Ok(Err(Verdict::Useless("no_swap")));
        }
        let mut record = Record::on(&round.head);
        record.timings.ingest = job.since.elapsed().as_secs_f64();
        let Some(market) = self.search(&effect, round, cancel, &mut record)? else {
            return Ok(Err(Verdict::Unpaid));
        };
        let moved = effect.pools.iter().map(|pool| pool.address).collect();
        Ok(Ok((Backrun { target: target.hash, record, rival: None, market }, moved)))
    }

    /// Puts a trade that pays on the record, and gives its pools. What fails behind a target may do
    /// so only because of that target, so it is left out here and never banned.
    fn search(
        &mut self,
        effect: &Effect,
        round: &Round,
        cancel: &CancellationToken,
        record: &mut Record,
    ) -> Result<Option<Market>, Error> {
        let conditions = &round.conditions;
        let mut request = conditions.request.clone();
        request.excluded.extend(&effect.lost);
        for _ in 0..MOST_ATTEMPTS {
            let planning = || self.plan(effect, round, &mut request, cancel);
            let Some((plan, market, trade)) = timed(&mut record.timings.plan, planning)? else {
                break;
            };
            let simulator = &mut self.simulator;
            let began = Instant::now();
            simulator.read_behind(&market, &plan, &trade)?;
            let trial = simulator.try_out(&plan, &trade)?;
            record.timings.simulate += began.elapsed().as_secs_f64();
            monitor::backrun_took("simulate", began.elapsed());
            (record.solver, record.transaction) =
                (Some(plan.solver), Some(trial.transaction.clone()));
            record.judge(trial.simulation.clone(), conditions.min_profit);
            if record.status == BlockStatus::Profitable {
                record.plan = Some(plan);
                monitor::target_reached(Stage::Planned);
                return Ok(Some(market));
            }
            tracing::debug!(target = %effect.hash, error = ?record.error, "a back-run fell short");
            let diagnosis = simulator.diagnose(&market, &plan, &trade, &trial)?;
            let count = request.excluded.len();
            request.excluded.extend(diagnosis.faults.iter().map(|fault| fault.address));
            request.excluded.extend(diagnosis.dearest);
            if request.excluded.len() == count {
                break;
            }
        }
        Ok(None)
    }

    /// A plan that pays, its pools and its trade.
    fn plan(
        &self,
        effect: &Effect,
        round: &Round,
        request: &mut Request,
        cancel: &CancellationToken,
    ) -> Result<Option<(Plan, Market, Trade)>, Error> {
        let _core = wait(&self.runtime, self.desk.cores.acquire(), cancel)?;
        let (planner, began) = (self.desk.planner(), Instant::now());
        request.deadline = began.checked_add(self.time_to_plan);
        let found = plan_behind(&planner, &effect.pools, round.head, &round.conditions, request)?;
        // `cancel` fires before the planner moves to another head, so the plan may be of that head.
        if cancel.is_cancelled() {
            return Err(Error::Cancelled);
        }
        monitor::backrun_took("plan", began.elapsed());
        Ok(found)
    }
}
