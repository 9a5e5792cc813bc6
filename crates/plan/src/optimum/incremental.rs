//! Mends the optimum after a block, at a cost that follows what the block changed.
//!
//! The changed markets and their neighbours are *awake* and are solved together. All others keep
//! their trades, which enter that problem as holdings. Markets whose kept trade the new prices make
//! too poor wake as well, until the whole market's gap is within the tolerance or, given a slack,
//! until none forgoes more than that.

use walras_core::{Solver, Status};

use super::waking::{ALLOWANCE, Awake};
use super::watches::Watches;
use super::{NOT_LIVE, Optimum};
use crate::error::PlanError;
use crate::goal::Goal;
use crate::graph::{Change, Graph};
use crate::subproblem::Subproblem;

/// The gap, as a share of the bound, within which a mended optimum stays.
const TOLERANCE: f64 = 1e-6;

/// Up to this many live markets are solved in milliseconds, so they are given no slack.
const FEW_MARKETS: usize = 2000;

/// In a small market, to solve it whole is faster than mending once more than one market in this
/// many has changed.
const MARKETS_PER_CHANGE: usize = 50;

/// How many of a hub's deepest markets wake to hold its price: so many that hold the profit token,
/// and as many that do not.
const ANCHORS: usize = 4;

/// If a solve wakes less than one market for this many that it held, those are mended by themselves
/// while the others sleep again.
const STRAGGLERS: usize = 20;

const MAX_ROUNDS: usize = 12;
const MAX_FAILURES: usize = 2;

/// A warm solve that takes more steps than this has no solution.
const MAX_ITERATIONS: u32 = 60;

impl Optimum {
    /// Mends an optimum of plain arbitrage. If it returns false, only the prices are of further
    /// use, and the whole market must be solved. Each sleeping market may forgo `slack`, and
    /// it gives up once the share `most` of the markets is awake.
    pub(crate) fn update(
        &mut self,
        graph: &Graph,
        goal: &Goal,
        changes: &[Change],
        solver: &Solver,
        slack: f64,
        most: f64,
    ) -> Result<bool, PlanError> {
        self.prices.resize(graph.network.tokens(), 0.0);
        self.net.resize(graph.network.tokens(), (0.0, 0));
        self.places.resize(graph.network.markets(), NOT_LIVE);
        (self.report.iterations, self.report.mended) = (0, true);
        self.dead_ends = self.dead_ends.take().and_then(|known| known.after(graph, changes));
        let mut awake = Awake::default();
        for change in changes {
            // A market on the way to a dead end stays so, whatever it holds.
            let is_live = self.live(change.market).is_some();
            if is_live || (change.is_new_link && graph.model(change.market).is_open()) {
                awake.wake(change.market);
            }
        }
        if awake.markets.is_empty() {
            return Ok(true);
        }
        let is_small = self.live.len() <= FEW_MARKETS;
        if is_small && awake.markets.len() * MARKETS_PER_CHANGE > self.live.len() {
            return Ok(false);
        }
        awake.markets.iter().for_each(|&market| self.depths.update(graph, market));

        let slack = if is_small { 0.0 } else { slack };
        let allowance = (ALLOWANCE * TOLERANCE * self.report.objective).max(0.25 * slack);
        let mut watches =
            self.watches.take().unwrap_or_else(|| self.watch_all(graph, &awake, allowance));
        let (mut suspects, mut failures) = (Vec::new(), 0);
        // What each block leaves unbalanced adds up, so each may leave only a little.
        let mut solver = solver.clone();
        (solver.tolerance, solver.absolute_tolerance) = (1e-3 * TOLERANCE, slack);
        solver.max_iterations = Some(MAX_ITERATIONS);
        for _ in 0..MAX_ROUNDS {
            self.grow(graph, goal, &mut awake, &mut watches);
            if most < 1.0 && awake.markets.len() as f64 > most * self.live.len() as f64 {
                return Ok(false);
            }
            if !self.solve_awake(graph, goal, &mut awake, &solver)? {
                failures += 1;
                if awake.markets.len() == awake.opened || failures > MAX_FAILURES {
                    return Ok(false);
                }
                continue;
            }
            let of_awake: f64 =
                awake.tokens.iter().map(|&token| self.imbalance_of(goal, token)).sum();
            let imbalance = self.imbalance + of_awake;
            let gained = self.net[goal.root as usize].0;
            let allowed = TOLERANCE * gained.max(0.0);
            let regret = if slack > 0.0 {
                self.wake_notable(graph, &watches, slack, &mut awake, &mut suspects)
            } else {
                let allowed = allowed - 2.0 * imbalance;
                self.wake_regretful(graph, &watches, allowed, &mut awake, &mut suspects)
            };
            let Some(regret) = regret else {
                if awake.markets.len() == awake.opened {
                    return Ok(false);
                }
                let (solved, woken) = awake.markets.split_at(awake.opened);
                if slack > 0.0 && woken.len() * STRAGGLERS < solved.len() {
                    self.imbalance = imbalance;
                    self.watch(graph, solved, allowance, &mut watches);
                    awake = woken.iter().copied().collect();
                } else {
                    solved.iter().for_each(|&market| self.withdraw(market));
                }
                continue;
            };
            self.imbalance = imbalance;
            self.report.objective = (gained - imbalance).max(0.0);
            self.report.upper_bound = gained + imbalance + regret;
            let is_tight = 2.0 * imbalance + regret <= allowed;
            self.report.status = if is_tight { Status::Optimal } else { Status::WithinSlack };
            self.watch(graph, &awake.markets, allowance, &mut watches);
            self.watches = Some(watches);
            return Ok(true);
        }
        Ok(false)
    }

