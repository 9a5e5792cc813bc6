//! What the quick search keeps of one plan, to start the next one from.

use alloy_primitives::map::{HashMap, HashSet};

use crate::execution::GasModel;
use crate::flow::Leg;
use crate::graph::Change;
use crate::request::Request;
use crate::task::Found;

#[derive(Debug, Default)]
pub(crate) struct Memory {
    /// The chosen swaps, each with the square roots of its tokens' prices.
    pub(crate) legs: Vec<(Leg, [f64; 2])>,
    /// What they net before they are made exact.
    pub(crate) net: f64,
    /// The gas that the swaps were allowed to use, if they filled a transaction.
    pub(crate) budget: Option<f64>,
    /// The smallest distance between a plan's net and its bound since the last cold search.
    pub(crate) gap: f64,
    pub(crate) gas_price: u128,
    pub(crate) gas_cap: u64,
    /// Given if the search ran to its end.
    pub(crate) searched: Option<Searched>,
}

/// What a finished search has ruled out.
#[derive(Debug)]
pub(crate) struct Searched {
    pub(crate) found: Found,
    /// The distance between that plan's net and its bound.
    pub(crate) gap: f64,
    /// What each hot market gained when the search last started from it.
    pub(crate) gains: HashMap<u32, f64>,
    /// The markets that have changed since.
    pub(crate) changed: HashSet<u32>,
    pub(crate) effort: u32,
    pub(crate) gas_model: GasModel,
}

impl Memory {
    /// The budget of a plan that filled a transaction, if a search for this request can start from
    /// it. The base fee moves by at most an eighth a block, so a quarter leaves room to spare.
    pub(crate) fn budget_for(&self, request: &Request) -> Option<f64> {
        let is_near = self.gas_price.abs_diff(request.gas_price) <= self.gas_price / 4;
        self.budget.filter(|_| self.gas_cap == request.gas_cap && is_near)
    }

    /// What the last search ruled out, if it had the same terms.
    pub(crate) fn searched_for(&self, request: &Request) -> Option<&Searched> {
        let is_same = (self.gas_price, self.gas_cap) == (request.gas_price, request.gas_cap);
        self.searched.as_ref().filter(|searched| {
            is_same && searched.effort == request.effort && searched.gas_model == request.gas_model
        })
    }

    pub(crate) fn note(&mut self, changes: &[Change]) {
        if let Some(searched) = &mut self.searched {
            searched.changed.extend(changes.iter().map(|change| change.market));
        }
    }
}
