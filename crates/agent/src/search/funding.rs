//! Plans that need a loan which nobody gives.

use walras_executor::{EncodeError, Trade};
use walras_plan::Request;

use crate::error::{Error, cannot_prepare};

/// The trade, or else nothing and a request that leaves out the pool that could not be paid.
pub(crate) fn funded(
    trade: Result<Trade, EncodeError>,
    request: &mut Request,
) -> Result<Option<Trade>, Error> {
    match trade {
        Err(error @ EncodeError::NoLender { pool, .. }) if request.excluded.insert(pool) => {
            tracing::info!("planning again: {error}");
            Ok(None)
        }
        trade => trade.map(Some).map_err(cannot_prepare),
    }
}
