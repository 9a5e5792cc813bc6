//! Effective resistances in a network of conductances, by star-mesh elimination.
//!
//! To second order a selection is such a network: pushing the value `q` from one token to another
//! moves their log prices `qR` apart and costs `q²R/2`.

use std::cell::RefCell;

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;

/// The node that is never eliminated.
pub(super) const GROUND: usize = 0;

type Star = SmallVec<[(usize, f64); 4]>;

pub(super) struct Resistances {
    nodes: Vec<Vertex>,
    known: RefCell<HashMap<[usize; 2], f64>>,
}

/// For any node `v` that outlasts it, `R(u, v) = own + Σ shareᵢ R(i, v)` over its star.
#[derive(Clone, Default)]
struct Vertex {
    star: Star,
    own: f64,
    to_ground: f64,
    /// When it was eliminated, from 1 up.
    rank: usize,
}

impl Resistances {
    pub(super) fn new(nodes: usize, edges: impl Iterator<Item = ([usize; 2], f64)>) -> Self {
        let mut nodes = vec![Vertex::default(); nodes];
        edges.for_each(|(ends, conductance)| connect(&mut nodes, ends, conductance));
        let mut order = Vec::with_capacity(nodes.len());
        let mut left: Vec<_> = (1..nodes.len()).collect();
        // Small stars go first, since they add few edges.
        while let Some(least) = left.iter().map(|&node| nodes[node].star.len()).min() {
            left.retain(|&node| {
                let stays = nodes[node].star.len() > (least + least / 4).max(2);
                if !stays {
                    order.push(node);
                    eliminate(&mut nodes, node, order.len());
                }
                stays
            });
        }
        nodes[GROUND].rank = usize::MAX;

        let mut all = Self { nodes, known: RefCell::default() };
        for node in order.into_iter().rev() {
            let Vertex { star, mut own, .. } = all.nodes[node].clone();
            for (place, &(a, first)) in star.iter().enumerate() {
                own -= star[..place]
                    .iter()
                    .map(|&(b, second)| first * second * all.between(a, b))
                    .sum::<f64>();
            }
            let onward: f64 =
                star.iter().map(|&(next, share)| share * all.nodes[next].to_ground).sum();
            (all.nodes[node].own, all.nodes[node].to_ground) = (own, (own + onward).max(0.0));
        }
        all
    }

    pub(super) fn between(&self, a: usize, b: usize) -> f64 {
        let [first, last] = if self.nodes[a].rank < self.nodes[b].rank { [a, b] } else { [b, a] };
        let node = &self.nodes[first];
        if first == last {
            return 0.0;
        } else if last == GROUND {
            return node.to_ground;
        } else if let Some(&known) = self.known.borrow().get(&[first, last]) {
            return known;
        }
        let onward: f64 =
            node.star.iter().map(|&(next, share)| share * self.between(next, last)).sum();
        let resistance = (node.own + onward).max(0.0);
        self.known.borrow_mut().insert([first, last], resistance);
        resistance
    }
}

fn connect(nodes: &mut [Vertex], [a, b]: [usize; 2], conductance: f64) {
    for (from, to) in
        [(a, b), (b, a)].into_iter().filter(|&(from, to)| from != GROUND && from != to)
    {
        match nodes[from].star.iter_mut().find(|(next, _)| *next == to) {
            Some((_, sum)) => *sum += conductance,
            None => nodes[from].star.push((to, conductance)),
        }
    }
}

/// Replaces a node by edges among its neighbours, and turns its conductances into shares.
fn eliminate(nodes: &mut [Vertex], node: usize, rank: usize) {
    let mut star = std::mem::take(&mut nodes[node].star);
    let total = star.iter().map(|(_, conductance)| conductance).sum::<f64>().max(1e-150);
    for (place, &(a, conductance)) in star.iter().enumerate() {
        nodes[a].star.retain(|(next, _)| *next != node);
        for &(b, other) in &star[..place] {
            connect(nodes, [a, b], conductance * (other / total));
        }
    }
    star.iter_mut().for_each(|(_, conductance)| *conductance /= total);
    nodes[node] = Vertex { star, own: 1.0 / total, to_ground: 0.0, rank };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cube_of_unit_resistors_has_the_textbook_values() {
        let edges = (0..8).flat_map(|a| [1, 2, 4].map(|bit| [a, a ^ bit])).filter(|[a, b]| a < b);
        let cube = Resistances::new(8, edges.map(|ends| (ends, 1.0)));
        for (a, b) in (0..8_usize).flat_map(|a| (0..8).map(move |b| (a, b))) {
            let expected = [0.0, 7.0 / 12.0, 0.75, 5.0 / 6.0][(a ^ b).count_ones() as usize];
            assert!((cube.between(a, b) - expected).abs() < 1e-12, "{a} {b}");
        }
    }
}
