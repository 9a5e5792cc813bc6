//! What the dual keeps for each token.

#[derive(Clone, Copy, Default)]
pub(in crate::solver) struct LogPrice {
    pub(in crate::solver) offset: f64,
    /// `e^offset`.
    pub(super) scale: f64,
}

/// One token's sums.
#[derive(Clone, Copy, Default)]
pub(in crate::solver) struct Total {
    /// What is left over. Once an evaluation ends it is in current value, and so is the gradient.
    pub(in crate::solver) flow: f64,
    /// The diagonal of the Laplacian.
    pub(in crate::solver) curvature: f64,
}
