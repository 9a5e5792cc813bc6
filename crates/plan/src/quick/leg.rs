//! One swap of a selection.

use crate::venues::{Breakpoint, Effort};

#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub(super) arc: u32,
    /// Where it stops short of further gas.
    pub(super) limit: Option<Breakpoint>,
    /// Whether its market trades in other legs too. Its amounts are then only its rough share.
    pub(super) is_joint: bool,
    pub(super) is_at_limit: bool,
    /// What is paid and what is taken, in raw units.
    pub(super) amounts: [f64; 2],
    /// Its input in the last solution in which no leg had a negative amount.
    pub(super) feasible: f64,
    pub(super) gain: f64,
    pub(super) liquidity: f64,
    pub(super) conductance: f64,
    /// The square roots of the price ratios at which the amounts, and the effort, were last
    /// computed. Most legs of a large selection keep theirs from one solve to the next.
    pub(super) ratios: [f64; 2],
    pub(super) effort: Effort,
    pub(super) gas: f64,
}

impl Leg {
    /// Makes the next solve size the swap again, after a change to its pool or its limit.
    pub(super) fn forget(&mut self) {
        self.ratios = [0.0; 2];
    }

    pub(super) fn new(arc: u32) -> Self {
        Self {
            arc,
            limit: None,
            is_joint: false,
            is_at_limit: false,
            amounts: [0.0; 2],
            feasible: 0.0,
            gain: 0.0,
            liquidity: 0.0,
            conductance: 0.0,
            ratios: [0.0; 2],
            effort: Effort::default(),
            gas: 0.0,
        }
    }
}
