//! The size of request that an endpoint is found to take.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Successes near the limit after which a larger size is tried.
const STREAK: u64 = 16;

/// A size that halves when it is refused, and creeps back up while it is not.
#[derive(Debug)]
pub(crate) struct Limit {
    size: AtomicU64,
    streak: AtomicU64,
    most: u64,
}

impl Limit {
    pub(crate) fn new(most: u64) -> Self {
        Self { size: AtomicU64::new(most), streak: AtomicU64::new(0), most }
    }

    pub(crate) fn get(&self) -> u64 {
        self.size.load(Relaxed)
    }

    /// A hint can be wrong, so it counts only if it is smaller than what was refused.
    pub(crate) fn refused(&self, size: u64, hint: Option<u64>) {
        let smaller = hint.filter(|hint| (1..size).contains(hint)).unwrap_or(size.div_ceil(2));
        self.size.fetch_min(smaller.max(1), Relaxed);
        self.streak.store(0, Relaxed);
    }

    /// Forgets refusals that turn out not to have been about size.
    pub(crate) fn reset(&self) {
        self.size.store(self.most, Relaxed);
    }

    pub(crate) fn accepted(&self, size: u64) {
        let limit = self.get();
        if size > limit / 2 && self.streak.fetch_add(1, Relaxed) + 1 >= STREAK {
            self.size.store((limit + limit.div_ceil(2)).min(self.most), Relaxed);
            self.streak.store(0, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_counts_only_if_it_shrinks_the_request() {
        let limit = Limit::new(1000);
        limit.refused(1000, Some(10_000));
        assert_eq!(limit.get(), 500);
        limit.refused(500, Some(10));
        assert_eq!(limit.get(), 10);
        limit.refused(10, Some(0));
        assert_eq!(limit.get(), 5);
    }

    #[test]
    fn it_recovers_from_one_to_its_most() {
        let limit = Limit::new(64);
        limit.refused(2, None);
        assert_eq!(limit.get(), 1);
        (0..12 * STREAK).for_each(|_| limit.accepted(limit.get()));
        assert_eq!(limit.get(), 64);
    }
}
