//! What the quick search keeps of a plan that filled a transaction, to start the next one from.

use crate::flow::Leg;
use crate::request::Request;

#[derive(Debug, Default)]
pub(crate) struct Memory {
    /// Each with the roots of its tokens' prices.
    pub(crate) legs: Vec<(Leg, [f64; 2])>,
    /// The gas that they could use, under this price and this cap.
    pub(crate) budget: f64,
    /// The least by which a plan has been below the bound on the net, since one was made anew.
    pub(crate) gap: f64,
    pub(crate) gas_price: u128,
    pub(crate) gas_cap: u64,
}

impl Memory {
    /// The price of gas moves by an eighth a block at most.
    pub(crate) fn suits(&self, request: &Request) -> bool {
        let is_near = self.gas_price.abs_diff(request.gas_price) <= self.gas_price / 4;
        !self.legs.is_empty() && self.gas_cap == request.gas_cap && is_near
    }
}
