//! Pools by address, with a journal that can take whole blocks back.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use alloy::primitives::Address;
use alloy::primitives::map::AddressMap;
use walras_pools::Pool;

use crate::venues::{self, PoolKind, Reason};

/// What is known of a pool.
#[derive(Debug, Clone)]
pub(super) enum Tracked {
    /// Exact, and in the market.
    Traded(Arc<Pool>),
    /// Below the minimum liquidity: its price is followed, but not its ticks.
    Thin(Arc<Pool>),
    /// New, or in doubt. Its logs are ignored until it has been read.
    Unread(Box<PoolKind>),
    Paused {
        kind: Box<PoolKind>,
        until: u64,
    },
    /// Its venue's, but not of a design that can be quoted.
    LeftOut {
        kind: Box<PoolKind>,
        reason: Reason,
    },
    /// Not ours to track, whatever its logs suggest.
    Foreign,
}

/// How many pools are in each state.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Census {
    pub(crate) traded: usize,
    pub(crate) thin: usize,
    pub(crate) unread: usize,
    pub(crate) paused: usize,
}

#[derive(Debug, Default)]
pub(super) struct JournaledPools {
    entries: AddressMap<Tracked>,
    /// Indices of the entries, which only [`JournaledPools::put`] writes.
    unread: BTreeSet<Address>,
    paused: BTreeMap<Address, u64>,
    thin: usize,
    foreign: usize,
    left_out: BTreeMap<Reason, usize>,
    /// The traded pools that change with no log.
    drifting: BTreeSet<Address>,
    /// For each recent block, the entries that it changed, as they were before it.
    journal: VecDeque<AddressMap<Option<Tracked>>>,
    journal_blocks: usize,
    /// For each entry touched since the last update, the pool that the market had then.
    published: BTreeMap<Address, Option<Arc<Pool>>>,
}

impl Tracked {
    fn kind(&self) -> Option<PoolKind> {
        match self {
            Self::Traded(pool) | Self::Thin(pool) => PoolKind::of(pool),
            Self::Unread(kind) | Self::Paused { kind, .. } | Self::LeftOut { kind, .. } => {
                Some(**kind)
            }
            Self::Foreign => None,
        }
    }

    fn unread(&self) -> Option<Self> {
        self.kind().map(|kind| Self::Unread(kind.into()))
    }
}

impl JournaledPools {
    pub(super) fn new(traded: impl Iterator<Item = Arc<Pool>>) -> Self {
        let mut pools = Self::default();
        for pool in traded {
            pools.drifting.extend(venues::drifts(&pool).then_some(pool.address));
            pools.entries.insert(pool.address, Tracked::Traded(pool));
        }
        pools
    }

    pub(super) fn keep(&mut self, journal_blocks: usize) {
        self.journal_blocks = journal_blocks;
    }

    /// Whatever changes from now on belongs to a new block, of this time.
    pub(super) fn open_block(&mut self, timestamp: u64) {
        self.journal.push_back(AddressMap::default());
        if self.journal.len() > self.journal_blocks {
            self.journal.pop_front();
        }
        // A pause runs out with no log.
        let expired = self.paused.iter().filter(|&(_, &until)| until < timestamp);
        for pool in expired.map(|(&pool, _)| pool).collect::<Vec<_>>() {
            self.unread(pool);
        }
    }

    pub(super) fn undoable(&self) -> usize {
        self.journal.len()
    }

    pub(super) fn undo(&mut self) {
        for (address, before) in self.journal.pop_back().unwrap_or_default() {
            self.put(address, before);
        }
    }

    pub(super) fn set(&mut self, address: Address, entry: Option<Tracked>) {
        self.remember(address);
        self.put(address, entry);
    }

    /// A pool to change in place, and whether it is traded.
    pub(super) fn pool_mut(&mut self, address: Address) -> Option<(&mut Pool, bool)> {
        if !matches!(self.entries.get(&address)?, Tracked::Traded(_) | Tracked::Thin(_)) {
            return None;
        }
        self.remember(address);
        self.touch(address);
        match self.entries.get_mut(&address)? {
            Tracked::Traded(pool) => Some((Arc::make_mut(pool), true)),
            Tracked::Thin(pool) => Some((Arc::make_mut(pool), false)),
            _ => None,
        }
    }

    /// The pool may be older than any block in the journal, so no undo removes it.
    pub(super) fn discover(&mut self, address: Address, kind: PoolKind) {
        // One that was only seen in a log may lack what is now known of it.
        let is_unread = |entry: Option<&Tracked>| {
            matches!(
                entry,
                None | Some(Tracked::Unread(_) | Tracked::LeftOut { .. } | Tracked::Foreign)
            )
        };
        let entry = Some(Tracked::Unread(kind.into()));
        if self.entries.contains_key(&address) {
            let earlier = self.journal.iter_mut().filter_map(|block| block.get_mut(&address));
            earlier
                .filter(|before| is_unread(before.as_ref()))
                .for_each(|before| before.clone_from(&entry));
        }
        if is_unread(self.entries.get(&address)) {
            self.put(address, entry);
        }
    }

