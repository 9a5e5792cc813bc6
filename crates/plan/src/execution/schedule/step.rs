//! The steps of a schedule.

/// One step of a [`Schedule`](super::Schedule). Swaps are given by their index in the plan.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    /// The executor sends a swap's input to its pool.
    Pay(usize),
    /// Calls a pool that calls back. The steps up to the matching `Close` run in its callback.
    Open {
        /// The swap.
        swap: usize,
        /// The swap whose pool receives the output; with none, the executor does.
        feeds: Option<usize>,
    },
    /// Returns from the innermost open call.
    Close,
    /// Swaps in one call to a vault, which settles only their net; or one swap with a pool that
    /// takes its input first.
    Batch(Vec<usize>),
}
