//! The chain's own test tokens.

use alloy::eips::BlockId;
use alloy::primitives::{Address, U256, keccak256};
use walras_anvil::{Error, Result};
use walras_pools::Token;

use crate::abi::{TestToken, call_to};
use crate::chain::Chain;
use crate::deployments::embedded;

/// How a test token behaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TokenKind {
    /// As ERC-20 says.
    Plain,
    /// Like USDT: it returns nothing, and changes an allowance only from or to zero.
    Tether,
    /// Honest until it is given a [`Quirk`](crate::Quirk). Make its pools first.
    Hostile,
    /// It moves honestly, but does not describe itself as usual.
    OddMetadata(Metadata),
}

/// How a token answers `symbol` and `decimals`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metadata {
    /// The symbol is a `bytes32`, like MKR's.
    Bytes32,
    /// Both return nothing.
    Missing,
    /// Both revert.
    Reverting,
    /// The symbol is over 100,000 bytes long.
    Huge,
    /// Both burn all the gas that they are given.
    GasBurning,
}

impl TokenKind {
    fn code(self) -> &'static str {
        match self {
            Self::Plain => include_str!("../contracts/bytecode/PlainToken.runtime.hex"),
            Self::Tether => include_str!("../contracts/bytecode/TetherToken.runtime.hex"),
            Self::Hostile => include_str!("../contracts/bytecode/HostileToken.runtime.hex"),
            Self::OddMetadata(_) => {
                include_str!("../contracts/bytecode/OddMetadataToken.runtime.hex")
            }
        }
    }
}

impl Chain {
    /// The real WETH9.
    pub fn weth(&self) -> Token {
        self.known_tokens()[0].clone()
    }

    /// The first token with this symbol.
    pub fn token(&self, symbol: &str) -> Result<Token> {
        let found = self.known_tokens().iter().find(|token| token.symbol == symbol).cloned();
        found.ok_or_else(|| Error::UnknownToken(symbol.to_owned()))
    }

    /// Adds a token, and mines a block.
    pub async fn add_token(&self, symbol: &str, decimals: u8, kind: TokenKind) -> Result<Token> {
        let mut added = self.add_tokens(&[(symbol, decimals, kind)]).await?;
        Ok(added.remove(0))
    }

    /// Adds tokens, each given by symbol, decimals and kind, and mines one block.
    pub async fn add_tokens(&self, tokens: &[(&str, u8, TokenKind)]) -> Result<Vec<Token>> {
        let placed = tokens.iter().map(|&(symbol, decimals, kind)| {
            let address = Address::from_word(keccak256(self.ticket().to_be_bytes()));
            (Token::new(address, symbol, decimals), kind)
        });
        let placed: Vec<_> = placed.collect();
        self.place_tokens(&placed).await?;
        Ok(placed.into_iter().map(|(token, _)| token).collect())
    }

    /// What an account holds of a token.
    pub async fn balance(&self, token: Address, holder: Address) -> Result<U256> {
        self.view(token, TestToken::balanceOfCall { holder }, BlockId::latest()).await
    }

    pub(crate) async fn place_tokens(&self, tokens: &[(Token, TokenKind)]) -> Result<()> {
        let mut calls = Vec::new();
        for (Token { address, symbol, decimals }, kind) in tokens.iter().cloned() {
            self.command("anvil_setCode", (address, embedded(kind.code())?)).await?;
            calls.push(call_to(address, &TestToken::describeCall { symbol, decimals }));
            if let TokenKind::OddMetadata(oddity) = kind {
                calls.push(call_to(address, &TestToken::setOddityCall { oddity: oddity as u8 }));
            }
        }
        self.mine_in_bulk(calls).await?;
        self.known_tokens().extend(tokens.iter().map(|(token, _)| token.clone()));
        Ok(())
    }
}
