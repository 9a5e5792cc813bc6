//! Cycles that are no augmenting paths: those that cross the selection, and those that avoid it.

use alloy_primitives::map::HashSet;
use walras_core::market::Envelope;

use super::circuit::Port;
use super::estimate::{Span, chain, estimate};
use super::moves::{Action, Key, Move, Path, ends};
use super::paths::Finder;
use super::region::{Arc, NONE};

/// The one or two swaps by which a token is best sold into the selection.
#[derive(Clone, Copy)]
struct Exit {
    arcs: [u32; 2],
    /// With its output in value.
    curve: Envelope,
    gas: f64,
}

impl Finder<'_, '_> {
    /// Those of these cycles through the profit token that cross the selection, and use none of its
    /// swaps. As two paths, such a cycle can be worth nothing: one has to lift a price before the
    /// other pays.
    pub(super) fn hidden_cycles(
        &self,
        cycles: &[(f64, Path)],
        barred: &HashSet<Key>,
        moves: &mut Vec<Move>,
    ) {
        let (region, selection) = (self.region, self.selection);
        if cycles.is_empty() || region.needs_seed {
            return;
        }
        let mut is_taken = Vec::new();
        selection.mark_edges(region, &mut is_taken);
        for (_, path) in cycles.iter().take_while(|(most, _)| *most > 0.0) {
            let crosses = path.arcs()[1..]
                .iter()
                .any(|&arc| selection.sqrt_price(region.arc(arc).from) > 0.0);
            let is_free = path.arcs().iter().all(|&arc| !is_taken[arc as usize / 2]);
            let found = (crosses && is_free).then(|| self.sized(*path)).flatten();
            if let Some(found) =
                found.filter(|it| it.net(self.prices[1]) > 0.0 && !barred.contains(&it.key()))
            {
                let seeds = path.arcs().iter().filter(|&&arc| region.is_seed(arc));
                seeds.for_each(|&arc| is_taken[arc as usize / 2] = true);
                moves.push(found);
            }
        }
    }

    /// For each seed that the selection does not touch, the best cycle of two or three swaps that
    /// avoids the selection, with the swaps that bring its gain home.
    pub(super) fn remote_cycles(&self, moves: &mut Vec<Move>) {
        let (region, selection) = (self.region, self.selection);
        let is_apart = |arc: &Arc| {
            selection.sqrt_price(arc.from) == 0.0 && selection.sqrt_price(arc.to) == 0.0
        };
        let mut seeds =
            (0..).zip(&region.arcs[..2 * region.seeds]).filter(|it| is_apart(it.1)).peekable();
        if seeds.peek().is_none() {
            return;
        }
        let exits = self.exits();
        // For each token, the best arc from it to where the seed starts.
        let mut closing = vec![NONE; region.tokens.len()];
        for (first, seed) in seeds {
            let market = region.link(first).market;
            let is_other = |&(number, arc): &(u32, &Arc)| {
                is_apart(arc) && region.link(number).market != market
            };
            let (mut best, rate) = (None, |arc: u32| region.arc(arc).envelope.sqrt_rate);
            for (back, arc) in region.leaving(seed.from).filter(is_other) {
                let held = &mut closing[arc.to as usize];
                *held =
                    if *held == NONE || rate(back ^ 1) > rate(*held) { back ^ 1 } else { *held };
            }
            for (second, next) in region.leaving(seed.to).filter(is_other) {
                match closing[next.to as usize] {
                    _ if next.to == seed.from => self.consider(&[first, second], &exits, &mut best),
                    NONE => {}
                    third => self.consider(&[first, second, third], &exits, &mut best),
                }
            }
            region.leaving(seed.from).for_each(|(_, arc)| closing[arc.to as usize] = NONE);
            moves.extend(best);
        }
    }

