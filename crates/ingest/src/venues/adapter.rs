//! What shared code asks of a venue.

use alloy::primitives::{Address, B256, Log, U256};
use futures::future::BoxFuture;
use walras_pools::{Pool, PoolError, PoolState};

use super::logs::LogError;
use super::ticks::Ticks;
use crate::read::Calls;
use crate::settings::TokenFilter;

/// How the pools of one entry of `[[venues]]` are found. `K` is the enum of every [`PoolAdapter`].
pub(crate) trait FactoryAdapter<K>: Send + Sync {
    /// The venue's name for people.
    fn name(&self) -> &'static str;

    /// What `doctor` calls the contract that the `factory` setting names.
    fn factory_name(&self) -> String {
        format!("a {} factory", self.name())
    }

    /// How to read one of its pools of which only the address is known.
    fn kind(&self) -> K;

    /// The name of one of the venue's settings whose value is impossible, and the reason.
    fn mistake(&self) -> Option<(&'static str, &'static str)> {
        None
    }

    /// The contracts that it needs beside its factory: a name, a setting and an address for each.
    fn contracts(&self) -> Vec<(&'static str, &'static str, Address)> {
        Vec::new()
    }

    /// The pools that its own settings name.
    fn listed(&self) -> Vec<(Address, K)> {
        Vec::new()
    }

    /// The pool that a log of the factory announces, with those of its tokens that the log names.
    fn created(&self, _: &Log) -> Option<(Address, K, Vec<Address>)> {
        None
    }

    /// Whether the factory says that it made this pool.
    fn has_made<'a>(&'a self, _: &'a Calls, _pool: Address) -> Asking<'a, bool> {
        Box::pin(async { None })
    }

    /// What the factory can be asked, where there are no logs.
    fn index(&self) -> PoolIndex {
        PoolIndex::default()
    }

    /// The pools of two tokens, if the index [has pairs](PoolIndex::has_pairs). A zero address is no pool.
    fn lookup<'a>(
        &'a self,
        _: &'a Calls,
        _tokens: [Address; 2],
        _native: Address,
    ) -> Asking<'a, Vec<(Address, K)>> {
        Box::pin(async { None })
    }

    /// How many pools the factory has made, and up to `most` of them from index `from` on, if the
    /// index [has a list](PoolIndex::has_list).
    fn list<'a>(&'a self, _: &'a Calls, _from: u64, _most: u64) -> Asking<'a, (u64, Vec<Address>)> {
        Box::pin(async { None })
    }
}

/// A contract's answer, which is `None` if a call fails.
pub(crate) type Asking<'a, T> = BoxFuture<'a, Option<T>>;

/// What a factory remembers of its pools.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct PoolIndex {
    /// Whether it can be asked for the pools of two tokens.
    pub(crate) has_pairs: bool,
    /// Whether it can be asked for its pools one by one.
    pub(crate) has_list: bool,
    /// Whether those calls can miss pools that its logs show.
    pub(crate) is_partial: bool,
    /// Whether its logs name no pool, so that calls are the only way to find one.
    pub(crate) lacks_logs: bool,
}

/// What holds for every pool that is read at one block.
#[derive(Clone, Copy)]
pub(crate) struct ReadContext<'a> {
    pub(crate) calls: &'a Calls,
    pub(crate) filter: &'a TokenFilter,
    pub(crate) wrapped_native: Address,
    /// The time of the next block, for which [timed](PoolAdapter::IS_TIMED) pools are read.
    pub(crate) next_time: u64,
}

/// How one kind of pool is read and followed. Its value is what must be known to read a pool and
/// cannot be asked of the pool itself; checkpoints store it.
pub(crate) trait PoolAdapter: Copy {
    type State;

    /// The logs in which a factory announces a pool.
    const CREATION_TOPICS: &'static [B256];
    /// The logs that can change a pool.
    const CHANGE_TOPICS: &'static [B256];

