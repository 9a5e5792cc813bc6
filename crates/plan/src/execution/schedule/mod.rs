//! An order in which a contract with no capital can pay for every swap.
//!
//! Most pools pay first and collect in a callback, so an open swap is a loan of its output.
//! Swaps run as soon as they can be paid for. When none can, one is opened as a loan. If no
//! token's net is negative this always ends: with every swap open, every debt can be paid. Loans
//! are kept few and short, because each call keeps back 1/64 of the gas from all that it encloses.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use alloy_primitives::map::{AddressMap, AddressSet};
use alloy_primitives::{Address, U256};

use super::paths::{Path, paths, sizes};
use crate::swap::Swap;
use crate::venues::Funding;

/// With this many loans open, a second call to a vault is better than a further loan.
const LOANS_BEFORE_SPLITTING: usize = 3;

/// Splitting takes quadratic time, and no transaction holds a plan this large.
const MOST_SWAPS_TO_SPLIT: usize = 4096;

/// The steps that make a plan's swaps.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schedule {
    steps: Vec<Step>,
}

/// One step of a [`Schedule`]. Swaps are given by their index in the plan.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    /// The executor sends a swap's input to its pool.
    Pay(usize),
    /// Calls a pool that calls back. The steps up to the matching `Close` run in its callback.
    Open {
        /// The swap.
        swap: usize,
        /// The swap whose pool receives the output; with none, the executor does.
        feeds: Option<usize>,
    },
    /// Returns from the innermost open call.
    Close,
    /// Swaps in one call to a vault, which settles only their net.
    Batch(Vec<usize>),
}

impl Schedule {
    /// Schedules swaps in which only a vault's pools appear twice. Those of one pool keep their
    /// order. A token whose net is negative is taken to be at hand.
    pub fn new(swaps: &[Swap], profit_token: Address) -> Self {
        let sizes = sizes(swaps, profit_token);
        let mut paths = paths(swaps);
        // A whole cycle repays its own loan, so it need not run inside another.
        let is_cycle = |path: &Path| swaps[path[0]].token_in == swaps[last(path)].token_out;
        let by_size = |a: &Path, b: &Path| sizes[last(a)].total_cmp(&sizes[last(b)]);
        paths.sort_by(|a, b| is_cycle(b).cmp(&is_cycle(a)).then(by_size(b, a)));
        let mut scheduler = Scheduler::new(swaps, &paths);
        scheduler.run();
        Self { steps: scheduler.steps }
    }

    /// The steps, in order.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// What swaps take of each token beyond what they pay, and the reverse, as
    /// `(token, taken, paid)` in order of first appearance. One of the two amounts is zero.
    pub fn net_flows<'a>(swaps: impl IntoIterator<Item = &'a Swap>) -> Vec<(Address, U256, U256)> {
        let mut positions = AddressMap::default();
        let mut flows = Vec::new();
        for swap in swaps {
            let sides = [
                (swap.token_in, swap.amount_in, U256::ZERO),
                (swap.token_out, U256::ZERO, swap.amount_out),
            ];
            for (token, taken, paid) in sides {
                let position = *positions.entry(token).or_insert(flows.len());
                if position == flows.len() {
                    flows.push((token, U256::ZERO, U256::ZERO));
                }
                let (_, all_taken, all_paid) = flows[position];
                let (taken, paid) =
                    (all_taken.saturating_add(taken), all_paid.saturating_add(paid));
                flows[position] = (token, taken.saturating_sub(paid), paid.saturating_sub(taken));
            }
        }
        flows
    }
}

fn last(path: &Path) -> usize {
    path[path.len() - 1]
}

struct Scheduler<'a> {
    swaps: &'a [Swap],
    /// Whole cycles, then the rest, each largest first.
    paths: &'a [Path],
    /// The paths not yet begun, by their input token, smallest input first.
    waiting: AddressMap<BTreeSet<(U256, usize)>>,
    begun: Vec<bool>,
    /// The vault's swaps not yet made, and their net.
    batch: Vec<usize>,
    batch_flows: Vec<(Address, U256, U256)>,
    /// Paths whose last swap is open, innermost last.
    loans: Vec<usize>,
    held: AddressMap<U256>,
    /// Paths that could be paid for when their token was last looked at.
    offers: BinaryHeap<Reverse<usize>>,
    steps: Vec<Step>,
}

impl<'a> Scheduler<'a> {
    fn new(swaps: &'a [Swap], paths: &'a [Path]) -> Self {
        let mut waiting = AddressMap::<BTreeSet<_>>::default();
        for (index, path) in paths.iter().enumerate() {
            let input = &swaps[path[0]];
            waiting.entry(input.token_in).or_default().insert((input.amount_in, index));
        }
        let is_netted = |&index: &usize| swaps[index].protocol.funding() == Funding::Vault;
        let batch: Vec<_> = (0..swaps.len()).filter(is_netted).collect();
        let mut scheduler = Self {
            swaps,
            paths,
            waiting,
            begun: vec![false; paths.len()],
            batch_flows: Schedule::net_flows(batch.iter().map(|&index| &swaps[index])),
            batch,
            loans: Vec::new(),
            held: AddressMap::default(),
            offers: BinaryHeap::new(),
            steps: Vec::with_capacity(3 * swaps.len()),
        };
        for (token, sold, _) in Schedule::net_flows(swaps) {
            scheduler.receive(token, sold);
        }
        scheduler
    }

