//! The list of venues. Each module holds a state, its exact swaps and its snapshot entry.

mod amm;
mod balancer;
mod dispatch;
mod uniswap_v2;
mod uniswap_v3;

pub use self::balancer::BalancerWeighted;
pub use self::uniswap_v2::UniswapV2;
pub use self::uniswap_v3::{
    MAX_TICK, MIN_TICK, Tick, UniswapV3, V3Variant, sqrt_price_at_tick, tick_at_sqrt_price,
};

dispatch::pool_state! {
    /// A constant product pair.
    UniswapV2,
    /// A pool of concentrated liquidity.
    UniswapV3,
    /// A weighted pool in the Balancer v2 Vault.
    BalancerWeighted,
}

impl PoolState {
    /// The price and the ticks, if the pool's liquidity is concentrated.
    pub fn concentrated(&self) -> Option<&UniswapV3> {
        match self {
            Self::UniswapV3(state) => Some(state),
            _ => None,
        }
    }

    /// The same, to change in place.
    pub fn concentrated_mut(&mut self) -> Option<&mut UniswapV3> {
        match self {
            Self::UniswapV3(state) => Some(state),
            _ => None,
        }
    }
}
