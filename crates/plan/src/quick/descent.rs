//! The local search: estimates propose moves, and a solve decides on them.

use alloy_primitives::map::HashSet;
use walras_core::Solver;

use super::drops::{drops, limits, shortcuts};
use super::moves::{Batch, Key, LONGEST, Move, Path};
use super::paths::{Finder, Scratch};
use super::region::Region;
use super::selection::Selection;

/// A descent ends long before this, unless rounding makes it circle.
pub(super) const MAX_ROUNDS: usize = 400;

/// The usual length of an augmenting path. Longer ones are looked for to start a selection, and
/// last.
const USUAL: usize = 3;

/// A path that earns this share of its gas may still pay, by making another swap needless or by
/// opening the way for a further one.
const PROMISING: f64 = 0.5;
/// The same for a first path where none pays, since better routes may show once it is taken.
const FAINT: f64 = 0.1;

/// What gas costs, and how much the swaps may use.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) price: f64,
    pub(super) budget: f64,
}

pub(super) struct Descent<'a> {
    pub(super) region: Region<'a>,
    pub(super) selection: Selection,
    pub(super) clock: Solver,
    /// A gain below this is not worth a solve.
    pub(super) dust: f64,
    /// Legs solved and arcs scanned so far. It stands in for time, which would differ between
    /// machines.
    pub(super) work: usize,
    pub(super) is_polished: bool,
    /// A move that is not to be undone.
    pub(super) forced: Option<Move>,
    /// Moves that a solve has turned down.
    pub(super) barred: HashSet<Key>,
    /// The moves that the last look found.
    pub(super) moves: Vec<Move>,
    /// The cycles that could have started the selection, best first, each with the most that it
    /// nets.
    pub(super) starts: Vec<(f64, Path)>,
    /// The selection as the last moves tried would leave it.
    pub(super) trial: Selection,
    // These only save allocations.
    pub(super) batch: Batch,
    pub(super) scratch: Scratch,
}

/// Where to look for moves.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Look {
    /// Swaps that do not pay their gas.
    Drops,
    /// Paths of one or two swaps.
    ShortPaths,
    /// Ways to carry the same flow for less gas.
    Savings,
    /// Paths over a grown region, including those that earn only a share of their gas.
    Everywhere,
    /// Cycles that cross the selection or avoid it. This look and the next keep the moves that
    /// `Everywhere` found.
    Remote,
    /// Paths of four or five swaps. Only the search of a whole market looks for them, since other
    /// searchers may have left such a gap standing.
    LongPaths,
}

impl Look {
    /// The looks of every descent, the cheapest first.
    pub(super) const ALL: &[Self] =
        &[Self::Drops, Self::ShortPaths, Self::Savings, Self::Everywhere, Self::Remote];
}

impl<'a> Descent<'a> {
    pub(super) fn new(region: Region<'a>, price: f64) -> Self {
        let request = region.request;
        let mut selection = Selection::default();
        selection.cover(&region);
        Self {
            region,
            selection,
            clock: request.solver(),
            dust: 1e-3 * price * request.gas_model.least() as f64,
            work: 0,
            is_polished: false,
            forced: None,
            barred: HashSet::default(),
            moves: Vec::with_capacity(8),
            starts: Vec::new(),
            trial: Selection::default(),
            batch: Batch::default(),
            scratch: Scratch::default(),
        }
    }

    /// Makes moves for as long as one pays. The first is made even out of time, so that there is a
    /// plan.
    pub(super) fn descend(&mut self, terms: Terms, looks: &[Look]) {
        for _ in 0..MAX_ROUNDS {
            if !self.step(terms, looks) || self.clock.is_out_of_time() {
                return;
            }
        }
    }

    /// Makes the best moves of the first look that finds any.
    pub(super) fn step(&mut self, terms: Terms, looks: &[Look]) -> bool {
        looks.iter().any(|&look| {
            self.look(look, terms);
            self.make_best(terms)
        })
    }

    /// Goes on as if these arcs' edges were not there.
    pub(super) fn close(&mut self, arcs: &[u32], terms: Terms) {
        arcs.iter().for_each(|&arc| self.region.close(arc));
        self.selection.legs.retain(|leg| self.region.arc(leg.arc).envelope.sqrt_rate > 0.0);
        self.starts.clear();
        if !self.selection.solve(&self.region, self.dust) {
            self.clear();
        }
        self.descend(terms, Look::ALL);
    }

    pub(super) fn clear(&mut self) {
        self.selection = Selection::default();
        self.selection.cover(&self.region);
    }

