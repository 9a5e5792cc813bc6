//! Decimal amounts, read and written exactly.

use alloy_primitives::U256;

/// Why a text is not an amount.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AmountError {
    /// It is not a decimal number.
    #[error("is not a number")]
    NotANumber,
    /// It holds a comma.
    #[error(
        "is ambiguous, as a comma marks thousands in some places and decimals in others: \
         write 1000 or 1_000 for a thousand, and 1.5 for one and a half"
    )]
    Comma,
    /// It is below zero.
    #[error("is negative")]
    Negative,
    /// It is not a whole number of raw units.
    #[error("has more than {0} decimal places")]
    TooPrecise(u8),
    /// It passes 256 bits in raw units.
    #[error("is too large")]
    TooLarge,
}

/// Raw units from a decimal number of whole ones, such as `2.5`, `1_000` or `1e3`.
///
/// Nothing is rounded: an amount finer than one raw unit is refused.
pub fn parse_units(text: &str, decimals: u8) -> Result<U256, AmountError> {
    let text = text.trim();
    if text.contains(',') && text.chars().all(|c| c.is_ascii_digit() || ",._-+".contains(c)) {
        return Err(AmountError::Comma);
    }
    let (negative, text) = split_sign(text);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent: i32 = exponent.parse().map_err(|_| AmountError::NotANumber)?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let (whole, fraction) = (digits(whole)?, digits(fraction)?);
    if whole.is_empty() && fraction.is_empty() {
        return Err(AmountError::NotANumber);
    }

    let all = whole + &fraction;
    let significant = all.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(U256::ZERO);
    }
    if negative {
        return Err(AmountError::Negative);
    }
    let zeros = (all.len() - significant.len()) as i64;
    let power = i64::from(exponent) + i64::from(decimals) + zeros - fraction.len() as i64;
    let power = u64::try_from(power).map_err(|_| AmountError::TooPrecise(decimals))?;
    let scale = U256::from(10).checked_pow(U256::from(power));
    let value = U256::from_str_radix(significant, 10).ok();
    value
        .zip(scale)
        .and_then(|(value, scale)| value.checked_mul(scale))
        .ok_or(AmountError::TooLarge)
}

/// Whole units from raw ones, exactly and with no trailing zeros.
pub fn format_units(amount: U256, decimals: u8) -> String {
    let decimals = usize::from(decimals);
    let padded = format!("{:0>width$}", amount.to_string(), width = decimals + 1);
    let (whole, fraction) = padded.split_at(padded.len() - decimals);
    match fraction.trim_end_matches('0') {
        "" => whole.to_owned(),
        fraction => format!("{whole}.{fraction}"),
    }
}

/// Whether the number is negative, and the rest of it.
pub(crate) fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix('-') {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

/// A run of digits without the underscores that may stand between them.
fn digits(text: &str) -> Result<String, AmountError> {
    let is_group = |group: &str| !group.is_empty() && group.bytes().all(|b| b.is_ascii_digit());
    let valid = text.is_empty() || text.split('_').all(is_group);
    valid.then(|| text.replace('_', "")).ok_or(AmountError::NotANumber)
}
