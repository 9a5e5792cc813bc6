//! Changes to a selection, with estimates of what they bring.

use smallvec::SmallVec;

use super::leg::Leg;
use super::region::Region;
use super::selection::Selection;
use crate::venues::Breakpoint;

/// The most swaps that one move adds.
pub(super) const LONGEST: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) action: Action,
    /// The change in value, and in gas.
    pub(super) gain: f64,
    pub(super) gas: f64,
    /// Where it meets the rest of the selection.
    pub(super) ends: [End; 2],
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    Add(Path),
    /// One arc. Those that carry only its flow go with it.
    Drop(u32),
    /// Every arc that is connected to this one other than through the profit token.
    DropPart(u32),
    /// The first arc takes the place of the second, and of any that only that one feeds.
    Shortcut([u32; 2]),
    Limit(u32, Breakpoint),
}

/// Arcs, each with the square root of a price for its output.
#[derive(Clone, Copy, Default)]
pub(super) struct Path {
    arcs: [u32; LONGEST],
    pub(super) sqrt_prices: [f64; LONGEST],
    length: u8,
}

#[derive(Clone, Copy, Default)]
pub(super) struct End {
    pub(super) token: u32,
    /// The value that the move takes from the token or brings to it.
    pub(super) volume: f64,
    /// By what share that moves the square root of its price.
    pub(super) shift: f64,
}

/// What a move is known by, so that one that has failed is not tried again.
pub(super) type Key = [u32; LONGEST];

impl Path {
    #[inline]
    pub(super) fn arcs(&self) -> &[u32] {
        &self.arcs[..self.length.into()]
    }

    #[inline]
    pub(super) fn then(mut self, arc: u32) -> Self {
        self.arcs[usize::from(self.length)] = arc;
        self.length += 1;
        self
    }
}

impl Move {
    #[inline]
    pub(super) fn net(&self, price: f64) -> f64 {
        self.gain - price * self.gas
    }

    pub(super) fn arcs(&self) -> &[u32] {
        match &self.action {
            Action::Add(path) => path.arcs(),
            Action::Shortcut(arcs) => arcs,
            Action::Drop(arc) | Action::DropPart(arc) | Action::Limit(arc, _) => {
                std::slice::from_ref(arc)
            }
        }
    }

    pub(super) fn undoes(&self, other: &Self) -> bool {
        let is_add = |change: &Self| matches!(change.action, Action::Add(_));
        let is_limit = |change: &Self| matches!(change.action, Action::Limit(..));
        let is_opposite =
            if is_limit(self) { is_limit(other) } else { is_add(self) != is_add(other) };
        is_opposite && self.arcs().iter().any(|arc| other.arcs().contains(arc))
    }

    pub(super) fn key(&self) -> Key {
        let mut key = [u32::MAX; LONGEST];
        key[..self.arcs().len()].copy_from_slice(self.arcs());
        match self.action {
            Action::Add(_) => {}
            Action::Drop(_) => key[2] = 0,
            Action::DropPart(_) => key[2] = 1,
            Action::Shortcut(_) => key[3] = 0,
            Action::Limit(_, limit) => key[4] = limit.effort.steps(),
        }
        key
    }

    /// Changes a copy of the selection `base`.
    pub(super) fn make(&self, region: &Region, base: &Selection, copy: &mut Selection) {
        match self.action {
            Action::Add(path) => {
                for (&arc, sqrt_price) in path.arcs().iter().zip(path.sqrt_prices) {
                    // A cycle that could have started the selection may meet it anywhere.
                    match copy.legs.iter_mut().find(|leg| leg.arc / 2 == arc / 2) {
                        Some(leg) if leg.arc == arc => {}
                        Some(leg) => *leg = Leg::new(arc),
                        None => copy.legs.push(Leg::new(arc)),
                    }
                    let own = &mut copy.sqrt_prices[region.arc(arc).to as usize];
                    *own = if *own == 0.0 { sqrt_price } else { *own };
                }
            }
            Action::Shortcut([new, old]) => {
                copy.legs
                    .iter_mut()
                    .filter(|leg| leg.arc == old)
                    .for_each(|leg| *leg = Leg::new(new));
            }
            Action::Drop(arc) => copy.legs.retain(|leg| leg.arc != arc),
            Action::DropPart(arc) => {
                let part = base.part(region, &Leg::new(arc));
                let gone = base.legs.iter().filter(|leg| base.part(region, leg) == part);
                let gone: SmallVec<[u32; 16]> = gone.map(|leg| leg.arc).collect();
                copy.legs.retain(|leg| !gone.contains(&leg.arc));
            }
            Action::Limit(arc, limit) => {
                copy.legs.iter_mut().filter(|leg| leg.arc == arc).for_each(|leg| {
                    leg.limit = Some(limit);
                    leg.forget();
                });
            }
        }
    }
}

/// Collects moves that hardly affect each other, so that one solve can try them all.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) moves: Vec<Move>,
    markets: Vec<u32>,
    /// How far the moves shift the square root of each price; without limit for a token within a
    /// move.
    shifts: Vec<f64>,
}

impl Batch {
    pub(super) fn clear(&mut self, region: &Region) {
        self.moves.clear();
        self.markets.clear();
        self.shifts.clear();
        self.shifts.resize(region.tokens.len(), 0.0);
    }

    /// Takes the move unless those before it may change its worth by much of `stake`.
    pub(super) fn offer(&mut self, region: &Region, change: &Move, stake: f64) -> bool {
        let is_end = |token: &u32| change.ends.iter().any(|end| end.token == *token);
        let within = || {
            let ends = change.arcs().iter().map(|&arc| region.arc(arc));
            ends.flat_map(|arc| [arc.from, arc.to]).filter(|token| !is_end(token))
        };
        let markets = || change.arcs().iter().map(|&arc| region.link(arc).market);
        let effect = |end: &End| 2.0 * self.shifts[end.token as usize] * end.volume;
        let fits = change.ends.iter().map(effect).sum::<f64>() <= 0.5 * stake
            && within().all(|token| self.shifts[token as usize] == 0.0)
            && markets().all(|market| !self.markets.contains(&market));
        if fits {
            self.markets.extend(markets());
            within().for_each(|token| self.shifts[token as usize] = f64::MAX);
            change.ends.iter().for_each(|end| self.shifts[end.token as usize] += end.shift);
            self.moves.push(*change);
        }
        fits
    }
}

/// The ends of a move that changes what two tokens have in surplus by these values.
#[inline]
pub(super) fn ends(tokens: [u32; 2], currents: [f64; 2], voltages: [f64; 2]) -> [End; 2] {
    [0, 1].map(|side| End {
        token: tokens[side],
        volume: currents[side].abs(),
        shift: voltages[side].abs(),
    })
}
