//! The cycle bot that a searcher would run behind pending swaps.
//!
//! Cycles of up to three pools through WETH are indexed by pool ahead of time. Given a changed pool, it
//! screens that pool's cycles by a bound in closed form, sizes the most promising in floating point,
//! and takes the best for as long as one pays. Only the finished plan is quoted in integers.

mod hop;

use alloy_primitives::U256;
use alloy_primitives::map::AddressMap;
use walras_plan::{Protocol, Request, Swap};
use walras_pools::{Market, Pool};

use self::hop::{Hop, Mobius};
use super::cycles::enumerate;

/// A cycle's hops by their numbers. The middle one of a cycle of two is [`NONE`].
type Cycle = [u32; 3];

/// A hop that gives what it is paid.
const NONE: u32 = 0;

/// A size that is off by this share loses about its square.
const PRECISION: f64 = 1e-3;

/// Newton's method sizes a cycle in far fewer steps.
const MAX_STEPS: usize = 40;

/// A bot for one market, which it never changes.
#[derive(Debug)]
pub struct Backrunner<'a> {
    request: &'a Request,
    pools: Vec<&'a Pool>,
    numbers: AddressMap<usize>,
    /// Each pool's hops lie together, from its entry here to the next.
    starts: Vec<usize>,
    hops: Vec<Hop<'a>>,
    /// A constant product that bounds each hop, apart from the rest so that a scan reads little.
    bounds: Vec<Mobius>,
    cycles: Vec<Vec<Cycle>>,
}

/// The cycles taken so far, and what they pay to each hop.
struct Answer<'a> {
    bot: &'a Backrunner<'a>,
    moved: (u32, Hop<'a>),
    /// Each hop in use with its input, by its place in the cycles.
    paid: [Vec<(u32, f64)>; 3],
}

impl<'a> Backrunner<'a> {
    /// Indexes a market's cycles.
    pub fn new(market: &'a Market, request: &'a Request) -> Self {
        let pools: Vec<&Pool> = market.pools().map(|pool| &**pool).collect();
        let (mut starts, mut hops) = (Vec::new(), vec![Hop::none()]);
        for (number, pool) in pools.iter().enumerate() {
            starts.push(hops.len());
            let count = pool.tokens.len();
            let sides = (0..count * count).map(|entry| [entry / count, entry % count]);
            hops.extend(sides.map(|sides| Hop::new(number, pool, sides, request)));
        }
        starts.push(hops.len());
        let mut cycles = vec![Vec::new(); hops.len()];
        for cycle in enumerate(market) {
            let number = |at: usize| {
                let hop = cycle[at];
                (starts[hop.pool] + hop.from * pools[hop.pool].tokens.len() + hop.to) as u32
            };
            let middle = if cycle.len() == 3 { number(1) } else { NONE };
            let numbers = [number(0), middle, number(cycle.len() - 1)];
            (0..cycle.len()).for_each(|at| cycles[number(at) as usize].push(numbers));
        }
        let numbers = pools.iter().enumerate().map(|(at, pool)| (pool.address, at)).collect();
        let bounds = hops.iter().map(|hop| hop.bound(0.0)).collect();
        Self { request, pools, numbers, starts, hops, bounds, cycles }
    }

    /// The exact swaps of at most so many cycles through a changed pool.
    pub fn answer(&self, changed: &Pool, most_cycles: usize) -> Vec<Swap> {
        let Some(&number) = self.numbers.get(&changed.address) else { return Vec::new() };
        let mut best = (self.cost(self.request.gas_model.transaction()), None);
        for moved in self.starts[number]..self.starts[number + 1] {
            if self.cycles[moved].is_empty() {
                continue;
            }
            let hop = self.hops[moved].moved(changed);
            // The market is at rest, so only a rate that has risen can open a gap.
            if hop.bound(0.0).rate > self.bounds[moved].rate {
                let answer = Answer { bot: self, moved: (moved as u32, hop), paid: <_>::default() };
                let (net, answer) = answer.filled(most_cycles);
                best = if net > best.0 { (net, Some(answer)) } else { best };
            }
        }
        best.1.and_then(|answer| answer.exact(changed)).unwrap_or_default()
    }

    fn cost(&self, gas: u64) -> f64 {
        gas as f64 * self.request.gas_price as f64
    }
}

impl<'a> Answer<'a> {
    /// Takes the best cycle for as long as one pays, and gives what they net.
    fn filled(mut self, most_cycles: usize) -> (f64, Self) {
        let Backrunner { bounds, cycles, request, .. } = self.bot;
        let (moved, swap) =
            (self.moved.0, self.bot.cost(request.gas_model.swap(Protocol::UniswapV2, 0)));
        // The hops that are not as the index has them.
        let mut changed = vec![(moved, self.moved.1.bound(0.0))];
        let most = |cycle: &Cycle, changed: &[(u32, Mobius)]| {
            let (mut whole, mut cost) = (Mobius::SAME, 0.0);
            for &hop in cycle {
                let own = changed.iter().find(|(number, _)| *number == hop);
                whole = whole.then(own.map_or(bounds[hop as usize], |own| own.1));
                cost += if own.is_none() && hop != NONE { swap } else { 0.0 };
            }
            Some(whole)
                .filter(|whole| whole.rate > 1.0)
                .map(|whole| whole.best_gain() - cost)
                .filter(|&net| net > 0.0)
        };
        let screened = cycles[moved as usize]
            .iter()
            .filter_map(|cycle| Some((most(cycle, &changed)?, *cycle)));
        let (mut open, mut total): (Vec<_>, _) = (screened.collect(), 0.0);
        for taken in 1..=most_cycles {
            open.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            let mut best = (0.0, None);
            for (most, cycle) in open.iter_mut() {
                if *most <= best.0 {
                    break;
                }
                match self.size(cycle) {
                    Some((net, amount)) if net > best.0 => best = (net, Some((*cycle, amount))),
                    Some(_) => {}
                    None => *most = 0.0,
                }
            }
            let (net, Some((cycle, amount))) = best else { break };
            total += net;
            self.take(cycle, amount);
            changed.clear();
            changed.extend(
                self.paid.iter().flatten().map(|&(hop, paid)| (hop, self.hop(hop).bound(paid))),
            );
            open.retain_mut(|(bound, other)| {
                let is_open = *bound > 0.0 && *other != cycle && taken < most_cycles;
                is_open && most(other, &changed).inspect(|&most| *bound = most).is_some()
            });
        }
        (total, self)
    }

