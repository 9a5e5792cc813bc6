//! What the quick search keeps of a plan that filled a transaction, to start the next one from.

use crate::flow::Leg;
use crate::request::Request;

#[derive(Debug, Default)]
pub(crate) struct Memory {
    /// The plan's swaps, each with the square roots of its tokens' prices.
    pub(crate) legs: Vec<(Leg, [f64; 2])>,
    /// The gas that the swaps were allowed to use, under `gas_price` and `gas_cap`.
    pub(crate) budget: f64,
    /// The smallest distance between a plan's net and its bound since the last cold search.
    pub(crate) gap: f64,
    pub(crate) gas_price: u128,
    pub(crate) gas_cap: u64,
}

impl Memory {
    /// Whether a search for this request can start here. The base fee moves by at most an eighth a
    /// block, so a quarter covers the next block with room to spare.
    pub(crate) fn suits(&self, request: &Request) -> bool {
        let is_near = self.gas_price.abs_diff(request.gas_price) <= self.gas_price / 4;
        !self.legs.is_empty() && self.gas_cap == request.gas_cap && is_near
    }
}
