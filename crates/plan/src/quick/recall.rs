//! Starts a search where the last one ended.

use alloy_primitives::map::HashMap;

use super::descent::{Descent, Look, Terms};
use super::leg::Leg;
use crate::memory::Memory;
use crate::request::Request;

impl Descent<'_> {
    pub(super) fn remember(&self, price: f64, budget: Option<f64>) -> Memory {
        let Self { region, selection, .. } = self;
        let with_roots = |leg: &Leg| {
            let arc = region.arc(leg.arc);
            (region.leg(leg.arc), [selection.sqrt_price(arc.from), selection.sqrt_price(arc.to)])
        };
        let Request { gas_price, gas_cap, .. } = *region.request;
        let legs = selection.legs.iter().map(with_roots).collect();
        let net = selection.net(price);
        Memory { legs, net, budget, gap: 0.0, gas_price, gas_cap, searched: None }
    }

    /// Makes those of a memory's swaps that can still be made, and that still pay, the selection.
    pub(super) fn recall(&mut self, memory: &Memory, terms: Terms) {
        let Descent { region, selection, .. } = self;
        let links = region.links;
        for &(leg, _) in &memory.legs {
            for &number in
                links.of_market(leg.market).iter().filter(|&&it| links.get(it).joins(leg.tokens))
            {
                region.take(number);
            }
        }
        selection.cover(region);
        let arcs: HashMap<_, _> =
            (0..region.arcs.len() as u32).map(|arc| (region.leg(arc), arc)).collect();
        for (arc, sqrt_prices) in
            memory.legs.iter().filter_map(|(leg, sqrt_prices)| Some((*arcs.get(leg)?, sqrt_prices)))
        {
            if region.arc(arc).envelope.sqrt_rate > 0.0 {
                selection.legs.push(Leg::new(arc));
                selection.sqrt_prices[region.arc(arc).from as usize] = sqrt_prices[0];
                selection.sqrt_prices[region.arc(arc).to as usize] = sqrt_prices[1];
            }
        }
        match selection.solve(region, self.dust) {
            true => self.descend(terms, &[Look::Drops]),
            false => self.clear(),
        }
    }
}
