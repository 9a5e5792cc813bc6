//! The terms on which a plan is made.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use alloy_primitives::map::AddressSet;
use walras_core::{Method, Solver};

use crate::execution::GasModel;

/// What gas costs, what may not be traded, and how long to look.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request {
    /// Wei for each unit of gas. The default, 0, is the paper's problem: no gas and no gas cap.
    pub gas_price: u128,
    /// The highest gas limit that the transaction may have; 2^24 by default, as EIP-7825 sets.
    pub gas_cap: u64,
    /// What swaps cost in gas.
    pub gas_model: GasModel,
    /// Pools and tokens to leave alone.
    pub excluded: AddressSet,
    /// When to return the best plan so far. Without one, a plan is the same on every machine.
    pub deadline: Option<Instant>,
    /// Bounds the work of the search among sets of swaps; 100 by default.
    pub effort: u32,
    /// A flag by which another thread ends the work, as the deadline would.
    pub cancel: Option<Arc<AtomicBool>>,
    /// The optimiser of the gas-free problem.
    pub method: Method,
    /// Whether the plan lists the dual prices. That takes a pass over the whole market.
    pub certificate: bool,
    /// The gas whose cost an unchanged pool may forgo by keeping its trade of the last plan, which
    /// spares a large market most of the solve. With 0, the default, the gap stays within 1e-6.
    pub slack: u64,
    /// Whether [`Planner::what_if`](crate::Planner::what_if) also bounds other plans, as it does by
    /// default. Without that the same swaps come sooner.
    pub bounds: bool,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            gas_price: 0,
            gas_cap: 1 << 24,
            gas_model: GasModel::default(),
            excluded: AddressSet::default(),
            deadline: None,
            effort: 100,
            cancel: None,
            method: Method::default(),
            certificate: false,
            slack: 0,
            bounds: true,
        }
    }
}

impl Request {
    /// A copy that excludes nothing, and asks for no more than a plan.
    pub(crate) fn without_exclusions(&self) -> Self {
        let Self { gas_price, gas_cap, deadline, effort, method, .. } = *self;
        let (gas_model, cancel) = (self.gas_model.clone(), self.cancel.clone());
        Self { gas_price, gas_cap, gas_model, deadline, effort, cancel, method, ..Self::default() }
    }

    pub(crate) fn slack_in_wei(&self) -> f64 {
        self.slack as f64 * self.gas_price as f64
    }

    /// The solver of the whole market, when a raw unit is worth `unit`.
    pub(crate) fn main_solver(&self, unit: f64) -> Solver {
        let mut solver = self.solver();
        (solver.method, solver.absolute_tolerance) = (self.method, 1e-6 * unit);
        solver
    }

    /// Newton's method, within this request's time.
    pub(crate) fn solver(&self) -> Solver {
        let mut solver = Solver::default();
        solver.deadline = self.deadline;
        solver.cancel.clone_from(&self.cancel);
        solver
    }
}
