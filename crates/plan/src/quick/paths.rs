//! Finds the paths that a selection could gain from.
//!
//! An *augmenting path* leads from one of the selection's tokens to another, through tokens that
//! are new to it. Those of the empty selection are a cycle bot's cycles. A path can pay for its gas
//! only if there are prices along it at which each of its swaps does. Those conditions are linear
//! in the square roots of the prices, so passes over the arcs, as in the method of Bellman and
//! Ford, rule out nearly every arc. The rest are joined from both ends.

use walras_core::market::Envelope;

use super::estimate::{Span, chain, estimate};
use super::moves::{LONGEST, Move, Path};
use super::region::{Arc, NONE, ROOT, Region};
use super::selection::Selection;

/// How many of the paths through one token, or one middle arc, are kept.
const MOST_JOINED: usize = 12;

pub(super) struct Finder<'a, 'r> {
    pub(super) region: &'a Region<'r>,
    pub(super) selection: &'a Selection,
    /// What a path has to earn for each unit of its gas, and what gas really costs.
    pub(super) prices: [f64; 2],
    /// The most gas that it may use.
    pub(super) room: f64,
    pub(super) scratch: &'a mut Scratch,
}

/// What a search leaves behind, and the next one overwrites.
#[derive(Default)]
pub(super) struct Scratch {
    /// For each token, the square root of the highest price at which it could be sold on into the
    /// selection.
    pub(super) bids: Vec<f64>,
    /// The lowest at which it could be bought from there.
    asks: Vec<f64>,
    /// For each token, the newest of the stubs that bring it, and of those that take it on.
    heads: Vec<[u32; 2]>,
    stubs: Vec<Stub>,
    /// Arcs that pass the test of the prices, and neither start nor end in the selection.
    middles: Vec<u32>,
    /// For each edge, whether the selection has a leg on it.
    is_used: Vec<bool>,
    /// The paths found, each with the most that it can net.
    pub(super) found: Vec<(f64, Path)>,
    /// For each arc, what the best path through it nets.
    claims: Vec<f64>,
}

/// A path between the selection and a token outside it.
#[derive(Clone, Copy)]
struct Stub {
    arcs: [u32; 2],
    /// Its token in the selection.
    end: u32,
    /// The next stub of the same token outside.
    next: u32,
    /// With the selection's end in value.
    curve: Envelope,
    gas: f64,
    has_seed: bool,
    /// Whether the curve is exact, and not only a bound.
    is_exact: bool,
}

impl Finder<'_, '_> {
    /// The best paths of at most 2, 3 or 5 swaps.
    pub(super) fn paths(&mut self, length: usize, moves: &mut Vec<Move>) {
        self.find(length);
        self.size(moves);
    }

    /// The best paths of 4 or 5 swaps.
    pub(super) fn long_paths(&mut self, moves: &mut Vec<Move>) {
        self.find(LONGEST);
        self.scratch.found.retain(|(_, path)| path.arcs().len() > 3);
        self.size(moves);
    }

    /// The paths of at most so many swaps, without sizing them: they are left in the scratch, best
    /// first.
    pub(super) fn find(&mut self, length: usize) {
        self.label(length - 1);
        self.scratch.found.clear();
        self.gather(length);
        for token in 0..self.region.tokens.len() as u32 {
            if !self.scratch.heads[token as usize].contains(&NONE) {
                self.join([token; 2], None);
            }
        }
        if length > 3 {
            // Between the many tokens of a selection, far too many long paths lead from hub to hub.
            let (region, is_empty) = (self.region, self.selection.legs.is_empty());
            let is_remote = |arc: &Arc| !region.is_hub(arc.from) || !region.is_hub(arc.to);
            self.scratch.middles.retain(|&arc| is_empty || is_remote(region.arc(arc)));
            self.lengthen();
        }
        for at in 0..self.scratch.middles.len() {
            let arc = self.region.arc(self.scratch.middles[at]);
            self.join([arc.from, arc.to], Some(self.scratch.middles[at]));
        }
        self.scratch.found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    }

    /// The move that adds a path from one of the selection's tokens to another, if it earns enough.
    pub(super) fn sized(&self, path: Path) -> Option<Move> {
        let (region, selection, arcs) = (self.region, self.selection, path.arcs());
        let tokens = [region.arc(*arcs.first()?).from, region.arc(*arcs.last()?).to];
        let span = Span {
            tokens,
            sqrt_prices: tokens.map(|token| selection.sqrt_price(token)),
            port: selection.port(tokens),
        };
        estimate(region, selection, path, span, self.prices[0])
    }

