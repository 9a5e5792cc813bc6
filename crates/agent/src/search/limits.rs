//! What may cut a search short.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::error::Error;

/// The default sets no limit, so that a search gives the same plan on any machine.
#[derive(Debug, Clone, Default)]
pub(crate) struct Limits {
    pub(crate) time_to_plan: Option<Duration>,
    /// Fires at shutdown. It also ends a measurement on the fork, which a newer head does not.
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
