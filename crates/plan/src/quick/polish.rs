//! Moves that do not pay alone, but may together with those that follow from them.

use super::descent::{Descent, Look, Terms};
use super::drops::{detours, drops, limits};
use super::moves::{Action, Key, Move};
use super::paths::Finder;
use super::selection::Selection;

/// The work that polishing may do for each unit of effort.
const WORK_PER_EFFORT: usize = 100;

/// A drop is forced if its gas covers this share of its loss.
const PROMISING_DROP: f64 = 0.5;

/// Behind a change, a starting cycle is forced if alone it nets this share of the selection's net.
/// At most `MOST_RIVALS` of them are.
const RIVAL: f64 = 0.5;
const MOST_RIVALS: usize = 3;
/// In a whole market, up to this many starting cycles are forced that pay the gas of all their
/// swaps but one, since they may make another swap needless.
const MOST_STARTS: usize = 24;

impl Descent<'_> {
    /// Forces moves, and keeps those after which a descent ends higher. It stops once the selection
    /// nets `enough`. `self.moves` must come from `Look::Everywhere`.
    pub(super) fn polish(&mut self, terms: Terms, enough: f64) {
        self.is_polished = true;
        let end = self.work + WORK_PER_EFFORT * self.region.request.effort as usize;
        let (mut best, mut tried) = (Selection::default(), Vec::<Key>::new());
        'anew: while self.selection.net(terms.price) < enough {
            if self.selection.gas > 0.5 * terms.budget {
                self.look(Look::Everywhere, Terms { budget: f64::INFINITY, ..terms });
            }
            for (change, looks) in self.promising(terms) {
                if self.work >= end || self.clock.is_out_of_time() {
                    return;
                } else if tried.contains(&change.key()) {
                    continue;
                }
                tried.push(change.key());
                if !self.try_moves(&[change]) {
                    continue;
                }
                std::mem::swap(&mut self.selection, &mut best);
                std::mem::swap(&mut self.selection, &mut self.trial);
                let barred = std::mem::take(&mut self.barred);
                self.forced = Some(change);
                self.trim(terms);
                self.descend(terms, looks);
                (self.forced, self.barred) = (None, barred);
                if self.selection.net(terms.price) > best.net(terms.price) + self.dust {
                    self.descend(terms, Look::ALL);
                    continue 'anew;
                }
                std::mem::swap(&mut self.selection, &mut best);
                self.selection.cover(&self.region);
            }
            return;
        }
    }

    /// The moves to force, likeliest first, each with where to look after it.
    fn promising(&mut self, terms: Terms) -> Vec<(Move, &'static [Look])> {
        let Self { region, selection, moves, starts, scratch, .. } = self;
        let room = terms.budget - selection.gas;
        // Where the budget keeps a move out, gas is worth what that move would earn with it.
        let kept_out = moves.iter().filter(|change| change.gas > room);
        let price = kept_out.map(|change| change.gain / change.gas).fold(terms.price, f64::max);
        let mut found = Vec::new();

        // A path can make a swap needless only by moving the prices that its flow meets.
        let displaces = |change: &Move| {
            let effect =
                change.ends.iter().map(|end| end.shift * selection.throughput(region, end.token));
            change.net(price) + 4.0 * effect.sum::<f64>() > 0.0 || change.gas > room
        };
        // It can also bring a hub with further paths, unless those are gaps that stood before.
        let mut hubs = Vec::new();
        let mut opens = |change: &Move| {
            let within = change.arcs()[1..].iter().map(|&arc| region.arc(arc).from);
            let mut new = within.filter(|&token| region.is_hub(token) && !hubs.contains(&token));
            let hub = new.next().filter(|_| !region.needs_seed);
            hubs.extend(hub);
            hub.is_some()
        };
        moves.sort_unstable_by(|a, b| b.net(price).total_cmp(&a.net(price)));
        for change in moves.drain(..) {
            if selection.legs.is_empty() {
                found.extend((found.len() < MOST_RIVALS).then_some((change, Look::ALL)));
            } else if opens(&change) {
                found.push((change, &[Look::Drops, Look::ShortPaths][..]));
            } else if displaces(&change) {
                found.push((change, &[Look::Drops][..]));
            }
        }
        drops(region, selection, price / PROMISING_DROP, moves);
        detours(region, selection, moves);
        // Swaps in a row can cross ticks at nearly the same size, so that a limit on one moves them
        // all.
        for price in [price / PROMISING_DROP, price * PROMISING_DROP] {
            limits(region, selection, price, moves);
        }
        found.extend(moves.drain(..).map(|change| match change.action {
            Action::Limit(..) => (change, &[Look::Drops, Look::Savings][..]),
            _ => (change, &[Look::Drops][..]),
        }));
        found.sort_unstable_by(|a, b| b.0.net(price).total_cmp(&a.0.net(price)));

        // Two swaps that are worth nothing apart show only in a cycle that holds both.
        let is_missing = |&&arc: &&u32| selection.legs.iter().all(|leg| leg.arc != arc);
        let swap = price * region.request.gas_model.least() as f64;
        let least = if region.needs_seed { RIVAL * selection.net(price) } else { -swap };
        let near = starts.iter().take_while(|(most, _)| *most > least);
        let rivals = near.filter(|(_, path)| path.arcs().iter().filter(is_missing).count() > 1);
        let finder = Finder {
            region,
            selection,
            prices: [RIVAL * price, price],
            room: f64::INFINITY,
            scratch,
        };
        let rivals = rivals
            .take(if region.needs_seed { MOST_RIVALS } else { MOST_STARTS })
            .filter_map(|&(_, path)| finder.sized(path));
        let rivals = rivals.filter(|start| start.net(price) > least);
        found.extend(rivals.map(|start| (start, &[Look::Drops, Look::ShortPaths][..])));
        found
    }
}
