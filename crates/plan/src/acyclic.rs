//! Routes whose swaps form no cycle among the tokens.

use alloy_primitives::map::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use crate::flow::Flow;
use crate::goal::Goal;

/// A directed graph of tokens.
#[derive(Default)]
pub(crate) struct Digraph {
    onward: HashMap<u32, SmallVec<[u32; 4]>>,
    /// The tokens at which an arc ends.
    entered: HashSet<u32>,
}

impl Digraph {
    /// Adds an arc unless it would close a cycle.
    pub(crate) fn insert(&mut self, [from, to]: [u32; 2]) -> bool {
        let fits = !self.leads(to, from);
        if fits {
            let onward = self.onward.entry(from).or_default();
            onward.extend((!onward.contains(&to)).then_some(to));
            self.entered.insert(to);
        }
        fits
    }

    /// Whether a path, which may be empty, leads from one token to the other.
    pub(crate) fn leads(&self, from: u32, to: u32) -> bool {
        let mut seen: SmallVec<[u32; 32]> = smallvec![from];
        let mut done = 0;
        while let Some(&token) = seen.get(done).filter(|_| from == to || self.entered.contains(&to))
        {
            if token == to {
                return true;
            }
            for next in self.onward.get(&token).into_iter().flatten() {
                seen.extend((!seen.contains(next)).then_some(*next));
            }
            done += 1;
        }
        false
    }
}

/// Whether a route could swap one of these tokens for the other.
pub(crate) fn may_swap(goal: &Goal, [from, to]: [u32; 2]) -> bool {
    let is_sole_source = goal.holdings.len() == 1 && goal.holdings.contains_key(&to);
    !goal.is_acyclic || (from != goal.root && !is_sole_source)
}

/// Removes the smallest flow of each cycle, and says whether there was any.
pub(crate) fn break_cycles(goal: &Goal, flows: &mut Vec<Flow>) -> bool {
    flows.sort_by(|a, b| b.values()[1].total_cmp(&a.values()[1]));
    let mut kept = Digraph::default();
    let closing =
        flows.iter().filter(|flow| !(may_swap(goal, flow.tokens) && kept.insert(flow.tokens)));
    // A pool of many tokens must lose the token, or the next solve would trade it again.
    let lost: HashSet<_> = closing.map(|flow| (flow.market, flow.tokens[1])).collect();
    flows.retain(|flow| !lost.contains(&(flow.market, flow.tokens[1])));
    !lost.is_empty()
}
