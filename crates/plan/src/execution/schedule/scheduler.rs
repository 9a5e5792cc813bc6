//! Finds the order.
//!
//! Most pools pay first and collect in a callback, so an open swap is a loan of its output. Swaps
//! run as soon as they can be paid for. When none can, one is opened as a loan. With every such
//! swap open, all that can still be stuck is a cycle of pools that do not lend, and a flash loan
//! starts that. Loans are kept few and short, because each call keeps back 1/64 of the gas from all
//! that it encloses.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use alloy_primitives::map::{AddressMap, AddressSet};
use alloy_primitives::{Address, U256};

use super::flows::net;
use super::step::Step;
use crate::execution::paths::Path;
use crate::swap::Swap;
use crate::venues::Funding;

/// With this many loans open, a second call to a vault is better than a further loan.
const LOANS_BEFORE_SPLITTING: usize = 3;

/// Splitting takes quadratic time, and no transaction holds a plan this large.
const MOST_SWAPS_TO_SPLIT: usize = 4096;

fn last(path: &Path) -> usize {
    path[path.len() - 1]
}

pub(super) struct Scheduler<'a> {
    swaps: &'a [Swap],
    /// Whole cycles, then the rest, each largest first.
    paths: &'a [Path],
    /// The paths not yet begun, by their input token, smallest input first.
    waiting: AddressMap<BTreeSet<(U256, usize)>>,
    begun: Vec<bool>,
    /// The vault's swaps not yet made, and their net.
    batch: Vec<usize>,
    batch_flows: Vec<(Address, U256, U256)>,
    /// The swaps not yet made with pools that take their input first, and whether to look at them
    /// again.
    upfront: Vec<usize>,
    is_upfront_due: bool,
    /// Paths whose last swap is open, innermost last.
    loans: Vec<usize>,
    held: AddressMap<U256>,
    /// Paths that could be paid for when their token was last looked at.
    offers: BinaryHeap<Reverse<usize>>,
    pub(super) unlocked: Vec<usize>,
    pub(super) flash_loans: Vec<(Address, U256)>,
    pub(super) steps: Vec<Step>,
}

impl<'a> Scheduler<'a> {
    pub(super) fn new(swaps: &'a [Swap], paths: &'a [Path]) -> Self {
        let mut waiting = AddressMap::<BTreeSet<_>>::default();
        for (index, path) in paths.iter().enumerate() {
            let input = &swaps[path[0]];
            waiting.entry(input.token_in).or_default().insert((input.amount_in, index));
        }
        let funded = |funding| {
            Vec::from_iter(
                (0..swaps.len()).filter(|&index| swaps[index].protocol.funding() == funding),
            )
        };
        let (batch, unlocked) = (funded(Funding::Vault), funded(Funding::Unlock));
        let lent = net(unlocked.iter().map(|&index| &swaps[index]), Swap::tokens);
        let mut scheduler = Self {
            swaps,
            paths,
            waiting,
            begun: vec![false; paths.len()],
            batch_flows: net(batch.iter().map(|&index| &swaps[index]), Swap::tokens),
            batch,
            upfront: funded(Funding::Upfront),
            is_upfront_due: false,
            unlocked,
            flash_loans: Vec::new(),
            loans: Vec::new(),
            held: AddressMap::with_capacity_and_hasher(swaps.len(), Default::default()),
            offers: BinaryHeap::new(),
            steps: Vec::with_capacity(3 * swaps.len()),
        };
        for (token, sold, _) in net(swaps, Swap::tokens) {
            scheduler.receive(token, sold);
        }
        lent.into_iter().for_each(|(token, _, paid)| scheduler.receive(token, paid));
        scheduler
    }

