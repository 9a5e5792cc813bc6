//! Pauses between attempts.

use std::time::Duration;

use super::failure::Failure;

const FIRST: Duration = Duration::from_millis(50);
const LONGEST: Duration = Duration::from_secs(5);

/// Pauses that double, each up to half shorter at random so that clients do not return in step.
#[derive(Debug, Default)]
pub(crate) struct Backoff {
    attempts: u32,
}

impl Backoff {
    pub(crate) fn next(&mut self) -> Duration {
        let full = (FIRST * (1 << self.attempts.min(16))).min(LONGEST);
        self.attempts = self.attempts.saturating_add(1);
        full.mul_f64(0.5 + fastrand::f64() / 2.0)
    }

    /// Pauses before another attempt at a whole task, whose requests have each had their own retries.
    /// Gives the failure back if there have been `most` attempts already.
    pub(crate) async fn pause_after(&mut self, failure: Failure, most: u32) -> Result<(), Failure> {
        if self.attempts.saturating_add(1) >= most {
            return Err(failure);
        }
        // A block that is reorganised away while it is being read is no cause for alarm.
        if self.attempts == 0 && failure.is_missing() {
            tracing::debug!("trying again after: {failure}");
        } else {
            tracing::warn!("trying again after: {failure}");
        }
        tokio::time::sleep(self.next()).await;
        Ok(())
    }

    /// How many pauses it has given.
    pub(crate) fn attempts(&self) -> u32 {
        self.attempts
    }
}
