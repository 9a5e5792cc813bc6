//! An order in which a contract with no capital can pay for every swap.

mod flows;
mod scheduler;
mod step;
#[cfg(test)]
mod tests;

use alloy_primitives::{Address, U256};

use self::scheduler::Scheduler;
pub use self::step::Step;
use super::paths::{Path, paths, sizes};
use crate::swap::Swap;

/// The steps that make a plan's swaps, and the loans that enclose them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schedule {
    unlocked: Vec<usize>,
    loans: Vec<(Address, U256)>,
    steps: Vec<Step>,
}

impl Schedule {
    /// Schedules swaps in which only pools that [may repeat](super::Funding::may_repeat) appear
    /// twice. Those of one pool keep their order. A token whose net is negative is taken to be at
    /// hand.
    pub fn new(swaps: &[Swap], profit_token: Address) -> Self {
        Self::with_lender(swaps, profit_token, &|_, _| true)
    }

    /// The same, but if it needs [loans](Schedule::loans) and has a choice, it takes those that the
    /// lender can make.
    pub fn with_lender(
        swaps: &[Swap],
        profit_token: Address,
        can_lend: &dyn Fn(Address, U256) -> bool,
    ) -> Self {
        let mut paths = paths(swaps);
        let sizes = if paths.len() > 1 { sizes(swaps, profit_token) } else { Vec::new() };
        let last = |path: &Path| path[path.len() - 1];
        // A whole cycle repays its own loan, so it need not run inside another.
        let is_cycle = |path: &Path| swaps[path[0]].token_in == swaps[last(path)].token_out;
        let by_size = |a: &Path, b: &Path| sizes[last(a)].total_cmp(&sizes[last(b)]);
        paths.sort_by(|a, b| is_cycle(b).cmp(&is_cycle(a)).then(by_size(b, a)));
        let mut scheduler = Scheduler::new(swaps, &paths);
        scheduler.run(can_lend);
        Self { unlocked: scheduler.unlocked, loans: scheduler.flash_loans, steps: scheduler.steps }
    }

    /// The swaps of [`Funding::Unlock`](super::Funding::Unlock). They are in no step: their net
    /// output is taken before the first, and their net input is paid after the last.
    pub fn unlocked(&self) -> &[usize] {
        &self.unlocked
    }

    /// What must be borrowed before the first step and repaid after the last. Only a cycle in which
    /// no pool lends needs that.
    pub fn loans(&self) -> &[(Address, U256)] {
        &self.loans
    }

    /// The steps, in order.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// What swaps take of each token beyond what they pay, and the reverse, as
    /// `(token, taken, paid)` in order of first appearance. One of the two amounts is zero.
    pub fn net_flows<'a>(swaps: impl IntoIterator<Item = &'a Swap>) -> Vec<(Address, U256, U256)> {
        flows::net(swaps, Swap::tokens)
    }

    /// The same with ether kept apart from its wrapped token. Each token comes with whether it is
    /// ether.
    pub fn currency_flows<'a>(
        swaps: impl IntoIterator<Item = &'a Swap>,
    ) -> Vec<((Address, bool), U256, U256)> {
        flows::net(swaps, |swap| [0, 1].map(|side| (swap.tokens()[side], swap.in_ether[side])))
    }
}
