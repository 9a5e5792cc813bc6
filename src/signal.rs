//! Ctrl-C and its kin: the first asks a command to finish, the second abandons it.

use std::io;
use std::sync::LazyLock;

use anyhow::{Context, Result, bail};
use tokio_util::sync::CancellationToken;

static ABANDON: LazyLock<CancellationToken> = LazyLock::new(CancellationToken::new);

/// A token that SIGINT, SIGTERM or SIGHUP cancels. Until this is called they end the process.
pub(crate) fn stop_on_signal() -> Result<CancellationToken> {
    let mut signals = Signals::listen().context("cannot listen for signals")?;
    let stop = CancellationToken::new();
    let cancel = stop.clone();
    tokio::spawn(async move {
        signals.next().await;
        tracing::info!("stopping");
        cancel.cancel();
        signals.next().await;
        ABANDON.cancel();
    });
    Ok(stop)
}

/// Drops the command at a second signal, so that its destructors still stop any child process.
pub(crate) async fn unless_abandoned(command: impl Future<Output = Result<()>>) -> Result<()> {
    match ABANDON.run_until_cancelled(command).await {
        Some(result) => result,
        None => bail!("interrupted again before it could finish"),
    }
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 3]);

#[cfg(unix)]
impl Signals {
    fn listen() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
            signal(SignalKind::hangup())?,
        ]))
    }

    async fn next(&mut self) {
        futures::future::select_all(self.0.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn listen() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