    fn hop(&self, number: u32) -> &Hop<'a> {
        if number == self.moved.0 { &self.moved.1 } else { &self.bot.hops[number as usize] }
    }

    /// What a hop is paid so far. `None` if its pool already makes another swap.
    fn paid(&self, number: u32) -> Option<f64> {
        let pool = self.hop(number).pool;
        let mut used =
            self.paid.iter().flatten().filter(|(other, _)| self.hop(*other).pool == pool);
        used.next().map_or(Some(0.0), |&(other, paid)| (other == number).then_some(paid))
    }

    /// The best further input of a cycle, after what it nets. `None` if it cannot pay for one swap.
    /// With constant products the first step is the closed form, and the second confirms it.
    fn size(&self, cycle: &Cycle) -> Option<(f64, f64)> {
        let hops = cycle.map(|number| self.hop(number));
        let paid = [self.paid(cycle[0])?, self.paid(cycle[1])?, self.paid(cycle[2])?];
        let before = [0, 1, 2].map(|at| hops[at].at(paid[at]));
        let new = (0..3).filter(|&at| paid[at] == 0.0);
        let gas: u64 = new.map(|at| hops[at].gas).sum();
        let least = self.bot.cost(hops[0].gas.min(hops[2].gas));
        let mut curve = before.iter().fold(Mobius::SAME, |all, (_, next, _)| all.then(*next));
        if curve.rate <= 1.0 {
            return None;
        } else if hops.iter().all(|hop| hop.is_product()) {
            let (amount, gain) = (curve.best_input(), curve.best_gain());
            return (gain > least).then(|| (gain - self.bot.cost(gas), amount));
        }

        let (mut bracket, mut amount) = ([0.0, f64::INFINITY], curve.best_input());
        for _ in 0..MAX_STEPS {
            let (mut held, mut ticks) = (amount, 0);
            curve = Mobius::SAME;
            for at in 0..3 {
                let (taken, next, tick_gas) = hops[at].at(paid[at] + held);
                (held, curve) = (taken - before[at].0, curve.then(next));
                ticks += tick_gas - before[at].2;
            }
            bracket[usize::from(curve.rate < 1.0)] = amount;
            let step = curve.best_input();
            if step.abs().min(bracket[1] - bracket[0]) < PRECISION * amount {
                let gain = held - amount;
                return (gain > least).then(|| (gain - self.bot.cost(gas + ticks), amount));
            }
            let is_inside = bracket[0] < amount + step && amount + step < bracket[1];
            amount = if is_inside { amount + step } else { 0.5 * (bracket[0] + bracket[1]) };
        }
        None
    }

    fn take(&mut self, cycle: Cycle, mut held: f64) {
        for (at, number) in cycle.into_iter().enumerate().filter(|&(_, number)| number != NONE) {
            let (paid, hop) = (self.paid(number).unwrap_or(0.0), self.hop(number));
            let taken = hop.at(paid + held).0 - hop.at(paid).0;
            self.paid[at].retain(|(other, _)| *other != number);
            self.paid[at].push((number, paid + held));
            held = taken;
        }
    }

    /// One swap for each hop. The last to spend a token takes all that is left of it.
    fn exact(&self, changed: &Pool) -> Option<Vec<Swap>> {
        let pool = |number: u32| match number == self.moved.0 {
            true => changed,
            false => self.bot.pools[self.hop(number).pool],
        };
        let sold = |number: u32| pool(number).tokens[self.hop(number).sides[0]];
        let mut swaps = Vec::<Swap>::with_capacity(self.paid.iter().map(Vec::len).sum());
        for (index, &(number, paid)) in self.paid.iter().flatten().enumerate() {
            let token = sold(number);
            let mut later = self.paid.iter().flatten().skip(index + 1);
            let mut amount = U256::from(paid as u128);
            if index >= self.paid[0].len() && later.all(|&(other, _)| sold(other) != token) {
                let came = swaps.iter().filter(|swap| swap.token_out == token);
                let went = swaps.iter().filter(|swap| swap.token_in == token);
                let came: U256 = came.map(|swap| swap.amount_out).sum();
                amount = came.checked_sub(went.map(|swap| swap.amount_in).sum())?;
            }
            let swap = Swap::quote(pool(number), self.hop(number).sides, amount).ok()?;
            swaps.push(
                Some(swap).filter(|swap| swap.amount_in == amount && !swap.amount_out.is_zero())?,
            );
        }
        Some(swaps)
    }
}
