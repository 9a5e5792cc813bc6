//! Solves the convex problem on a set of swaps, prices its gas, and remembers the answer.

use std::rc::Rc;

use alloy_primitives::map::{HashMap, HashSet};

use crate::flow::{Flow, Leg, canonical, independent};
use crate::optimum::Optimum;
use crate::relaxation::Relaxation;
use crate::task::Task;
use crate::venues::Breakpoint;
use crate::wallet::Wallet;

/// The work of a solve beyond that of its markets, counted in markets.
const OVERHEAD: u64 = 10;

/// One direction of a market, and the most steps of effort that it may take.
pub(super) type Limit = (Leg, u32);

/// Canonical legs, and the limits on them.
type Problem = (Vec<Leg>, Vec<Limit>);

/// Flows that balance, each with its gas.
pub(super) struct Part {
    pub(super) flows: Vec<(Flow, u64)>,
    pub(super) limits: Vec<Limit>,
    pub(super) value: f64,
    pub(super) gas: u64,
}

pub(super) struct Evaluator<'a> {
    pub(super) task: Task<'a>,
    optimum: &'a Optimum,
    relaxation: Relaxation<'a>,
    /// A gain below this is the solver's rounding.
    pub(super) dust: f64,
    /// Markets, each with a token that it is not to trade.
    pub(super) barred: HashSet<(u32, u32)>,
    known: HashMap<Problem, Vec<Rc<Part>>>,
    /// Markets solved so far. It stands in for time, which would differ between machines.
    pub(super) work: u64,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(task: Task<'a>, optimum: &'a Optimum, swap_cost: f64) -> Self {
        let dust = 1e-3 * swap_cost;
        // A small market can afford the last digits, which a cycle bot would find.
        let precision = if optimum.is_small() { 1e-4 } else { 1.0 };
        let relaxation = Relaxation::new(task.graph, task.goal, precision * dust);
        let (barred, known) = Default::default();
        Self { task, optimum, relaxation, dust, barred, known, work: 0 }
    }

    /// The best trades over these legs, in either direction. A group that cannot be solved trades
    /// nothing. `price` gives those prices to start from that are better than the optimum's.
    pub(super) fn solve(
        &mut self,
        mut legs: Vec<Leg>,
        limits: &[Limit],
        price: impl Fn(u32) -> Option<f64>,
    ) -> Vec<Rc<Part>> {
        legs.retain(|leg| {
            leg.tokens.iter().all(|&token| !self.barred.contains(&(leg.market, token)))
        });
        let mut parts = Vec::new();
        for group in independent(canonical(legs), |leg| *leg, self.task.goal) {
            let limits = limits_of(&group, limits);
            let key = (group, limits);
            if let Some(known) = self.known.get(&key) {
                parts.extend_from_slice(known);
                continue;
            }
            self.work += OVERHEAD + key.0.len() as u64;
            let found = self.parts(&key.0, &key.1, &price);
            let is_whole = found.iter().map(|part| part.flows.len()).sum::<usize>() == key.0.len();
            for part in found.iter().filter(|_| !is_whole) {
                let legs = canonical(part.flows.iter().map(|(flow, _)| flow.leg()).collect());
                self.known.insert((legs, part.limits.clone()), vec![part.clone()]);
            }
            parts.extend_from_slice(&found);
            self.known.insert(key, found);
        }
        parts
    }

    fn parts(
        &self,
        legs: &[Leg],
        limits: &[Limit],
        price: impl Fn(u32) -> Option<f64>,
    ) -> Vec<Rc<Part>> {
        let Task { graph, goal, request, .. } = self.task;
        let end = |&(leg, steps): &Limit| {
            let (pool, _, venue) = graph.venue(leg.market)?;
            let positions = leg.tokens.map(|token| graph.position(pool, token));
            Some((leg, venue.breakpoints(positions, steps).pop()?))
        };
        let ends: Vec<(Leg, Breakpoint)> = limits.iter().filter_map(end).collect();
        let caps: Vec<_> =
            ends.iter().map(|(leg, end)| (leg.market, leg.tokens[0], end.amounts[0])).collect();
        let gas = |flow: &Flow| {
            let is_own = |leg: &Leg| (leg.market, leg.tokens[0]) == (flow.market, flow.tokens[0]);
            let end = ends.iter().find(|(leg, _)| is_own(leg) && flow.is_at_limit());
            let effort = end.map_or_else(|| self.task.effort(flow), |(_, end)| end.effort);
            let protocol = graph.venue(flow.market).map(|(_, protocol, _)| protocol);
            let plain = protocol.map_or(0, |protocol| request.gas_model.trade(protocol, effort));
            plain.saturating_add(self.task.surcharge(flow.tokens))
        };

        let wallet = Wallet::new(graph, goal);
        let warm = |token| price(token).unwrap_or_else(|| self.optimum.price(token));
        let flows = self.relaxation.solve(legs, &caps, &wallet, warm).unwrap_or_default();
        let part = |flows: Vec<Flow>| {
            let value = self.relaxation.value(&flows, &wallet);
            let flows: Vec<_> = flows.iter().map(|flow| (*flow, gas(flow))).collect();
            let is_used =
                |(leg, _): &&Limit| flows.iter().any(|(flow, _)| flow.market == leg.market);
            let limits = limits.iter().filter(is_used).copied().collect();
            let gas = flows.iter().fold(0_u64, |sum, (_, gas)| sum.saturating_add(*gas));
            Rc::new(Part { flows, limits, value, gas })
        };
        independent(flows, Flow::leg, goal).into_iter().map(part).collect()
    }
}

/// The limits on the markets of canonical legs, in order.
fn limits_of(legs: &[Leg], limits: &[Limit]) -> Vec<Limit> {
    let has = |market| legs.binary_search_by_key(&market, |leg| leg.market).is_ok();
    let mut own: Vec<_> = limits.iter().filter(|(leg, _)| has(leg.market)).copied().collect();
    own.sort_unstable();
    own
}