    /// Finds the bids of paths of so many swaps, or of more.
    fn label(&mut self, length: usize) {
        let (sqrt_prices, toll, bids) =
            (&self.selection.sqrt_prices, self.prices[0].sqrt(), &mut self.scratch.bids);
        bids.clone_from(sqrt_prices);
        for _ in 0..length {
            // An arc to the profit token comes after the one that led to its token, so this order
            // needs fewest passes.
            for arc in self.region.arcs.iter().rev() {
                let bid = arc.envelope.sqrt_rate * bids[arc.to as usize] - toll * arc.toll;
                if bid > bids[arc.from as usize] && sqrt_prices[arc.from as usize] == 0.0 {
                    bids[arc.from as usize] = bid;
                }
            }
        }
    }

    /// Finds the single arcs, the stubs of one arc and the middles that pass the test of the
    /// prices.
    fn gather(&mut self, length: usize) {
        let (region, sqrt_prices, toll) =
            (self.region, &self.selection.sqrt_prices[..], self.prices[0].sqrt());
        let Scratch { asks, heads, stubs, middles, is_used, .. } = self.scratch;
        self.selection.mark_edges(region, is_used);
        asks.clear();
        asks.resize(sqrt_prices.len(), f64::INFINITY);
        heads.clear();
        heads.resize(sqrt_prices.len(), [NONE; 2]);
        stubs.clear();
        middles.clear();
        for (number, arc) in (0..).zip(&region.arcs) {
            let (from, to) = (sqrt_prices[arc.from as usize], arc.to as usize);
            let ask = from + toll * arc.toll;
            if from > 0.0 && ask < arc.envelope.sqrt_rate * self.scratch.bids[to] {
                if sqrt_prices[to] > 0.0 {
                    self.single(number, arc);
                } else {
                    self.scratch.asks[to] = self.scratch.asks[to].min(ask / arc.envelope.sqrt_rate);
                    self.offer(arc.to, 0, self.stub(number, 0));
                }
            }
        }
        for pass in 1..length {
            for (number, arc) in (0..).zip(&region.arcs) {
                let (ask, to) =
                    (self.scratch.asks[arc.from as usize] + toll * arc.toll, arc.to as usize);
                if ask >= arc.envelope.sqrt_rate * self.scratch.bids[to] {
                    continue;
                } else if sqrt_prices[to] == 0.0 && length > 2 {
                    self.scratch.asks[to] = self.scratch.asks[to].min(ask / arc.envelope.sqrt_rate);
                    self.scratch.middles.extend((pass + 1 == length).then_some(number));
                } else if sqrt_prices[to] > 0.0 && pass + 1 == length {
                    self.offer(arc.from, 1, self.stub(number, 1));
                }
            }
        }
    }

    /// Makes stubs of two arcs, from those of one and the middles.
    fn lengthen(&mut self) {
        let mut longer = Vec::new();
        for &number in &self.scratch.middles {
            let (arc, has_seed) = (self.region.arc(number), self.region.is_seed(number));
            for (side, [near, far]) in
                [[arc.from, arc.to], [arc.to, arc.from]].into_iter().enumerate()
            {
                longer.extend(self.stubs(near, side).map(|stub| {
                    let (arcs, curve) = match side {
                        0 => ([stub.arcs[0], number], chain(stub.curve, arc.envelope)),
                        _ => ([number, stub.arcs[0]], chain(arc.envelope, stub.curve)),
                    };
                    let (gas, has_seed) = (stub.gas + arc.gas, stub.has_seed || has_seed);
                    (
                        far,
                        side,
                        Stub {
                            arcs,
                            curve,
                            gas,
                            has_seed,
                            is_exact: stub.is_exact && arc.is_product,
                            ..*stub
                        },
                    )
                }));
            }
        }
        longer.into_iter().for_each(|(token, side, stub)| self.offer(token, side, stub));
    }

    /// An arc that leaves the selection if `side` is 0, and else enters it.
    #[inline]
    fn stub(&self, number: u32, side: usize) -> Stub {
        let Arc {
            from,
            to,
            envelope: Envelope { sqrt_rate, slope },
            gas,
            is_product: is_exact,
            ..
        } = *self.region.arc(number);
        let end = [from, to][side];
        let own = self.selection.sqrt_price(end);
        let curve = match side {
            0 => Envelope { sqrt_rate: sqrt_rate / own, slope: slope / (own * own) },
            _ => Envelope { sqrt_rate: sqrt_rate * own, slope },
        };
        Stub {
            arcs: [number, NONE],
            end,
            next: NONE,
            curve,
            gas,
            has_seed: self.region.is_seed(number),
            is_exact,
        }
    }

