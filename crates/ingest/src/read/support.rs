//! What an endpoint has been found to serve of the ways to read state in bulk.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::rpc::Limit;

/// Another endpoint may be serving by then, or the refusal may have been a passing one.
const TRY_AGAIN_AFTER: Duration = Duration::from_secs(600);

/// So many failures in a row count as a refusal.
const MOST_FAILURES: u32 = 16;

// Each keeps a request and its answer under 1 MiB, and its gas under 5 million.
const MOST_SLOTS: u64 = 1500;
const MOST_CODES: u64 = 18;
/// A constructor returns at most 24,576 bytes.
const MOST_ACCOUNTS: u64 = 380;

#[derive(Debug)]
pub(super) struct StateSupport {
    pub(super) overrides: Feature,
    /// Block overrides, for the time.
    pub(super) block_time: Feature,
    pub(super) access_lists: Feature,
    pub(super) tracer: Feature,
    /// Access lists on overridden state, which fewer nodes give.
    pub(super) overridden_lists: Feature,
    /// How many of each to read in one call.
    pub(super) slots: Limit,
    pub(super) codes: Limit,
    pub(super) accounts: Limit,
}

impl Default for StateSupport {
    fn default() -> Self {
        Self {
            overrides: Feature::default(),
            block_time: Feature::default(),
            access_lists: Feature::default(),
            tracer: Feature::default(),
            overridden_lists: Feature::default(),
            slots: Limit::new(MOST_SLOTS),
            codes: Limit::new(MOST_CODES),
            accounts: Limit::new(MOST_ACCOUNTS),
        }
    }
}

/// Something that a node may lack. Using it is the probe, so that finding out costs no request.
#[derive(Debug, Default)]
pub(super) struct Feature {
    refused_at: Mutex<Option<Instant>>,
    failures_in_a_row: AtomicU32,
}

impl Feature {
    pub(super) fn is_worth_trying(&self) -> bool {
        self.refused_at().is_none_or(|at| at.elapsed() > TRY_AGAIN_AFTER)
    }

    /// Says whether this is the first refusal ever.
    pub(super) fn refused(&self) -> bool {
        self.refused_at().replace(Instant::now()).is_none()
    }

    /// Notes how it did on a stranger's transaction, which can fail by itself.
    pub(super) fn note(&self, has_worked: bool) {
        if has_worked {
            self.failures_in_a_row.store(0, Relaxed);
        } else if self.failures_in_a_row.fetch_add(1, Relaxed) + 1 >= MOST_FAILURES {
            self.failures_in_a_row.store(0, Relaxed);
            self.refused();
        }
    }

    fn refused_at(&self) -> MutexGuard<'_, Option<Instant>> {
        self.refused_at.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
