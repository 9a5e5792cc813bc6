//! Finds or installs anvil, and starts it.
//!
//! ```no_run
//! # async fn example() -> Result<(), walras_anvil::Error> {
//! let anvil = walras_anvil::Anvil::start(["--no-mining"]).await?;
//! println!("listening on {}", anvil.http_url());
//! # Ok(()) }
//! ```
//!
//! An anvil on `PATH` is preferred. Otherwise npm installs one on first use, into `walras` in the
//! user's cache folder.

mod anvil;
mod error;
mod npm;
mod secrets;

pub use anvil::Anvil;
pub use error::{Error, Result};
// For `walras-fixtures` only, and no part of the interface.
#[doc(hidden)]
pub use npm::Packages;
