//! The local search: estimates propose moves, and a convex solve decides on them.

use alloy_primitives::map::HashSet;
use walras_core::Solver;

use super::augmenting_paths::augmenting_paths;
use super::drops::drops;
use super::evaluator::Evaluator;
use super::limits::Limits;
use super::moves::{Batch, Move, MoveKey};
use super::region::Region;
use super::remote_cycles::remote_cycles;
use super::selection::{Selection, Terms};
use super::sensitivity::Sensitivity;
use crate::flow::Leg;

/// A descent ends long before this, unless rounding makes it circle.
const MAX_ROUNDS: usize = 64;

/// An augmenting path that earns this share of its gas may still pay by making another swap
/// needless.
const PROMISING: f64 = 0.1;

/// The work that polishing may do for each unit of effort.
const WORK_PER_EFFORT: u64 = 20;

pub(super) struct LocalSearch<'a> {
    evaluator: Evaluator<'a>,
    region: &'a Region,
    clock: Solver,
    /// Cycles through the profit token that pay on their own, even if they cross a selection.
    cycles: Vec<Move>,
    remote_cycles: Vec<Move>,
}

/// Moves that a solve has turned down, or that would undo a forced one.
type Barred = HashSet<MoveKey>;

impl<'a> LocalSearch<'a> {
    pub(super) fn new(
        evaluator: Evaluator<'a>,
        region: &'a Region,
        price: f64,
        clock: Solver,
    ) -> Self {
        let goal = evaluator.task.goal;
        let cycles =
            augmenting_paths(&Sensitivity::new(&Selection::default(), goal), region, price);
        let edges = if goal.is_acyclic { &[] } else { &region.edges[..] };
        let remote_cycles = remote_cycles(goal, edges, price);
        Self { evaluator, region, clock, cycles, remote_cycles }
    }

    pub(super) fn start(&mut self, legs: Vec<Leg>) -> Selection {
        Selection::new(self.evaluator.solve(legs, &[], |_| None), self.evaluator.task.goal)
    }

    /// Goes on as if a market did not trade a token.
    pub(super) fn bar(&mut self, (market, token): (u32, u32)) {
        self.evaluator.barred.insert((market, token));
    }

    /// Makes moves for as long as one pays. The first round is made even out of time, so that there
    /// is a plan.
    pub(super) fn descend(&mut self, selection: &mut Selection, terms: Terms) {
        self.descend_without(selection, terms, Barred::default());
    }

    /// Gives up what earns least for its gas until the budget holds, and then uses what is left of
    /// it.
    pub(super) fn fit(&mut self, selection: &mut Selection, terms: Terms) {
        let mut barred = Barred::default();
        for round in 1.. {
            let mut excess = selection.gas.saturating_sub(terms.budget) as f64;
            if excess == 0.0 {
                break;
            }
            let sensitivity = Sensitivity::new(selection, self.evaluator.task.goal);
            let mut moves = drops(selection, &sensitivity);
            let limits = Limits::new(self.evaluator.task, &sensitivity);
            moves.extend(limits.to_save(excess, &moves, terms.price));
            let is_forced =
                round >= MAX_ROUNDS || moves.iter().all(|change| barred.contains(&change.key()));
            moves.retain(|change| is_forced || !barred.contains(&change.key()));
            moves.sort_by(|a, b| a.loss_per_gas(excess).total_cmp(&b.loss_per_gas(excess)));
            // Estimates go stale as moves are made, so only the cheapest are made at once.
            let mut allowance = 1.5 * excess;
            let mut batch = Batch::default();
            for change in moves {
                let (gas, stake) =
                    (change.gas, if round < MAX_ROUNDS { -change.gain } else { f64::INFINITY });
                excess += if batch.offer(change, stake) { gas } else { 0.0 };
                allowance += gas;
                if excess <= 0.0 || allowance <= 0.0 {
                    break;
                }
            }
            if is_forced {
                let trial = selection.try_moves(&batch.moves, &mut self.evaluator);
                selection.commit(trial, self.evaluator.task.goal);
            } else {
                // A drop that loses far more than its estimate is not made.
                let prices = batch.moves.iter().map(|change| 1.5 * change.gain / change.gas);
                let dearer = Terms { price: prices.fold(terms.price, f64::max), budget: u64::MAX };
                self.attempt(selection, &batch.moves, dearer, &mut barred);
            }
            if round > 2 * MAX_ROUNDS {
                *selection = Selection::default();
            }
        }
        self.descend(selection, terms);
    }

