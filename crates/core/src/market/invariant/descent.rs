//! The best trade with a [`Cfmm`], by an active-set Newton method that stays on the level set.
//!
//! It minimises `Σ cᵢ(yᵢ − Rᵢ)` over the reserves `y` net of the fee, where `cᵢ` is `νᵢ` for an
//! asset that is taken and `νᵢ/γ` for one that is tendered. At the optimum `λ∇ᵢφ = cᵢ` for those,
//! and `νᵢ ≤ λ∇ᵢφ ≤ νᵢ/γ` for the assets that are left alone.

use smallvec::SmallVec;

use super::cfmm::{Cfmm, TradingFunction};
use crate::market::interface::PerAsset;

/// A marginal gain below this share of the price is rounding.
const INDIFFERENCE: f64 = 1e-14;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Emptied,
    Taken,
    Untouched,
    Tendered,
}

pub(super) struct Descent<'a, F> {
    market: &'a Cfmm<F>,
    prices: &'a [f64],
    reserves: PerAsset,
    roles: SmallVec<[Role; 8]>,
}

impl<'a, F: TradingFunction> Descent<'a, F> {
    pub(super) fn new(market: &'a Cfmm<F>, prices: &'a [f64]) -> Self {
        let reserves = PerAsset::from_slice(&market.reserves);
        Self {
            market,
            prices,
            roles: SmallVec::from_elem(Role::Untouched, reserves.len()),
            reserves,
        }
    }

    /// The optimal reserves, or `None` if the method does not settle.
    pub(super) fn run(mut self) -> Option<PerAsset> {
        for _ in 0..100 * self.reserves.len() {
            let settled = self.moving().count() < 2 || self.step()?;
            if settled && !self.release() {
                return Some(self.reserves);
            }
        }
        None
    }

    fn moving(&self) -> impl Iterator<Item = usize> {
        let moves = |&asset: &usize| matches!(self.roles[asset], Role::Taken | Role::Tendered);
        (0..self.roles.len()).filter(moves)
    }

    fn unit_cost(&self, asset: usize, role: Role) -> f64 {
        self.prices[asset] / if role == Role::Tendered { self.market.gamma } else { 1.0 }
    }

    fn cost(&self, reserves: &[f64]) -> f64 {
        let change =
            reserves.iter().zip(&self.market.reserves).map(|(after, before)| after - before);
        change
            .zip(self.prices)
            .map(|(added, price)| price * added.max(added / self.market.gamma))
            .sum()
    }

    /// Sets moving the pair of assets that gains most, if any gains: the no-trade condition.
    fn release(&mut self) -> bool {
        let gradient = self.market.gradient(&self.reserves);
        // The cost of raising φ by each asset, and the worth of lowering it.
        let (mut cheapest, mut dearest) = ((f64::INFINITY, 0, Role::Taken), (0.0, 0, Role::Taken));
        for (asset, &role) in self.roles.iter().enumerate() {
            let (up, down) = match role {
                Role::Untouched => (Role::Tendered, Role::Taken),
                Role::Emptied => (Role::Taken, Role::Emptied),
                _ => (role, role),
            };
            let [cost, worth] =
                [up, down].map(|role| self.unit_cost(asset, role) / gradient[asset]);
            if cost < cheapest.0 {
                cheapest = (cost, asset, up);
            }
            if worth > dearest.0 && down != Role::Emptied {
                dearest = (worth, asset, down);
            }
        }
        let mut changes =
            [cheapest, dearest].into_iter().filter(|&(_, at, role)| self.roles[at] != role);
        // One at a time where others move already, so that Newton's step takes it the right way.
        let (first, second) = (changes.next(), changes.next());
        let second = second.filter(|_| self.moving().next().is_none());
        let gains = dearest.0 > cheapest.0 * (1.0 + INDIFFERENCE);
        for (_, asset, role) in [first, second].into_iter().flatten().filter(|_| gains) {
            self.roles[asset] = role;
        }
        gains && first.is_some()
    }

