//! Uniswap v4 pools: v3's ticks, with a fee for each direction and one settlement for all.

use alloy_primitives::U256;
use walras_core::market::AnyMarket;
use walras_pools::{PoolState, UniswapV4};

use super::model::{Breakpoint, Effort, Model, gamma};
use super::tariff::{Call, Funding, Tariff, Typical, UNWRITTEN_SLOT, Usage, work};
use super::uniswap_v3::{at_new_price, concentrated};

impl Model for UniswapV4 {
    fn convex(&self) -> Option<AnyMarket> {
        let gammas = [0, 1].map(|paid| gamma(self.fee_ppm(paid)));
        concentrated(&self.ranges)?.with_gammas(gammas).ok().map(Into::into)
    }

    fn spot_prices(&self) -> Option<Vec<f64>> {
        self.ranges.spot_prices()
    }

    fn repriced(&self, earlier: &PoolState, market: &AnyMarket) -> Option<AnyMarket> {
        let PoolState::UniswapV4(old) = earlier else { return None };
        at_new_price(&self.ranges, &old.ranges, market)
            .filter(|_| self.protocol_fee_ppm == old.protocol_fee_ppm)
    }

    fn effort(&self, position: usize, paid: f64, last_rate: f64) -> Effort {
        self.selling(position).effort(position, paid, last_rate)
    }

    fn least_effort(&self, position: usize) -> Effort {
        self.ranges.least_effort(position)
    }

    fn breakpoints(&self, positions: [usize; 2], steps: u32) -> Vec<Breakpoint> {
        self.selling(positions[0]).breakpoints(positions, steps)
    }

    fn least_input(&self, positions: [usize; 2], most: U256, wanted: U256) -> Option<U256> {
        self.selling(positions[0]).least_input(positions, most, wanted)
    }

    fn can_run_dry(&self) -> bool {
        true
    }

    fn holds_as_ether(&self, position: usize) -> bool {
        self.native && position == 0
    }
}

pub(super) struct ManagerTariff;

impl Tariff for ManagerTariff {
    fn funding(&self) -> Funding {
        Funding::Unlock
    }

    fn prices(&self) -> &'static [(&'static str, u64)] {
        &[
            ("v4 swap", 35_251),
            ("initialised v4 tick", 22_448),
            ("end of a v4 bitmap word", 9_845),
            ("unlock", 6_518),
            ("token that the PoolManager takes", 18_107),
            ("token that the PoolManager pays", 10_279),
            ("paying it in ether", 5_177),
            ("taking it in ether", 6_711),
        ]
    }

    fn typical(&self, prices: &[u64], _: u64) -> Typical {
        // About two swaps share an unlock.
        let swap = prices[0] + prices[3..6].iter().sum::<u64>() / 2;
        Typical { swap, repeat: 0, tick: prices[1], word: prices[2] }
    }

    fn swap(&self, call: Call) -> Usage {
        let ticks = f64::from(call.ticks_crossed);
        Usage {
            work: work(0, [1.0, ticks, call.words_crossed.into()]),
            refund: 0.0,
            // Each tick counts the fees of both tokens, and the protocol counts its own.
            margin: 2.0 * UNWRITTEN_SLOT * ticks + UNWRITTEN_SLOT,
            if_unused: UNWRITTEN_SLOT,
        }
    }

    fn batch(&self, inputs: usize, outputs: usize) -> Usage {
        Usage { work: work(3, [1.0, inputs as f64, outputs as f64]), ..Usage::default() }
    }

    fn ether(&self, inputs: usize, outputs: usize) -> Usage {
        Usage { work: work(6, [inputs as f64, outputs as f64]), ..Usage::default() }
    }
}
