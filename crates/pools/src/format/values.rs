//! The value of one raw unit of each token, as a JSON object.

use std::path::Path;

use alloy_primitives::Address;
use alloy_primitives::map::AddressSet;

use super::text::parse_file;
use crate::amount::{AmountError, parse_units};
use crate::json::{InputError, Json, Result};
use crate::market::Market;

/// Reads an object from tokens of `market`, by address or unique symbol, to the value of one raw
/// unit. The result is in order of address.
pub fn read_values(path: impl AsRef<Path>, market: &Market) -> Result<Vec<(Address, f64)>> {
    parse_file(path.as_ref(), |text| {
        let (mut values, mut seen) = (Vec::new(), AddressSet::default());
        for (name, json) in Json::parse(&text)?.object()?.fields() {
            let token = market.find_token(name).map_err(InputError::new)?.address;
            let by_token = |error: InputError| error.within(format_args!("token {token:#x}"));
            if !seen.insert(token) {
                return Err(by_token(InputError::new("is given twice")));
            }
            values.push((token, value(json).map_err(by_token)?));
        }
        values.sort_unstable_by_key(|&(token, _)| token);
        Ok(values)
    })
}

fn value(json: Json<'_>) -> Result<f64> {
    let text = json.number()?;
    if text.trim().starts_with("0x") || text.trim().starts_with("0X") {
        return json.integer::<u128>().map(|value| value as f64);
    }
    // Amounts have the same spellings, but a value may be finer or larger than any amount.
    match parse_units(&text, 0) {
        Ok(_) | Err(AmountError::TooPrecise(_) | AmountError::TooLarge) => {}
        Err(error) => return Err(json.fault(error)),
    }
    let value = text.trim().replace('_', "").parse::<f64>().ok().filter(|value| value.is_finite());
    value.map(f64::abs).ok_or_else(|| json.fault(AmountError::TooLarge))
}
