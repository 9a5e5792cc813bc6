//! The tokens and pools of a chain at one block.

use std::sync::Arc;

use alloy_primitives::Address;
use alloy_primitives::map::AddressMap;

use crate::json::parse_hex;
use crate::pool::Pool;
use crate::token::{Token, shortened};

/// The pools that may be traded at one block, and their tokens.
///
/// Tokens and pools keep the order in which they came, except that a removed pool's place goes to
/// the last one. Two markets are equal whatever their order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Market {
    chain_id: u64,
    block: Option<u64>,
    wrapped_native: Address,
    tokens: AddressTable<Token>,
    pools: AddressTable<Arc<Pool>>,
}

/// What one block changes in a market.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct MarketUpdate {
    /// The block that the market is at afterwards.
    pub block: u64,
    /// Tokens that are new.
    pub tokens: Vec<Token>,
    /// Pools that are new, or replace the one at their address.
    pub pools: Vec<Arc<Pool>>,
    /// Pools that are gone, paused or withheld. They are removed before `pools` are added.
    pub removed: Vec<Address>,
}

/// Why a name does not pick out one token.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TokenError {
    /// No token has this address or symbol.
    #[error("the market has no token \"{}\"", shortened(.0, 66))]
    Unknown(String),
    /// Several tokens have this symbol.
    #[error("the symbol \"{}\" is ambiguous: use one of {}", shortened(.0, 66), list(.1))]
    Ambiguous(String, Vec<Address>),
}

impl Market {
    /// An empty market, to be filled by [`Market::apply`].
    pub fn new(chain_id: u64, block: Option<u64>, wrapped_native: Address) -> Self {
        Self {
            chain_id,
            block,
            wrapped_native,
            tokens: AddressTable::new(),
            pools: AddressTable::new(),
        }
    }

    /// The chain that the market is on.
    pub fn chain_id(&self) -> u64 {
        self.chain_id
    }

    /// The block whose state this is, if known.
    pub fn block(&self) -> Option<u64> {
        self.block
    }

    /// The token that is worth one of the coin in which gas is paid.
    pub fn wrapped_native(&self) -> Address {
        self.wrapped_native
    }

    /// Every token, whether or not a pool still holds it.
    pub fn tokens(&self) -> &[Token] {
        &self.tokens.rows
    }

    /// The token at an address.
    pub fn token(&self, address: &Address) -> Option<&Token> {
        self.tokens.get(address)
    }

    /// The token that an address or a unique symbol names. Letter case matters only where it
    /// tells two symbols apart.
    pub fn find_token(&self, name: &str) -> Result<&Token, TokenError> {
        let name = name.trim();
        let unknown = || TokenError::Unknown(name.to_owned());
        if let Some(address) = parse_hex(name) {
            return self.token(&Address::from(address)).ok_or_else(unknown);
        }
        let folded = name.to_lowercase();
        let is_alike = |token: &&Token| token.symbol.trim().to_lowercase() == folded;
        let alike: Vec<_> = self.tokens().iter().filter(is_alike).collect();
        let exact: Vec<_> = alike.iter().filter(|token| token.symbol.trim() == name).collect();
        match (&alike[..], &exact[..]) {
            ([], _) => Err(unknown()),
            (&[token], _) | (_, &[&token]) => Ok(token),
            _ => {
                let addresses = alike.iter().map(|token| token.address).collect();
                Err(TokenError::Ambiguous(name.to_owned(), addresses))
            }
        }
    }

    /// Every pool.
    pub fn pools(&self) -> std::slice::Iter<'_, Arc<Pool>> {
        self.pools.rows.iter()
    }

    /// The pool at an address.
    pub fn pool(&self, address: &Address) -> Option<&Arc<Pool>> {
        self.pools.get(address)
    }

    /// Moves the market to the update's block, in time proportional to the update's size.
    pub fn apply(&mut self, update: &MarketUpdate) {
        self.block = Some(update.block);
        for address in &update.removed {
            self.pools.remove(address);
        }
        self.extend(update.tokens.iter().cloned(), update.pools.iter().cloned());
    }

    pub(crate) fn extend(
        &mut self,
        tokens: impl IntoIterator<Item = Token>,
        pools: impl IntoIterator<Item = Arc<Pool>>,
    ) {
        tokens.into_iter().for_each(|token| self.tokens.insert(token));
        pools.into_iter().for_each(|pool| self.pools.insert(pool));
    }
}

fn list(addresses: &[Address]) -> String {
    addresses.iter().map(|address| format!("{address:#x}")).collect::<Vec<_>>().join(", ")
}

trait Addressed {
    fn address(&self) -> Address;
}

impl Addressed for Token {
    fn address(&self) -> Address {
        self.address
    }
}

impl Addressed for Arc<Pool> {
    fn address(&self) -> Address {
        self.address
    }
}

/// Rows found by address, and listed in an order that does not depend on a hasher's seed.
#[derive(Debug, Clone, Eq)]
struct AddressTable<T: Addressed + PartialEq> {
    rows: Vec<T>,
    positions: AddressMap<usize>,
}

impl<T: Addressed + PartialEq> AddressTable<T> {
    fn new() -> Self {
        Self { rows: Vec::new(), positions: AddressMap::default() }
    }

    fn get(&self, address: &Address) -> Option<&T> {
        self.positions.get(address).map(|&position| &self.rows[position])
    }

    fn insert(&mut self, row: T) {
        let position = *self.positions.entry(row.address()).or_insert(self.rows.len());
        match self.rows.get_mut(position) {
            Some(old) => *old = row,
            None => self.rows.push(row),
        }
    }

    fn remove(&mut self, address: &Address) {
        let Some(position) = self.positions.remove(address) else { return };
        self.rows.swap_remove(position);
        if let Some(moved) = self.rows.get(position) {
            self.positions.insert(moved.address(), position);
        }
    }
}

impl<T: Addressed + PartialEq> PartialEq for AddressTable<T> {
    fn eq(&self, other: &Self) -> bool {
        self.rows.len() == other.rows.len()
            && self.rows.iter().all(|row| other.get(&row.address()) == Some(row))
    }
}
