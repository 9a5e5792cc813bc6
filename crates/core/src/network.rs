//! Markets joined by the tokens that they share.

use smallvec::SmallVec;

use crate::error::{Error, check_assets, check_length};
use crate::market::AnyMarket;

/// Markets over tokens numbered from 0. Markets are numbered in the order in which they are added.
#[derive(Debug, Clone, Default)]
pub struct Network {
    tokens: usize,
    pub(crate) entries: Vec<Entry>,
}

/// A market, and the token that each of its assets is.
#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub(crate) tokens: SmallVec<[u32; 4]>,
    pub(crate) market: AnyMarket,
}

impl Network {
    /// A network of this many tokens and no market.
    pub fn new(tokens: u32) -> Self {
        Self { tokens: tokens as usize, entries: Vec::new() }
    }

    /// How many tokens there are.
    pub fn tokens(&self) -> usize {
        self.tokens
    }

    /// How many markets there are.
    pub fn markets(&self) -> usize {
        self.entries.len()
    }

    /// Adds a token, and returns its number.
    pub fn add_token(&mut self) -> u32 {
        self.tokens += 1;
        self.tokens as u32 - 1
    }

    /// Adds a market whose assets are these tokens, and returns its number.
    pub fn add(&mut self, tokens: &[u32], market: impl Into<AnyMarket>) -> Result<usize, Error> {
        self.entries.push(self.entry(tokens, market.into())?);
        Ok(self.entries.len() - 1)
    }

    /// A market's tokens, and the market.
    #[inline]
    pub fn market(&self, index: usize) -> Option<(&[u32], &AnyMarket)> {
        self.entries.get(index).map(|entry| (&entry.tokens[..], &entry.market))
    }

    /// Puts another market in a market's place.
    pub fn replace(
        &mut self,
        index: usize,
        tokens: &[u32],
        market: impl Into<AnyMarket>,
    ) -> Result<(), Error> {
        let entry = self.entry(tokens, market.into())?;
        *self.entries.get_mut(index).ok_or(Error::UnknownMarket(index))? = entry;
        Ok(())
    }

    /// Makes a trade with one market.
    pub fn swap(&mut self, index: usize, trade: &[f64]) -> Result<(), Error> {
        self.entries.get_mut(index).ok_or(Error::UnknownMarket(index))?.market.swap(trade)
    }

    fn entry(&self, tokens: &[u32], market: AnyMarket) -> Result<Entry, Error> {
        check_assets(tokens.len())?;
        check_length("tokens", market.get().assets(), tokens.len())?;
        for (asset, &token) in tokens.iter().enumerate() {
            if token as usize >= self.tokens {
                return Err(Error::UnknownToken(token as usize));
            } else if tokens[..asset].contains(&token) {
                return Err(Error::RepeatedToken(token as usize));
            }
        }
        Ok(Entry { tokens: SmallVec::from_slice(tokens), market })
    }
}

impl Entry {
    #[inline]
    pub(crate) fn tokens(&self) -> impl Iterator<Item = usize> {
        self.tokens.iter().map(|&token| token as usize)
    }
}