    /// Takes one Newton step, and says whether the moving assets have settled.
    fn step(&mut self) -> Option<bool> {
        let gradient = self.market.gradient(&self.reserves);
        let direction = self.direction(&gradient)?;
        let start = &self.market.reserves;
        let size =
            |asset: usize| direction[asset].abs() / self.reserves[asset].max(1e-9 * start[asset]);
        let size = self.moving().map(size).fold(0.0, f64::max);

        // The cost has a kink where an asset returns to its start, and a wall where it runs out.
        let stop = |asset: usize| match (self.roles[asset], direction[asset] > 0.0) {
            (Role::Taken, false) => Some((asset, 0.0, Role::Emptied)),
            (Role::Tendered, true) => None,
            _ => Some((asset, start[asset], Role::Untouched)),
        };
        let reach = |&(asset, at, _): &(usize, f64, Role)| {
            ((at - self.reserves[asset]) / direction[asset]).abs()
        };
        let nearest = self.moving().filter_map(stop).min_by(|a, b| reach(a).total_cmp(&reach(b)));
        let mut stop = nearest.filter(|stop| reach(stop) <= 1.0);
        let mut length = stop.as_ref().map_or(1.0, reach);

        let held: f64 =
            self.reserves.iter().zip(self.prices).map(|(amount, price)| amount * price).sum();
        let ceiling = self.cost(&self.reserves) + 1e-14 * held;
        for _ in 0..100 {
            let along = self.reserves.iter().zip(&direction);
            let mut trial: PerAsset =
                along.map(|(amount, change)| amount + length * change).collect();
            if let Some((asset, at, _)) = stop {
                trial[asset] = at;
            }
            let free = self.moving().filter(|&asset| stop.is_none_or(|stop| stop.0 != asset));
            let room = |asset: usize| {
                gradient[asset] * (trial[asset] - start[asset]).abs().min(trial[asset])
            };
            let pivot = free.max_by(|&a, &b| room(a).total_cmp(&room(b)))?;
            trial[pivot] = self.market.balancing(&trial, pivot).unwrap_or(f64::NAN);
            if trial[pivot] > 0.0 && self.cost(&trial) <= ceiling {
                if let Some((asset, _, role)) = stop {
                    self.roles[asset] = role;
                }
                if (trial[pivot] - start[pivot]).abs() > 1e-13 * start[pivot] {
                    self.roles[pivot] =
                        if trial[pivot] > start[pivot] { Role::Tendered } else { Role::Taken };
                }
                self.reserves = trial;
                return Some(size < 1e-9);
            }
            (length, stop) = (0.5 * length, None);
        }
        None
    }

    /// Newton's direction along the level set, on which one asset follows from the others.
    fn direction(&self, gradient: &[f64]) -> Option<PerAsset> {
        let assets = self.reserves.len();
        let share = |asset: usize| gradient[asset] * self.reserves[asset];
        let pivot = self.moving().max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
        let free: SmallVec<[usize; 8]> = self.moving().filter(|&asset| asset != pivot).collect();
        let mut hessian = vec![0.0; assets * assets];
        self.market.function.hessian(&self.reserves, &mut hessian);

        let cost = |asset: usize| self.unit_cost(asset, self.roles[asset]);
        let rate = |asset: usize| gradient[asset] / gradient[pivot];
        let at = |row: usize, column: usize| hessian[row * assets + column];
        let reduced = |i: usize, j: usize| {
            let bend = at(i, j) - rate(j) * at(i, pivot) - rate(i) * at(pivot, j)
                + rate(i) * rate(j) * at(pivot, pivot);
            let damping = if i == j { 1e-13 * cost(i) / self.market.reserves[i] } else { 0.0 };
            damping - cost(pivot) / gradient[pivot] * bend
        };
        let rows = free.iter().map(|&i| free.iter().map(|&j| reduced(i, j)).collect()).collect();
        let gains = free.iter().map(|&asset| cost(pivot) * rate(asset) - cost(asset)).collect();
        let step = solve_definite(rows, gains)?;
        let mut direction = PerAsset::from_elem(0.0, assets);
        for (row, &asset) in free.iter().enumerate() {
            direction[asset] = step[row];
            direction[pivot] -= rate(asset) * step[row];
        }
        Some(direction)
    }
}

/// Solves a small symmetric system by elimination, unless its matrix is not positive definite.
fn solve_definite(mut rows: Vec<PerAsset>, mut right: PerAsset) -> Option<PerAsset> {
    let size = rows.len();
    for k in 0..size {
        let (done, rest) = rows.split_at_mut(k + 1);
        let pivot = Some(done[k][k]).filter(|pivot| pivot.is_finite() && *pivot > 0.0)?;
        for (i, row) in (k + 1..).zip(rest) {
            let share = row[k] / pivot;
            row.iter_mut().zip(&done[k]).for_each(|(entry, above)| *entry -= share * above);
            right[i] -= share * right[k];
        }
    }
    for k in (0..size).rev() {
        let known: f64 = (k + 1..size).map(|j| rows[k][j] * right[j]).sum();
        right[k] = (right[k] - known) / rows[k][k];
    }
    Some(right)
}
