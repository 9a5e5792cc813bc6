//! From a market of pools to exact, ordered swaps that pay their gas.
//!
//! A [`Planner`] holds a market and follows its blocks. For each [`Request`] it
//!
//! 1. solves the gas-free convex problem, again only where a block has changed it;
//! 2. with a gas price, searches for the set of swaps that nets most under the gas cap;
//! 3. settles the floating-point flows into a [`Plan`] of exact [`Swap`]s that leaves no token short;
//! 4. returns an obvious plan instead, if one nets more.
//!
//! [`Planner::what_if`] plans for a change that has not happened, such as a pending swap.
//!
//! ```
//! use std::sync::Arc;
//!
//! use alloy_primitives::Address;
//! use walras_plan::{Planner, Request};
//! use walras_pools::{Market, MarketUpdate, Pool, UniswapV2};
//!
//! let [weth, dai, cheap, dear] = [1, 2, 3, 4].map(Address::with_last_byte);
//! let pair = |address, reserves: [u128; 2]| {
//!     let state = UniswapV2::new(3000, reserves.map(|whole| whole * 10_u128.pow(18)));
//!     Pool::new(address, vec![weth, dai], state).map(Arc::new)
//! };
//! let pools = vec![pair(cheap, [100, 200_000])?, pair(dear, [100, 220_000])?];
//! let mut market = Market::new(1, None, weth);
//! market.apply(&MarketUpdate { pools, ..MarketUpdate::default() });
//!
//! let mut request = Request::default();
//! request.gas_price = 1_000_000_000;
//! let plan = Planner::new(market, weth)?.arbitrage(&request)?;
//! assert_eq!(plan.swaps.len(), 2);
//! assert!(plan.net_profit.is_positive());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Words that the private modules share:
//
// - A *market* is a pool as the solver sees it, and is known by its number in the `Graph`.
// - `root` is the number of the profit token.
// - A market is *live* unless presolve has shown that it leads only to a dead end.
// - A *hub* is a token that many markets hold.
// - A `Leg` is one direction through a market. A `Flow` adds amounts in floating point, and a
//   `Swap` has exact amounts.
// - A token is *coarse* if one raw unit of it is worth enough for rounding to matter.

mod acyclic;
mod certificate;
mod decimal;
mod decision;
mod depths;
mod error;
pub mod execution;
mod explanation;
mod flow;
mod goal;
mod graph;
mod links;
mod memory;
mod obvious;
mod optimum;
mod plan;
mod planner;
mod quick;
mod quoter;
mod relaxation;
mod report;
mod request;
mod search;
mod settle;
mod subproblem;
mod swap;
mod task;
mod venues;
mod wallet;
mod what_if;

pub use error::PlanError;
pub use explanation::{Fallback, Shortfall};
pub use plan::Plan;
pub use planner::Planner;
pub use report::SolverReport;
pub use request::Request;
pub use swap::Swap;
pub use venues::{Protocol, convex_model, spot_prices};
pub use walras_core::{Method, Status};
