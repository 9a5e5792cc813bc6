//! A market of pools as a numbered network, kept up to date in place.

use std::collections::hash_map::Entry;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use alloy_primitives::map::{AddressSet, DefaultHashBuilder};
use alloy_primitives::{Address, U256};
use smallvec::SmallVec;
use walras_core::Network;
use walras_core::market::{AnyMarket, Product};
use walras_pools::Pool;

use crate::error::PlanError;
use crate::swap::Swap;
use crate::venues::{self, Model, Protocol};

/// Tokens and pools keep their numbers for good. A pool that is gone or excluded is an empty
/// market.
#[derive(Debug, Default)]
pub(crate) struct Graph {
    pub(crate) network: Network,
    tokens: Vec<Address>,
    token_numbers: Numbers,
    /// `None` once a pool has been removed.
    pools: Vec<Option<Arc<Pool>>>,
    pool_numbers: Numbers,
    /// For each token, every pool that has held it.
    touching: Vec<SmallVec<[u32; 4]>>,
    excluded: AddressSet,
}

type Numbers = std::collections::HashMap<Key, u32, DefaultHashBuilder>;

/// An address that hashes as two words, which is several times faster than as bytes.
#[derive(Debug, PartialEq, Eq)]
struct Key(Address);

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let [high @ .., a, b, c, d] = self.0.into_array();
        state.write_u128(u128::from_ne_bytes(high));
        state.write_u32(u32::from_ne_bytes([a, b, c, d]));
    }
}

pub(crate) type Tokens = SmallVec<[u32; 8]>;

/// A market that has been replaced.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Change {
    pub(crate) market: u32,
    /// Whether it may join tokens that it did not join before.
    pub(crate) is_new_link: bool,
}

impl Graph {
    pub(crate) fn with_capacity(tokens: usize, pools: usize) -> Self {
        let mut graph = Self::default();
        graph.token_numbers.reserve(tokens);
        graph.pool_numbers.reserve(pools);
        graph
    }

    pub(crate) fn add_token(&mut self, address: Address) -> u32 {
        *self.token_numbers.entry(Key(address)).or_insert_with(|| {
            self.tokens.push(address);
            self.touching.push(SmallVec::new());
            self.network.add_token()
        })
    }

    pub(crate) fn token_number(&self, address: &Address) -> Option<u32> {
        self.token_numbers.get(&Key(*address)).copied()
    }

    pub(crate) fn pool_number(&self, address: &Address) -> Option<u32> {
        self.pool_numbers.get(&Key(*address)).copied()
    }

    pub(crate) fn address(&self, token: u32) -> Address {
        self.tokens[token as usize]
    }

    pub(crate) fn touching(&self, token: u32) -> &[u32] {
        &self.touching[token as usize]
    }

    /// Whether a market is no dead end: two of its tokens are the profit token, or are in another
    /// market too.
    pub(crate) fn leads_on(&self, market: u32, root: u32) -> bool {
        let is_shared = |&&token: &&u32| token == root || self.touching(token).len() > 1;
        self.tokens(market).iter().filter(is_shared).count() > 1
    }

    /// The pool of a market that may be traded.
    pub(crate) fn pool(&self, market: u32) -> Option<&Pool> {
        self.pools[market as usize].as_deref().filter(|_| self.model(market).is_open())
    }

    /// That pool, with its protocol and its model.
    pub(crate) fn venue(&self, market: u32) -> Option<(&Pool, Protocol, &dyn Model)> {
        let pool = self.pool(market)?;
        venues::of(pool).map(|(protocol, model)| (pool, protocol, model))
    }