    fn exits(&self) -> Vec<Option<Exit>> {
        let (region, selection) = (self.region, self.selection);
        // What an exit gets for an amount that just pays for its gas.
        let merit = |exit: &Exit| {
            exit.curve.sqrt_rate - (exit.curve.slope * exit.gas * self.prices[1]).sqrt()
        };
        let offer = |exits: &mut [Option<Exit>], token: u32, exit: Exit| {
            let held = &mut exits[token as usize];
            if exit.curve.sqrt_rate > 0.0 && held.is_none_or(|held| merit(&exit) > merit(&held)) {
                *held = Some(exit);
            }
        };
        let outside =
            || (0..).zip(&region.arcs).filter(|(_, arc)| selection.sqrt_price(arc.from) == 0.0);
        let mut direct = vec![None; region.tokens.len()];
        for (number, arc) in outside().filter(|(_, arc)| selection.sqrt_price(arc.to) > 0.0) {
            let curve = Envelope {
                sqrt_rate: arc.envelope.sqrt_rate * selection.sqrt_price(arc.to),
                ..arc.envelope
            };
            offer(&mut direct, arc.from, Exit { arcs: [number, NONE], curve, gas: arc.gas });
        }
        let mut all = direct.clone();
        for (number, arc) in outside().filter(|(_, arc)| direct[arc.from as usize].is_none()) {
            if let Some(Exit { arcs, curve, gas }) = direct[arc.to as usize] {
                let curve = chain(arc.envelope, curve);
                offer(
                    &mut all,
                    arc.from,
                    Exit { arcs: [number, arcs[0]], curve, gas: gas + arc.gas },
                );
            }
        }
        all
    }

    #[inline]
    fn consider(&self, cycle: &[u32], exits: &[Option<Exit>], best: &mut Option<Move>) {
        let (region, [low, price]) = (self.region, self.prices);
        if cycle.iter().map(|&arc| region.arc(arc).envelope.sqrt_rate).product::<f64>() <= 1.0 {
            return;
        }
        for start in 0..cycle.len() {
            let token = region.arc(cycle[start]).from;
            let Some(exit) = exits[token as usize] else { continue };
            let round = || cycle[start..].iter().chain(&cycle[..start]).copied();
            let whole =
                round().map(|arc| region.arc(arc).envelope).reduce(chain).unwrap_or_default();
            let gas = exit.gas + round().map(|arc| region.arc(arc).gas).sum::<f64>();
            let sold = |amount: f64| {
                exit.curve.sqrt_rate.powi(2) * amount / (1.0 + exit.curve.slope * amount)
            };
            let least =
                best.map_or(low * gas, |best| (low * gas).max(best.net(price) + price * gas));
            if sold((whole.sqrt_rate - 1.0).powi(2) / whole.slope) > least {
                let found = self.with_exit(round().fold(Path::default(), Path::then), token, exit);
                *best = found
                    .filter(|it| {
                        it.net(low) > 0.0 && best.is_none_or(|best| it.net(price) > best.net(price))
                    })
                    .or(*best);
            }
        }
    }

    /// A cycle from a token, sized in that token, and its gain sold through the exit.
    fn with_exit(&self, cycle: Path, token: u32, exit: Exit) -> Option<Move> {
        let (region, length) = (self.region, cycle.arcs().len());
        let span = Span { tokens: [token; 2], sqrt_prices: [1.0; 2], port: Port::default() };
        let sized = estimate(region, self.selection, cycle, span, 0.0)?;
        let Move { action: Action::Add(mut path), gain: mut amount, gas, .. } = sized else {
            return None;
        };
        let (mut sqrt_price, mut end) = (1.0, token);
        for (place, arc) in (length..).zip(exit.arcs).filter(|&(_, arc)| arc != NONE) {
            let Arc { envelope, to, .. } = *region.arc(arc);
            let meets = |&other: &u32| {
                region.arc(other).to == to || region.link(other).market == region.link(arc).market
            };
            if path.arcs().iter().any(meets) {
                return None;
            }
            let ratio = (1.0 + envelope.slope * amount) / envelope.sqrt_rate;
            (path, amount, sqrt_price, end) =
                (path.then(arc), amount * envelope.sqrt_rate / ratio, sqrt_price * ratio, to);
            path.sqrt_prices[place] = sqrt_price;
        }
        let last = self.selection.sqrt_price(end);
        path.sqrt_prices.iter_mut().for_each(|own| *own *= last / sqrt_price);
        let ends = ends([end; 2], [0.0; 2], [0.0; 2]);
        Some(Move {
            action: Action::Add(path),
            gain: amount * last * last,
            gas: gas + exit.gas,
            ends,
        })
    }
}