    /// Withdraws the trades of the markets just woken, and wakes those that their tokens need.
    fn grow(&mut self, graph: &Graph, goal: &Goal, awake: &mut Awake, watches: &mut Watches) {
        let seeds = awake.markets.len();
        while let Some(&market) = awake.markets.get(awake.opened) {
            let old = self.live(market).map(|live| live.tokens.clone()).unwrap_or_default();
            for &token in graph.tokens(market).iter().chain(&old) {
                if token == goal.root || !awake.has_token.insert(token) {
                    continue;
                }
                awake.tokens.push(token);
                self.imbalance = (self.imbalance - self.imbalance_of(goal, token)).max(0.0);
                if self.price(token) == 0.0 {
                    // It was a dead end or cut off, and so was all that lies behind it.
                    let open =
                        graph.touching(token).iter().filter(|&&other| graph.model(other).is_open());
                    open.for_each(|&other| awake.wake(other));
                } else {
                    // Further out, a token needs only enough markets to hold its price.
                    let is_near = awake.opened < seeds;
                    let deepest = self.deepest(graph, token, ANCHORS);
                    for &other in &deepest {
                        let tokens = graph.tokens(other);
                        let is_inside =
                            |&token: &u32| token == goal.root || awake.has_token.contains(&token);
                        let is_hub = |&other: &u32| {
                            graph.touching(other).len() > graph.touching(token).len()
                        };
                        if is_near || tokens.iter().all(is_inside) || tokens.iter().any(is_hub) {
                            awake.wake(other);
                        }
                    }
                }
            }
            self.withdraw(market);
            watches.clear(self.places[market as usize] as usize);
            awake.opened += 1;
        }
    }

    /// Solves the awake markets. If that fails, wakes the markets that may help and returns false.
    fn solve_awake(
        &mut self,
        graph: &Graph,
        goal: &Goal,
        awake: &mut Awake,
        solver: &Solver,
    ) -> Result<bool, PlanError> {
        let mut problem = Subproblem::new(goal, awake.markets.len());
        for &market in &awake.markets {
            problem.add(graph.tokens(market), graph.model(market).clone())?;
        }
        let solution = problem.solve(
            solver,
            goal,
            |token| self.price(token),
            |token| self.net[token as usize].0,
        )?;
        self.report.iterations += solution.summary.iterations;
        if !solution.summary.status.converged() {
            self.reinforce(graph, awake, problem.tokens.iter().copied().zip(solution.prices));
            return Ok(false);
        }
        for (&token, &price) in problem.tokens.iter().zip(&solution.prices) {
            // A token that the awake markets do not reach keeps its price.
            if price > 0.0 {
                self.prices[token as usize] = price;
            }
        }
        for (index, &market) in awake.markets.iter().enumerate() {
            let is_open = graph.model(market).is_open();
            let is_reached = problem
                .numbers_of(index)
                .iter()
                .all(|&token| solution.prices[token as usize] > 0.0);
            if is_open && !is_reached {
                if graph.tokens(market).iter().any(|&token| self.price(token) > 0.0) {
                    return Ok(false);
                }
            } else if is_open || self.live(market).is_some() {
                self.record(graph, market, solution.trade(index));
            }
        }
        Ok(true)
    }
}
