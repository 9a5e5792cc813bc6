//! The gas that a plan costs.

use alloy_primitives::Address;
use alloy_primitives::map::AddressMap;

use super::meter::{FILL_SLOT, Meter};
use super::prices::{Prices, Work};
use crate::swap::Swap;
use crate::venues::{Call, Design, Effort, Protocol, Typical};

/// Predicts the gas that a receipt will show. The default is fitted to receipts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GasModel {
    transaction: u64,
    /// For each protocol.
    swaps: [Typical; Protocol::ALL.len()],
    /// For each protocol, what a swap adds at the least.
    floors: [u64; Protocol::ALL.len()],
    /// With these, a finished plan is priced step by step, rather than by the figures above.
    prices: Option<Prices>,
    /// What a swap of each token costs beyond that of a plain one.
    surcharges: AddressMap<u32>,
}

impl Default for GasModel {
    fn default() -> Self {
        Self::metered(Prices::default())
    }
}

impl GasModel {
    /// A model that charges once for the transaction and once for each swap, by protocol. Uniswap
    /// v4 counts as v3, and every stable pool as a weighted one.
    pub fn flat(transaction: u64, uniswap_v2: u64, uniswap_v3: u64, weighted: u64) -> Self {
        let swaps = Protocol::ALL.map(|protocol| {
            let swap = [uniswap_v2, uniswap_v3, weighted][protocol.flat_class()];
            Typical { swap, repeat: swap, tick: 0, word: 0 }
        });
        let floors = swaps.map(|typical| typical.swap);
        Self { transaction, swaps, floors, prices: None, surcharges: AddressMap::default() }
    }

