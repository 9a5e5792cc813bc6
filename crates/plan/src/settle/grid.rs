//! Branch and bound on the integer grid of coarse tokens.
//!
//! The flow that loses most to rounding is fixed at the whole amount below it, at the one above, or
//! at nothing. The other flows are then solved again around that exact swap, and so on.

use alloy_primitives::U256;

use super::balance::balance;
use crate::flow::{Flow, Leg, canonical, price_among};
use crate::quoter::{COARSE, Quoter, Sale};
use crate::relaxation::{Cap, Relaxation};
use crate::task::Task;
use crate::venues;
use crate::wallet::{Settled, Wallet};

/// The legs that may be solved for one group, and for all of a plan's.
const WORK: [usize; 2] = [1500, 4000];

/// The work of a solve beyond that of its legs.
const OVERHEAD: usize = 10;

/// A flow of less than one unit is valued by what it feeds, up to this many swaps further on.
const FED_SWAPS: usize = 2;

pub(crate) struct Grid<'a> {
    task: Task<'a>,
    relaxation: Relaxation<'a>,
    /// A gain below this is not looked for.
    notable: f64,
    work: usize,
}

/// Some swaps fixed, and the best flows over the legs that are still free.
struct Branch<'a> {
    fixed: Wallet<'a>,
    free: Vec<Leg>,
    flows: Vec<Flow>,
    /// The value of it all, less the gas of the fixed swaps.
    bound: f64,
}

impl<'a> Grid<'a> {
    pub(crate) fn new(task: Task<'a>, notable: f64) -> Self {
        let relaxation = Relaxation::new(task.graph, task.goal, 1e-3 * notable.max(0.0));
        Self { task, relaxation, notable, work: 0 }
    }

    /// The flows as exact swaps after those of `start`, on the grid where that matters.
    pub(crate) fn settle(&mut self, start: &Wallet<'a>, flows: &[Flow]) -> Settled {
        let rounded = balance(self.task, start, flows, self.notable).unwrap_or_default();
        let loss = self.relaxation.value(flows, start) - rounded.worth(self.task.goal);
        if loss > self.notable { self.refine(start, flows, &[], rounded) } else { rounded }
    }

    /// Exact swaps that net more than `best`, or else `best`.
    pub(super) fn refine(
        &mut self,
        start: &Wallet<'a>,
        flows: &[Flow],
        spare: &[Leg],
        mut best: Settled,
    ) -> Settled {
        let task = self.task;
        let net = |plan: &Settled| plan.worth(task.goal) - task.cost(&plan.swaps);
        let mut most = net(&best).max(0.0);
        let capped = flows.iter().filter(|flow| flow.limit.is_finite());
        let caps: Vec<_> = capped.map(|flow| (flow.market, flow.tokens[0], flow.limit)).collect();
        let free = canonical(flows.iter().map(Flow::leg).chain(spare.iter().copied()).collect());
        let root =
            Branch { fixed: start.clone(), free, flows: flows.to_vec(), bound: f64::INFINITY };
        let end = (self.work + WORK[0]).min(WORK[1]);
        let (mut open, mut next) = (Vec::<Branch>::new(), Some(root));
        while let Some(branch) = next.take().filter(|_| self.work < end) {
            let mut children = self.children(&branch, &caps);
            for child in &children {
                let found = (child.bound > most)
                    .then(|| balance(task, &child.fixed, &child.flows, self.notable));
                if let Some(found) =
                    found.flatten().filter(|found| net(found) > most && task.allows(&found.swaps))
                {
                    (most, best) = (net(&found), found);
                }
            }
            // It dives to the bottom, and then goes on from the best branch that is left.
            let promise =
                |branch: &Branch| branch.bound - task.swap_cost() * branch.flows.len() as f64;
            let is_open =
                |branch: &Branch| branch.bound > most + self.notable && !branch.flows.is_empty();
            let take_best = |branches: &mut Vec<Branch<'a>>| {
                branches.retain(is_open);
                branches.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
                branches.pop()
            };
            next = take_best(&mut children).or_else(|| take_best(&mut open));
            open.extend(children);
        }
        best
    }

    fn children(&mut self, branch: &Branch<'a>, caps: &[Cap]) -> Vec<Branch<'a>> {
        let Some((flow, side)) = coarsest(&branch.fixed, &branch.flows) else { return Vec::new() };
        let Some(quoter) = branch.fixed.quoter(flow.leg()) else { return Vec::new() };
        // A pool of many tokens goes on trading the others.
        let is_fixed =
            |leg: &Leg| leg.market == flow.market && leg.tokens.contains(&flow.tokens[side]);
        let free: Vec<_> = branch.free.iter().copied().filter(|leg| !is_fixed(leg)).collect();
        let amount = branch
            .flows
            .iter()
            .filter(|other| is_fixed(&other.leg()))
            .map(|other| other.amounts[side])
            .sum();
        let price = |token| price_among(&branch.flows, token).unwrap_or(0.0);
        let child = |sale: Sale| {
            let mut fixed = branch.fixed.clone();
            fixed.make(flow.leg(), &sale);
            self.work += OVERHEAD + free.len();
            let flows = self.relaxation.solve(&free, caps, &fixed, price)?;
            let bound = self.relaxation.value(&flows, &fixed) - self.task.cost(&fixed.swaps);
            Some(Branch { fixed, free: free.clone(), flows, bound })
        };
        let mut sales = neighbours(quoter, side, amount);
        // A fee that rounds up at every tick can take several units more than the flow pays.
        let filling = (side == 0 && amount < COARSE as f64)
            .then(|| quoter.buy(U256::from(COARSE), whole(flow.amounts[1])));
        sales.extend(filling.filter(|filling| sales.iter().all(|sale| sale.taken < filling.taken)));
        sales.into_iter().filter_map(child).collect()
    }
}

