//! `/metrics` and `/healthz`.

use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use axum::Router;
use axum::http::StatusCode;
use axum::routing::get;
use metrics::gauge;
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder};
use tokio::net::TcpListener;
use tokio_util::sync::{CancellationToken, DropGuard};
use walras_ingest::ChainUpdate;

use crate::error::Error;
use crate::settings::MetricsSettings;

const SECONDS_BUCKETS: [f64; 13] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 4.0, 12.0];

/// Samples pile up until they are sorted into buckets, whether or not anyone asks for them.
const UPKEEP_INTERVAL: Duration = Duration::from_secs(5);

/// Like the metrics themselves, this belongs to the process.
static NEWEST: Mutex<Option<Arrival>> = Mutex::new(None);

/// Why the daemon cannot trade, if that is so.
static OBSTACLE: Mutex<Option<String>> = Mutex::new(None);

#[derive(Debug, Clone, Copy)]
struct Arrival {
    number: u64,
    timestamp: u64,
    seen: Instant,
}

/// Serves the process's metrics and health until it is dropped.
#[derive(Debug)]
pub struct Monitor {
    _stop: DropGuard,
}

impl Monitor {
    /// Starts serving, if the settings name an address. A process can do so once.
    pub async fn start(settings: &MetricsSettings, chain_id: u64) -> Result<Option<Self>, Error> {
        let Some(address) = settings.listen else { return Ok(None) };
        let unusable = |error| Error::Monitor(format!("cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(unusable)?;
        announce(listener.local_addr().map_err(unusable)?);

        let metrics = PrometheusBuilder::new()
            .set_buckets_for_metric(Matcher::Suffix("_seconds".to_owned()), &SECONDS_BUCKETS)
            .and_then(PrometheusBuilder::install_recorder)
            .map_err(|error| Error::Monitor(error.to_string()))?;
        super::events::describe();
        super::backruns::describe();

        let (rendered, stale) = (metrics.clone(), Duration::from_secs(settings.stale_seconds));
        let render = async move || {
            if let Some(head) = newest() {
                gauge!("walras_head_lag_seconds").set(head.lag());
            }
            rendered.render()
        };
        let routes = Router::new().route("/metrics", get(render)).route(
            "/healthz",
            get(async move || health(newest(), obstacle(), stale, chain_id == 1)),
        );
        let serving = async move {
            let upkeep = async {
                loop {
                    tokio::time::sleep(UPKEEP_INTERVAL).await;
                    metrics.run_upkeep();
                }
            };
            tokio::select! { _ = axum::serve(listener, routes) => {}, () = upkeep => {} }
        };
        let stop = CancellationToken::new();
        tokio::spawn(stop.clone().run_until_cancelled_owned(serving));
        Ok(Some(Self { _stop: stop.drop_guard() }))
    }
}

fn announce(address: SocketAddr) {
    tracing::info!("serving http://{address}/metrics and /healthz");
    if !address.ip().is_loopback() {
        tracing::warn!(
            "metrics.listen is not on loopback: whoever reaches it can read the profits"
        );
    }
}

pub(crate) fn head_arrived(update: &ChainUpdate) {
    let (number, timestamp) = (update.header.number, update.header.timestamp);
    gauge!("walras_head_block").set(number as f64);
    let arrival = Arrival { number, timestamp, seen: update.seen };
    *NEWEST.lock().unwrap_or_else(PoisonError::into_inner) = Some(arrival);
}

pub(crate) fn obstacle_is(obstacle: Option<String>) {
    *OBSTACLE.lock().unwrap_or_else(PoisonError::into_inner) = obstacle;
}

fn obstacle() -> Option<String> {
    OBSTACLE.lock().unwrap_or_else(PoisonError::into_inner).clone()
}

fn newest() -> Option<Arrival> {
    *NEWEST.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Arrival {
    /// Seconds from the head's timestamp to now.
    fn lag(&self) -> f64 {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        (now.as_secs_f64() - self.timestamp as f64).max(0.0)
    }
}

/// A node that is still syncing sends old heads briskly, which only their timestamps give away.
/// A private chain's timestamps can be anything, so they count only if it `keeps_time`.
fn health(
    head: Option<Arrival>,
    obstacle: Option<String>,
    stale: Duration,
    keeps_time: bool,
) -> (StatusCode, String) {
    let Some(head) = head else { return (StatusCode::SERVICE_UNAVAILABLE, "loading\n".to_owned()) };
    if let Some(obstacle) = obstacle {
        return (StatusCode::SERVICE_UNAVAILABLE, format!("cannot trade: {obstacle}\n"));
    }
    let age = head.seen.elapsed().as_secs_f64().max(if keeps_time { head.lag() } else { 0.0 });
    let (status, verdict) = if age > stale.as_secs_f64() {
        (StatusCode::SERVICE_UNAVAILABLE, "stale")
    } else {
        (StatusCode::OK, "ok")
    };
    (status, format!("{verdict}: block {} is {age:.0} s old\n", head.number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fresh_arrival_of_an_old_mainnet_block_is_stale() {
        let head = Some(Arrival { number: 1, timestamp: 1_438_269_988, seen: Instant::now() });
        let stale = Duration::from_secs(3600);
        assert_eq!(health(head, None, stale, true).0, StatusCode::SERVICE_UNAVAILABLE);
        assert_eq!(health(head, None, stale, false).0, StatusCode::OK);
        assert_eq!(health(None, None, stale, false).0, StatusCode::SERVICE_UNAVAILABLE);
    }
}
