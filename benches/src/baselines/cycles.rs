//! A cycle bot: the best cycle of up to three pools through WETH, sized optimally, again and again.

use std::collections::BTreeMap;

use alloy_primitives::U256;
use alloy_primitives::map::AddressMap;
use walras_plan::{Protocol, Request, Swap, convex_model};
use walras_pools::{Market, Pool};

use crate::venues::fee_factor;

/// The bot's net profit in wei, with exact quotes, charged by the request's figures for each swap.
pub fn net_profit(market: &Market, request: &Request) -> f64 {
    let pools: Vec<Pool> = market.pools().map(|pool| (**pool).clone()).collect();
    let mut bot = Bot { rates: pools.iter().map(rates).collect(), pools, request };
    let cycles = enumerate(market);
    let bounded = cycles.iter().enumerate().filter_map(|(at, cycle)| Some((at, bot.bound(cycle)?)));
    let mut offers: BTreeMap<_, _> = bounded.collect();
    let mut gas = request.gas_model.transaction();
    let mut net = -bot.cost(gas);
    loop {
        let fitting = offers.iter().filter(|(_, offer)| gas + offer.gas <= request.gas_cap);
        let Some((&at, &offer)) = fitting.max_by(|a, b| a.1.net.total_cmp(&b.1.net)) else {
            return net.max(0.0);
        };
        let best = &cycles[at];
        if offer.is_bound {
            offers.remove(&at);
            offers.extend(bot.size(best, offer.amount).map(|offer| (at, offer)));
            continue;
        }
        (net, gas) = (net + offer.net, gas + offer.gas);
        bot.make(best, offer.amount);
        for (at, cycle) in cycles.iter().enumerate() {
            if cycle.iter().any(|hop| best.iter().any(|made| made.pool == hop.pool)) {
                offers.remove(&at);
                offers.extend(bot.bound(cycle).map(|offer| (at, offer)));
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub(super) pool: usize,
    pub(super) from: usize,
    pub(super) to: usize,
}

#[derive(Clone, Copy)]
struct Offer {
    amount: f64,
    net: f64,
    gas: u64,
    /// `net` is only an upper bound. A cycle is sized once its bound leads.
    is_bound: bool,
}

/// Every cycle of two or three different pools.
pub(super) fn enumerate(market: &Market) -> Vec<Vec<Hop>> {
    let weth = market.wrapped_native();
    let (mut entries, mut middles) = (AddressMap::<Vec<Hop>>::default(), Vec::new());
    let mut firsts = Vec::new();
    for (pool, state) in market.pools().enumerate() {
        let sides = || state.tokens.iter().copied().enumerate();
        for ((from, sold), (to, bought)) in sides().flat_map(|a| sides().map(move |b| (a, b))) {
            let hop = Hop { pool, from, to };
            if sold == weth && bought != weth {
                entries.entry(bought).or_default().push(hop);
                firsts.push((hop, bought));
            } else if from != to && bought != weth {
                middles.push((hop, sold, bought));
            }
        }
    }
    let into = |token| entries.get(&token).into_iter().flatten().copied();
    let back = |token| into(token).map(|hop| Hop { from: hop.to, to: hop.from, ..hop });
    let short = firsts
        .into_iter()
        .flat_map(|(first, token)| back(token).map(move |last| vec![first, last]));
    let long = middles.into_iter().flat_map(|(middle, sold, bought)| {
        into(sold).flat_map(move |first| back(bought).map(move |last| vec![first, middle, last]))
    });
    let is_simple = |cycle: &Vec<Hop>| {
        (0..cycle.len()).all(|at| cycle[at].pool != cycle[(at + 1) % cycle.len()].pool)
    };
    short.chain(long).filter(is_simple).collect()
}

/// The marginal rate from each of a pool's tokens to each, row after row.
fn rates(pool: &Pool) -> Vec<f64> {
    let (count, model) = (pool.tokens.len(), convex_model(pool));
    let rate = |from: usize, to: usize| {
        let model = model.as_ref()?.get();
        match model.spread() {
            Some([bid, ask]) => Some([bid, 1.0 / ask][from]),
            None => Some(fee_factor(pool)? * model.spot(from)?.price / model.spot(to)?.price),
        }
    };
    (0..count * count).map(|entry| rate(entry / count, entry % count).unwrap_or(0.0)).collect()
}

struct Bot<'a> {
    pools: Vec<Pool>,
    rates: Vec<Vec<f64>>,
    request: &'a Request,
}

impl Bot<'_> {
    fn cost(&self, gas: u64) -> f64 {
        gas as f64 * self.request.gas_price as f64
    }

    /// A bound on what the cycle nets, if it may pay, and a size within a factor of 2 of the best.
    fn bound(&self, cycle: &[Hop]) -> Option<Offer> {
        let rate =
            |hop: &Hop| self.rates[hop.pool][hop.from * self.pools[hop.pool].tokens.len() + hop.to];
        let margin = cycle.iter().map(rate).product::<f64>() - 1.0;
        if margin <= 0.0 {
            return None;
        }
        // Nothing smaller can pay for two swaps.
        let mut amount =
            (self.cost(2 * self.request.gas_model.swap(Protocol::UniswapV2, 0)) / margin).max(1.0);
        let gross = |amount| self.gross(cycle, amount);
        let mut best = gross(amount);
        while let Some(more) = Some(gross(2.0 * amount)).filter(|&more| more > best) {
            (amount, best) = (2.0 * amount, more);
        }
        // Profit is concave, so its peak is under twice the best of these.
        let gas = self.quote(cycle, 0.5 * amount)?.gas;
        let net = 2.0 * best - self.cost(gas);
        (net > 0.0).then_some(Offer { amount, net, gas, is_bound: true })
    }

    /// The cycle's best size near `amount`, if it pays.
    fn size(&self, cycle: &[Hop], amount: f64) -> Option<Offer> {
        let gross = |amount| self.gross(cycle, amount);
        let mut ends = [0.5 * amount, 2.0 * amount];
        for _ in 0..32 {
            let inner = [0.45, 0.55].map(|share| ends[0] + share * (ends[1] - ends[0]));
            if gross(inner[0]) < gross(inner[1]) { ends[0] = inner[0] } else { ends[1] = inner[1] }
        }
        let offers = [amount, ends[0]].into_iter().filter_map(|amount| self.quote(cycle, amount));
        offers.max_by(|a, b| a.net.total_cmp(&b.net)).filter(|offer| offer.net > 0.0)
    }

    fn gross(&self, cycle: &[Hop], amount: f64) -> f64 {
        let offer = self.quote(cycle, amount);
        offer.map_or(f64::NEG_INFINITY, |offer| offer.net + self.cost(offer.gas))
    }

    fn quote(&self, cycle: &[Hop], amount: f64) -> Option<Offer> {
        let (mut held, mut paid, mut gas) = (U256::saturating_from(amount), None, 0);
        for hop in cycle {
            let pool = &self.pools[hop.pool];
            let quote = pool.quote(hop.from, hop.to, held).ok()?;
            gas += self.request.gas_model.swap(Protocol::of(pool)?, quote.ticks_crossed);
            (held, paid) = (quote.amount_out, paid.or(Some(quote.amount_in)));
        }
        Some(Offer {
            amount,
            net: f64::from(held) - f64::from(paid?) - self.cost(gas),
            gas,
            is_bound: false,
        })
    }

    fn make(&mut self, cycle: &[Hop], amount: f64) {
        let mut held = U256::saturating_from(amount);
        for hop in cycle {
            let pool = &mut self.pools[hop.pool];
            let tokens = [pool.tokens[hop.from], pool.tokens[hop.to]];
            held = Swap::make(pool, tokens[0], tokens[1], held).expect("it was quoted").amount_out;
            self.rates[hop.pool] = rates(pool);
        }
    }
}
