//! From a selection to the best exact plan under the gas cap.

use super::descent::{Descent, Terms};
use super::exact::exact;
use crate::search::Found;
use crate::task::{Candidate, Task};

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

/// A selection within this share of the bound is not polished.
const PROVEN: f64 = 1e-5;

/// A selection that loses this share of its net to rounding is tried again without the market at
/// fault.
const MUCH: f64 = 2e-2;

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
    let mut found = Found::default();
    let (model, token) = (&task.request.gas_model, task.graph.address(task.goal.root));
    let mut caution = CAUTION;
    for tries in 1.. {
        let (value, used) = (descent.selection.value, descent.selection.gas);
        let rounded = exact(task, &descent.region, &descent.selection, tolerance);
        let [gas, limit] = model.estimate_and_limit(&rounded.settled.swaps, token);
        // The cap is on the gas limit, which is known only of a finished plan.
        let load = limit as f64 / task.request.gas_cap as f64;
        found.is_capped |= load > 0.9;
        if load <= 1.0
            && task.keep_better(&mut found.plan, Candidate { settled: rounded.settled, gas })
        {
            (found.value, found.loss) = (value, rounded.loss);
        }
        let is_spoilt = rounded.loss > MUCH * descent.selection.net(terms.price);
        if load > 1.0 || (!descent.is_polished && tries < MAX_TRIES) {
            terms.budget = used / load * (1.0 - caution).max(0.0);
            caution *= if load > 1.0 { 3.0 } else { 1.0 };
            descent.refit(*terms);
            if (load - 1.0).abs() < NEAR && !descent.is_polished {
                descent.polish(*terms, f64::INFINITY);
            }
            descent.is_polished |= descent.selection.gas == used && load <= 1.0;
        } else if let Some((market, _)) = rounded
            .worst
            .filter(|_| is_spoilt && tries < MAX_TRIES && !descent.clock.is_out_of_time())
        {
            let arcs = descent.selection.legs.iter().map(|leg| leg.arc);
            let arcs: Vec<_> =
                arcs.filter(|&arc| descent.region.link(arc).market == market).collect();
            descent.close(&arcs, *terms);
        } else {
            // The next search may use the room that this plan has left.
            terms.budget = terms.budget.max(used / load.max(FULL) * (1.0 - caution));
            break;
        }
    }
    found
}
