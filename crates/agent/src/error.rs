//! Why the agent cannot go on.

use std::fmt::Display;

pub use walras_executor::Error;

pub(crate) fn cannot_prepare(cause: impl Display) -> Error {
    Error::Transaction(format!("cannot prepare the transaction: {cause}"))
}
