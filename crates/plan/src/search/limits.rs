//! Where a swap should stop.
//!
//! Each tick crossed, and each further swap with a pool, costs gas that the convex problem does not
//! see. So a swap can be given a *limit*: it then ends just short of one of those steps.

use smallvec::smallvec;

use super::moves::{Action, Move};
use super::sensitivity::{Sensitivity, ends};
use crate::flow::Flow;
use crate::task::Task;

/// For each swap that has steps, the moves to each other place at which it could stop.
pub(super) struct Limits(Vec<(Flow, [f64; 2], Vec<Stop>)>);

#[derive(Clone, Copy)]
struct Stop {
    steps: u32,
    /// The change in value, in gas, and in the value paid and taken.
    gain: f64,
    gas: f64,
    volumes: [f64; 2],
}

impl Limits {
    pub(super) fn new(task: Task, sensitivity: &Sensitivity) -> Self {
        let model = &task.request.gas_model;
        let stops = |&(flow, gas): &(Flow, u64)| {
            let (pool, protocol, venue) = task.graph.venue(flow.market)?;
            let (is_limited, gas) =
                (flow.is_at_limit(), gas.saturating_sub(task.surcharge(flow.tokens)));
            if !task.counts_gas() || (gas <= model.swap(protocol, 0) && !is_limited) {
                return None;
            }
            let positions = flow.tokens.map(|token| task.graph.position(pool, token));
            let steps = task.effort(&flow).steps();
            let points =
                venue.breakpoints(positions, if is_limited { 2 * steps + 2 } else { steps });
            let with = sensitivity.resistances(flow.tokens);
            let without = sensitivity.resistances_without(flow.tokens, 1.0 / flow.depth());
            let stops = points.into_iter().map(|point| {
                let volumes = [0, 1]
                    .map(|side| (point.amounts[side] - flow.amounts[side]) * flow.prices[side]);
                let rerouting = |resistances: [f64; 2]| {
                    (0..2).map(|side| 0.5 * volumes[side].powi(2) * resistances[side]).sum::<f64>()
                };
                // At worst, what the swap no longer takes is lost.
                let gain = match point.amounts[0] < flow.amounts[0] {
                    true => (volumes[1] - volumes[0] - rerouting(without)).max(volumes[1]),
                    false => volumes[1] - volumes[0] - rerouting(with),
                };
                let gas = model.trade(protocol, point.effort) as f64 - gas as f64;
                Stop { steps: point.effort.steps(), gain, gas, volumes }
            });
            let stops = stops.filter(|stop| stop.gas < 0.0 || (is_limited && stop.gas > 0.0));
            Some((flow, without, stops.collect()))
        };
        Self(sensitivity.flows.iter().filter_map(stops).collect())
    }

    /// For each swap, the limit that nets most at this price and adds at most `room` gas.
    pub(super) fn moves(&self, price: f64, room: f64) -> impl Iterator<Item = Move> {
        self.best(price, [f64::NEG_INFINITY, room])
    }

    /// The lower limits that pay at the least price of gas at which they and these drops save
    /// `excess` of it.
    pub(super) fn to_save(&self, excess: f64, drops: &[Move], least_price: f64) -> Vec<Move> {
        let saves_enough = |price: f64| {
            let limits = self.best(price, [-excess, 0.0]).map(|limit| limit.gas);
            let drops = drops.iter().filter(|drop| drop.loss_per_gas(excess) < price);
            -limits.chain(drops.map(|drop| drop.gas)).sum::<f64>() >= excess
        };
        let [mut low, mut high] = [least_price, 1e30 * least_price];
        while high > 1.001 * low && !self.0.is_empty() {
            let middle = low.sqrt() * high.sqrt();
            *(if saves_enough(middle) { &mut high } else { &mut low }) = middle;
        }
        self.best(high, [-excess, 0.0]).collect()
    }

    /// A change in gas counts down to `least`, and may be up to `most`.
    fn best(&self, price: f64, [least, most]: [f64; 2]) -> impl Iterator<Item = Move> {
        let net = move |stop: &Stop| stop.gain - price * stop.gas.max(least);
        self.0.iter().filter_map(move |(flow, resistances, stops)| {
            let paying = stops.iter().filter(|stop| stop.gas <= most && net(stop) > 0.0);
            let stop = paying.max_by(|a, b| net(a).total_cmp(&net(b)))?;
            Some(Move {
                legs: smallvec![flow.leg()],
                action: Action::Limit(stop.steps),
                gain: stop.gain,
                gas: stop.gas,
                ends: ends(flow.tokens, stop.volumes.map(f64::abs), *resistances),
            })
        })
    }
}
