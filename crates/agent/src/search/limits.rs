//! What may cut a search short.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::error::Error;

/// By default nothing does, and the search repeats on any machine.
#[derive(Debug, Clone, Default)]
pub(crate) struct Limits {
    pub(crate) time_to_plan: Option<Duration>,
    /// Ends even what is still worth finishing once a newer head has come.
    pub(crate) stop: CancellationToken,
    /// Ends waiting for the node.
    pub(crate) cancel: CancellationToken,
    /// Ends planning.
    pub(crate) cancelled: Arc<AtomicBool>,
}

impl Limits {
    pub(super) fn check(&self) -> Result<(), Error> {
        if self.cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