/// The flow that loses most to rounding, and the side on which its amount is smaller.
pub(super) fn coarsest<'f>(wallet: &Wallet, flows: &'f [Flow]) -> Option<(&'f Flow, usize)> {
    let loss = |flow: &Flow| {
        if flow.amounts[0] < 1.0 {
            return value_fed(flows, flow, FED_SWAPS);
        }
        let is_alone = flows.iter().filter(|other| other.market == flow.market).count() == 1;
        let exact = wallet
            .quoter(flow.leg())
            .filter(|_| is_alone)
            .map(|quoter| f64::from(quoter.sell(whole(flow.amounts[0] * (1.0 + 1e-12))).taken));
        let unit = |side: usize| flow.values()[1] / flow.amounts[side].max(1.0);
        exact.map_or((2.0 * unit(0)).max(unit(1)), |taken| {
            (flow.amounts[1] - taken) * flow.prices[1]
        })
    };
    let losses = flows.iter().map(|flow| (loss(flow), flow));
    let (_, flow) = losses.max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((flow, usize::from(flow.amounts[1] < flow.amounts[0].min(COARSE as f64))))
}

/// The value that depends on a flow. A tiny flow can drain a nearly empty pool further on, and its
/// own output then has no price.
fn value_fed(flows: &[Flow], flow: &Flow, swaps: usize) -> f64 {
    let side = |side: usize| flows.iter().filter(move |other| other.tokens[side] == flow.tokens[1]);
    let share = flow.amounts[1] / side(1).map(|other| other.amounts[1]).sum::<f64>();
    let onward = side(0).filter(|_| swaps > 0).map(|next| value_fed(flows, next, swaps - 1));
    flow.values()[1].max(share * onward.sum::<f64>())
}

/// No swap, and the swaps whose amount on one side is the whole number on either side of `amount`,
/// or the nearest that lose nothing to a fee that is rounded up.
fn neighbours(quoter: Quoter, side: usize, amount: f64) -> Vec<Sale> {
    let below = whole(amount * (1.0 + 1e-12));
    let buy = |wanted| {
        Some(quoter.buy(U256::from(u128::MAX), wanted)).filter(|sale| sale.taken >= wanted)
    };
    let mut amounts = vec![below];
    if below < COARSE {
        amounts.push(below + U256::ONE);
        let grid = venues::of(quoter.pool).and_then(|(_, venue)| venue.fee_grid(amount));
        amounts.extend(grid.filter(|_| side == 0).into_iter().flatten().map(whole));
    }
    amounts.sort_unstable();
    let sale = |amount| if side == 0 { Some(quoter.buy(amount, U256::MAX)) } else { buy(amount) };
    let mut sales = vec![Sale::default()];
    sales.extend(amounts.into_iter().filter(|amount| !amount.is_zero()).filter_map(sale));
    sales.dedup_by_key(|sale| sale.taken);
    sales
}

fn whole(amount: f64) -> U256 {
    U256::saturating_from(amount.min(1e60).floor())
}
