//! Quotes a group of flows exactly, and adjusts their inputs until no token is short or wasted.

use std::collections::BTreeMap;

use alloy_primitives::map::HashMap;
use alloy_primitives::{I256, U256};

use super::exits;
use crate::flow::{Flow, Leg};
use crate::quoter::{COARSE, Sale, WASTE};
use crate::task::Task;
use crate::venues;
use crate::wallet::{Settled, Wallet, float};

/// Each pass corrects a token that is still short twice as hard as the last.
const MAX_PASSES: usize = 80;

/// Each pass against waste reaches one swap further back.
const MAX_TRIMS: usize = 12;

/// An input is cut to what its output needs if one unit of that is this share of all that is
/// gained.
const DEAR_UNIT: f64 = 1e-10;

/// The flows as swaps after those of `start`. `None` if they leave a debt. Waste that is worth less
/// than `notable` stays, unless it is of an order.
pub(super) fn balance(task: Task, start: &Wallet, flows: &[Flow], notable: f64) -> Option<Settled> {
    let sells = flows.iter().any(|flow| task.goal.holdings.contains_key(&flow.tokens[0]));
    let mut pass = Pass {
        task,
        start,
        gain: flows.iter().map(Flow::gain).sum(),
        notable: if sells { -1.0 } else { notable },
        steps: flows.iter().map(|flow| (*flow, false)).collect(),
        sales: Vec::new(),
        wanted: HashMap::default(),
    };
    let mut failures = BTreeMap::<u32, i32>::new();
    let (mut best, mut trims) = (None::<Settled>, 0);
    for _ in 0..MAX_PASSES {
        let wallet = pass.run();
        let debts: Vec<_> =
            wallet.debts().filter(|&(token, _)| !task.goal.is_ground(token)).collect();
        for &(token, owed) in &debts {
            let failures = failures.entry(token).and_modify(|count| *count += 1).or_default();
            if !pass.repay(token, (f64::from(owed) + 1.0) * 2_f64.powi(*failures), owed) {
                return best;
            }
        }
        if debts.is_empty() {
            let is_no_worse = |settled: &Settled| {
                let root = task.goal.root;
                let keeps = |best: &Settled| {
                    settled.gain(root) >= best.gain(root)
                        && settled.worth(task.goal) >= best.worth(task.goal)
                };
                best.as_ref().is_none_or(keeps)
            };
            let is_trimmed = trims < MAX_TRIMS && pass.trim(&wallet);
            best = wallet.settled().filter(is_no_worse).or(best);
            trims = if is_trimmed { trims + 1 } else { MAX_TRIMS };
            if !is_trimmed && !pass.release() {
                break;
            }
        }
    }
    best
}

struct Pass<'a> {
    task: Task<'a>,
    start: &'a Wallet<'a>,
    gain: f64,
    notable: f64,
    /// The flows in order, each with whether it is its token's exit, and what each last traded.
    steps: Vec<(Flow, bool)>,
    sales: Vec<[U256; 2]>,
    /// The most that a leg should take, where more would be wasted.
    wanted: HashMap<Leg, U256>,
}