    pub(super) fn run(&mut self, can_lend: &dyn Fn(Address, U256) -> bool) {
        let mut candidates = 0..self.paths.len();
        loop {
            if self.repay_innermost()
                || self.run_upfront()
                || self.run_whole_batch()
                || self.run_affordable_path()
            {
                continue;
            }
            let may_split = self.swaps.len() <= MOST_SWAPS_TO_SPLIT;
            if may_split && self.loans.len() >= LOANS_BEFORE_SPLITTING && self.run_part_of_batch() {
                continue;
            }
            match candidates.find(|&path| !self.begun[path]) {
                Some(path) => self.borrow(path),
                None if self.upfront.is_empty() => break,
                None if may_split && self.run_part_of_batch() => {}
                None => self.take_flash_loan(can_lend),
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

    fn run_upfront(&mut self) -> bool {
        if !std::mem::take(&mut self.is_upfront_due) {
            return false;
        }
        let waiting = std::mem::take(&mut self.upfront);
        let made;
        (made, self.upfront) = self.make_affordable(waiting);
        self.is_upfront_due = !made.is_empty();
        self.steps.extend(made.iter().map(|&swap| Step::Batch(vec![swap])));
        !made.is_empty()
    }

    /// Borrows what one of the swaps that are stuck lacks, or the vault's batch.
    fn take_flash_loan(&mut self, can_lend: &dyn Fn(Address, U256) -> bool) {
        let mut pools = AddressSet::default();
        let next = self
            .upfront
            .iter()
            .map(|&index| &self.swaps[index])
            .filter(|swap| pools.insert(swap.pool));
        let batch = self.batch_flows.iter().map(|&(token, taken, _)| (token, taken));
        let needs = next.map(|swap| vec![(swap.token_in, swap.amount_in)]).chain([batch.collect()]);
        let lacking = needs.map(|needs| {
            let lacks = needs
                .into_iter()
                .map(|(token, all)| (token, all.saturating_sub(self.holding(&token))));
            Vec::from_iter(lacks.filter(|(_, amount)| !amount.is_zero()))
        });
        let mut choices: Vec<_> = lacking.filter(|lacks| !lacks.is_empty()).collect();
        let is_lent = |&(token, amount): &(Address, U256)| {
            let earlier = self.flash_loans.iter().find(|loan| loan.0 == token);
            can_lend(token, amount.saturating_add(earlier.map_or(U256::ZERO, |loan| loan.1)))
        };
        let choice = choices.iter().position(|lacks| lacks.iter().all(is_lent)).unwrap_or(0);
        for (token, amount) in choices.drain(..).nth(choice).unwrap_or_default() {
            match self.flash_loans.iter_mut().find(|loan| loan.0 == token) {
                Some(loan) => loan.1 = loan.1.saturating_add(amount),
                None => self.flash_loans.push((token, amount)),
            }
            self.receive(token, amount);
        }
        self.is_upfront_due = true;
    }

    /// Makes those of these swaps that can be paid for in turn. Gives them, and the rest.
    fn make_affordable(&mut self, swaps: Vec<usize>) -> (Vec<usize>, Vec<usize>) {
        let mut stalled = AddressSet::default();
        swaps.into_iter().partition(|&index| {
            let swap = &self.swaps[index];
            if stalled.contains(&swap.pool) || self.holding(&swap.token_in) < swap.amount_in {
                stalled.insert(swap.pool);
                return false;
            }
            self.spend(swap.token_in, swap.amount_in);
            self.receive(swap.token_out, swap.amount_out);
            true
        })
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
            let waiting = std::mem::take(&mut self.batch);
            let made;
            (made, self.batch) = self.make_affordable(waiting);
            if made.is_empty() {
                break;
            }
            part.extend(made);
        }
        if part.is_empty() {
            return false;
        }
        self.batch_flows = net(self.batch.iter().map(|&index| &self.swaps[index]), Swap::tokens);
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
            self.is_upfront_due = !self.upfront.is_empty();
        }
    }

    fn spend(&mut self, token: Address, amount: U256) {
        self.held.insert(token, self.holding(&token).saturating_sub(amount));
    }
}