    /// This block has changed the pool in a way that only its getters can tell.
    pub(super) fn unread(&mut self, address: Address) {
        if let Some(entry) = self.entries.get(&address) {
            self.set(address, entry.unread());
        }
    }

    pub(super) fn unread_singleton(&mut self, singleton: Address) {
        let is_held =
            |entry: &Tracked| entry.kind().and_then(|kind| kind.singleton()) == Some(singleton);
        let held = self.entries.iter().filter(|(_, entry)| is_held(entry));
        for pool in held.map(|(&pool, _)| pool).collect::<Vec<_>>() {
            self.unread(pool);
        }
    }

    /// The pool has been wrong since nobody knows when, so no undo may bring an old state back.
    pub(super) fn doubt(&mut self, address: Address) {
        self.unread(address);
        for before in self.journal.iter_mut().filter_map(|block| block.get_mut(&address)) {
            *before = before.as_ref().and_then(Tracked::unread);
        }
    }

    pub(super) fn doubt_all(&mut self) {
        self.journal.clear();
        for pool in self.entries.keys().copied().collect::<Vec<_>>() {
            self.unread(pool);
        }
    }

    /// The pools that differ from the last update's, and those that have left the market.
    pub(super) fn take_changes(&mut self) -> (Vec<Arc<Pool>>, Vec<Address>) {
        let (mut changed, mut removed) = (Vec::new(), Vec::new());
        for (address, before) in std::mem::take(&mut self.published) {
            match self.traded(&address) {
                now if now == before.as_ref() => {}
                Some(pool) => changed.push(pool.clone()),
                None => removed.push(address),
            }
        }
        (changed, removed)
    }

    pub(super) fn traded(&self, address: &Address) -> Option<&Arc<Pool>> {
        match self.entries.get(address)? {
            Tracked::Traded(pool) => Some(pool),
            _ => None,
        }
    }

    pub(super) fn knows(&self, address: &Address) -> bool {
        self.entries.contains_key(address)
    }

    pub(super) fn drifting(&self) -> impl Iterator<Item = Address> {
        self.drifting.iter().copied()
    }

    pub(super) fn left_out(&self) -> impl Iterator<Item = (Reason, usize)> {
        self.left_out.iter().map(|(&reason, &count)| (reason, count))
    }

    pub(super) fn kind(&self, address: &Address) -> Option<PoolKind> {
        self.entries.get(address)?.kind()
    }

    /// Every pool whose state is known, and whether it is traded.
    pub(super) fn pools(&self) -> impl Iterator<Item = (&Arc<Pool>, bool)> {
        self.entries.values().filter_map(|entry| match entry {
            Tracked::Traded(pool) => Some((pool, true)),
            Tracked::Thin(pool) => Some((pool, false)),
            _ => None,
        })
    }

    pub(super) fn unread_pools(&self) -> impl Iterator<Item = Address> {
        self.unread.iter().copied()
    }

    pub(super) fn idle(&self) -> impl Iterator<Item = (Address, PoolKind)> {
        let idle = self.entries.iter().filter(|(_, entry)| !matches!(entry, Tracked::Traded(_)));
        idle.filter_map(|(&address, entry)| Some((address, entry.kind()?)))
    }

    pub(super) fn census(&self) -> Census {
        let (thin, unread, paused) = (self.thin, self.unread.len(), self.paused.len());
        let others = self.foreign + self.left_out.values().sum::<usize>();
        Census {
            traded: self.entries.len() - thin - unread - paused - others,
            thin,
            unread,
            paused,
        }
    }

    fn remember(&mut self, address: Address) {
        if let Some(block) = self.journal.back_mut() {
            block.entry(address).or_insert_with(|| self.entries.get(&address).cloned());
        }
    }

    fn touch(&mut self, address: Address) {
        if !self.published.contains_key(&address) {
            self.published.insert(address, self.traded(&address).cloned());
        }
    }

    fn put(&mut self, address: Address, entry: Option<Tracked>) {
        self.touch(address);
        match self.entries.remove(&address) {
            Some(Tracked::Thin(_)) => self.thin -= 1,
            Some(Tracked::Unread(_)) => _ = self.unread.remove(&address),
            Some(Tracked::Paused { .. }) => _ = self.paused.remove(&address),
            Some(Tracked::LeftOut { reason, .. }) => *self.left_out.entry(reason).or_default() -= 1,
            Some(Tracked::Foreign) => self.foreign -= 1,
            Some(Tracked::Traded(_)) => _ = self.drifting.remove(&address),
            None => {}
        }
        let Some(entry) = entry else { return };
        match entry {
            Tracked::Thin(_) => self.thin += 1,
            Tracked::Unread(_) => _ = self.unread.insert(address),
            Tracked::Paused { until, .. } => _ = self.paused.insert(address, until),
            Tracked::LeftOut { reason, .. } => *self.left_out.entry(reason).or_default() += 1,
            Tracked::Foreign => self.foreign += 1,
            Tracked::Traded(ref pool) => {
                self.drifting.extend(venues::drifts(pool).then_some(address))
            }
        }
        self.entries.insert(address, entry);
    }
}
