//! What a pool pays.

use alloy_primitives::U256;

/// What an exact-input swap takes and pays, in raw token units.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quote {
    /// What the pool takes. A v3 pool takes less than it is offered where its liquidity or its
    /// `tick_range` ends; the quote then describes a swap of exactly this amount.
    pub amount_in: U256,
    /// What the pool pays. Dust buys nothing, and a v2 pair reverts such a swap.
    pub amount_out: U256,
    /// Initialised ticks crossed; 0 where liquidity is not concentrated.
    pub ticks_crossed: u32,
    /// Tick bitmap word boundaries at which the swap stops without crossing a tick.
    pub words_crossed: u32,
}

impl Quote {
    pub(crate) fn new(amount_in: U256, amount_out: U256) -> Self {
        Self { amount_in, amount_out, ..Self::default() }
    }
}
