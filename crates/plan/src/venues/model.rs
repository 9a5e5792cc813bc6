//! What the planner asks of a pool's state.

use alloy_primitives::U256;
use smallvec::SmallVec;
use walras_core::market::AnyMarket;
use walras_pools::PoolState;

use super::tariff::Design;

/// The share of an input that stays short of a breakpoint, however the contract rounds.
pub(super) const SHORT_OF: f64 = 1.0 - 1e-9;

/// An exact pool as the solver sees it. Tokens are given by their position in the pool.
pub(crate) trait Model {
    /// The convex market over all of its tokens, in raw units.
    fn convex(&self) -> Option<AnyMarket>;

    /// The price of one raw unit of each token before fees, in any unit that they share.
    fn spot_prices(&self) -> Option<Vec<f64>> {
        let market = self.convex()?;
        (0..market.get().assets()).map(|asset| Some(market.get().spot(asset)?.price)).collect()
    }

    /// The market over some of its tokens, with its other balances left alone.
    fn convex_over(&self, _positions: &[usize]) -> Option<AnyMarket> {
        None
    }

    /// Whether `convex` and `convex_over` pay more than the pool does, to keep the solver's bound
    /// valid. Swaps are then sized on `closest_over`.
    fn is_generous(&self) -> bool {
        false
    }

    /// The market over some or all of its tokens that is closest to the exact swaps.
    fn closest_over(&self, positions: &[usize]) -> Option<AnyMarket> {
        self.convex_over(positions)
    }

    /// Whether it swaps one of the tokens that it lists.
    fn trades(&self, _position: usize) -> bool {
        true
    }

    /// Whether it holds ether where it lists the wrapped native token.
    fn holds_as_ether(&self, _position: usize) -> bool {
        false
    }

    fn design(&self) -> Design {
        Design::default()
    }

    /// The convex market, if it follows cheaply from that of an `earlier` state.
    fn repriced(&self, _earlier: &PoolState, _market: &AnyMarket) -> Option<AnyMarket> {
        None
    }

    /// How far an amount received, or paid if negative, moves the trading function. A trade of many
    /// tokens is cut into swaps by this measure; without one, by value.
    fn measure(&self, _position: usize, _received: f64) -> Option<f64> {
        None
    }

    /// How much of `paid` it takes to move the trading function by this share of the whole.
    fn portion(&self, _position: usize, paid: f64, share: f64) -> f64 {
        paid * share
    }

    /// The steps that cost gas when `paid` of a token comes in, after which the pool gives
    /// `last_rate` for one more unit.
    fn effort(&self, _position: usize, _paid: f64, _last_rate: f64) -> Effort {
        Effort::default()
    }

    /// The steps that cost gas in the smallest swap of a token that buys anything.
    fn least_effort(&self, _position: usize) -> Effort {
        Effort::default()
    }

    /// The points, of at most this many steps of effort, at which a growing trade is about to take
    /// one more.
    fn breakpoints(&self, _positions: [usize; 2], _steps: u32) -> Vec<Breakpoint> {
        Vec::new()
    }

    /// Very nearly the least input that buys `wanted`, given that `most` does, if there is a
    /// quicker way to it than by trying quotes.
    fn least_input(&self, _positions: [usize; 2], _most: U256, _wanted: U256) -> Option<U256> {
        None
    }

    /// The inputs on either side of `paid` on which the fee is not rounded up, if it is a whole
    /// number of the input's units.
    fn fee_grid(&self, _paid: f64) -> Option<[f64; 2]> {
        None
    }

    /// The most of a token that one swap may pay in, where further swaps may pay in more.
    fn swap_limit(&self, _position: usize) -> U256 {
        U256::MAX
    }

    /// Whether a finite input can buy all that the pool holds.
    fn can_run_dry(&self) -> bool {
        false
    }
}

/// The steps of a trade that cost gas, beyond its first swap.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Effort {
    /// Further swaps with the same pool.
    pub(crate) repeats: u32,
    /// Initialised ticks crossed, and ends of words of the tick bitmap.
    pub(crate) ticks: u32,
    pub(crate) words: u32,
}

/// The largest trade that takes a given effort.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Breakpoint {
    /// What is paid, and what is taken.
    pub(crate) amounts: [f64; 2],
    pub(crate) effort: Effort,
}

impl Effort {
    pub(crate) fn steps(self) -> u32 {
        self.repeats + self.ticks + self.words
    }
}

/// The share of an input that is left after a fee in parts per million.
pub(super) fn gamma(fee_ppm: u32) -> f64 {
    1.0 - f64::from(fee_ppm) / 1e6
}

/// The inputs on either side of `paid` of which this fee is a whole number of units.
pub(super) fn whole_fee_inputs(paid: f64, fee: f64) -> Option<[f64; 2]> {
    let below = (paid * fee).floor();
    (fee > 0.0).then(|| [below, below + 1.0].map(|units| units / fee))
}

pub(super) fn floats(amounts: &[u128], unit: f64) -> SmallVec<[f64; 8]> {
    amounts.iter().map(|&amount| amount as f64 * unit).collect()
}
