//! A short cut for networks like the paper's: many pairs among few tokens, all of which have value.
//!
//! Where each token trades with many others at random, the Hessian is nearly a diagonal less one
//! outer product. A Newton step on that model needs no matrix and no further pass, and gains about
//! a digit. Any network on which it does not goes to the general solver.

mod passes;

use self::passes::{Pairs, Slots, WEIGHTS};
use super::settings::{Method, Solver};
use crate::market::MarketKind;
use crate::network::Network;
use crate::objective::Objective;
use crate::solution::{Solution, Status, Summary};

/// The fewest pairs for each token.
const DENSE: usize = 12;

/// How many markets are looked at to tell whether all are pairs, and of which weights.
const SAMPLE: usize = 256;

/// After these first steps, each must cut the imbalance to this share.
const FIRST_STEPS: u32 = 5;
const PROGRESS: f64 = 0.7;

/// The most that one step moves the logarithm of a price by.
const LONGEST_STEP: f64 = 1.0;

/// What rounding can leave unbalanced, as a share of the levels.
const NOISE: f64 = 2e-13;

/// A token's state.
#[derive(Clone, Copy, Default)]
struct Token {
    /// The logarithms of its price and of its lowest price.
    log: f64,
    floor: f64,
    holding: f64,
    /// Its surplus in value, and how fast that rises with `log`.
    flow: f64,
    curvature: f64,
}

/// A linear objective as plain numbers, which another thread may read.
struct Utility {
    /// Each token's lowest price, and what is held of it.
    lowest: Vec<f64>,
    holdings: Vec<f64>,
    /// The conjugate at those prices.
    conjugate: f64,
}

/// `None` if the network is of another kind, or the steps do not converge fast.
pub(super) fn solve(
    settings: &Solver,
    network: &Network,
    objective: &dyn Objective,
    warm: &[f64],
) -> Option<Solution> {
    let count = network.tokens();
    let is_dense = network.markets() >= DENSE * count.max(DENSE) && count < (1 << 24);
    if !(is_dense && settings.method == Method::Newton && objective.is_linear()) {
        return None;
    }
    let is_valued =
        |&[lower, upper]: &[f64; 2]| lower.is_normal() && lower > 0.0 && upper == f64::INFINITY;
    let lowest = (0..count)
        .map(|token| Some(objective.bounds(token)).filter(is_valued).map(|bounds| bounds[0]));
    let (lowest, weights) = (lowest.collect::<Option<Vec<_>>>()?, weights(network)?);
    let mut holdings = vec![0.0; count];
    objective.gradient(&lowest, &mut holdings);
    let utility = Utility { conjugate: objective.conjugate(&lowest), lowest, holdings };
    let iterate = || iterate(settings, network, &utility, warm, weights);
    // A call from outside the thread pool sleeps until each pass is done, and waking takes about as
    // long as a pass. So the whole solve moves into the pool.
    if passes::is_shared(network.markets()) { rayon::scope(|_| iterate()) } else { iterate() }
}

