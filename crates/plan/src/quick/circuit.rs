//! The linear system of a set of swaps, which is that of an electrical circuit.
//!
//! A token is a node, the profit token is the ground, and a swap is a conductance. A node's voltage
//! is the relative change in the square root of its token's price, and its current is the value
//! that it has in surplus. Nodes are eliminated in the order of their numbers, each into a mesh
//! among its neighbours. That only adds positive numbers, so depths that differ by many orders of
//! magnitude lose no digits.

use smallvec::SmallVec;

/// Later than every other node, and never eliminated.
pub(super) const GROUND: u32 = u32::MAX;

#[derive(Clone, Default)]
pub(super) struct Circuit {
    nodes: Vec<Node>,
    /// The later neighbours of all nodes, as linked lists.
    wires: Vec<Wire>,
}

#[derive(Clone, Copy)]
struct Node {
    first: u32,
    /// The first of its later neighbours, which has all the others as its own.
    parent: u32,
    surplus: f64,
    grounding: f64,
    /// The inverse of all its conductances at its elimination.
    resistance: f64,
    /// Its surplus with what earlier nodes passed on, and in the end its voltage.
    load: f64,
}

#[derive(Clone, Copy)]
struct Wire {
    to: u32,
    next: u32,
    conductance: f64,
}

/// The voltages at two nodes for a unit current at either: at the first, across, and at the second.
#[derive(Clone, Copy, Default)]
pub(super) struct Port([f64; 3]);

impl Circuit {
    /// Leaves so many nodes, with nothing between them.
    #[inline]
    pub(super) fn reset(&mut self, nodes: usize) {
        let (first, parent) = (GROUND, GROUND);
        let node = Node { first, parent, surplus: 0.0, grounding: 0.0, resistance: 0.0, load: 0.0 };
        self.nodes.clear();
        self.nodes.resize(nodes, node);
        self.wires.clear();
    }

    #[inline]
    pub(super) fn bring(&mut self, node: u32, value: f64) {
        if let Some(node) = self.nodes.get_mut(node as usize) {
            node.surplus += value;
        }
    }

    #[inline]
    pub(super) fn connect(&mut self, [a, b]: [u32; 2], conductance: f64) {
        let (node, to) = (&mut self.nodes[a.min(b) as usize], a.max(b));
        if to == GROUND {
            node.grounding += conductance;
            return;
        }
        let mut next = node.first;
        while let Some(wire) = self.wires.get_mut(next as usize) {
            if wire.to == to {
                wire.conductance += conductance;
                return;
            }
            next = wire.next;
        }
        self.wires.push(Wire { to, next: node.first, conductance });
        (node.first, node.parent) = (self.wires.len() as u32 - 1, node.parent.min(to));
    }

    /// Finds the voltages at which no node has a surplus. Gives what the dual falls by on the way
    /// there.
    ///
    /// A surplus also counts as a conductance to the ground, which makes the step exact for
    /// constant products. A shortfall counts as a negative one, unless that would leave too little.
    pub(super) fn solve(&mut self) -> f64 {
        let mut fall = 0.0;
        for at in 0..self.nodes.len() {
            let Node { first, surplus, mut grounding, mut load, .. } = self.nodes[at];
            let wired: f64 = self.wires_from(first).map(|wire| wire.conductance).sum();
            let is_held = grounding + wired + surplus > 0.01 * surplus.abs();
            grounding += if is_held { surplus } else { surplus.abs() };
            load += surplus;
            let resistance = 1.0 / (grounding + wired).max(1e-150);
            (self.nodes[at].resistance, self.nodes[at].load) = (resistance, load);
            fall += load * load * resistance;
            let mut next = first;
            while let Some(&wire) = self.wires.get(next as usize) {
                let (share, neighbour) =
                    (wire.conductance * resistance, &mut self.nodes[wire.to as usize]);
                neighbour.grounding += share * grounding;
                neighbour.load += share * load;
                next = wire.next;
                let mut later = next;
                while let Some(&other) = self.wires.get(later as usize) {
                    self.connect([wire.to, other.to], share * other.conductance);
                    later = other.next;
                }
            }
        }
        for at in (0..self.nodes.len()).rev() {
            let Node { first, resistance, load, .. } = self.nodes[at];
            let pull = |wire: &Wire| wire.conductance * self.nodes[wire.to as usize].load;
            self.nodes[at].load =
                (self.wires_from(first).map(pull).sum::<f64>() - load) * resistance;
        }
        fall
    }

