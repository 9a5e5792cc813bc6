//! Whole numbers in arguments, as people type them.

/// Such as `19000000`, `19_000_000` or `19e6`. The error says why anything else is refused.
pub(crate) fn whole(text: &str) -> Result<u64, String> {
    let number = walras_pools::parse_units(text, 0).map_err(|error| format!("it {error}"))?;
    // Block numbers are stored in SQLite, whose integers are signed.
    i64::try_from(number).map(i64::unsigned_abs).map_err(|_| "it is too large".to_owned())
}

/// A [`whole`] number above zero.
pub(crate) fn positive(text: &str) -> Result<u64, String> {
    Some(whole(text)?).filter(|&number| number > 0).ok_or_else(|| "it is zero".to_owned())
}
