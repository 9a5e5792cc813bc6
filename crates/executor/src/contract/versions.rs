//! Every version of the executor that a user may have deployed.

/// Oldest first, and numbered from 1. The last is what `contracts/Executor.sol` compiles to.
pub(super) const VERSIONS: &[Build] = &[
    Build { runtime: include_str!("../../contracts/earlier/Executor.1.runtime.hex"), adds: "" },
    Build {
        runtime: include_str!("../../contracts/earlier/Executor.2.runtime.hex"),
        adds: "PancakeSwap v3 pools",
    },
    Build {
        runtime: include_str!("../../contracts/earlier/Executor.3.runtime.hex"),
        adds: "a bid that is paid only out of profit, and parts that fail alone",
    },
    Build {
        runtime: include_str!("../../contracts/bytecode/Executor.runtime.hex"),
        adds: "Uniswap v4 and Curve pools",
    },
];

pub(super) struct Build {
    /// The code that a deployment leaves, with gaps for the owner.
    pub(super) runtime: &'static str,
    /// What it has that the one before lacks.
    pub(super) adds: &'static str,
}

/// The first version with `trade`.
pub(super) const FIRST_TO_PAY_BIDS: usize = 3;