    /// A model fitted to mined plans, each given as its swaps, its profit token and the gas that
    /// it used in an executor that held nothing. What they do not show stays as in the default.
    pub fn fit<'a>(receipts: impl IntoIterator<Item = (&'a [Swap], Address, u64)>) -> Self {
        let prices = Prices::default();
        let sample = |(swaps, token, used)| Meter::read(&prices, swaps, token, &|_| 0).sample(used);
        let samples: Vec<_> = receipts.into_iter().map(sample).collect();
        Self::metered(prices.fitted(&samples))
    }

    /// Charges each swap that pays or takes `token` this much more, as for one behind a proxy.
    pub fn set_token_gas(&mut self, token: Address, gas: u64) {
        match u32::try_from(gas).unwrap_or(u32::MAX) {
            0 => self.surcharges.remove(&token),
            gas => self.surcharges.insert(token, gas),
        };
    }

    pub(crate) fn has_surcharges(&self) -> bool {
        !self.surcharges.is_empty()
    }

    /// Whether every trade with a pool of this protocol costs the same.
    #[inline]
    pub(crate) fn is_flat(&self, protocol: Protocol) -> bool {
        matches!(self.swaps[protocol as usize], Typical { repeat: 0, tick: 0, word: 0, .. })
    }

    /// What a swap between these tokens costs beyond one between plain tokens.
    pub(crate) fn surcharge(&self, tokens: [Address; 2]) -> u64 {
        if self.surcharges.is_empty() {
            return 0;
        }
        tokens
            .iter()
            .filter_map(|token| self.surcharges.get(token))
            .map(|&gas| u64::from(gas))
            .sum()
    }

    /// The gas of a transaction before its first swap.
    pub fn transaction(&self) -> u64 {
        self.transaction
    }

    /// What one more swap typically adds, whatever else is in the plan.
    pub fn swap(&self, protocol: Protocol, ticks_crossed: u32) -> u64 {
        self.trade(protocol, Effort { ticks: ticks_crossed, ..Effort::default() })
    }

    /// What one more trade with a pool typically adds.
    pub(crate) fn trade(&self, protocol: Protocol, effort: Effort) -> u64 {
        let Typical { swap, repeat, tick, word } = self.swaps[protocol as usize];
        let steps = [(repeat, effort.repeats), (tick, effort.ticks), (word, effort.words)];
        let each = steps.into_iter().map(|(gas, count)| gas.saturating_mul(count.into()));
        each.fold(swap, u64::saturating_add)
    }

    /// What these swaps typically add to a plan.
    pub(crate) fn added(&self, swaps: &[Swap]) -> u64 {
        let trade = |swaps: &[Swap]| {
            let Swap { protocol, ticks_crossed: ticks, words_crossed: words, .. } = swaps[0];
            let effort = Effort { repeats: swaps.len() as u32 - 1, ticks, words };
            self.trade(protocol, effort).saturating_add(self.surcharge(swaps[0].tokens()))
        };
        swaps.chunk_by(|a, b| a.pool == b.pool).map(trade).fold(0, u64::saturating_add)
    }

    /// The gas of the cheapest swap, which is never counted as nothing.
    pub(crate) fn least(&self) -> u64 {
        self.swaps.iter().map(|typical| typical.swap).min().unwrap_or_default().max(1000)
    }

    /// What any trade with a pool adds to a plan at the least.
    pub(crate) fn floor(&self, protocol: Protocol) -> u64 {
        self.floors[protocol as usize]
    }

    pub(crate) fn least_floor(&self) -> u64 {
        self.floors.into_iter().min().unwrap_or_default()
    }

    /// What any plan takes beyond the floors of its swaps, if it ends with some of the profit token
    /// or not.
    pub(crate) fn least_transaction(&self, has_profit: bool) -> u64 {
        let is_cheaper = self.prices.is_some() && !has_profit;
        self.transaction - if is_cheaper { FILL_SLOT as u64 } else { 0 }
    }

    /// The gas that a finished plan uses in an executor that holds nothing; 0 for no swaps.
    pub fn estimate(&self, swaps: &[Swap], profit_token: Address) -> u64 {
        self.meter(swaps, profit_token).map_or_else(|| self.sum(swaps), |meter| meter.used())
    }

    /// The gas limit that a finished plan needs, which is what a cap on transactions applies to.
    ///
    /// It is above the estimate: refunds come only at the end, each open call keeps back 1/64, and
    /// storage that was never written costs more. Only a simulation knows what real tokens cost.
    pub fn limit(&self, swaps: &[Swap], profit_token: Address) -> u64 {
        self.meter(swaps, profit_token).map_or_else(|| self.sum(swaps), |meter| meter.limit())
    }

    pub(crate) fn estimate_and_limit(&self, swaps: &[Swap], profit_token: Address) -> [u64; 2] {
        let meter = self.meter(swaps, profit_token);
        meter.map_or_else(|| [self.sum(swaps); 2], |meter| [meter.used(), meter.limit()])
    }

    fn metered(prices: Prices) -> Self {
        let sum = |works: &[Work]| works.iter().map(|&work| prices.gas[work as usize]).sum::<u64>();
        // About every second swap brings a token of its own and is paid by the executor. The
        // others are paid by the swap before.
        let payment = sum(&[Work::Token, Work::Payment]) / 2;
        let typical = |protocol: Protocol| {
            protocol.tariff().typical(&prices.gas[prices.kinds(protocol)], payment)
        };
        // The rest of a plan's work never costs less than it refunds.
        let floor = |protocol: Protocol| {
            let gas = |generation| {
                let design = Design { generation, ..Design::default() };
                let call = Call {
                    ticks_crossed: 0,
                    words_crossed: 0,
                    calls_back: false,
                    is_first: true,
                    design,
                };
                let usage = protocol.tariff().swap(call);
                let work = prices.gas[prices.kinds(protocol)].iter().zip(usage.work);
                (work.map(|(&gas, times)| gas as f64 * times).sum::<f64>() - usage.refund) as u64
            };
            (0..Design::GENERATIONS).map(gas).min().unwrap_or_default()
        };
        Self {
            transaction: sum(&[Work::Transaction, Work::Token, Work::Holding]) + FILL_SLOT as u64,
            swaps: Protocol::ALL.map(typical),
            floors: Protocol::ALL.map(floor),
            prices: Some(prices),
            surcharges: AddressMap::default(),
        }
    }

    fn meter(&self, swaps: &[Swap], profit_token: Address) -> Option<Meter<'_>> {
        let prices = self.prices.as_ref().filter(|_| !swaps.is_empty())?;
        Some(Meter::read(prices, swaps, profit_token, &|swap| self.surcharge(swap.tokens())))
    }

    fn sum(&self, swaps: &[Swap]) -> u64 {
        if swaps.is_empty() { 0 } else { self.added(swaps).saturating_add(self.transaction) }
    }
}