    fn run(&mut self) {
        let mut candidates = 0..self.paths.len();
        loop {
            if self.repay_innermost() || self.run_whole_batch() || self.run_affordable_path() {
                continue;
            }
            let may_split = self.swaps.len() <= MOST_SWAPS_TO_SPLIT;
            if may_split && self.loans.len() >= LOANS_BEFORE_SPLITTING && self.run_part_of_batch() {
                continue;
            }
            match candidates.find(|&path| !self.begun[path]) {
                Some(path) => self.borrow(path),
                None => break,
            }
        }
        // Only amounts whose sums pass 256 bits can leave anything undone.
        if !self.batch.is_empty() {
            self.steps.push(Step::Batch(std::mem::take(&mut self.batch)));
        }
        while let Some(path) = self.loans.pop() {
            self.repay(path);
        }
    }

    /// The largest goes first, as it does most to repay the loans that are open.
    fn run_affordable_path(&mut self) -> bool {
        while let Some(Reverse(path)) = self.offers.pop() {
            let runs = !self.begun[path] && self.can_pay(path);
            if runs {
                self.begin(path);
                self.fund(path, self.paths[path].len(), None);
                let output = &self.swaps[last(&self.paths[path])];
                self.receive(output.token_out, output.amount_out);
            }
            self.offer(self.input(path).token_in);
            if runs {
                return true;
            }
        }
        false
    }

    /// Puts forward the largest waiting path that the holding of a token can pay for.
    fn offer(&mut self, token: Address) {
        let affordable = ..=(self.holding(&token), usize::MAX);
        let largest = self.waiting.get(&token).and_then(|queue| queue.range(affordable).last());
        self.offers.extend(largest.map(|&(_, path)| Reverse(path)));
    }

    fn run_whole_batch(&mut self) -> bool {
        let covered = |(token, taken, _): &(_, U256, _)| *taken <= self.holding(token);
        if self.batch.is_empty() || !self.batch_flows.iter().all(covered) {
            return false;
        }
        for (token, taken, paid) in std::mem::take(&mut self.batch_flows) {
            self.spend(token, taken);
            self.receive(token, paid);
        }
        self.steps.push(Step::Batch(std::mem::take(&mut self.batch)));
        true
    }

    /// Makes the vault's swaps that can be paid for one after another.
    fn run_part_of_batch(&mut self) -> bool {
        let mut part = Vec::new();
        loop {
            let made = part.len();
            let mut stalled = AddressSet::default();
            for index in std::mem::take(&mut self.batch) {
                let swap = &self.swaps[index];
                if stalled.contains(&swap.pool) || self.holding(&swap.token_in) < swap.amount_in {
                    stalled.insert(swap.pool);
                    self.batch.push(index);
                } else {
                    self.spend(swap.token_in, swap.amount_in);
                    self.receive(swap.token_out, swap.amount_out);
                    part.push(index);
                }
            }
            if part.len() == made {
                break;
            }
        }
        if part.is_empty() {
            return false;
        }
        self.batch_flows = Schedule::net_flows(self.batch.iter().map(|&index| &self.swaps[index]));
        self.steps.push(Step::Batch(part));
        true
    }

    fn borrow(&mut self, path: usize) {
        self.begin(path);
        self.loans.push(path);
        let swap = last(&self.paths[path]);
        self.steps.push(Step::Open { swap, feeds: None });
        self.receive(self.swaps[swap].token_out, self.swaps[swap].amount_out);
    }

    fn repay_innermost(&mut self) -> bool {
        let Some(&path) = self.loans.last().filter(|&&path| self.can_pay(path)) else {
            return false;
        };
        self.loans.pop();
        self.repay(path);
        true
    }

    fn repay(&mut self, path: usize) {
        let hops = &self.paths[path];
        self.fund(path, hops.len() - 1, Some(last(hops)));
        self.steps.push(Step::Close);
    }

    /// Makes the first `hops` swaps of a path, and sends what they yield to the swap `feeds`.
    fn fund(&mut self, path: usize, hops: usize, feeds: Option<usize>) {
        let Some(before) = hops.checked_sub(1) else {
            let input = self.input(path);
            self.spend(input.token_in, input.amount_in);
            return self.steps.push(Step::Pay(self.paths[path][0]));
        };
        let swap = self.paths[path][before];
        // A pool that cannot be paid ahead counts only what comes during its callback.
        if self.swaps[swap].protocol.funding() == (Funding::Callback { prepaid: true }) {
            self.fund(path, before, Some(swap));
            self.steps.push(Step::Open { swap, feeds });
        } else {
            self.steps.push(Step::Open { swap, feeds });
            self.fund(path, before, Some(swap));
        }
        self.steps.push(Step::Close);
    }

    fn begin(&mut self, path: usize) {
        self.begun[path] = true;
        let input = self.input(path);
        self.waiting.entry(input.token_in).or_default().remove(&(input.amount_in, path));
    }

    fn input(&self, path: usize) -> &'a Swap {
        &self.swaps[self.paths[path][0]]
    }

    fn can_pay(&self, path: usize) -> bool {
        let input = self.input(path);
        input.amount_in <= self.holding(&input.token_in)
    }

    fn holding(&self, token: &Address) -> U256 {
        self.held.get(token).copied().unwrap_or_default()
    }

    fn receive(&mut self, token: Address, amount: U256) {
        if !amount.is_zero() {
            self.held.insert(token, self.holding(&token).saturating_add(amount));
            self.offer(token);
        }
    }

    fn spend(&mut self, token: Address, amount: U256) {
        self.held.insert(token, self.holding(&token).saturating_sub(amount));
    }
}

#[cfg(test)]
mod tests;
