//! What shared code asks of a venue.

use alloy::primitives::{Address, B256, Log, U256};
use futures::future::BoxFuture;
use walras_pools::{Pool, PoolError, PoolState};

use super::logs::LogError;
use super::ticks::Ticks;
use crate::read::Calls;
use crate::settings::TokenFilter;

/// How the pools of one entry of `[[venues]]` are found.
pub(crate) trait FactoryAdapter: Send + Sync {
    /// The venue's name for people.
    fn name(&self) -> &'static str;

    /// A setting of its own that is impossible, and why.
    fn mistake(&self) -> Option<(&'static str, &'static str)>;

    /// The contracts that it needs beside its factory: a name, a setting and an address for each.
    fn contracts(&self) -> Vec<(&'static str, &'static str, Address)> {
        Vec::new()
    }

    /// The pool that a log of the factory announces, with those of its tokens that the log names.
    fn created(&self, log: &Log) -> Option<(Address, Vec<Address>)>;

    /// Whether the factory says that it made this pool.
    fn has_made<'a>(&'a self, calls: &'a Calls, pool: Address) -> Asking<'a, bool>;

    /// What the factory can be asked, where there are no logs.
    fn index(&self) -> PoolIndex {
        PoolIndex::None
    }

    /// The pools of two tokens, or zeros, if it has an index.
    fn lookup<'a>(&'a self, _: &'a Calls, _tokens: [Address; 2]) -> Asking<'a, Vec<Address>> {
        Box::pin(async { None })
    }

    /// How many pools it has made, and up to `most` from one on, if it has a [`PoolIndex::List`].
    fn list<'a>(&'a self, _: &'a Calls, _from: u64, _most: u64) -> Asking<'a, (u64, Vec<Address>)> {
        Box::pin(async { None })
    }
}

/// A contract's answer, which is `None` if a call fails.
pub(crate) type Asking<'a, T> = BoxFuture<'a, Option<T>>;

/// What a factory remembers of its pools.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PoolIndex {
    None,
    /// Those of any two tokens.
    Pairs,
    /// That, and a list of them all.
    List,
}

/// How one kind of pool is read and followed. Its value is what must be known to read a pool and
/// cannot be asked of the pool itself; checkpoints store it.
pub(crate) trait PoolAdapter: Copy {
    type State;

    /// The logs in which a factory announces a pool.
    const CREATION_TOPICS: &'static [B256];
    /// The logs that can change a pool.
    const CHANGE_TOPICS: &'static [B256];

    /// `None` if the state does not say enough to read the pool again.
    fn of(state: &Self::State) -> Option<Self>;

    /// `None` if there is no such pool, or the filter refuses its tokens.
    async fn read(
        self,
        calls: &Calls,
        pool: Address,
        ticks: Ticks,
        filter: &TokenFilter,
    ) -> Option<Reading>;

    /// Completes a state that has been read, once its tokens are known.
    fn set_decimals(_: &mut Self::State, _decimals: impl Iterator<Item = Option<u8>>) {}

    /// Whether only the getters can tell what a log that concerns the pool has done to it.
    fn must_read_after(self, _: &Log) -> bool {
        false
    }

    /// Applies a log of the pool's own contract.
    fn apply(state: &mut Self::State, log: &Log) -> Result<(), LogError>;

    /// The swap that a log about the pool tells of, given the state before it.
    fn swapped(_: &Self::State, tokens: &[Address], _: &Log) -> Option<Swapped>;

    /// The contract that holds many pools, this one among them, and writes their logs.
    fn singleton(self) -> Option<Address> {
        None
    }

    /// Whom a log of that contract concerns.
    fn subject(self, _: &Log) -> Option<LogSubject> {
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
    /// There is no such pool at this block, or none that may be traded.
    Absent,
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
