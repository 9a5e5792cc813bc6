//! What a plan is after.

use std::collections::BTreeMap;

use alloy_primitives::U256;
use walras_core::Linear;

use crate::error::PlanError;

/// The values `c` and holdings `h` of a linear objective, by token number.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Goal {
    /// The profit token.
    pub(crate) root: u32,
    /// `None` when only the profit token has value.
    pub(crate) values: Option<BTreeMap<u32, f64>>,
    pub(crate) holdings: BTreeMap<u32, U256>,
    /// Whether the swaps must form no cycle, so that they only sell the holdings.
    pub(crate) is_acyclic: bool,
}

impl Goal {
    pub(crate) fn arbitrage(root: u32) -> Self {
        Self { root, values: None, holdings: BTreeMap::new(), is_acyclic: false }
    }

    /// The same goal with a tenth of each holding.
    pub(crate) fn tenth(&self) -> Self {
        let tenths = self.holdings.iter().map(|(&token, &held)| (token, held / U256::from(10)));
        Self { holdings: tenths.filter(|(_, held)| !held.is_zero()).collect(), ..self.clone() }
    }

    /// The least that one raw unit of a token of value is worth.
    pub(crate) fn unit(&self) -> f64 {
        let values = self.values.iter().flat_map(|values| values.values().copied());
        values.filter(|&value| value > 0.0).reduce(f64::min).unwrap_or(1.0)
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.values.is_none() && self.holdings.is_empty() && !self.is_acyclic
    }

    pub(crate) fn value(&self, token: u32) -> f64 {
        match &self.values {
            None => f64::from(token == self.root),
            Some(values) => values.get(&token).copied().unwrap_or(0.0),
        }
    }

    pub(crate) fn holding(&self, token: u32) -> U256 {
        self.holdings.get(&token).copied().unwrap_or_default()
    }

    /// The value of the smallest holding; infinite without any.
    pub(crate) fn least_holding(&self, price: impl Fn(u32) -> f64) -> f64 {
        let values = self.holdings.iter().map(|(&token, &held)| price(token) * f64::from(held));
        values.fold(f64::INFINITY, f64::min)
    }

    /// Whether the token's price is fixed, so that trades which share only it do not interact.
    pub(crate) fn is_ground(&self, token: u32) -> bool {
        self.values.is_none() && token == self.root
    }

    /// Whether the token, at this price, is one in which gains are kept.
    pub(crate) fn keeps(&self, token: u32, price: f64) -> bool {
        self.value(token) > 0.0 && price <= self.value(token) * (1.0 + 1e-9)
    }

    /// The objective over these tokens, with `extra` added to each holding.
    pub(crate) fn objective(
        &self,
        tokens: impl Iterator<Item = u32>,
        extra: impl Fn(u32) -> f64,
    ) -> Result<Linear, PlanError> {
        let held = |token| self.holdings.get(&token).map_or(0.0, f64::from);
        let (values, holdings) =
            tokens.map(|token| (self.value(token), held(token) + extra(token))).unzip();
        Ok(Linear::new(values, holdings)?)
    }
}
