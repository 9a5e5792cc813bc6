//! The snapshot, updates and values files.

mod entries;
mod json;
mod replace;
mod snapshot;
mod text;
mod updates;
mod values;
mod write;

use std::fmt::Display;

pub(crate) use json::parse_hex;
pub use replace::{check_replaceable, replace_file};
pub use text::read_text;
pub use updates::read_updates;
pub use values::read_values;

use crate::printable;

/// The newest snapshot version that this release reads, and the one that it writes.
const VERSION: u64 = 1;

/// Input that cannot be used, as one line that leads from the file to the field and the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

impl InputError {
    fn new(cause: impl Display) -> Self {
        Self(printable(&cause.to_string()))
    }

    /// Names the place that holds the place named so far.
    fn within(self, place: impl Display) -> Self {
        Self::new(format_args!("{place}: {}", self.0))
    }
}

type Result<T> = std::result::Result<T, InputError>;
