//! Why input is refused.

use std::fmt::Display;

use crate::token::printable;

/// Input that cannot be used, as one line that leads from the file to the field and the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

impl InputError {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self(printable(&cause.to_string()))
    }

    /// Puts an enclosing place, such as the pool or the file, in front of the message.
    pub(crate) fn within(self, place: impl Display) -> Self {
        Self::new(format_args!("{place}: {}", self.0))
    }
}

pub(crate) type Result<T> = std::result::Result<T, InputError>;
