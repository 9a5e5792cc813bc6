//! The solver's answer.

use std::fmt;

use crate::network::Network;

/// The trades found, with the prices that prove how good they are.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended and what it reached.
    pub summary: Summary,
    /// The dual price of each token; 0 for one that no market connects to a token of value.
    pub prices: Vec<f64>,
    /// The net trade `Ψ`, by token.
    pub net: Vec<f64>,
    /// The markets that presolve kept, in order. The others are empty, lead only to a dead end, or
    /// are not connected to a token of value.
    pub kept: Vec<u32>,
    /// Where each market's trade starts in `amounts`, and where the last ends.
    pub(crate) starts: Vec<u32>,
    pub(crate) amounts: Vec<f64>,
}

/// The figures of one solve.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// Why the solver stopped.
    pub status: Status,
    /// The utility of the trades, less the cost of mending their imbalance. Without trades it is 0
    /// for a linear objective and `−∞` for any other.
    pub objective: f64,
    /// The dual function at the prices. No trades do better, whatever the status.
    pub upper_bound: f64,
    /// Newton steps, or iterations of L-BFGS-B.
    pub iterations: u32,
    /// The time taken, presolve included.
    pub seconds: f64,
}

/// Why the solver stopped. Unless it [converged](Status::converged), all trades are zero: flows
/// that leave a token short are never an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The objective is within the tolerance of the bound or, where rounding allows no less, within
    /// 100 times the tolerance.
    Optimal,
    /// The solver stopped early, but within 100 times the tolerance.
    NearlyOptimal,
    /// A planner kept earlier trades whose loss is within the slack that it was given. They balance
    /// and the bound holds, but the gap is wider than the tolerance.
    WithinSlack,
    /// The deadline passed, or the solve was cancelled.
    OutOfTime,
    /// The limit on iterations was reached.
    OutOfIterations,
    /// No step made progress.
    Stalled,
    /// The trades balance as nearly as floating point can tell, but that leaves a gap of over 100
    /// times the tolerance. It takes markets some 10^18 times deeper than the gain.
    Imprecise,
}

impl Solution {
    /// A solution that trades nothing.
    pub(crate) fn idle(network: &Network, summary: Summary, prices: Vec<f64>) -> Self {
        let mut end = 0;
        let mut starts = Vec::with_capacity(network.markets() + 1);
        starts.push(0);
        starts.extend(network.entries.iter().map(|entry| {
            end += entry.tokens.len() as u32;
            end
        }));
        let (net, amounts) = (vec![0.0; network.tokens()], vec![0.0; end as usize]);
        Self { summary, prices, net, kept: Vec::new(), starts, amounts }
    }

    /// The same for a network that is known to hold only pairs, all of which are kept.
    pub(crate) fn of_pairs(network: &Network, summary: Summary, prices: Vec<f64>) -> Self {
        let markets = network.markets() as u32;
        let (kept, starts) =
            ((0..markets).collect(), (0..markets + 1).map(|market| 2 * market).collect());
        let (net, amounts) = (vec![0.0; network.tokens()], vec![0.0; 2 * network.markets()]);
        Self { summary, prices, net, kept, starts, amounts }
    }

    /// What is received from a market, by asset. It is empty if there is no such market.
    pub fn trade(&self, market: usize) -> &[f64] {
        match self.starts.get(market..).unwrap_or_default() {
            &[start, end, ..] => &self.amounts[start as usize..end as usize],
            _ => &[],
        }
    }

    /// The markets that trade, each with its trade.
    pub fn trades(&self) -> impl Iterator<Item = (usize, &[f64])> {
        let all = (0..self.starts.len() - 1).map(|market| (market, self.trade(market)));
        all.filter(|(_, trade)| trade.iter().any(|&amount| amount != 0.0))
    }
}

impl Status {
    /// Whether the trades balance.
    pub fn converged(self) -> bool {
        matches!(self, Self::Optimal | Self::NearlyOptimal | Self::WithinSlack | Self::Imprecise)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Optimal => "optimal",
            Self::NearlyOptimal => "nearly_optimal",
            Self::WithinSlack => "within_slack",
            Self::OutOfTime => "out_of_time",
            Self::OutOfIterations => "out_of_iterations",
            Self::Stalled => "stalled",
            Self::Imprecise => "imprecise",
        })
    }
}
