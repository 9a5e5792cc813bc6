//! Changes to reserves, shared by the markets that are defined by them.

use crate::error::{Error, check_amounts, check_length};

/// A trade may overstep a market by this share of its reserves, which is rounding.
pub(super) const ROUNDING: f64 = 1e-12;

/// The reserves after a trade, if `accepts` holds for them net of the fee: `R + γΔ − Λ`.
pub(super) fn after_trade(
    reserves: &[f64],
    gamma: f64,
    trade: &[f64],
    accepts: impl FnOnce(&[f64]) -> bool,
) -> Result<Vec<f64>, Error> {
    check_length("amounts", reserves.len(), trade.len())?;
    let pairs = || reserves.iter().zip(trade);
    let covered = pairs().all(|(reserve, &taken)| taken <= reserve * (1.0 + ROUNDING));
    let net =
        |(reserve, &taken): (&f64, &f64)| reserve * (1.0 + ROUNDING) - taken.max(gamma * taken);
    if !(covered && accepts(&pairs().map(net).collect::<Vec<_>>())) {
        return Err(Error::TradeRefused);
    }
    let after: Vec<_> = pairs().map(|(reserve, taken)| (reserve - taken).max(0.0)).collect();
    check_amounts("a reserve", &after)?;
    Ok(after)
}

/// Adds `amounts`, which may be negative, to all reserves or to none.
pub(super) fn deposit(reserves: &mut [f64], amounts: &[f64]) -> Result<(), Error> {
    check_length("amounts", reserves.len(), amounts.len())?;
    let after: Vec<_> = reserves.iter().zip(amounts).map(|(held, added)| held + added).collect();
    check_amounts("a reserve", &after)?;
    reserves.copy_from_slice(&after);
    Ok(())
}

/// Whether `∏ Rᵢ^wᵢ` is at least as large `after` as `before`. An empty market accepts nothing.
pub(super) fn keeps_mean(weights: &[f64], before: &[f64], after: &[f64]) -> bool {
    let growth = weights.iter().zip(before).zip(after).map(|((w, old), new)| w * (new / old).ln());
    !before.contains(&0.0) && growth.sum::<f64>() >= 0.0
}
