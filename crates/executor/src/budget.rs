//! Limits that grow with the size of a plan.

/// A limit on reads or waits. It has a fixed part, and a part for each swap.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget {
    pub(crate) base: usize,
    pub(crate) per_swap: usize,
}

impl Budget {
    pub(crate) fn for_swaps(self, swaps: usize) -> usize {
        self.base + self.per_swap * swaps
    }
}
