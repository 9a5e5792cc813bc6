//! Pools in exact integers, and the Walras snapshot format.
//!
//! A [`Pool`] quotes and swaps as its contract does, to the wei. Its [`PoolState`] is that of one
//! venue, such as [`UniswapV2`], which also knows how its contract's events change it. A [`Market`]
//! is the tokens and pools of a chain at one block, and a [`MarketUpdate`] is what one block
//! changes.
//!
//! ```
//! use alloy_primitives::{Address, U256};
//! use walras_pools::{Pool, UniswapV2};
//!
//! let tokens = vec![Address::with_last_byte(1), Address::with_last_byte(2)];
//! let pair = UniswapV2::new(3000, [1_000_000, 2_000_000]);
//! let pool = Pool::new(Address::with_last_byte(3), tokens, pair)?;
//! assert_eq!(pool.quote(0, 1, U256::from(1000))?.amount_out, U256::from(1992));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Market::read`], [`read_updates`] and [`read_values`] read files as people save them, and
//! refuse what no chain could hold with an [`InputError`] that names the place and the cause.

mod amount;
mod checked;
mod error;
mod format;
mod json;
mod limits;
mod market;
mod pool;
mod quote;
mod stable;
mod token;
mod venues;

pub use amount::{AmountError, format_units, parse_units};
pub use error::{PoolError, SwapError};
pub use format::{check_replaceable, read_text, read_updates, read_values, replace_file};
pub use json::InputError;
pub use market::{Market, MarketUpdate, TokenError};
pub use pool::Pool;
pub use quote::Quote;
pub use token::{Token, printable};
pub use venues::*;