    /// Whether what a pool pays can depend on the time.
    const IS_TIMED: bool = false;
    /// Whether a log can hide part of a change, so that the pool is read after each block with one.
    const HIDES_CHANGES: bool = false;

    /// `None` if the state does not say enough to read the pool again.
    fn of(state: &Self::State, tokens: &[Address]) -> Option<Self>;

    /// `None` if there is no such pool, or the filter refuses its tokens.
    async fn read(self, context: ReadContext<'_>, pool: Address, ticks: Ticks) -> Option<Reading>;

    /// Whether the pool changes with no log, so that it must be read at every block.
    fn drifts(_: &Self::State) -> bool {
        false
    }

    /// How to read a pool that is not tracked, if this log about it suggests that it is the venue's.
    fn sighted(&self, _: &Log) -> Option<Self> {
        None
    }

    /// Completes a state that has been read, once its tokens are known.
    fn set_decimals(_: &mut Self::State, _decimals: impl Iterator<Item = Option<u8>>) {}

    /// Whether only the getters can tell what a log that concerns the pool has done to it.
    fn must_read_after(&self, _: &Log) -> bool {
        false
    }

    /// Applies a log of the pool's own contract.
    fn apply(_: &mut Self::State, _: &Log) -> Result<(), LogError> {
        Ok(())
    }

    /// The swap that a log about the pool tells of, given the state before it.
    fn swapped(_: &Self::State, tokens: &[Address], _: &Log) -> Option<Swapped>;

    /// The contract that holds many pools, this one among them, and writes their logs.
    fn singleton(&self) -> Option<Address> {
        None
    }

    /// Whom a log of that contract concerns.
    fn subject(&self, _: &Log) -> Option<LogSubject> {
        None
    }

    /// Applies a singleton's log that names the pool. It may be another venue's: some will register
    /// any contract as a pool.
    fn apply_singletons(_: &mut Self::State, _tokens: &[Address], _: &Log) -> Result<(), LogError> {
        Ok(())
    }

    /// Each token's amount and weight in a weighted pool that is as deep at this price.
    fn depths(state: &Self::State) -> Vec<(f64, f64)>;
}

/// The tokens paid to a pool and taken from it, and the amounts of each.
pub(crate) type Swapped = ([Address; 2], [U256; 2]);

/// Whom a singleton's log concerns.
pub(crate) enum LogSubject {
    Pool(Address),
    /// All its pools, which must be read again.
    EveryPool,
}

/// What a pool's getters say.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    Pool(Box<Pool>),
    /// It refuses swaps until it is unpaused, or at the latest until this time.
    Paused {
        until: u64,
    },
    /// It is the venue's, but cannot be quoted exactly.
    LeftOut(Reason),
    /// It is not the venue's, or the filter refuses it. That is remembered, or each of its logs would
    /// have it read again.
    Foreign,
    /// There is no such pool at this block, or none that may be traded.
    Absent,
}

/// Why pools are left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Reason {
    /// The label in the metrics.
    pub(crate) label: &'static str,
    /// The words that follow a count in the log.
    pub(crate) words: &'static str,
}

impl Reading {
    pub(super) fn new(address: Address, tokens: Vec<Address>, state: impl Into<PoolState>) -> Self {
        Pool::new(address, tokens, state)
            .map(Box::new)
            .map_or_else(|error| Self::impossible(address, &error), Self::Pool)
    }

    pub(crate) fn impossible(pool: Address, error: &PoolError) -> Self {
        tracing::warn!(%pool, "leaving out a pool whose state is impossible: {error}");
        Self::Absent
    }
}

/// The [depths](PoolAdapter::depths) of a stable pool, whose tokens are worth about their rates.
pub(super) fn pegged_depths(balances: &[u128], rates: &[u128]) -> Vec<(f64, f64)> {
    let sides = balances.iter().zip(rates).map(|(&held, &rate)| (held as f64, rate as f64));
    sides.map(|(held, rate)| (held, held.max(1.0) * rate)).collect()
}
