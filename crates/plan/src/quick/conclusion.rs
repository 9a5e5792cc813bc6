//! From a selection to the best exact plan under the gas cap.

use super::descent::{Descent, Terms};
use super::drops::drops;
use super::exact::exact;
use super::selection::Selection;
use crate::settle::Rounded;
use crate::task::{Candidate, Found, Task};

/// How often a selection that fits is made exact, with more budget or without a market that
/// rounding spoils.
const MAX_TRIES: usize = 8;

/// The share of the budget that is held back. It triples each time that a plan is over the cap, so
/// that one soon fits.
const CAUTION: f64 = 1e-4;

/// A selection that uses this share of its budget may be held back by the cap.
const FULL: f64 = 0.7;

/// A plan whose gas limit is within this share of the cap has about the right budget.
const NEAR: f64 = 0.03;

/// Where speed matters, a plan may lose this share of its value to rounding.
pub(super) const ROUNDING: f64 = 2e-5;

/// Up to this many swaps, a selection is quick to make exact with every care.
pub(super) const FEW_SWAPS: usize = 32;

/// A selection within this share of the bound is not polished.
const PROVEN: f64 = 1e-5;

/// A selection that loses this share of its net to rounding is tried again without the market at
/// fault.
const MUCH: f64 = 2e-2;

/// A swap seldom takes more than its typical gas and this share of it.
const MOST_EXCESS: f64 = 0.4;

/// The gas that the swaps of one transaction may use, and its price.
pub(super) fn terms(task: Task) -> Terms {
    let budget = task.request.gas_cap.saturating_sub(task.request.gas_model.transaction());
    Terms { price: task.gas_price(), budget: budget as f64 }
}

/// Runs the local search, and polishes its result unless the gas cap may bind: the budget is then
/// not known yet. `worth` is a guess at what gas is worth, and no plan nets more than `bound`.
pub(super) fn improve(task: Task, descent: &mut Descent, worth: f64, bound: f64) {
    let terms = terms(task);
    descent.fit(terms, worth);
    if descent.selection.gas <= FULL * terms.budget {
        let transaction = terms.price * task.request.gas_model.transaction() as f64;
        descent.polish(terms, (1.0 - PROVEN) * bound + transaction);
    }
}

/// Makes the selection exact, and corrects the budget in `terms` until the plan fits under the gas
/// cap. A loss to rounding of up to `tolerance` is accepted.
pub(super) fn conclude(
    task: Task,
    descent: &mut Descent,
    terms: &mut Terms,
    tolerance: f64,
) -> Found {
    let (mut found, mut caution) = (Found::default(), CAUTION);
    for tries in 1.. {
        let Selection { ref legs, value, rounding, gas: used, .. } = descent.selection;
        // To search the integers for many swaps takes long, and does not tell the budget better.
        let is_rough = legs.len() > FEW_SWAPS;
        let mut outcome = offer(task, descent, tolerance, is_rough, &mut found);
        let load = outcome.load;
        let is_final = load <= 1.0 && (descent.is_polished || tries >= MAX_TRIES);
        let most = value + rounding - terms.price * outcome.gas as f64;
        if is_rough && is_final && most > task.net(&found.plan) + tolerance {
            outcome = offer(task, descent, tolerance, false, &mut found);
        }
        let is_spoilt = outcome.loss > MUCH * descent.selection.net(terms.price);
        if !is_final {
            terms.budget = used / load * (1.0 - caution).max(0.0);
            caution *= if load > 1.0 { 3.0 } else { 1.0 };
            descent.refit(*terms);
            if (load - 1.0).abs() < NEAR && !descent.is_polished {
                descent.polish(*terms, f64::INFINITY);
            }
            descent.is_polished |= descent.selection.gas == used && load <= 1.0;
        } else if let Some((market, _)) = outcome
            .worst
            .filter(|_| is_spoilt && tries < MAX_TRIES && !descent.clock.is_out_of_time())
        {
            let arcs = descent.selection.legs.iter().map(|leg| leg.arc);
            let arcs: Vec<_> =
                arcs.filter(|&arc| descent.region.link(arc).market == market).collect();
            descent.close(&arcs, *terms);
        } else {
            if !is_rough {
                prune(task, descent, outcome.gas, tolerance, &mut found);
            }
            // The next search may use the room that this plan has left.
            terms.budget = terms.budget.max(used / load.max(FULL) * (1.0 - caution));
            break;
        }
    }
    found
}

/// The search counts each swap's typical gas. Where the plan takes more, its weakest swaps may not
/// pay after all, so the exact plan without each of them is tried.
fn prune(task: Task, descent: &mut Descent, gas: u64, tolerance: f64, found: &mut Found) {
    let (model, price) = (&task.request.gas_model, task.gas_price());
    let excess = gas as f64 - descent.selection.gas - model.transaction() as f64;
    if excess <= 0.0 {
        return;
    }
    let mut weak = Vec::new();
    let worth = price * (1.0 + (excess / model.least() as f64).min(MOST_EXCESS));
    drops(&descent.region, &descent.selection, worth, &mut weak);
    for drop in weak {
        if descent.try_moves(&[drop]) {
            std::mem::swap(&mut descent.selection, &mut descent.trial);
            offer(task, descent, tolerance, false, found);
            std::mem::swap(&mut descent.selection, &mut descent.trial);
        }
    }
}

/// What came of making a selection exact.
struct Outcome {
    gas: u64,
    /// The plan's gas limit as a share of the cap. It is known only of a finished plan.
    load: f64,
    /// The value lost to rounding, and the market and token at which most of it was.
    loss: f64,
    worst: Option<(u32, u32)>,
}

/// Makes the selection exact, and keeps the plan in `found` if it fits and nets more.
fn offer(
    task: Task,
    descent: &Descent,
    tolerance: f64,
    is_rough: bool,
    found: &mut Found,
) -> Outcome {
    let Rounded { settled, loss, worst } =
        exact(task, &descent.region, &descent.selection, tolerance, is_rough);
    let token = task.graph.address(task.goal.root);
    let [gas, limit] = task.request.gas_model.estimate_and_limit(&settled.swaps, token);
    let load = limit as f64 / task.request.gas_cap as f64;
    found.is_capped |= load > 0.9;
    if load <= 1.0 && task.keep_better(&mut found.plan, Candidate { settled, gas }) {
        (found.value, found.loss) = (descent.selection.value, loss);
    }
    Outcome { gas, load, loss, worst }
}
