//! The sensitivity of a selection: a price for each token, and how easily that moves.

use alloy_primitives::map::{HashMap, HashSet};

use super::moves::End;
use super::resistance::{GROUND, Resistances};
use super::selection::Selection;
use crate::acyclic::Digraph;
use crate::flow::{Flow, Leg};
use crate::goal::Goal;

pub(super) struct Sensitivity<'a> {
    pub(super) goal: &'a Goal,
    pub(super) flows: Vec<(Flow, u64)>,
    /// Each token's node and price. Those in which gains are kept are all the ground.
    tokens: HashMap<u32, (usize, f64)>,
    legs: HashSet<Leg>,
    resistances: Resistances,
    /// The swaps, where they must form no cycle.
    arcs: Option<Digraph>,
}

impl<'a> Sensitivity<'a> {
    pub(super) fn new(selection: &Selection, goal: &'a Goal) -> Self {
        let flows: Vec<_> = selection.flows().collect();
        let mut tokens =
            HashMap::<u32, (usize, f64)>::with_capacity_and_hasher(flows.len(), Default::default());
        let mut nodes = GROUND + 1;
        let mut node = |token: u32, price: f64| {
            let new = || {
                let is_ground = goal.keeps(token, price);
                nodes += usize::from(!is_ground);
                (if is_ground { GROUND } else { nodes - 1 }, price)
            };
            tokens.entry(token).or_insert_with(new).0
        };
        let edge = |(flow, _): &(Flow, u64)| {
            ([0, 1].map(|side| node(flow.tokens[side], flow.prices[side])), flow.depth())
        };
        let edges: Vec<_> = flows.iter().map(edge).collect();
        let legs = flows.iter().map(|(flow, _)| flow.leg().undirected()).collect();
        let arcs = goal.is_acyclic.then(|| {
            let mut arcs = Digraph::default();
            flows.iter().for_each(|(flow, _)| _ = arcs.insert(flow.tokens));
            arcs
        });
        let resistances = Resistances::new(nodes, edges.into_iter());
        Self { goal, flows, tokens, legs, resistances, arcs }
    }

    /// `None` for a token that the selection neither trades nor values.
    pub(super) fn price(&self, token: u32) -> Option<f64> {
        let value = || Some(self.goal.value(token)).filter(|&value| value > 0.0);
        self.tokens.get(&token).map(|&(_, price)| price).or_else(value)
    }

    pub(super) fn has(&self, leg: Leg) -> bool {
        self.legs.contains(&leg.undirected())
    }

    pub(super) fn to_ground(&self, token: u32) -> f64 {
        self.resistances.between(self.node(token), GROUND)
    }

    /// The resistance between two tokens, split by how much of the move in price falls on each.
    pub(super) fn resistances(&self, tokens: [u32; 2]) -> [f64; 2] {
        let total = self.resistances.between(self.node(tokens[0]), self.node(tokens[1]));
        let first = 0.5 * (total + self.to_ground(tokens[0]) - self.to_ground(tokens[1]));
        let first = first.max(0.0).min(total);
        [first, total - first]
    }

    /// The same for the rest of the selection, once a path of resistance `own` is taken out.
    pub(super) fn resistances_without(&self, tokens: [u32; 2], own: f64) -> [f64; 2] {
        let with = self.resistances(tokens);
        with.map(|part| part / (1.0 - (with[0] + with[1]) / own).max(1e-12))
    }

    /// Whether the goal allows a new path from one token to the other.
    pub(super) fn may_join(&self, [from, to]: [u32; 2]) -> bool {
        self.arcs.as_ref().is_none_or(|arcs| !arcs.leads(to, from))
    }

    fn node(&self, token: u32) -> usize {
        self.tokens.get(&token).map_or(GROUND, |&(node, _)| node)
    }
}

pub(super) fn ends(tokens: [u32; 2], volumes: [f64; 2], resistances: [f64; 2]) -> [End; 2] {
    [0, 1].map(|side| End {
        token: tokens[side],
        volume: volumes[side],
        resistance: resistances[side],
    })
}