    /// Keeps a stub unless another from the same token beats it in every respect.
    #[inline]
    fn offer(&mut self, token: u32, side: usize, stub: Stub) {
        let beats = |held: &Stub| {
            let is_better = held.curve.sqrt_rate >= stub.curve.sqrt_rate
                && held.curve.slope <= stub.curve.slope;
            is_better
                && held.is_exact
                && held.end == stub.end
                && held.gas <= stub.gas
                && held.has_seed >= stub.has_seed
        };
        if !self.stubs(token, side).any(beats) {
            let Scratch { heads, stubs, .. } = self.scratch;
            let next = std::mem::replace(&mut heads[token as usize][side], stubs.len() as u32);
            stubs.push(Stub { next, ..stub });
        }
    }

    #[inline]
    fn stubs(&self, token: u32, side: usize) -> impl Iterator<Item = &Stub> {
        let mut next = self.scratch.heads[token as usize][side];
        std::iter::from_fn(move || {
            self.scratch.stubs.get(next as usize).inspect(|stub| next = stub.next)
        })
    }

    fn single(&mut self, number: u32, arc: &Arc) {
        let excess = arc.envelope.sqrt_rate * self.selection.sqrt_price(arc.to)
            - self.selection.sqrt_price(arc.from);
        if !self.scratch.is_used[number as usize / 2] {
            let most = excess * excess / arc.envelope.slope - self.prices[1] * arc.gas;
            self.scratch.found.push((most, Path::default().then(number)));
        }
    }

    /// Joins stubs that bring one token to those that take another on, through an arc between them.
    fn join(&mut self, [from, to]: [u32; 2], middle: Option<u32>) {
        let (region, [low, price]) = (self.region, self.prices);
        let same = (Envelope { sqrt_rate: 1.0, slope: 0.0 }, 0.0);
        let (through, own_gas) =
            middle.map_or(same, |arc| (region.arc(arc).envelope, region.arc(arc).gas));
        let has_seed = !region.needs_seed || middle.is_some_and(|arc| region.is_seed(arc));
        let mut found = std::mem::take(&mut self.scratch.found);
        let start = found.len();
        for first in self.stubs(from, 0) {
            let onward = chain(first.curve, through);
            for last in self.stubs(to, 1) {
                let (whole, gas) = (chain(onward, last.curve), first.gas + own_gas + last.gas);
                let square = (whole.sqrt_rate - 1.0).max(0.0).powi(2);
                let is_standing = !(has_seed || first.has_seed || last.has_seed)
                    && [first.end, last.end] == [ROOT; 2];
                if square > low * gas * whole.slope && gas <= self.room && !is_standing {
                    let arcs = first.arcs.into_iter().chain(middle).chain(last.arcs);
                    let path = arcs.filter(|&arc| arc != NONE).fold(Path::default(), Path::then);
                    found.push((square / whole.slope - price * gas, path));
                }
            }
        }
        if found.len() > start + MOST_JOINED {
            found[start..].select_nth_unstable_by(MOST_JOINED, |a, b| b.0.total_cmp(&a.0));
            found.truncate(start + MOST_JOINED);
        }
        self.scratch.found = found;
    }

    /// Sizes the paths found, except those that share an arc with one that nets more than they can.
    fn size(&mut self, moves: &mut Vec<Move>) {
        let mut claims = std::mem::take(&mut self.scratch.claims);
        claims.resize(self.region.arcs.len(), f64::NEG_INFINITY);
        for &(most, path) in &self.scratch.found {
            let is_open = path.arcs().iter().all(|&arc| claims[arc as usize] < most);
            if let Some(found) = is_open.then(|| self.sized(path)).flatten() {
                let net = found.net(self.prices[1]);
                path.arcs()
                    .iter()
                    .for_each(|&arc| claims[arc as usize] = net.max(claims[arc as usize]));
                moves.push(found);
            }
        }
        moves.iter().flat_map(Move::arcs).for_each(|&arc| claims[arc as usize] = f64::NEG_INFINITY);
        self.scratch.claims = claims;
    }
}
