//! The search for one block's transaction: plan, simulate, blame, and plan again.
//!
//! All of it computes or blocks, and so runs off the async runtime.

mod attempts;
mod funding;
mod limits;
mod searcher;
mod token_gas;

pub(crate) use self::attempts::search;
pub(crate) use self::funding::funded;
pub(crate) use self::limits::Limits;
pub(crate) use self::searcher::{Conditions, Searcher, timed};
pub(crate) use self::token_gas::TokenGas;
