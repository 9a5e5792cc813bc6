//! The targets that are known, and which of them to run next.

use std::sync::Arc;
use std::time::Instant;

use alloy::primitives::map::{B256Map, HashMap};
use alloy::primitives::{Address, B256};
use walras_ingest::Pending;

use super::odds::SwapOdds;
use crate::monitor;

/// A queue full of the largest transactions holds about 130 MB. Usual ones take under 1% of that.
const MOST_TARGETS: usize = 512;
/// A target that has waited through this many heads without its first run is stale.
const MOST_HEADS_UNRUN: u64 = 2;
/// A target is given up if nobody has shown it to be pending for this many heads. A feed never says
/// that a transaction is gone.
const MOST_HEADS_UNSEEN: u64 = 25;
/// The rank of a target whose back-run has paid. Only new calls of a function that nearly always
/// moves a pool come before it.
const RANK_OF_PAYING: f32 = 0.7;

#[derive(Debug, Default)]
pub(super) struct Queue {
    entries: B256Map<Entry>,
    /// The newest transaction with each nonce.
    by_nonce: HashMap<Nonce, B256>,
    odds: SwapOdds,
    /// How many heads there have been.
    heads: u64,
}

/// A sender, a nonce, and whether the transaction is signed: an unsigned one from a feed must not
/// displace a signed one.
type Nonce = (Address, u64, bool);

#[derive(Debug)]
struct Entry {
    job: Job,
    state: State,
    /// From 0 to 1. The highest runs first, and the lowest makes room.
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
    /// The count of heads when this run began.
    heads: u64,
    has_run: bool,
}

/// What a run has shown of a target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Pays,
    /// It moves a pool, but nothing pays behind it on this head.
    Unpaid,
    /// It cannot run on this head, or the node failed. It is tried again on the next.
    NotReady,
    /// It moves no pool, for this cause.
    Useless(&'static str),
    /// It is no longer pending, for this cause.
    Over(&'static str),
    /// A new head came first.
    Interrupted,
}

impl Queue {
    /// Says whether the target was queued.
    pub(super) fn add(&mut self, target: Pending) -> bool {
        let (hash, nonce) = (target.hash, nonce(&target));
        if self.entries.contains_key(&hash) {
            monitor::targets_dropped("repeated", 1);
            return false;
        }
        // A swap is usually cancelled by a plain transfer, so this comes before the filter.
        if let Some(&older) = self.by_nonce.get(&nonce) {
            self.remove(&older, "replaced");
        }
        let Some(rank) = self.odds.of(&target) else {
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

    /// The waiting target of the highest rank that can pay this base fee. Of equals, the newest.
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
            self.odds.learn(target, !matches!(verdict, Verdict::Useless(_)));
        }
        let odds = self.odds.of(target).unwrap_or_default();
        let Some(entry) = self.entries.get_mut(&target.hash) else { return };
        // A target that did not pay ranks below new calls of the same function.
        entry.rank = match verdict {
            Verdict::Useless(cause) | Verdict::Over(cause) => {
                return self.remove(&target.hash, cause);
            }
            Verdict::Pays => RANK_OF_PAYING,
            Verdict::Unpaid => odds / 2.0,
            Verdict::NotReady => odds / 4.0,
            Verdict::Interrupted => entry.rank,
        };
        entry.state = if job.heads == self.heads { State::Parked } else { State::Waiting };
        if verdict != Verdict::Interrupted {
            entry.job.has_run = true;
            // Before it runs a signed target again, the worker checks that the node still has it.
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

    fn run(queue: &mut Queue, verdict: Verdict) -> Option<usize> {
        let job = queue.take(10)?;
        queue.finish(&job, verdict);
        Some(U256::from_be_bytes(job.target.hash.0).to())
    }

    #[test]
    fn a_flood_of_what_moves_nothing_never_crowds_out_a_router() {
        let mut queue = Queue::default();
        for (number, verdict) in [(1, Verdict::Pays), (2, Verdict::Useless("no_swap"))] {
            queue.add(target(number, number as u8));
            run(&mut queue, verdict);
        }
        queue.add(target(3, 1));
        (4..5000).for_each(|number| _ = queue.add(target(number, 2 + (number % 200) as u8)));
        assert_eq!((queue.entries.len(), queue.by_nonce.len()), (MOST_TARGETS, MOST_TARGETS));
        assert_eq!(run(&mut queue, Verdict::Unpaid), Some(3));
        queue.turn_to_head(std::iter::empty());
        assert_eq!(run(&mut queue, Verdict::Pays), Some(1));
        (0..2).for_each(|_| queue.turn_to_head(std::iter::empty()));
        assert_eq!(queue.entries.len(), 2, "those that never ran are stale");
    }

    #[test]
    fn a_target_runs_once_a_head_until_it_is_mined_replaced_or_unheard_of() {
        let mut queue = Queue::default();
        (1..=3).for_each(|number| _ = queue.add(target(number, 1)));
        assert!(queue.take(11).is_none(), "none can pay that base fee");
        let run_all = |queue: &mut Queue| std::iter::from_fn(|| run(queue, Verdict::Pays)).count();
        assert_eq!(run_all(&mut queue), 3);
        let mut cancellation = Pending { sender: target(2, 1).sender, ..target(9, 1) };
        cancellation.call.gas = Some(21_000);
        assert!(!queue.add(cancellation) && !queue.add(target(3, 1)));
        queue.turn_to_head([target(1, 1).hash].into_iter());
        for _ in 0..MOST_HEADS_UNSEEN {
            assert_eq!(run_all(&mut queue), 1);
            queue.turn_to_head(std::iter::empty());
        }
        assert!(queue.entries.is_empty() && queue.by_nonce.is_empty());
    }
}