/// Takes Newton's steps until the gap is narrow, or stops falling.
fn iterate(
    settings: &Solver,
    network: &Network,
    Utility { lowest, holdings, conjugate }: &Utility,
    warm: &[f64],
    weights: [f64; WEIGHTS],
) -> Option<Solution> {
    let (pairs, bids) = Pairs::new(&network.entries, &weights, lowest)?;
    let start = |(token, bids): (usize, &[[f64; 2]])| {
        let [value, amount] = [0, 1].map(|side| bids.iter().map(|bid| bid[side]).sum::<f64>());
        let guess = warm.get(token).copied().filter(|price| price.is_normal() && *price > 0.0);
        let (log, floor) =
            (guess.unwrap_or(value / amount).max(lowest[token]).ln(), lowest[token].ln());
        Token { log, floor, holding: holdings[token], ..Token::default() }
    };
    let mut tokens: Vec<_> = bids.chunks(WEIGHTS).enumerate().map(start).collect();

    let (mut slots, mut last) = (Slots::new(), f64::INFINITY);
    for iterations in 0..settings.iteration_limit() {
        slots.clear();
        for (token, &lowest) in tokens.iter().zip(lowest) {
            let price = if token.log > token.floor { token.log.exp().max(lowest) } else { lowest };
            slots.extend(weights.map(|weight| {
                [price, if weight > 0.0 { (weight * token.log).exp() } else { 0.0 }]
            }));
        }
        let (mut gain, mut gap, mut noise) = (0.0, 0.0, 0.0);
        let sums = pairs.sum(&slots);
        for (number, (token, sums)) in tokens.iter_mut().zip(sums.chunks(WEIGHTS)).enumerate() {
            let (price, weighted) = (slots[WEIGHTS * number][0], sums.iter().zip(weights));
            let traded: f64 = weighted.clone().map(|(sum, weight)| weight * sum[0]).sum();
            token.curvature = weighted.map(|(sum, weight)| weight * (1.0 - weight) * sum[1]).sum();
            token.flow = traded + price * token.holding;
            // A surplus is still worth the lowest price. A shortfall also puts the gains that it
            // feeds at risk.
            gap += if token.flow > 0.0 {
                (1.0 - lowest[number] / price) * token.flow
            } else {
                -2.0 * token.flow
            };
            (gain, noise) =
                (gain + traded, noise + NOISE * token.curvature * (1.0 + token.log.abs()));
        }
        let prices = || slots.iter().step_by(WEIGHTS).map(|slot| slot[0]);
        let rises = prices().zip(lowest).map(|(price, lowest)| price - lowest);
        let held: f64 = rises.zip(holdings).map(|(rise, holding)| rise * holding).sum();
        let upper_bound = gain + noise + conjugate + held;
        if gap + 2.0 * noise <= settings.allowed_gap(upper_bound) {
            let objective = (upper_bound - gap - 2.0 * noise).max(0.0);
            let summary = Summary {
                status: Status::Optimal,
                objective,
                upper_bound,
                iterations,
                seconds: 0.0,
            };
            let mut solution = Solution::of_pairs(network, summary, prices().collect());
            let units: Vec<_> = slots
                .iter()
                .zip(weights.iter().cycle())
                .map(|(slot, weight)| weight / slot[0])
                .collect();
            pairs.write(&slots, &units, &mut solution.amounts);
            for ((net, token), price) in solution.net.iter_mut().zip(&tokens).zip(&solution.prices)
            {
                *net = token.flow / price - token.holding;
            }
            return Some(solution);
        }
        let has_progress =
            gap < if iterations < FIRST_STEPS { f64::INFINITY } else { PROGRESS * last };
        if !has_progress || settings.is_out_of_time() {
            break;
        }
        last = gap;
        step(&mut tokens);
    }
    None
}

/// The distinct weights of the first markets, with zeros after them.
fn weights(network: &Network) -> Option<[f64; WEIGHTS]> {
    let mut weights = [0.0; WEIGHTS];
    for entry in network.entries.iter().take(SAMPLE) {
        let MarketKind::Pair(pair) = &entry.market.0 else { return None };
        for own in pair.weights() {
            *weights.iter_mut().find(|weight| **weight == own || **weight == 0.0)? = own;
        }
    }
    Some(weights)
}

/// Each token moves against the mean move of all, until it balances or meets its lowest price. That
/// mean is the root of a piecewise linear equation.
fn step(tokens: &mut [Token]) {
    let total: f64 = tokens.iter().map(|token| token.curvature).sum();
    // For a constant product this is the exact move, and not only the first order of it.
    let alone = |token: &Token| {
        let share = 0.5 * token.flow / token.curvature.max(f64::MIN_POSITIVE);
        (-2.0 * share.max(-0.9).ln_1p()).clamp(-LONGEST_STEP, LONGEST_STEP)
    };
    let moves: Vec<_> = tokens.iter().map(alone).collect();
    let mut mean = 0.0;
    for _ in 0..tokens.len() {
        let (mut fixed, mut held) = (0.0, 0.0);
        for (token, own) in tokens.iter().zip(&moves) {
            let is_held = own + mean <= token.floor - token.log;
            fixed += token.curvature * if is_held { token.floor - token.log } else { *own };
            held += if is_held { token.curvature } else { 0.0 };
        }
        let next = (fixed / held.max(1e-3 * total)).clamp(mean - LONGEST_STEP, mean + LONGEST_STEP);
        if next == std::mem::replace(&mut mean, next) {
            break;
        }
    }
    tokens
        .iter_mut()
        .zip(moves)
        .for_each(|(token, own)| token.log = (token.log + own + mean).max(token.floor));
}
