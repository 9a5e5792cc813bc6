//! The targets that are known, and which of them to run next.

use std::sync::Arc;
use std::time::Instant;

use alloy::primitives::map::{B256Map, HashMap};
use alloy::primitives::{Address, B256};
use walras_ingest::Pending;

use super::promise::Promise;
use crate::monitor;

/// With the largest transactions, the book then holds about 130 MB. Real ones take under a hundredth.
const MOST_TARGETS: usize = 512;
/// A target that has waited through this many heads without its first run is stale.
const MOST_HEADS_UNRUN: u64 = 2;
/// One that nobody has shown to be pending for this many heads is given up. Feeds never say.
const MOST_HEADS_UNSEEN: u64 = 25;

#[derive(Debug, Default)]
pub(super) struct Book {
    entries: B256Map<Entry>,
    /// The newest transaction with each nonce. A feed's word does not displace a signed one.
    by_nonce: HashMap<Nonce, B256>,
    promise: Promise,
    /// How many heads there have been.
    heads: u64,
}

type Nonce = (Address, u64, bool);

#[derive(Debug)]
struct Entry {
    job: Job,
    state: State,
    rank: f32,
    /// The head at which it was last known to be pending.
    seen_at: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    Running,
    /// Done with until the next head.
    Parked,
}

/// One run of a target.
#[derive(Debug, Clone)]
pub(super) struct Job {
    pub(super) target: Arc<Pending>,
    /// When it arrived, or when the head came on which it is to be run again.
    pub(super) since: Instant,
    /// Whether it arrived before the head.
    pub(super) is_older: bool,
    heads: u64,
    has_run: bool,
}

