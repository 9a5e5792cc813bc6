//! JSON whose integers stay exact and whose errors name their place.

mod error;
mod read;
mod write;

pub use self::error::InputError;
pub(crate) use self::error::Result;
pub(crate) use self::read::{Json, Object, check_depth, parse_hex, syntax_error};
pub(crate) use self::write::{Decimal, Decimals, optional};