    /// Forces moves that do not pay alone, and keeps those after which a descent ends higher. Says
    /// whether any was kept.
    pub(super) fn polish(&mut self, selection: &mut Selection, terms: Terms, effort: u32) -> bool {
        let end = self.evaluator.work + WORK_PER_EFFORT * u64::from(effort);
        let (mut tried, mut has_improved) = (Barred::default(), false);
        'anew: while self.evaluator.work < end {
            let mut moves = self.moves(selection, PROMISING * terms.price, None);
            let price = worth_of_gas(&moves, selection, terms);
            moves.sort_by(|a, b| b.net(price).total_cmp(&a.net(price)));
            for change in moves.into_iter().filter(|change| tried.insert(change.key())) {
                if self.evaluator.work >= end || self.clock.is_out_of_time() {
                    break;
                }
                let mut forced = selection.clone();
                let trial = forced.try_moves(std::slice::from_ref(&change), &mut self.evaluator);
                forced.commit(trial, self.evaluator.task.goal);
                self.descend_without(&mut forced, terms, Barred::from_iter([change.key()]));
                if forced.gas > terms.budget {
                    self.fit(&mut forced, terms);
                }
                if forced.net(terms) > selection.net(terms) + self.evaluator.dust {
                    self.descend(&mut forced, terms);
                    (*selection, has_improved) = (forced, true);
                    continue 'anew;
                }
            }
            break;
        }
        has_improved
    }

    fn descend_without(&mut self, selection: &mut Selection, terms: Terms, mut barred: Barred) {
        for _ in 0..MAX_ROUNDS {
            let mut room = terms.budget as f64 - selection.gas as f64;
            let mut moves = self.moves(selection, terms.price, Some(room.max(0.0)));
            moves.retain(|change| {
                change.net(terms.price) > self.evaluator.dust && !barred.contains(&change.key())
            });
            moves.sort_by(|a, b| b.net(terms.price).total_cmp(&a.net(terms.price)));
            let mut batch = Batch::default();
            for change in moves {
                let (gas, stake) = (change.gas, change.net(terms.price));
                if gas <= room.max(0.0) && batch.offer(change, stake) {
                    room -= gas.max(0.0);
                }
            }

            let slot =
                |change: Move| (selection.main_slot(&change, self.evaluator.task.goal), change);
            let mut moves: Vec<_> = batch.moves.into_iter().map(slot).collect();
            moves.sort_by_key(|(slot, _)| *slot);
            for group in moves.chunk_by(|a, b| a.0.is_some() && a.0 == b.0) {
                let group: Vec<_> = group.iter().map(|(_, change)| change.clone()).collect();
                self.attempt(selection, &group, terms, &mut barred);
            }
            if moves.is_empty() || self.clock.is_out_of_time() {
                return;
            }
        }
    }

    /// Makes the moves if together they pay, and else tries each half.
    fn attempt(
        &mut self,
        selection: &mut Selection,
        moves: &[Move],
        terms: Terms,
        barred: &mut Barred,
    ) {
        let trial = selection.try_moves(moves, &mut self.evaluator);
        let net = trial.gain - terms.price * (trial.gas as f64 - selection.gas as f64);
        if net > 0.5 * self.evaluator.dust && trial.gas <= terms.budget.max(selection.gas) {
            selection.commit(trial, self.evaluator.task.goal);
        } else if let [change] = moves {
            barred.insert(change.key());
        } else if !moves.is_empty() && !self.clock.is_out_of_time() {
            let (better, worse) = moves.split_at(moves.len() / 2);
            self.attempt(selection, better, terms, barred);
            self.attempt(selection, worse, terms, barred);
        }
    }

    /// Every drop, and the additions that pay for their gas at `price`. Given the `room` that is
    /// left under the budget, also the limits that do.
    fn moves(&mut self, selection: &Selection, price: f64, room: Option<f64>) -> Vec<Move> {
        let sensitivity = Sensitivity::new(selection, self.evaluator.task.goal);
        self.evaluator.work +=
            2 + (sensitivity.flows.len() / 4 + self.region.edges.len() / 32) as u64;
        let mut moves = drops(selection, &sensitivity);
        moves.extend(augmenting_paths(&sensitivity, self.region, price));
        if let Some(room) = room {
            moves.extend(Limits::new(self.evaluator.task, &sensitivity).moves(price, room));
        }
        if self.evaluator.task.goal.is_acyclic {
            return moves;
        }
        let is_hidden = |cycle: &&Move| {
            let crosses =
                cycle.legs[1..].iter().any(|leg| sensitivity.price(leg.tokens[0]).is_some());
            crosses && !cycle.legs.iter().any(|&leg| sensitivity.has(leg))
        };
        moves.extend(self.cycles.iter().filter(is_hidden).cloned());
        // One that meets the selection needs no exit, and is among the augmenting paths.
        let is_apart =
            |cycle: &&Move| cycle.legs.iter().all(|leg| sensitivity.price(leg.tokens[0]).is_none());
        moves.extend(self.remote_cycles.iter().filter(is_apart).cloned());
        moves
    }
}

/// The price of gas or, where the budget keeps a move out, what the weakest swaps earn with it.
fn worth_of_gas(moves: &[Move], selection: &Selection, terms: Terms) -> f64 {
    let room = terms.budget.saturating_sub(selection.gas) as f64;
    let is_full = moves.iter().any(|change| change.gas > room && change.net(terms.price) > 0.0);
    let drops = moves.iter().filter(|change| is_full && change.gas < 0.0);
    drops.map(|drop| drop.gain / drop.gas).reduce(f64::min).unwrap_or(0.0).max(terms.price)
}
