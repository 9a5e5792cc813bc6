//! What happens to pending transactions, counted. There are too many to log.

use std::time::Duration;

use alloy::primitives::B256;
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};

use crate::error::Error;

const TARGETS: &str = "walras_backrun_targets_total";
const DROPPED: &str = "walras_backrun_dropped_total";
const HELD: &str = "walras_backrun_targets_held";
const SECONDS: &str = "walras_backrun_stage_seconds";
const ERRORS: &str = "walras_backrun_errors_total";

/// How far a target has got. It is seen once, but can be run, planned and sent again on each head.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Stage {
    Seen,
    Run,
    Planned,
    Sent,
    Landed,
}

const STAGES: [&str; 5] = ["seen", "run", "planned", "sent", "landed"];

pub(super) fn describe() {
    describe_counter!(TARGETS, "Pending transactions, by each stage that they reached");
    describe_counter!(DROPPED, "Pending transactions that were let go, by cause");
    describe_counter!(ERRORS, "Runs of a pending transaction that the node or the clock ended");
    describe_gauge!(HELD, "Pending transactions that wait for a run or for the next head");
    describe_histogram!(SECONDS, "Time spent on a pending transaction, by stage");
    STAGES.into_iter().for_each(|stage| counter!(TARGETS, "stage" => stage).increment(0));
}

pub(crate) fn target_reached(stage: Stage) {
    counter!(TARGETS, "stage" => STAGES[stage as usize]).increment(1);
}

pub(crate) fn targets_seen(count: u64) {
    counter!(TARGETS, "stage" => STAGES[Stage::Seen as usize]).increment(count);
}

pub(crate) fn targets_dropped(cause: &'static str, count: u64) {
    counter!(DROPPED, "cause" => cause).increment(count);
}

pub(crate) fn targets_held(count: usize) {
    gauge!(HELD).set(count as f64);
}

pub(crate) fn backrun_took(stage: &'static str, time: Duration) {
    histogram!(SECONDS, "stage" => stage).record(time.as_secs_f64());
}

pub(crate) fn backrun_failed(target: B256, error: &Error) {
    counter!(ERRORS).increment(1);
    match error {
        Error::Fork(_) => tracing::warn!(%target, "no back-run: {error}"),
        _ => tracing::debug!(%target, "no back-run: {error}"),
    }
}
