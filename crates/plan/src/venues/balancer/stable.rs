//! Stable pools in the Balancer v2 Vault.

use walras_core::market::{AnyMarket, StableSwap};
use walras_pools::{BalancerStable, Rounding};

use crate::venues::model::{Model, floats, whole_fee_inputs};
use crate::venues::tariff::{Call, Design, Funding, Tariff, Typical, Usage, work};

/// The designs, by their gas.
const FIRST: u8 = 0;
const META: u8 = 1;
const SECOND: u8 = 2;
const COMPOSABLE: u8 = 3;

/// About half of a call to the Vault, with one token in and one out.
const SHARE_OF_BATCH: u64 = 30_000;

/// What the gas limit allows for each rate that a swap has to refresh, or for an oracle's sample.
const REFRESH: f64 = 40_000.0;

impl Model for BalancerStable {
    fn convex(&self) -> Option<AnyMarket> {
        curve(self).filter(|_| self.bpt_index.is_none()).map(Into::into)
    }

    fn convex_over(&self, positions: &[usize]) -> Option<AnyMarket> {
        let asset = |&position: &usize| {
            let is_later = self.bpt_index.is_some_and(|own| own < position);
            self.trades(position).then(|| position - usize::from(is_later))
        };
        let assets: Vec<_> = positions.iter().map(asset).collect::<Option<_>>()?;
        curve(self)?.over(&assets).ok().map(Into::into)
    }

    fn trades(&self, position: usize) -> bool {
        self.bpt_index != Some(position)
    }

    /// The pool's own token is worth about one of the common unit.
    fn spot_prices(&self) -> Option<Vec<f64>> {
        let market = AnyMarket::from(curve(self)?);
        let prices = (0..market.get().assets()).map(|asset| Some(market.get().spot(asset)?.price));
        let mut prices: Vec<_> = prices.collect::<Option<_>>()?;
        self.bpt_index.into_iter().for_each(|own| prices.insert(own.min(prices.len()), 1.0));
        Some(prices)
    }

    fn fee_grid(&self, paid: f64) -> Option<[f64; 2]> {
        whole_fee_inputs(paid, self.swap_fee as f64 / 1e18)
    }

    fn design(&self) -> Design {
        let generation = match (self.invariant, self.bpt_index) {
            (Rounding::Up, _) if self.floating => META,
            (Rounding::Up, _) => FIRST,
            (Rounding::Down, None) => SECOND,
            (Rounding::Down, Some(_)) => COMPOSABLE,
        };
        let traded = self.balances.len() - usize::from(self.bpt_index.is_some());
        Design {
            further_tokens: traded.saturating_sub(2) as u8,
            generation,
            has_rates: self.floating,
        }
    }
}

/// Over all tokens but the pool's own.
fn curve(pool: &BalancerStable) -> Option<StableSwap> {
    let mut lists = [floats(&pool.balances, 1.0), floats(&pool.scaling_factors, 1e-18)];
    for list in &mut lists {
        if let Some(own) = pool.bpt_index.filter(|&own| own < list.len()) {
            list.remove(own);
        }
    }
    let market =
        StableSwap::new(&lists[0], &lists[1], pool.amplification as f64 / 1e3, 1.0).ok()?;
    market.with_input_fee(1.0 - pool.swap_fee as f64 / 1e18).ok()
}

pub(crate) struct StableTariff;

impl Tariff for StableTariff {
    fn funding(&self) -> Funding {
        Funding::Vault
    }

    fn prices(&self) -> &'static [(&'static str, u64)] {
        &[
            ("stable swap", 32_184),
            ("each further token in it", 1_273),
            ("first use of a stable pool", 19_283),
            ("first use of each further token", 2_439),
            ("what rounding up adds", 14_196),
            ("what a composable pool adds", 0),
            ("first use of a composable pool", 30_777),
            ("rates of a composable pool", 0),
            ("rates of a meta-stable pool", 4_133),
        ]
    }

    fn typical(&self, prices: &[u64], _: u64) -> Typical {
        let repeat = prices[0] + prices[5];
        Typical {
            swap: SHARE_OF_BATCH + repeat + prices[2] + prices[6],
            repeat,
            ..Typical::default()
        }
    }

    fn swap(&self, call: Call) -> Usage {
        let Design { further_tokens, generation, has_rates } = call.design;
        let (first, further) = (f64::from(call.is_first), f64::from(further_tokens));
        let is = |design| f64::from(generation == design);
        let (composable, rates) = (is(COMPOSABLE), first * f64::from(has_rates));
        Usage {
            work: work(
                0,
                [
                    1.0,
                    further,
                    first,
                    first * further,
                    is(FIRST) + is(META),
                    composable,
                    first * composable,
                    rates * composable,
                    rates * is(META),
                ],
            ),
            margin: rates * (2.0 + further) * REFRESH,
            ..Usage::default()
        }
    }
}
