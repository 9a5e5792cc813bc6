//! Several swaps with one market of many tokens, which have to be sized together.

use smallvec::SmallVec;
use walras_core::market::AnyMarket;

use super::circuit::Circuit;
use super::leg::Leg;
use super::region::Region;
use crate::graph::Tokens;
use crate::venues::Effort;

pub(super) struct Joint {
    pub(super) market: u32,
    /// Its legs, by their places in the selection.
    pub(super) legs: SmallVec<[usize; 8]>,
    /// By the region's numbers, in the pool's order.
    pub(super) tokens: Tokens,
    is_paid: SmallVec<[bool; 8]>,
    model: AnyMarket,
    pub(super) trade: SmallVec<[f64; 8]>,
}

impl Joint {
    /// Finds the markets that have several legs. False if one cannot be modelled.
    #[inline]
    pub(super) fn gather(region: &Region, legs: &mut [Leg], joints: &mut Vec<Self>) -> bool {
        joints.clear();
        let mut shared = SmallVec::<[(u32, usize); 8]>::new();
        for (index, leg) in legs.iter_mut().enumerate() {
            let link = region.link(leg.arc);
            leg.is_joint = false;
            shared.extend(link.is_shared.then_some((link.market, index)));
        }
        shared.sort_unstable();
        for group in shared.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() > 1) {
            let Some(joint) = Self::new(region, legs, group) else { return false };
            joint.legs.iter().for_each(|&leg| (legs[leg].is_joint, legs[leg].limit) = (true, None));
            joints.push(joint);
        }
        true
    }

    fn new(region: &Region, legs: &[Leg], group: &[(u32, usize)]) -> Option<Self> {
        let mut sides = SmallVec::<[(usize, u32, bool); 16]>::new();
        for &(_, leg) in group {
            let (arc, (_, [given, taken])) =
                (region.arc(legs[leg].arc), region.pool(legs[leg].arc)?);
            sides.extend([(given, arc.from, true), (taken, arc.to, false)]);
        }
        sides.sort_unstable();
        sides.dedup();
        if sides.windows(2).any(|two| two[0].0 == two[1].0) {
            return None;
        }
        let numbers: Tokens =
            sides.iter().map(|side| region.tokens[side.1 as usize].number).collect();
        Some(Self {
            market: group[0].0,
            legs: group.iter().map(|&(_, leg)| leg).collect(),
            tokens: sides.iter().map(|side| side.1).collect(),
            is_paid: sides.iter().map(|side| side.2).collect(),
            model: region.graph.model_of(region.pool(legs[group[0].1].arc)?.0, &numbers)?,
            trade: SmallVec::from_elem(0.0, sides.len()),
        })
    }

    /// Adds its best trade to the circuit, and gives what that gains.
    pub(super) fn evaluate(
        &mut self,
        sqrt_prices: &[f64],
        nodes: &[u32],
        circuit: &mut Circuit,
    ) -> f64 {
        let prices = self.prices(sqrt_prices);
        self.model.respond_jointly(
            &self.is_paid,
            &prices,
            &mut self.trade,
            &mut |assets, conductance| {
                circuit.connect(assets.map(|asset| nodes[asset]), conductance);
            },
        );
        let values = prices.iter().zip(&self.trade).map(|(price, amount)| price * amount);
        values.zip(nodes).inspect(|&(value, &node)| circuit.bring(node, value)).map(|it| it.0).sum()
    }

    /// What is received of a token, if it is one of those in use.
    pub(super) fn received(&self, token: u32) -> Option<f64> {
        self.tokens.iter().position(|&own| own == token).map(|asset| self.trade[asset])
    }

    pub(super) fn prices(&self, sqrt_prices: &[f64]) -> SmallVec<[f64; 8]> {
        self.tokens.iter().map(|&token| sqrt_prices[token as usize].powi(2)).collect()
    }

    /// Gives each leg the value of the lesser of its two tokens, which is negative if that goes the
    /// wrong way, and the gain of that swap at its own curvature.
    pub(super) fn share_out(&self, region: &Region, sqrt_prices: &[f64], legs: &mut [Leg]) {
        let received =
            |token: u32| self.received(token).unwrap_or(0.0) * sqrt_prices[token as usize].powi(2);
        for &leg in &self.legs {
            let leg = &mut legs[leg];
            let arc = region.arc(leg.arc);
            let [from, to] = [sqrt_prices[arc.from as usize], sqrt_prices[arc.to as usize]];
            let value = received(arc.to).min(-received(arc.from));
            let own = region.respond(leg.arc, 1.0 / arc.envelope.sqrt_rate).liquidity * from * to;
            (leg.amounts, leg.is_at_limit) = ([value / (from * from), value / (to * to)], false);
            (leg.conductance, leg.gain) = (own, value * value / own);
            leg.forget();
        }
    }

    /// A pool's later swaps cost less than its first.
    pub(super) fn discount(&self, region: &Region, legs: &mut [Leg]) {
        let first =
            self.legs.iter().max_by(|&&a, &&b| legs[a].gain.total_cmp(&legs[b].gain)).copied();
        for &leg in self.legs.iter().filter(|&&leg| Some(leg) != first) {
            legs[leg].gas -= saving(region, legs[leg].arc);
        }
    }
}

/// What a swap saves if its pool is in the plan already.
pub(super) fn saving(region: &Region, arc: u32) -> f64 {
    let (model, protocol) = (&region.request.gas_model, region.link(arc).protocol);
    let twice = model.trade(protocol, Effort { repeats: 1, ..Effort::default() });
    2.0 * model.swap(protocol, 0) as f64 - twice as f64
}
