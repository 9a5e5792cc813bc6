//! Trying a transaction behind someone else's.

use alloy::primitives::Address;
use walras_ingest::Pending;
use walras_plan::Plan;
use walras_pools::Market;

use super::foresight::Foresight;
use super::simulator::Simulator;
use crate::budget::Budget;
use crate::error::Error;
use crate::evm::{Field, Key, Rehearsed, SharedState, TargetRun, rehearsal_of};
use crate::trade::Trade;

/// The most values that a target may read from a node that reads in bulk, and from one where each
/// value takes a call.
const MOST_READS_IN_BULK: usize = 1024;
const MOST_SINGLE_READS: usize = 192;
/// How often a target may wait for the node. A router and three pools on a plain node take half of that.
const MOST_WAITS: usize = 32;
/// The most values that are read ahead for our own transaction behind a target.
const MOST_READS_BEHIND: Budget = Budget { base: 256, per_swap: 128 };

impl Simulator {
    /// The same simulator for one target after another. It keeps what it reads in `shared`.
    #[must_use]
    pub fn sharing(mut self, shared: &SharedState) -> Self {
        self.evm.share(shared.clone());
        self
    }

    /// Runs a pending transaction as the first of the next block. If it succeeds, ours are tried
    /// behind it until the next call of this or of [`Simulator::move_to`]. One that the node shows to
    /// call no contract `of_interest` is given up early.
    #[doc(hidden)]
    pub fn run_target(
        &mut self,
        target: &Pending,
        of_interest: impl Fn(&Address) -> bool,
    ) -> Result<TargetRun, Error> {
        self.evm.state.clear();
        self.foresight = Foresight::default();
        let mut left =
            if self.evm.state.reads_in_bulk() { MOST_READS_IN_BULK } else { MOST_SINGLE_READS };
        for wait in 0..MOST_WAITS {
            let run = self.evm.run_target(target);
            let state = &mut self.evm.state;
            if !state.has_guessed() {
                return Ok(run);
            }
            let Some(rest) = left.checked_sub(state.guess_count()) else { break };
            if wait == 0 {
                match state.read_ahead(&rehearsal_of(target), left)? {
                    Rehearsed::TooMuch => break,
                    Rehearsed::Reads(accounts) if !accounts.iter().any(&of_interest) => {
                        // The node ignored the nonce. A target that cannot be first in the block may
                        // still reach a pool later, so it is not given up as `Elsewhere`.
                        let run = self.evm.run_target(target);
                        let cannot_be_first = matches!(run, TargetRun::Spent | TargetRun::NotReady);
                        return Ok(if cannot_be_first { run } else { TargetRun::Elsewhere });
                    }
                    Rehearsed::Reads(_) | Rehearsed::Unknown => {}
                }
            } else if state.confirm_guesses(left)? {
                return Ok(run);
            }
            left = rest;
        }
        Ok(TargetRun::TooCostly)
    }

    /// [`Simulator::read_ahead`] behind a target. It asks the node nothing if all is known.
    #[doc(hidden)]
    pub fn read_behind(
        &mut self,
        market: &Market,
        plan: &Plan,
        trade: &Trade,
    ) -> Result<(), Error> {
        let (evm, draft) = (&mut self.evm, trade.draft());
        evm.sender_balance = trade.terms.key_balance;
        // This run only collects guesses. A real error comes again in `try_out`.
        _ = evm.transact(&draft, &mut revm::inspector::NoOpInspector);
        if !evm.state.has_guessed() {
            return Ok(());
        }
        for account in self.foresight.expect(evm, Some(market), &self.head, &plan.swaps, &draft) {
            evm.state.expect(Key::Field(account, Field::CodeHash));
        }
        evm.state.expect_footprints(plan.swaps.iter().map(|swap| swap.pool));
        let most = MOST_READS_BEHIND.for_swaps(plan.swaps.len());
        evm.state.read_ahead(&evm.rehearsal(draft.request()), most).map(drop)
    }
}
