//! Curve's StableSwap pools.

use walras_core::market::{AnyMarket, StableSwap};
use walras_pools::{CurveStable, CurveVariant};

use super::model::{Model, floats};
use super::tariff::{Call, Design, Funding, Tariff, Typical, UNWRITTEN_SLOT, Usage, work};

const WHOLE_FEE: f64 = 1e10;

/// The designs, by their gas.
const CLASSIC: u8 = 0;
const SUSD: u8 = 1;
const NG: u8 = 2;

/// What the gas limit allows for a pool whose rates come from dear contracts, or whose code is
/// not the one that was measured.
const DEAR_POOL: f64 = 40_000.0;

impl Model for CurveStable {
    /// An off-peg fee is never below the base fee, so with that the solver's bound holds.
    fn convex(&self) -> Option<AnyMarket> {
        curve(self, self.fee_1e10 as f64).map(Into::into)
    }

    fn convex_over(&self, positions: &[usize]) -> Option<AnyMarket> {
        curve(self, self.fee_1e10 as f64)?.over(positions).ok().map(Into::into)
    }

    fn is_generous(&self) -> bool {
        self.offpeg_fee_multiplier.is_some_and(|multiplier| multiplier as f64 > WHOLE_FEE)
    }

    /// With the off-peg fee as it is now, between the two of these coins that are best balanced.
    fn closest_over(&self, positions: &[usize]) -> Option<AnyMarket> {
        let multiplier = (self.offpeg_fee_multiplier.unwrap_or(0) as f64).max(WHOLE_FEE);
        let scaled = |&coin: &usize| self.balances[coin] as f64 * self.rates[coin] as f64;
        let mut scaled: Vec<_> = positions.iter().map(scaled).collect();
        scaled.sort_by(f64::total_cmp);
        let evenness =
            scaled.windows(2).map(|two| 4.0 * two[0] * two[1] / (two[0] + two[1]).powi(2));
        let evenness = evenness.fold(0.0, f64::max);
        let fee =
            self.fee_1e10 as f64 * multiplier / ((multiplier - WHOLE_FEE) * evenness + WHOLE_FEE);
        curve(self, fee)?.over(positions).ok().map(Into::into)
    }

    fn design(&self) -> Design {
        let generation = match self.variant {
            _ if self.offpeg_fee_multiplier.is_some() => NG,
            CurveVariant::Susd => SUSD,
            _ => CLASSIC,
        };
        let further_tokens = self.balances.len().saturating_sub(2) as u8;
        Design { further_tokens, generation, has_rates: self.floating && generation == NG }
    }
}

fn curve(pool: &CurveStable, fee_1e10: f64) -> Option<StableSwap> {
    let amplification = pool.amplification as f64 / pool.a_precision as f64;
    let gamma = 1.0 - fee_1e10 / WHOLE_FEE;
    StableSwap::new(&floats(&pool.balances, 1.0), &floats(&pool.rates, 1e-18), amplification, gamma)
        .ok()
}

pub(super) struct ExchangeTariff;

impl Tariff for ExchangeTariff {
    fn funding(&self) -> Funding {
        Funding::Upfront
    }

    fn prices(&self) -> &'static [(&'static str, u64)] {
        &[
            ("Curve swap", 68_745),
            ("first use of a Curve pool", 25_933),
            ("what the sUSD design adds", 14_152),
            ("what NG adds", 5_093),
            ("each further coin in NG", 628),
            ("first use of an NG pool", 33_105),
            ("first use of each further coin in NG", 16_525),
            ("rates of an NG pool", 15_011),
        ]
    }

    fn typical(&self, prices: &[u64], _: u64) -> Typical {
        Typical { swap: prices[0] + prices[1] + prices[3], repeat: prices[0], ..Typical::default() }
    }

    fn swap(&self, call: Call) -> Usage {
        let Design { further_tokens, generation, has_rates } = call.design;
        let (first, susd, ng) =
            (f64::from(call.is_first), generation == SUSD, f64::from(generation == NG));
        let coins = ng * f64::from(further_tokens);
        Usage {
            work: work(
                0,
                [
                    1.0,
                    first,
                    susd.into(),
                    ng,
                    coins,
                    first * ng,
                    first * coins,
                    first * f64::from(has_rates),
                ],
            ),
            refund: 0.0,
            margin: first * DEAR_POOL,
            // The admin's balance of the coin that it pays.
            if_unused: ng * UNWRITTEN_SLOT,
        }
    }
}
