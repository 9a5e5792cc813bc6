//! The best plan for the gap that a change would open.

use std::sync::Arc;

use smallvec::SmallVec;
use walras_pools::Pool;

use super::bound::{Bounds, of_region};
use super::conclusion::{ROUNDING, conclude, improve, terms};
use super::descent::{Descent, Look, Terms};
use super::leg::Leg;
use super::region::{Edge, Region};
use crate::flow;
use crate::graph::Graph;
use crate::links::{Link, Links};
use crate::task::{Found, Task};
use crate::venues;

/// How often pools with a standing gap are taken out, since others may then take their place.
const MOST_REMOVALS: usize = 8;

/// A pool that carries less than this share of the new gap's flow is no part of that gap.
pub(crate) const BYSTANDER: f64 = 0.05;

/// A gap counts as having stood only if it paid this many times its typical gas, which is not
/// exact.
const DOUBT: f64 = 1.15;

/// The gas whose cost rounding may take before it is looked into.
const ROUNDING_GAS: f64 = 1000.0;

/// A link's number, the link as it would be, and its pool.
type Moved<'a> = (u32, Link, &'a Pool);

/// `None` if a pool is new to the graph, or trades other tokens than it did.
pub(crate) fn behind(
    task: Task,
    links: &Links,
    changed: &[Arc<Pool>],
) -> Option<(Found, Option<Bounds>)> {
    let Task { graph, goal, request, .. } = task;
    let moved = moved_links(graph, links, changed)?;
    let mut region = Region::new(graph, links, request, goal.root);
    region.seed_changes(
        moved.iter().map(|(number, link, pool)| (*number, Edge { link, changed: Some(pool) })),
        task.swap_cost(),
    );
    let terms = terms(task);
    let mut descent = Descent::new(region, terms.price);
    improve(task, &mut descent, terms.price, f64::INFINITY);
    let tolerance = (ROUNDING_GAS * terms.price).max(ROUNDING * descent.selection.value);
    let is_new = leave_standing_gaps(&mut descent, terms);
    let found = if is_new {
        conclude(task, &mut descent, &mut { terms }, tolerance)
    } else {
        Found::default()
    };
    let bounds =
        request.bounds.then(|| of_region(task, &descent.region, &descent.selection.sqrt_prices));
    Some((found, bounds))
}

/// The links of the changed pools as they would be. A pool's last state comes first.
fn moved_links<'a>(
    graph: &Graph,
    links: &Links,
    changed: &'a [Arc<Pool>],
) -> Option<SmallVec<[Moved<'a>; 1]>> {
    let mut moved = SmallVec::new();
    for pool in changed.iter().rev() {
        let market = graph.pool_number(&pool.address)?;
        let earlier = graph.pool(market).filter(|earlier| earlier.tokens == pool.tokens)?;
        for &number in links.of_market(market) {
            let Link { tokens, ref model, .. } = *links.get(number);
            let repriced = venues::of(pool)?.1.repriced(&earlier.state, model);
            let model = repriced.or_else(|| graph.model_of(pool, &tokens))?;
            moved.push((
                number,
                Link::new(graph, flow::Leg { market, tokens }, pool, model)?,
                &**pool,
            ));
        }
    }
    Some(moved)
}

/// Takes out the swaps that close a gap which stood before the change and is unrelated to it.
/// Returns false if the remaining gap stood before too, and the change has not widened it by more
/// than its gas.
fn leave_standing_gaps(descent: &mut Descent, terms: Terms) -> bool {
    let transaction = terms.price * descent.region.request.gas_model.transaction() as f64;
    for removals in 0.. {
        let (legs, net) = (&descent.selection.legs, descent.selection.net(terms.price));
        if net <= transaction || !legs.iter().any(|leg| descent.region.is_seed(leg.arc)) {
            break;
        }
        let Some((stood, before)) =
            standing(descent, terms).filter(|(stood, _)| *stood > transaction)
        else {
            return true;
        };
        let Descent { region, selection, .. } = &*descent;
        let shift = |leg: &Leg| {
            let earlier =
                before.iter().find(|other| other.arc == leg.arc).map_or(0.0, |it| it.amounts[0]);
            selection.values(region, leg)[0] * (1.0 - earlier / leg.amounts[0]).abs()
        };
        let seeds = selection.legs.iter().filter(|leg| region.is_seed(leg.arc));
        let least = BYSTANDER * seeds.map(shift).fold(0.0, f64::max);
        let is_bystander = |leg: &&Leg| {
            !region.is_seed(leg.arc)
                && before.iter().any(|other| other.arc == leg.arc)
                && shift(leg) <= least
        };
        let bystanders: Vec<_> =
            selection.legs.iter().filter(is_bystander).map(|leg| leg.arc).collect();
        if bystanders.is_empty() || removals == MOST_REMOVALS {
            return net - stood > terms.price * selection.gas + transaction;
        }
        descent.close(&bystanders, terms);
    }
    false
}

/// What the best of the selection's swaps would have netted before the change, and those swaps.
fn standing(descent: &mut Descent, terms: Terms) -> Option<(f64, Vec<Leg>)> {
    descent.region.turn_seeds();
    descent.selection.legs.iter_mut().for_each(Leg::forget);
    let mut found = None;
    if descent.try_moves(&[]) && !descent.trial.legs.is_empty() {
        let after = std::mem::replace(&mut descent.selection, std::mem::take(&mut descent.trial));
        let barred = std::mem::take(&mut descent.barred);
        descent.descend(terms, &[Look::Drops]);
        let before = std::mem::replace(&mut descent.selection, after);
        (found, descent.barred) = (Some((before.net(DOUBT * terms.price), before.legs)), barred);
    }
    descent.region.turn_seeds();
    found
}
