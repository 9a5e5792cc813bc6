//! How many calls an endpoint takes in a second, counting each item of a batch.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

/// A little over a second, since calls do not arrive as evenly as they leave.
const WINDOW: Duration = Duration::from_millis(1050);
/// After this long with no refusal, a learnt limit is raised by a tenth.
const CALM: Duration = Duration::from_secs(20);
/// Some requests must travel in pairs.
const LEAST_LEARNT: usize = 2;

/// Lets calls leave at once, until a window is full. An even spacing would delay every burst.
#[derive(Debug)]
pub(super) struct Pace {
    window: Mutex<Window>,
    /// Keeps waiting requests in order, so that small ones cannot starve a batch.
    queue: tokio::sync::Mutex<()>,
}

#[derive(Debug)]
struct Window {
    /// When each call of the last window left, oldest first.
    sent: VecDeque<Instant>,
    /// When each of its refusals came.
    refused: VecDeque<Instant>,
    set: usize,
    /// A lower limit that refusals have shown, and when it last changed.
    learnt: Option<(usize, Instant)>,
}

impl Pace {
    pub(super) fn new(calls_per_second: Option<u32>) -> Self {
        let set = calls_per_second.map_or(usize::MAX, |calls| calls as usize);
        let window = Window { sent: VecDeque::new(), refused: VecDeque::new(), set, learnt: None };
        Self { window: Mutex::new(window), queue: tokio::sync::Mutex::default() }
    }

    /// The most calls that may leave together.
    pub(super) fn limit(&self) -> usize {
        self.window().limit()
    }

    /// How many calls could leave now.
    pub(super) fn spare(&self) -> usize {
        let window = self.window();
        window.limit().saturating_sub(window.sent.len())
    }

    /// Waits until so many calls may leave, and counts them.
    pub(super) async fn admit(&self, calls: usize) {
        let _turn = self.queue.lock().await;
        loop {
            let Some(later) = self.window().admit(calls) else { return };
            sleep_until(later).await;
        }
    }

    /// Notes calls that were refused for coming too fast. Gives the limit, if that lowered it.
    pub(super) fn refused(&self, calls: usize) -> Option<usize> {
        let (mut window, now) = (self.window(), Instant::now());
        window.refused.extend(std::iter::repeat_n(now, calls));
        let taken = window.sent.len().saturating_sub(window.refused.len());
        let before = window.limit();
        // Another user of the same key can take a whole second's calls, which says little.
        let least = window.learnt.map_or(0, |(limit, _)| limit / 2).max(LEAST_LEARNT);
        let limit = taken.max(least).min(before);
        window.learnt = Some((limit, now));
        (limit < before).then_some(limit)
    }

    fn window(&self) -> MutexGuard<'_, Window> {
        let mut window = self.window.lock().unwrap_or_else(PoisonError::into_inner);
        let Window { sent, refused, learnt, .. } = &mut *window;
        for times in [sent, refused] {
            while times.pop_front_if(|time| time.elapsed() >= WINDOW).is_some() {}
        }
        if let Some((limit, since)) = learnt.filter(|(_, since)| since.elapsed() >= CALM) {
            *learnt = Some((limit.saturating_add(limit.div_ceil(10)), since + CALM));
        }
        window
    }
}

impl Window {
    fn limit(&self) -> usize {
        self.learnt.map_or(self.set, |(limit, _)| limit.min(self.set))
    }

    /// Counts the calls, or gives the time at which there will be room for them.
    fn admit(&mut self, calls: usize) -> Option<Instant> {
        let excess = (self.sent.len() + calls).saturating_sub(self.limit()).min(self.sent.len());
        if let Some(last_to_go) = excess.checked_sub(1) {
            return Some(self.sent[last_to_go] + WINDOW);
        }
        self.sent.extend(std::iter::repeat_n(Instant::now(), calls));
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_burst_leaves_at_once_and_no_second_holds_more_than_the_limit() {
        let (pace, start) = (Pace::new(Some(25)), Instant::now());
        let mut times = Vec::new();
        for calls in [20, 5, 1, 25, 3, 22, 7] {
            pace.admit(calls).await;
            times.extend(std::iter::repeat_n(start.elapsed(), calls));
        }
        assert_eq!(times[24], Duration::ZERO);
        assert!(times.windows(26).all(|calls| calls[25] - calls[0] >= Duration::from_secs(1)));
    }

    #[tokio::test(start_paused = true)]
    async fn the_limit_is_what_was_taken_and_it_rises_again_in_calm() {
        let pace = Pace::new(None);
        pace.admit(64).await;
        assert_eq!(pace.refused(39), Some(25));
        tokio::time::advance(CALM).await;
        assert_eq!(pace.limit(), 28);
        pace.admit(1).await;
        assert_eq!(pace.refused(1), Some(14));
    }
}
