//! Optimal routing through constant function market makers, by the dual decomposition of Diamandis,
//! Resnick, Chitra and Angeris (2023).
//!
//! The problem is to maximise `U(Ψ)`, where the net trade `Ψ` is the sum of one trade with each
//! market. Its dual, `g(ν) = Ū(ν) + Σ arbᵢ(ν)`, asks each market only for its best trade at the
//! prices `ν`. The gradient of `g` is the imbalance of those trades, so at its minimum they
//! balance.
//!
//! - A [`Market`] names its best trade. The [`market`] module has the usual ones.
//! - A [`Network`] joins markets by their tokens.
//! - An [`Objective`] is `U`. [`Linear`] covers arbitrage, swaps and basket liquidation.
//! - A [`Solver`] minimises `g`, and its [`Solution`] carries a [`Status`] and the bound `g(ν)`.
//!
//! ```
//! use walras_core::market::{Product, Weighted};
//! use walras_core::{Linear, Network, Solver, Status};
//!
//! let mut network = Network::new(2);
//! network.add(&[0, 1], Product::new([1e6, 1e6], 1.0)?)?;
//! network.add(&[0, 1], Product::new([1e3, 2e3], 1.0)?)?;
//! network.add(&[0, 1], Weighted::new(&[1e4, 2e4], &[0.4, 0.6], 1.0)?)?;
//!
//! let objective = Linear::arbitrage(vec![1.0, 1.0])?;
//! let solution = Solver::default().solve(&network, &objective)?;
//! assert_eq!(solution.summary.status, Status::Optimal);
//! assert!((solution.summary.objective - 456.31976).abs() < 1e-4);
//!
//! // Making the trades leaves nothing to gain.
//! for (market, trade) in solution.trades() {
//!     network.swap(market, trade)?;
//! }
//! assert!(Solver::default().solve(&network, &objective)?.summary.upper_bound < 1e-6);
//! # Ok::<(), walras_core::Error>(())
//! ```

mod error;
pub mod market;
mod network;
mod objective;
mod solution;
mod solver;

pub use error::Error;
pub use market::Market;
pub use network::Network;
pub use objective::{Linear, Objective};
pub use solution::{Solution, Status, Summary};
pub use solver::{Method, Solver};
