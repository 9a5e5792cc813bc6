//! The list of venues. Each module holds a state, its exact swaps and its snapshot entry.

mod amm;
mod balancer;
mod curve;
mod dispatch;
mod uniswap_v2;
mod uniswap_v3;
mod uniswap_v4;

pub use self::balancer::{BalancerStable, BalancerWeighted, Rounding};
pub use self::curve::{CurveStable, CurveVariant};
pub use self::uniswap_v2::UniswapV2;
pub use self::uniswap_v3::{
    MAX_TICK, MIN_TICK, Tick, UniswapV3, V3Variant, sqrt_price_at_tick, tick_at_sqrt_price,
};
pub use self::uniswap_v4::UniswapV4;

dispatch::pool_state! {
    /// A constant product pair.
    UniswapV2,
    /// A pool of concentrated liquidity.
    UniswapV3,
    /// A weighted pool in the Balancer v2 Vault.
    BalancerWeighted,
    /// A pool of concentrated liquidity in Uniswap v4's PoolManager.
    UniswapV4,
    /// A StableSwap pool of Curve's.
    CurveStable,
    /// A stable pool in the Balancer v2 Vault.
    BalancerStable,
}

impl PoolState {
    /// The price and the ticks, if the pool's liquidity is concentrated.
    pub fn concentrated(&self) -> Option<&UniswapV3> {
        match self {
            Self::UniswapV3(state) => Some(state),
            Self::UniswapV4(state) => Some(&state.ranges),
            _ => None,
        }
    }

    /// As [`PoolState::concentrated`], to change in place.
    pub fn concentrated_mut(&mut self) -> Option<&mut UniswapV3> {
        match self {
            Self::UniswapV3(state) => Some(state),
            Self::UniswapV4(state) => Some(&mut state.ranges),
            _ => None,
        }
    }
}
