//! Tokens, and text from the chain made safe to print.

use alloy_primitives::{Address, U256};
use serde::Serialize;

use crate::{AmountError, format_units, parse_units};

/// Longer symbols are cut in labels.
const MAX_LABEL_CHARS: usize = 24;

/// An ERC-20 token.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Token {
    /// The token's contract.
    pub address: Address,
    /// Whatever the contract calls itself: maybe empty, repeated or hostile. Print [`Token::label`].
    pub symbol: String,
    /// A whole token is ten to this power of raw units.
    pub decimals: u8,
}

impl Token {
    /// A token.
    pub fn new(address: Address, symbol: impl Into<String>, decimals: u8) -> Self {
        Self { address, symbol: symbol.into(), decimals }
    }

    /// A short name that is safe in a terminal: the symbol, or the start of the address.
    pub fn label(&self) -> String {
        let symbol = self.symbol.trim();
        if symbol.is_empty() {
            return format!("{:.10}…", format!("{:#x}", self.address));
        }
        shortened(symbol, MAX_LABEL_CHARS)
    }

    /// Raw units from whole tokens, as [`parse_units`] reads them.
    pub fn parse_amount(&self, text: &str) -> Result<U256, AmountError> {
        parse_units(text, self.decimals)
    }

    /// Whole tokens from raw units, exactly.
    pub fn format_amount(&self, amount: U256) -> String {
        format_units(amount, self.decimals)
    }
}

/// The text on one line, with `�` for each character that could steer a terminal, reorder the
/// text around it or hide.
pub fn printable(text: &str) -> String {
    let hides = |c| {
        matches!(c, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}')
            || matches!(c, '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{e0000}'..='\u{e007f}')
    };
    text.chars().map(|c| if c.is_control() || hides(c) { '\u{fffd}' } else { c }).collect()
}

/// [`printable`] text, cut to at most `most` characters and an ellipsis.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}
