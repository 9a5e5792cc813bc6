//! Amounts in whole tokens, with their symbols.

use alloy::primitives::{Address, I256, U256};
use walras_pools::Market;

/// Enough to compare two plans by eye. JSON has every digit.
const SIGNIFICANT_DIGITS: usize = 8;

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
    let exact = market.token(&token).map_or_else(|| raw.to_string(), |t| t.format_amount(raw));
    shorten(&exact).to_owned()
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
