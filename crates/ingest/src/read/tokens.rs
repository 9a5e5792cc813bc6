//! Symbols and decimals, however a token gives them.

use std::collections::BTreeSet;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, U256};
use alloy::sol;
use futures::future::{join, join_all};
use walras_pools::{Token, printable};

use super::calls::Calls;
use super::reader::Reader;
use crate::rpc::Failure;

/// What a token is taken to have if it does not say. Only the display depends on it.
const USUAL_DECIMALS: u8 = 18;

sol! {
    /// The first words of either a `string` or a `bytes32`.
    function symbol() returns (bytes32[4]);
    function decimals() returns (uint256);
}

impl Reader {
    /// The tokens at these addresses, in their order. No answer of a token's is an error.
    pub(crate) async fn tokens(
        &self,
        block: BlockNumHash,
        addresses: BTreeSet<Address>,
    ) -> Result<Vec<Token>, Failure> {
        let calls = Calls::default();
        let tokens = join_all(addresses.into_iter().map(|address| self.token(&calls, address)));
        self.answer(block, &calls, tokens).await
    }

    /// After a reorg another token can stand at the same address.
    pub(crate) fn forget_tokens(&self) {
        self.tokens.clear();
    }

    async fn token(&self, calls: &Calls, address: Address) -> Token {
        if let Some(known) = self.tokens.get(&address) {
            return known.clone();
        }
        let (symbol, decimals) =
            join(calls.get(address, symbolCall {}), calls.get(address, decimalsCall {})).await;
        let decimals = decimals.and_then(|decimals| u8::try_from(decimals).ok());
        let symbol = symbol.map(decode_symbol).unwrap_or_default();
        let token = Token::new(address, symbol, decimals.unwrap_or(USUAL_DECIMALS));
        // A pair can be made before its token exists, so silence is not remembered.
        if decimals.is_some() {
            self.tokens.insert(address, token.clone());
        }
        token
    }
}

fn decode_symbol([first, length, text @ ..]: [B256; 4]) -> String {
    let text = text.map(|word| word.0).concat();
    let bytes = match first == B256::with_last_byte(32) {
        true => &text[..U256::from_be_bytes(length.0).saturating_to::<usize>().min(text.len())],
        false => &first[..],
    };
    printable(String::from_utf8_lossy(bytes).trim_matches('\0'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn string(length: U256, text: &[u8]) -> [B256; 4] {
        let text = B256::right_padding_from(text);
        [B256::with_last_byte(32), length.into(), text, text]
    }

    #[test]
    fn symbols_are_short_and_printable() {
        assert_eq!(decode_symbol(string(U256::from(4), b"WETH and more")), "WETH");
        assert_eq!(
            decode_symbol([B256::right_padding_from(b"MKR"), B256::ZERO, B256::ZERO, B256::ZERO]),
            "MKR"
        );
        assert_eq!(decode_symbol(string(U256::MAX, &[b'A'; 32])), "A".repeat(64));
        assert_eq!(decode_symbol(string(U256::from(6), b"\x1b[2J\xffx")), "\u{fffd}[2J\u{fffd}x");
        assert_eq!(decode_symbol([B256::ZERO; 4]), "");
    }
}