/// What a run has shown of a target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Pays,
    /// It moves a pool, but nothing pays behind it on this head.
    Unpaid,
    NotReady,
    /// It moves no pool, for this cause.
    Useless(&'static str),
    /// It is no longer pending, for this cause.
    Over(&'static str),
    /// A new head came first.
    Interrupted,
}

impl Book {
    /// Says whether there is now one more to run.
    pub(super) fn add(&mut self, target: Pending) -> bool {
        let (hash, nonce) = (target.hash, nonce(&target));
        if self.entries.contains_key(&hash) {
            monitor::targets_dropped("repeated", 1);
            return false;
        }
        // What cancels a swap is a plain transfer, so this comes before the filter.
        if let Some(&older) = self.by_nonce.get(&nonce) {
            self.remove(&older, "replaced");
        }
        let Some(rank) = self.promise.of(&target) else {
            monitor::targets_dropped("filtered", 1);
            return false;
        };
        let (target, since, heads) = (Arc::new(target), Instant::now(), self.heads);
        let job = Job { target, since, is_older: false, heads, has_run: false };
        self.entries.insert(hash, Entry { job, state: State::Waiting, rank, seen_at: heads });
        self.by_nonce.insert(nonce, hash);
        if self.entries.len() > MOST_TARGETS {
            let idle = self.entries.values().filter(|entry| entry.state != State::Running);
            let least = idle.min_by(|a, b| a.compare(b)).map(|entry| entry.job.target.hash);
            self.remove(&least.unwrap_or(hash), "overflow");
        }
        monitor::targets_held(self.entries.len());
        true
    }

    pub(super) fn has(&self, hash: &B256) -> bool {
        self.entries.contains_key(hash)
    }

    /// The most promising of those that wait and can pay this base fee, and of equals the newest.
    pub(super) fn take(&mut self, base_fee: u64) -> Option<Job> {
        let ready = self.entries.values_mut().filter(|entry| {
            let can_pay = entry.job.target.max_fee().is_none_or(|fee| fee >= base_fee.into());
            entry.state == State::Waiting && can_pay
        });
        let entry = ready.max_by(|a, b| a.compare(b))?;
        (entry.state, entry.job.heads) = (State::Running, self.heads);
        Some(entry.job.clone())
    }

    pub(super) fn finish(&mut self, job: &Job, verdict: Verdict) {
        let Job { target, has_run, .. } = job;
        if !has_run && let Verdict::Pays | Verdict::Unpaid | Verdict::Useless(_) = verdict {
            self.promise.learn(target, !matches!(verdict, Verdict::Useless(_)));
        }
        let promise = self.promise.of(target).unwrap_or_default();
        let Some(entry) = self.entries.get_mut(&target.hash) else { return };
        // One that has paid yields only to new calls of a proven router, and one that has not to its like.
        entry.rank = match verdict {
            Verdict::Useless(cause) | Verdict::Over(cause) => {
                return self.remove(&target.hash, cause);
            }
            Verdict::Pays => 0.7,
            Verdict::Unpaid => promise / 2.0,
            Verdict::NotReady => promise / 4.0,
            Verdict::Interrupted => entry.rank,
        };
        entry.state = if job.heads == self.heads { State::Parked } else { State::Waiting };
        if verdict != Verdict::Interrupted {
            entry.job.has_run = true;
            // The node is asked about its own at every head.
            entry.seen_at = if target.signed.is_some() { job.heads } else { entry.seen_at };
        }
    }

    /// Every target that is left is run again on a new head.
    pub(super) fn turn_to_head(&mut self, mined: impl Iterator<Item = B256>) {
        mined.for_each(|hash| self.remove(&hash, "mined"));
        self.heads += 1;
        let mut stale = Vec::new();
        for (&hash, Entry { job, state, seen_at, .. }) in &mut self.entries {
            let most = if job.has_run { MOST_HEADS_UNSEEN } else { MOST_HEADS_UNRUN };
            stale.extend((self.heads - *seen_at > most).then_some(hash));
            (job.since, job.is_older) = (Instant::now(), true);
            *state = if *state == State::Parked { State::Waiting } else { *state };
        }
        stale.iter().for_each(|hash| self.remove(hash, "stale"));
    }

    fn remove(&mut self, hash: &B256, cause: &'static str) {
        let Some(entry) = self.entries.remove(hash) else { return };
        self.by_nonce.remove(&nonce(&entry.job.target));
        monitor::targets_dropped(cause, 1);
        monitor::targets_held(self.entries.len());
    }
}

impl Entry {
    fn compare(&self, other: &Self) -> std::cmp::Ordering {
        self.rank.total_cmp(&other.rank).then(self.job.since.cmp(&other.job.since))
    }
}

fn nonce(target: &Pending) -> Nonce {
    (target.sender, target.nonce, target.signed.is_some())
}

#[cfg(test)]
mod tests {
    use alloy::primitives::U256;
    use alloy::rpc::types::TransactionRequest;

    use super::*;

    /// A call by its own sender to this contract.
    fn target(number: usize, contract: u8) -> Pending {
        let hash = B256::from(U256::from(number));
        let call = TransactionRequest::default().to(Address::with_last_byte(contract));
        let call = call.input(vec![1, 2, 3, 4].into()).max_fee_per_gas(10);
        Pending { hash, sender: Address::from_word(hash), nonce: 0, call, signed: None }
    }

    fn run(book: &mut Book, verdict: Verdict) -> Option<usize> {
        let job = book.take(10)?;
        book.finish(&job, verdict);
        Some(U256::from_be_bytes(job.target.hash.0).to())
    }

    #[test]
    fn a_flood_of_what_moves_nothing_never_crowds_out_a_router() {
        let mut book = Book::default();
        for (number, verdict) in [(1, Verdict::Pays), (2, Verdict::Useless("no_swap"))] {
            book.add(target(number, number as u8));
            run(&mut book, verdict);
        }
        book.add(target(3, 1));
        (4..5000).for_each(|number| _ = book.add(target(number, 2 + (number % 200) as u8)));
        assert_eq!((book.entries.len(), book.by_nonce.len()), (MOST_TARGETS, MOST_TARGETS));
        assert_eq!(run(&mut book, Verdict::Unpaid), Some(3));
        book.turn_to_head(std::iter::empty());
        assert_eq!(run(&mut book, Verdict::Pays), Some(1));
        (0..2).for_each(|_| book.turn_to_head(std::iter::empty()));
        assert_eq!(book.entries.len(), 2, "those that never ran are stale");
    }

    #[test]
    fn a_target_runs_once_a_head_until_it_is_mined_replaced_or_unheard_of() {
        let mut book = Book::default();
        (1..=3).for_each(|number| _ = book.add(target(number, 1)));
        assert!(book.take(11).is_none(), "none can pay that base fee");
        let run_all = |book: &mut Book| std::iter::from_fn(|| run(book, Verdict::Pays)).count();
        assert_eq!(run_all(&mut book), 3);
        let mut cancellation = Pending { sender: target(2, 1).sender, ..target(9, 1) };
        cancellation.call.gas = Some(21_000);
        assert!(!book.add(cancellation) && !book.add(target(3, 1)));
        book.turn_to_head([target(1, 1).hash].into_iter());
        for _ in 0..MOST_HEADS_UNSEEN {
            assert_eq!(run_all(&mut book), 1);
            book.turn_to_head(std::iter::empty());
        }
        assert!(book.entries.is_empty() && book.by_nonce.is_empty());
    }
}
