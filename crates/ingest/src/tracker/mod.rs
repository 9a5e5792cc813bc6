//! The state of every tracked pool, moved by logs and by readings. No I/O.

mod effect;
mod journal;
mod liquidity;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, B256, Log};
use alloy::rpc::types::Header;
use tracing::warn;
use walras_pools::{Market, MarketUpdate, Pool, Token};

pub use self::effect::{Effect, LoggedSwap};
pub(crate) use self::journal::Census;
use self::journal::{JournaledPools, Tracked};
use self::liquidity::Threshold;
use crate::read::BlockLogs;
use crate::scope::Scope;
use crate::settings::{TickWindow, TokenFilter};
use crate::venues::{self, LogError, LogSubject, PoolKind, Reading, Reason, Ticks, Venue};

/// Turns each block's logs into the pools that it changed.
#[derive(Debug)]
pub struct Tracker {
    pools: JournaledPools,
    venues: Vec<Venue>,
    /// The kind of each venue's pools.
    kinds: Vec<PoolKind>,
    /// The contracts that write the logs of many pools, and the kind of those.
    singletons: Vec<(Address, PoolKind)>,
    /// Pools to read again after this block, since its logs may not tell all of their changes.
    unsure: Vec<Address>,
    filter: TokenFilter,
    window: TickWindow,
    threshold: Option<Threshold>,
    /// Pools to be read with their ticks, each with a range that those must cover.
    to_read_whole: BTreeMap<Address, Option<[i32; 2]>>,
    tokens: AddressMap<Token>,
    new_tokens: Vec<Token>,
}

impl Tracker {
    /// Tracks the pools of a market.
    pub fn new(market: &Market, venues: &[Venue]) -> Self {
        Self {
            pools: JournaledPools::new(market.pools().cloned()),
            venues: venues.to_vec(),
            kinds: venues.iter().map(Venue::kind).collect(),
            singletons: singletons(venues),
            unsure: Vec::new(),
            filter: TokenFilter::default(),
            window: TickWindow::Auto,
            threshold: None,
            to_read_whole: BTreeMap::new(),
            tokens: market.tokens().iter().map(|token| (token.address, token.clone())).collect(),
            new_tokens: Vec::new(),
        }
    }

    /// One block, and what it has changed.
    pub fn apply(&mut self, header: &Header, logs: &[Log]) -> MarketUpdate {
        self.pools.open_block(header.timestamp);
        logs.iter().for_each(|log| self.read(log, &mut Effect::default(), &mut Vec::new()));
        self.unsure.clear();
        self.take_update(header.number)
    }

    /// A tracker that keeps to the settings, and can undo this many blocks.
    pub(crate) fn within(scope: &Scope, market: &Market, journal_blocks: usize) -> Self {
        let mut tracker = Self::new(market, &scope.venues);
        tracker.pools.keep(journal_blocks);
        tracker.filter = scope.tokens.clone();
        tracker.window = scope.tick_window;
        tracker.threshold = Threshold::new(scope.wrapped_native, scope.min_liquidity);
        // A checkpoint can be taken before a window has caught up with its price.
        for pool in market.pools() {
            if let Some(state) = pool.state.concentrated()
                && venues::is_near_edge(state)
            {
                tracker.to_read_whole.insert(pool.address, state.tick_range);
            }
        }
        tracker
    }

    /// What a transaction with these logs would do to a market, which stays as it is.
    pub(crate) fn foresee(market: &Market, venues: &[Venue], hash: B256, logs: &[Log]) -> Effect {
        let singletons = singletons(venues);
        let named = logs.iter().filter_map(|log| match subject(&singletons, log)? {
            LogSubject::Pool(pool) => market.pool(&pool).cloned(),
            LogSubject::EveryPool => None,
        });
        let mut few = Market::new(market.chain_id(), None, market.wrapped_native());
        few.apply(&MarketUpdate { pools: named.collect(), ..MarketUpdate::default() });
        Self::new(&few, venues).transact(hash, logs)
    }

    /// Applies the next block's logs, which must be in order and may be of any contract. A pool that
    /// one of its logs does not fit is withheld until it has been read again.
    pub(crate) fn advance(&mut self, block: &BlockLogs) -> Vec<Effect> {
        self.pools.open_block(block.header.timestamp);
        let transactions = block.logs.chunk_by(|a, b| a.transaction_hash == b.transaction_hash);
        let effects = transactions.map(|logs| {
            let hash = logs[0].transaction_hash.unwrap_or_default();
            self.transact(hash, logs.iter().map(|log| &log.inner))
        });
        let effects = effects.filter(|effect| *effect != Effect::new(effect.hash)).collect();
        self.unsure.extend(self.pools.drifting());
        for pool in std::mem::take(&mut self.unsure) {
            self.read_again(pool);
        }
        effects
    }

    /// Marks a pool as unread. If it is in the market it stays there, even if it has become thin.
    fn read_again(&mut self, pool: Address) {
        if self.pools.traded(&pool).is_some() {
            self.to_read_whole.entry(pool).or_default();
        }
        self.pools.unread(pool);
    }

