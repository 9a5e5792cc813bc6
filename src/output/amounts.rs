//! Amounts in whole tokens, with their symbols.

use alloy::primitives::{Address, I256, U256};
use walras_pools::Market;

/// A token's symbol, safe to print, or its address if the market does not list it.
pub(crate) fn label(market: &Market, token: Address) -> String {
    market.token(&token).map_or_else(|| format!("{token:#x}"), |token| token.label())
}

/// Such as `1.5 WETH`.
pub(crate) fn amount(market: &Market, token: Address, raw: U256) -> String {
    format!("{} {}", number(market, token, raw), label(market, token))
}

/// Such as `-0.002 WETH`.
pub(crate) fn signed_amount(market: &Market, token: Address, raw: I256) -> String {
    let sign = if raw.is_negative() { "-" } else { "" };
    format!("{sign}{}", amount(market, token, raw.unsigned_abs()))
}

/// Whole tokens with no symbol.
pub(super) fn number(market: &Market, token: Address, raw: U256) -> String {
    market.token(&token).map_or_else(|| raw.to_string(), |token| token.format_brief(raw))
}