    #[inline]
    pub(super) fn voltage(&self, node: u32) -> f64 {
        self.nodes[node as usize].load
    }

    /// The last node of the connected part that holds a node.
    pub(super) fn part(&self, mut node: u32) -> u32 {
        while let Some(parent) = Some(self.nodes[node as usize].parent).filter(|&it| it != GROUND) {
            node = parent;
        }
        node
    }

    /// Passes a unit current from each of two nodes up through the eliminations.
    #[inline]
    pub(super) fn port(&self, ends: [u32; 2]) -> Port {
        let mut pending = SmallVec::<[(u32, [f64; 2]); 8]>::new();
        let pass = |pending: &mut SmallVec<_>, to: u32, currents: [f64; 2]| match pending
            .iter_mut()
            .find(|(node, _): &&mut (u32, [f64; 2])| *node == to)
        {
            Some((_, sums)) => *sums = [sums[0] + currents[0], sums[1] + currents[1]],
            None if to != GROUND => pending.push((to, currents)),
            None => {}
        };
        pass(&mut pending, ends[0], [1.0, 0.0]);
        pass(&mut pending, ends[1], [0.0, 1.0]);
        let mut port = [0.0; 3];
        while let Some(first) = (0..pending.len()).min_by_key(|&place| pending[place].0) {
            let (node, [a, b]) = pending.swap_remove(first);
            let Node { first, resistance, .. } = self.nodes[node as usize];
            let [at_a, at_b] = [a * resistance, b * resistance];
            port = [port[0] + a * at_a, port[1] + a * at_b, port[2] + b * at_b];
            for wire in self.wires_from(first) {
                pass(&mut pending, wire.to, [at_a * wire.conductance, at_b * wire.conductance]);
            }
        }
        Port(port)
    }

    #[inline]
    fn wires_from(&self, mut next: u32) -> impl Iterator<Item = &Wire> {
        std::iter::from_fn(move || self.wires.get(next as usize).inspect(|wire| next = wire.next))
    }
}

impl Port {
    /// The voltages that these currents cause.
    #[inline]
    pub(super) fn voltages(self, [a, b]: [f64; 2]) -> [f64; 2] {
        let Self([first, across, second]) = self;
        [first * a + across * b, across * a + second * b]
    }

    /// What it costs the rest of the circuit to carry these currents.
    #[inline]
    pub(super) fn cost(self, currents: [f64; 2]) -> f64 {
        let voltages = self.voltages(currents);
        (voltages[0] * currents[0] + voltages[1] * currents[1]).max(0.0)
    }

    /// The same port once a conductance between its nodes has been taken out.
    #[inline]
    pub(super) fn without(self, conductance: f64) -> Self {
        let [a, b] = self.voltages([1.0, -1.0]);
        let factor = conductance / (1.0 - conductance * (a - b)).max(1e-12);
        let Self([first, across, second]) = self;
        Self([first + factor * a * a, across + factor * a * b, second + factor * b * b])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cube_of_unit_resistors_has_the_textbook_values() {
        let node = |corner: u32| if corner == 7 { GROUND } else { corner };
        let mut cube = Circuit::default();
        cube.reset(7);
        let edges = (0..8).flat_map(|a| [1, 2, 4].map(|bit| [a, a ^ bit])).filter(|[a, b]| a < b);
        edges.for_each(|ends| cube.connect(ends.map(node), 1.0));
        assert_eq!(cube.solve(), 0.0);
        for (a, b) in (0..8_u32).flat_map(|a| (0..8).map(move |b| (a, b))) {
            let expected = [0.0, 7.0 / 12.0, 0.75, 5.0 / 6.0][(a ^ b).count_ones() as usize];
            let port = cube.port([a, b].map(node));
            assert!((port.cost([1.0, -1.0]) - expected).abs() < 1e-12, "{a} {b}");
        }
        // An edge of 1 in parallel with 7/5 makes 7/12.
        assert!((cube.port([0, 1]).without(1.0).cost([1.0, -1.0]) - 1.4).abs() < 1e-12);
    }
}
