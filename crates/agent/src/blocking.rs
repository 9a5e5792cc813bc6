//! Work that computes or blocks.

use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio_util::sync::CancellationToken;

use crate::error::Error;

pub(crate) async fn off_the_runtime<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Error> {
    spawn_blocking(work).await.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Error::Cancelled,
    })
}

/// For work that is off the runtime and needs an answer from it.
pub(crate) fn wait<T>(
    runtime: &Handle,
    work: impl Future<Output = T>,
    cancel: &CancellationToken,
) -> Result<T, Error> {
    runtime.block_on(cancel.run_until_cancelled(work)).ok_or(Error::Cancelled)
}