impl<'a> Pass<'a> {
    /// Exits pay all that has reached their token, and other flows their own amounts.
    fn run(&mut self) -> Wallet<'a> {
        let flows: Vec<_> = self
            .steps
            .iter()
            .map(|(flow, _)| *flow)
            .filter(|flow| flow.amounts[0] >= 0.5)
            .collect();
        self.steps = exits::order(self.task, &flows, self.start.debts().map(|(token, _)| token));
        self.sales.clear();
        let mut wallet = self.start.clone();
        for (index, (flow, is_exit)) in self.steps.iter().enumerate() {
            let amount = match is_exit {
                true => wallet.balance(flow.tokens[0]).max(I256::ZERO).into_raw(),
                false => U256::saturating_from(self.input(index).min(1e60)),
            };
            let amount = amount.min(U256::saturating_from(flow.limit.min(1e70).floor()));
            let sale = self.sale(&wallet, flow, amount, *is_exit);
            wallet.make_last(flow.leg(), &sale);
            self.sales.push([sale.paid, sale.taken]);
        }
        wallet
    }

    fn sale(&self, wallet: &Wallet, flow: &Flow, amount: U256, is_exit: bool) -> Sale {
        let Some(quoter) = wallet.quoter(flow.leg()) else { return Sale::default() };
        if let Some(&wanted) = self.wanted.get(&flow.leg()) {
            return quoter.buy(amount, wanted);
        } else if !is_exit && flow.prices[1] > DEAR_UNIT * self.gain {
            // Input that buys only a fraction of a unit is better spent on the token's exit.
            return quoter.buy(amount, U256::MAX);
        }
        quoter.sell(amount)
    }

    /// A flow's input. Where a pool is paid one token for several, the flows hold shares of the
    /// whole, and each share costs more than the one before.
    fn input(&self, index: usize) -> f64 {
        let (flow, _) = &self.steps[index];
        if self.task.graph.tokens(flow.market).len() == 2 {
            return flow.amounts[0];
        }
        let paid = |steps: &[(Flow, bool)]| {
            let is_alike =
                |other: &&Flow| (other.market, other.tokens[0]) == (flow.market, flow.tokens[0]);
            steps
                .iter()
                .map(|(other, _)| other)
                .filter(is_alike)
                .map(|other| other.amounts[0])
                .sum::<f64>()
        };
        let (before, total) = (paid(&self.steps[..index]), paid(&self.steps));
        let portion = |paid: f64| {
            let quoter = self.start.quoter(flow.leg())?;
            Some(venues::of(quoter.pool)?.1.portion(quoter.positions[0], total, paid / total))
        };
        portion(before + flow.amounts[0]).zip(portion(before)).map_or(0.0, |(to, from)| to - from)
    }

    /// Finds `amount` more of a token that is short by `owed`: by spending less of it or, where an
    /// earlier swap owes it, by buying more. False if neither can be done.
    fn repay(&mut self, token: u32, mut amount: f64, owed: U256) -> bool {
        let mut spending: Vec<_> = (self.steps.iter_mut().zip(&self.sales))
            .filter(|((flow, is_exit), [paid, _])| {
                !is_exit && flow.tokens[0] == token && !paid.is_zero()
            })
            .map(|((flow, _), [paid, _])| (flow, f64::from(*paid)))
            .collect();
        if spending.is_empty() {
            return self.buy_more(token, amount / f64::from(owed).max(1.0), owed);
        }
        spending.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (flow, paid) in spending {
            let left = (paid - amount.max(1e-15 * paid)).max(0.0);
            flow.amounts = flow.amounts.map(|amount| amount * (left / paid));
            amount -= paid - left;
            if left > 0.0 {
                break;
            }
        }
        true
    }

    /// Raises the first fixed input on the widest way to a token.
    fn buy_more(&mut self, mut token: u32, haste: f64, owed: U256) -> bool {
        let mut share = None;
        for _ in 0..self.steps.len() {
            let arriving = self.steps.iter_mut().filter(|(flow, _)| flow.tokens[1] == token);
            let Some((flow, is_exit)) =
                arriving.max_by(|a, b| a.0.amounts[1].total_cmp(&b.0.amounts[1]))
            else {
                break;
            };
            let share =
                *share.get_or_insert((haste * f64::from(owed) / flow.amounts[1]).max(1e-15));
            if !*is_exit {
                flow.amounts = flow.amounts.map(|amount| amount * (1.0 + share));
                self.wanted.remove(&flow.leg());
                return share < 4.0;
            }
            token = flow.tokens[0];
        }
        false
    }

    /// Lowers inputs that are more than their outputs need, and what is bought of tokens that are
    /// left over. Says whether there were any.
    fn trim(&mut self, wallet: &Wallet) -> bool {
        let mut has_waste = false;
        for ((flow, _), &[paid, taken]) in self.steps.iter().zip(&self.sales) {
            // Where the price is far below the average, even a fine token's last unit can be dear.
            let is_dear = taken < COARSE || flow.values()[0] < WASTE * flow.values()[1];
            if is_dear && flow.prices[1] > self.notable && !self.wanted.contains_key(&flow.leg()) {
                let least =
                    self.start.quoter(flow.leg()).map(|quoter| quoter.buy(paid, taken).paid);
                if least.is_some_and(|least| f64::from(least) < (1.0 - WASTE) * f64::from(paid)) {
                    self.wanted.insert(flow.leg(), taken);
                    has_waste = true;
                }
            }
        }
        for &token in wallet.changes.keys().filter(|&&token| self.task.goal.value(token) == 0.0) {
            let left = wallet.balance(token);
            if left.is_zero() {
                continue;
            }
            let arriving =
                self.steps.iter().zip(&self.sales).filter(|((flow, _), _)| flow.tokens[1] == token);
            let Some(((flow, _), &[_, taken])) = arriving.max_by_key(|(_, sale)| sale[1]) else {
                continue;
            };
            let is_waste = float(left) > WASTE * f64::from(taken)
                && float(left) * flow.prices[1] > self.notable;
            let wanted = taken.saturating_sub(left.into_raw());
            if is_waste
                && !taken.is_zero()
                && self.wanted.insert(flow.leg(), wanted) != Some(wanted)
            {
                has_waste = true;
            }
        }
        has_waste
    }

    /// Lets exits pay all of their token again, unless that is one to keep: what the trimmed swaps
    /// before them still leave over would cost gas to hold. Says whether any was held back.
    fn release(&mut self) -> bool {
        let (goal, before) = (self.task.goal, self.wanted.len());
        for (flow, is_exit) in &self.steps {
            if *is_exit && goal.holding(flow.tokens[0]).is_zero() {
                self.wanted.remove(&flow.leg());
            }
        }
        self.wanted.len() < before
    }
}