    /// A token's place among a pool's.
    pub(crate) fn position(&self, pool: &Pool, token: u32) -> usize {
        pool.position(&self.address(token)).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn tokens(&self, market: u32) -> &[u32] {
        self.entry(market).0
    }

    #[inline]
    pub(crate) fn model(&self, market: u32) -> &AnyMarket {
        self.entry(market).1
    }

    /// A market over these of its tokens, which must be in its own order.
    pub(crate) fn model_over(&self, market: u32, tokens: &[u32]) -> Option<AnyMarket> {
        let is_generous = self.venue(market).is_some_and(|(_, _, venue)| venue.is_generous());
        if tokens.len() == self.tokens(market).len() && !is_generous {
            return Some(self.model(market).clone());
        }
        self.model_of(self.pool(market)?, tokens)
    }

    /// As [`Graph::model_over`], for any state of a pool.
    pub(crate) fn model_of(&self, pool: &Pool, tokens: &[u32]) -> Option<AnyMarket> {
        let (_, venue) = venues::of(pool)?;
        if tokens.len() == pool.tokens.len() && !venue.is_generous() {
            return venue.convex();
        }
        let positions = tokens.iter().map(|&token| self.position(pool, token));
        venue.closest_over(&positions.collect::<SmallVec<[_; 8]>>())
    }

    /// As [`Graph::model_of`], but never paying less than the pool does.
    pub(crate) fn bounding_model_of(&self, pool: &Pool, tokens: &[u32]) -> Option<AnyMarket> {
        let positions = tokens.iter().map(|&token| self.position(pool, token));
        venues::of(pool)?.1.convex_over(&positions.collect::<SmallVec<[_; 8]>>())
    }

    /// The one swap that gives most of one token for all of `amount` of another.
    pub(crate) fn best_swap(&self, tokens: [u32; 2], amount: U256) -> Option<Swap> {
        let [sold, bought] = tokens.map(|token| self.address(token));
        let swap = |&market: &u32| {
            let is_direct = tokens.iter().all(|token| self.tokens(market).contains(token));
            let mut pool = self.pool(market).filter(|_| is_direct)?.clone();
            let swap = Swap::make(&mut pool, sold, bought, amount).ok()?;
            (swap.amount_in == amount && !swap.amount_out.is_zero()).then_some(swap)
        };
        self.touching(tokens[0]).iter().filter_map(swap).max_by_key(|swap| swap.amount_out)
    }

    #[inline]
    fn entry(&self, market: u32) -> (&[u32], &AnyMarket) {
        self.network.market(market as usize).expect("market numbers come from this graph")
    }

    /// Adds a pool, or replaces the one at its address. One of under two tokens is left out.
    pub(crate) fn set(&mut self, pool: &Arc<Pool>) -> Result<Option<Change>, PlanError> {
        let known = self.pool_number(&pool.address);
        let earlier = known.and_then(|market| Some((market, self.pools[market as usize].clone()?)));
        if let Some((market, earlier)) = &earlier
            && earlier.tokens == pool.tokens
            && let Some((_, venue)) = venues::of(pool)
            && let Some(model) = venue.repriced(&earlier.state, self.model(*market))
        {
            let tokens = Tokens::from_slice(self.tokens(*market));
            self.network.replace(*market as usize, &tokens, model)?;
            self.pools[*market as usize] = Some(pool.clone());
            return Ok(Some(Change { market: *market, is_new_link: false }));
        }

        let all: Tokens = pool.tokens.iter().map(|&address| self.add_token(address)).collect();
        if all.len() < 2 || (1..all.len()).any(|position| all[..position].contains(&all[position]))
        {
            return self.remove(&pool.address);
        }
        let (tokens, model) = match self.allowed_part(pool, &all) {
            Some(part) => part,
            None => (Tokens::from_slice(&all[..2]), empty()?),
        };
        let (market, is_new_link) = match self.pool_numbers.entry(Key(pool.address)) {
            Entry::Vacant(entry) => {
                self.pools.push(Some(pool.clone()));
                (*entry.insert(self.network.add(&tokens, model)? as u32), true)
            }
            Entry::Occupied(entry) => {
                let market = *entry.get();
                let is_new_link = !self.model(market).is_open() || *self.tokens(market) != *tokens;
                self.network.replace(market as usize, &tokens, model)?;
                self.pools[market as usize] = Some(pool.clone());
                (market, is_new_link)
            }
        };
        if earlier.is_none_or(|(_, earlier)| earlier.tokens != pool.tokens) {
            for token in all {
                let touching = &mut self.touching[token as usize];
                if known.is_none() || !touching.contains(&market) {
                    touching.push(market);
                }
            }
        }
        Ok(Some(Change { market, is_new_link }))
    }

    /// Adds a pool of another graph, without the work of modelling it again.
    pub(crate) fn copy(&mut self, from: &Self, address: &Address) -> Result<(), PlanError> {
        let Some(market) = from.pool_number(address) else { return Ok(()) };
        let Some(pool) = &from.pools[market as usize] else { return Ok(()) };
        let number = self.pools.len() as u32;
        for &address in &pool.tokens {
            let token = self.add_token(address);
            self.touching[token as usize].push(number);
        }
        let tokens = from.tokens(market).iter().map(|&token| self.add_token(from.address(token)));
        let tokens: Tokens = tokens.collect();
        self.network.add(&tokens, from.model(market).clone())?;
        self.pools.push(Some(pool.clone()));
        self.pool_numbers.insert(Key(*address), number);
        Ok(())
    }

    pub(crate) fn excludes(&self, address: &Address) -> bool {
        self.excluded.contains(address)
    }

    pub(crate) fn remove(&mut self, address: &Address) -> Result<Option<Change>, PlanError> {
        let Some(market) = self.pool_number(address) else { return Ok(None) };
        let tokens = Tokens::from_slice(&self.tokens(market)[..2]);
        self.network.replace(market as usize, &tokens, empty()?)?;
        self.pools[market as usize] = None;
        Ok(Some(Change { market, is_new_link: false }))
    }

    /// Makes exactly these pools and tokens the excluded ones.
    pub(crate) fn exclude(&mut self, excluded: &AddressSet) -> Result<Vec<Change>, PlanError> {
        let mut markets = Vec::<u32>::new();
        for address in excluded.symmetric_difference(&self.excluded) {
            markets.extend(self.pool_number(address));
            markets
                .extend(self.token_number(address).map_or(&[][..], |token| self.touching(token)));
        }
        markets.sort_unstable();
        markets.dedup();
        self.excluded.clone_from(excluded);
        // Taking a pool out first makes it be modelled anew.
        let pools: Vec<_> =
            markets.iter().filter_map(|&market| self.pools[market as usize].take()).collect();
        pools.iter().filter_map(|pool| self.set(pool).transpose()).collect()
    }

    /// A pool of many tokens still trades its other tokens when one is excluded.
    fn allowed_part(&self, pool: &Pool, tokens: &Tokens) -> Option<(Tokens, AnyMarket)> {
        let is_allowed = |address| self.excluded.is_empty() || !self.excluded.contains(address);
        let (_, venue) = venues::of(pool)?;
        let allowed = (0..tokens.len())
            .filter(|&position| venue.trades(position) && is_allowed(&pool.tokens[position]));
        let kept: Tokens = allowed.clone().map(|position| tokens[position]).collect();
        let model = if !is_allowed(&pool.address) {
            None
        } else if kept.len() == tokens.len() {
            venue.convex()
        } else {
            venue.convex_over(&allowed.collect::<SmallVec<[_; 8]>>())
        };
        model.filter(|model| model.get().assets() == kept.len()).map(|model| (kept, model))
    }
}

fn empty() -> Result<AnyMarket, PlanError> {
    Ok(Product::new([0.0; 2], 1.0)?.into())
}