    pub(super) fn look(&mut self, look: Look, Terms { price, budget }: Terms) {
        let Self { region, selection, moves, scratch, .. } = self;
        if !matches!(look, Look::Remote | Look::LongPaths) {
            moves.clear();
        }
        let (is_empty, room) = (selection.legs.is_empty(), budget - selection.gas);
        match look {
            Look::Drops => return drops(region, selection, price, moves),
            Look::Savings => {
                shortcuts(region, selection, price, moves);
                return limits(region, selection, price, moves);
            }
            _ if room < region.request.gas_model.least() as f64 => return,
            // The first path is to be the best of any length.
            Look::ShortPaths if is_empty => return,
            Look::ShortPaths => selection.tokens().for_each(|token| region.open(token)),
            // By now the deepest links have brought each price back as far as they can.
            Look::Everywhere => {
                let cost = price * region.request.gas_model.least() as f64;
                selection
                    .tokens()
                    .for_each(|token| region.follow(token, selection.sqrt_price(token), cost));
            }
            Look::LongPaths if is_empty || region.needs_seed => return,
            Look::Remote | Look::LongPaths => {}
        }
        selection.cover(region);
        let is_strict = matches!(look, Look::ShortPaths | Look::LongPaths);
        let low = if is_strict { price } else { PROMISING * price };
        let mut finder = Finder { region, selection, prices: [low, price], room, scratch };
        if look == Look::Remote {
            finder.hidden_cycles(&self.starts, &self.barred, moves);
            return finder.remote_cycles(moves);
        }
        self.work += region.arcs.len() / 4;
        if look == Look::ShortPaths {
            return finder.paths(USUAL - 1, moves);
        } else if look == Look::LongPaths {
            return finder.long_paths(moves);
        }
        finder.paths(USUAL, moves);
        if is_empty && moves.iter().all(|change| change.net(price) <= 0.0) {
            moves.clear();
            region.widen(price * region.request.gas_model.least() as f64);
            selection.cover(region);
            Finder { region, selection, prices: [FAINT * price, price], room, scratch }
                .paths(LONGEST, moves);
        }
        if is_empty && self.forced.is_none() {
            self.starts = std::mem::take(&mut self.scratch.found);
        }
    }

    /// Finds the starts for a selection that will not be built up from nothing. It must be empty.
    pub(super) fn find_starts(&mut self, price: f64) {
        let Self { region, selection, scratch, .. } = self;
        Finder { region, selection, prices: [price; 2], room: f64::INFINITY, scratch }.find(USUAL);
        self.starts = std::mem::take(&mut self.scratch.found);
    }

    /// Whether a move may be tried.
    pub(super) fn is_allowed(&self, change: &Move) -> bool {
        !self.barred.contains(&change.key())
            && !self.forced.is_some_and(|forced| change.undoes(&forced))
    }

    /// Makes the best of the moves in hand, with those that it does not affect. False if none pays.
    fn make_best(&mut self, terms: Terms) -> bool {
        let Terms { price, budget } = terms;
        loop {
            let mut room = (budget - self.selection.gas).max(0.0);
            let mut count = 0;
            for at in 0..self.moves.len() {
                let change = &self.moves[at];
                if change.net(price) > self.dust && change.gas <= room && self.is_allowed(change) {
                    self.moves.swap(count, at);
                    count += 1;
                }
            }
            let paying = &mut self.moves[..count];
            let wanted: f64 = paying.iter().map(|change| change.gas.max(0.0)).sum();
            let merit =
                |it: &Move| if wanted > room { it.gain / it.gas.max(1.0) } else { it.net(price) };
            if paying.is_empty() {
                return false;
            }
            paying.sort_unstable_by(|a, b| merit(b).total_cmp(&merit(a)));
            self.batch.clear(&self.region);
            for change in paying {
                if change.gas <= room && self.batch.offer(&self.region, change, change.net(price)) {
                    room -= change.gas.max(0.0);
                }
            }
            if self.attempt_batch(terms) {
                return true;
            }
        }
    }

    /// Makes the batch's moves if together they pay, and else the better half of them.
    pub(super) fn attempt_batch(&mut self, terms: Terms) -> bool {
        let mut moves = std::mem::take(&mut self.batch.moves);
        let pays = loop {
            let pays = self.try_moves(&moves)
                && self.trial.gas <= terms.budget.max(self.selection.gas)
                && self.trial.net(terms.price) > self.selection.net(terms.price) + 0.5 * self.dust;
            if pays || moves.len() <= 1 {
                break pays;
            }
            moves.truncate(moves.len() / 2);
        };
        match pays {
            true => std::mem::swap(&mut self.selection, &mut self.trial),
            false => self.barred.extend(moves.first().map(Move::key)),
        }
        self.batch.moves = moves;
        pays
    }

    /// Solves the selection as these moves would leave it, into `trial`.
    pub(super) fn try_moves(&mut self, moves: &[Move]) -> bool {
        self.trial.start_from(&self.selection);
        moves.iter().for_each(|change| change.make(&self.region, &self.selection, &mut self.trial));
        self.work += 8 + 4 * self.trial.legs.len();
        self.trial.solve(&self.region, self.dust)
    }
}
