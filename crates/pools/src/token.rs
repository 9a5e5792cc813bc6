//! Tokens, and text from the chain made safe to print.

use alloy_primitives::{Address, U256};
use serde::Serialize;

use crate::amount::{AmountError, format_units, parse_units};

/// Longer symbols are cut in labels.
const MAX_LABEL_CHARS: usize = 24;

/// Enough to compare two plans by eye. JSON has every digit.
const SIGNIFICANT_DIGITS: usize = 8;

/// An ERC-20 token.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Token {
    /// The token's contract.
    pub address: Address,
    /// Whatever the contract calls itself: maybe empty, repeated or hostile. Print
    /// [`Token::label`].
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

    /// Whole tokens for people to read: decimals past the eighth significant digit are dropped.
    pub fn format_brief(&self, amount: U256) -> String {
        shorten(&self.format_amount(amount)).to_owned()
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

/// Drops the decimals past the significant digits, so that nothing is ever overstated.
fn shorten(exact: &str) -> &str {
    let Some((whole, fraction)) = exact.split_once('.') else { return exact };
    let decimals = match whole {
        "0" => fraction.len() - fraction.trim_start_matches('0').len() + SIGNIFICANT_DIGITS,
        _ => SIGNIFICANT_DIGITS.saturating_sub(whole.len()),
    };
    let kept = &exact[..exact.len().min(whole.len() + 1 + decimals)];
    kept.trim_end_matches('0').trim_end_matches('.')
}

#[cfg(test)]
mod tests {
    use super::shorten;

    #[test]
    fn only_insignificant_decimals_are_dropped() {
        for (exact, short) in [
            ("1200", "1200"),
            ("1.999999999", "1.9999999"),
            ("100.000000001", "100"),
            ("12345678900.5", "12345678900"),
            ("0.000000000000000001", "0.000000000000000001"),
            ("0.00123456789", "0.0012345678"),
        ] {
            assert_eq!(shorten(exact), short);
        }
    }
}