    fn transact<'a>(&mut self, hash: B256, logs: impl IntoIterator<Item = &'a Log>) -> Effect {
        let (mut effect, mut before) = (Effect::new(hash), Vec::new());
        logs.into_iter().for_each(|log| self.read(log, &mut effect, &mut before));
        before.sort_by_key(|pool| pool.address);
        before.dedup_by_key(|pool| pool.address);
        for old in before {
            match self.pools.traded(&old.address) {
                Some(new) => effect.pools.extend((*new != old).then(|| new.clone())),
                None => effect.lost.push(old.address),
            }
        }
        effect
    }

    /// Applies one log. Adds its swap to `effect`, and its pools, as they were, to `before`.
    fn read(&mut self, log: &Log, effect: &mut Effect, before: &mut Vec<Arc<Pool>>) {
        if venues::CREATION_TOPICS.contains(&venues::topic(log)) {
            if let Some((pool, kind)) = self.created(log) {
                self.pools.set(pool, Some(Tracked::Unread(kind.into())));
            }
            return;
        }
        match subject(&self.singletons, log) {
            Some(LogSubject::Pool(pool)) => {
                before.extend(self.pools.traded(&pool).cloned());
                self.change(pool, log, &mut effect.swaps);
            }
            Some(LogSubject::EveryPool) => {
                let holder = |pool: &Pool| PoolKind::of(pool)?.singleton();
                before.extend(self.traded().filter(|it| holder(it) == Some(log.address)).cloned());
                self.pools.unread_singleton(log.address);
            }
            None => {}
        }
    }

    fn change(&mut self, address: Address, log: &Log, swaps: &mut Vec<LoggedSwap>) {
        let Some(kind) = self.pools.kind(&address) else {
            let sighted = self.kinds.iter().find_map(|kind| kind.sighted(log));
            if let Some(kind) = sighted.filter(|_| !self.pools.knows(&address)) {
                self.pools.set(address, Some(Tracked::Unread(kind.into())));
            }
            return;
        };
        if kind.must_read_after(log) {
            return self.read_again(address);
        }
        let Some((pool, is_traded)) = self.pools.pool_mut(address) else { return };
        let swap = venues::swapped(pool, log);
        swaps.extend(swap.map(|(tokens, amounts)| LoggedSwap { pool: address, tokens, amounts }));
        match venues::apply(pool, log) {
            Ok(()) => self.unsure.extend((is_traded && kind.hides_changes()).then_some(address)),
            Err(LogError::Unforeseen) => return self.read_again(address),
            Err(error) => {
                warn!(pool = %address, "withholding a pool that one of its logs does not fit: {error}");
                return self.pools.doubt(address);
            }
        }
        let is_deep = self.threshold.as_mut().is_some_and(|threshold| threshold.admits(pool));
        match pool.state.concentrated() {
            Some(state) if is_traded && venues::is_near_edge(state) => {
                self.to_read_whole.entry(address).or_insert(state.tick_range);
            }
            _ if is_deep && !is_traded => _ = self.to_read_whole.entry(address).or_default(),
            _ => {}
        }
    }

    /// The pool that a log announces, if a configured factory wrote it and its tokens are allowed.
    pub(crate) fn created(&self, log: &Log) -> Option<(Address, PoolKind)> {
        let venue = self.venues.iter().find(|venue| venue.factory() == log.address)?;
        let (pool, kind, tokens) = venue.adapter().created(log)?;
        self.filter.admits(&tokens).then_some((pool, kind))
    }

    /// Notes a pool that was made at or before the current block.
    pub(crate) fn discover(&mut self, pool: Address, kind: PoolKind) {
        self.pools.discover(pool, kind);
    }

    /// Takes a pool out of the market until it has been read again.
    pub(crate) fn withhold(&mut self, pool: Address) {
        self.pools.doubt(pool);
    }

    /// Asks for a pool's ticks over this range at least.
    pub(crate) fn cover(&mut self, pool: Address, range: [i32; 2]) {
        self.to_read_whole.insert(pool, Some(range));
    }

    /// Forgets every state, but not which pools there are.
    pub(crate) fn withhold_all(&mut self) {
        self.pools.doubt_all();
    }

    /// How many blocks [`Tracker::undo`] can take back.
    pub(crate) fn undoable(&self) -> usize {
        self.pools.undoable()
    }

    pub(crate) fn undo(&mut self) {
        self.pools.undo();
    }

    /// Up to `most` of the pools that are waiting to be read.
    pub(crate) fn wanted(&mut self, most: usize) -> Vec<(Address, PoolKind, Ticks)> {
        if let Some(threshold) = &mut self.threshold
            && self.pools.unread_pools().next().is_none()
        {
            for pool in threshold.reconsider(&self.pools) {
                self.to_read_whole.entry(pool).or_default();
            }
        }
        self.to_read_whole.retain(|pool, _| self.pools.kind(pool).is_some());
        let first =
            if self.threshold.is_some() { Ticks::None } else { Ticks::Around(self.window, None) };
        let unread =
            self.pools.unread_pools().filter(|pool| !self.to_read_whole.contains_key(pool));
        let to_read_whole = self
            .to_read_whole
            .iter()
            .map(|(&pool, &cover)| (pool, Ticks::Around(self.window, cover)));
        let wanted = unread.map(|pool| (pool, first)).chain(to_read_whole).take(most);
        wanted.filter_map(|(pool, ticks)| Some((pool, self.pools.kind(&pool)?, ticks))).collect()
    }

    /// Takes in what the getters said, at the current block, of pools that were wanted.
    pub(crate) fn record(
        &mut self,
        wanted: Vec<(Address, PoolKind, Ticks)>,
        readings: Vec<Reading>,
        tokens: Vec<Token>,
    ) {
        for ((address, kind, ticks), reading) in wanted.into_iter().zip(readings) {
            self.to_read_whole.remove(&address);
            let entry = match reading {
                Reading::Absent => None,
                Reading::Foreign => Some(Tracked::Foreign),
                Reading::LeftOut(reason) => Some(Tracked::LeftOut { kind: kind.into(), reason }),
                Reading::Paused { until } => Some(Tracked::Paused { kind: kind.into(), until }),
                Reading::Pool(pool) if ticks != Ticks::None => Some(Tracked::Traded(pool.into())),
                Reading::Pool(pool) => {
                    if self.threshold.as_mut().is_some_and(|threshold| threshold.admits(&pool)) {
                        self.to_read_whole.insert(address, None);
                    }
                    Some(Tracked::Thin(pool.into()))
                }
            };
            self.pools.set(address, entry);
        }
        self.name_tokens(tokens);
    }

    /// The next update holds those of these tokens that are new.
    pub(crate) fn name_tokens(&mut self, tokens: Vec<Token>) {
        for token in tokens {
            if self.tokens.insert(token.address, token.clone()).as_ref() != Some(&token) {
                self.new_tokens.push(token);
            }
        }
    }

    /// What has changed since this was last called.
    pub(crate) fn take_update(&mut self, block: u64) -> MarketUpdate {
        let (pools, removed) = self.pools.take_changes();
        MarketUpdate { block, tokens: std::mem::take(&mut self.new_tokens), pools, removed }
    }

    /// The pools that may be traded and their tokens, both in order of address.
    pub(crate) fn market(&self, scope: &Scope, block: u64) -> Market {
        let mut pools: Vec<_> = self.traded().cloned().collect();
        pools.sort_unstable_by_key(|pool| pool.address);
        let mut held: Vec<_> = pools.iter().flat_map(|pool| &pool.tokens).collect();
        held.push(&scope.wrapped_native);
        held.sort_unstable();
        held.dedup();
        let tokens = held.into_iter().filter_map(|token| self.tokens.get(token)).cloned().collect();
        let mut market = Market::new(scope.chain_id, Some(block), scope.wrapped_native);
        market.apply(&MarketUpdate { block, tokens, pools, removed: Vec::new() });
        market
    }

    /// Makes a later update name any token that [`Tracker::market`] left out, once a pool holds it.
    pub(crate) fn handed_over(&mut self, market: &Market) {
        self.pools.take_changes();
        self.new_tokens = Vec::new();
        self.tokens.retain(|address, _| market.token(address).is_some());
    }

    pub(crate) fn traded(&self) -> impl Iterator<Item = &Arc<Pool>> {
        self.pools.pools().filter_map(|(pool, is_traded)| is_traded.then_some(pool))
    }

    pub(crate) fn pool(&self, address: &Address) -> Option<&Arc<Pool>> {
        self.pools.traded(address)
    }

    /// Every pool of which the state is known, thin ones included.
    pub(crate) fn known(&self) -> impl Iterator<Item = &Arc<Pool>> {
        self.pools.pools().map(|(pool, _)| pool)
    }

    /// The pools that are tracked but not in the market.
    pub(crate) fn idle(&self) -> impl Iterator<Item = (Address, PoolKind)> {
        self.pools.idle()
    }

    /// How many pools are left out for each reason that has come up.
    pub(crate) fn left_out(&self) -> impl Iterator<Item = (Reason, usize)> {
        self.pools.left_out()
    }

    pub(crate) fn census(&self) -> Census {
        self.pools.census()
    }
}

fn singletons(venues: &[Venue]) -> Vec<(Address, PoolKind)> {
    venues.iter().map(Venue::kind).filter_map(|kind| Some((kind.singleton()?, kind))).collect()
}

/// Whom a log concerns. It goes by the contract that wrote it, which nobody can fake.
fn subject(singletons: &[(Address, PoolKind)], log: &Log) -> Option<LogSubject> {
    match singletons.iter().find(|(at, _)| *at == log.address) {
        Some((_, kind)) => kind.subject(log),
        None => Some(LogSubject::Pool(log.address)),
    }
}
