//! Which pools are deep enough to be worth their ticks and the solver's time.

use alloy::primitives::Address;
use alloy::primitives::map::AddressMap;
use walras_pools::Pool;

use super::journal::JournaledPools;
use crate::venues;

/// Values pools in the wrapped native token, at prices passed on from it through deep pools only.
#[derive(Debug)]
pub(super) struct Threshold {
    least_wei: f64,
    prices: AddressMap<TokenPrice>,
    /// Whether a token has got its first price since all pools were last looked at.
    has_news: bool,
}

#[derive(Debug, Clone, Copy)]
struct TokenPrice {
    wei_per_unit: f64,
    /// The pool that set it, and the depth of the shallowest pool on the way there.
    source: Address,
    depth: f64,
}

impl Threshold {
    /// `None` if every pool will do.
    pub(super) fn new(wrapped_native: Address, whole_tokens: f64) -> Option<Self> {
        let own = TokenPrice { wei_per_unit: 1.0, source: Address::ZERO, depth: f64::INFINITY };
        let prices = [(wrapped_native, own)].into_iter().collect();
        (whole_tokens > 0.0).then_some(Self {
            least_wei: whole_tokens * 1e18,
            prices,
            has_news: true,
        })
    }

    /// Whether a pool holds enough of a token that has a price. If so, it prices its others.
    pub(super) fn admits(&mut self, pool: &Pool) -> bool {
        let sides = venues::depths(pool);
        let valued = pool.tokens.iter().zip(&sides).filter_map(|(token, &(amount, weight))| {
            let price = self.prices.get(token).filter(|price| price.source != pool.address)?;
            let value = amount * price.wei_per_unit;
            Some((value.min(price.depth), value / weight, *token))
        });
        let deepest = valued.max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((depth, whole, anchor)) = deepest.filter(|&(depth, ..)| depth >= self.least_wei)
        else {
            return false;
        };
        for (&token, &(amount, weight)) in pool.tokens.iter().zip(&sides) {
            let old = self.prices.get(&token);
            let is_better = old.is_none_or(|old| old.source == pool.address || old.depth < depth);
            if is_better && token != anchor && amount > 0.0 {
                let price = TokenPrice {
                    wei_per_unit: whole * weight / amount,
                    source: pool.address,
                    depth,
                };
                self.has_news |= self.prices.insert(token, price).is_none();
            }
        }
        true
    }

    /// The thin pools that new prices show to be deep.
    pub(super) fn reconsider(&mut self, tracked: &JournaledPools) -> Vec<Address> {
        let mut deep = Vec::new();
        while std::mem::take(&mut self.has_news) {
            // In a fixed order, so that a replay repeats.
            let mut pools: Vec<_> = tracked.pools().collect();
            pools.sort_unstable_by_key(|(pool, _)| pool.address);
            pools.retain(|(pool, is_traded)| self.admits(pool) && !is_traded);
            deep.extend(pools.iter().map(|(pool, _)| pool.address));
        }
        deep
    }
}
