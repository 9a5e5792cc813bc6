//! The quick search: the swaps that net most under gas, for plain arbitrage.
//!
//! It is a local search like [the general one](crate::search), but built for speed. It looks only
//! where prices move, fixes each swap's direction, and sizes a set of swaps with one or two sparse
//! linear solves.
//!
//! - The *region* is the part of the market that the search has looked at. It grows from *seeds*:
//!   the pools that have changed, or those that gain most at the gas-free optimum.
//! - An *edge* joins two tokens through one pool. Its two directions are *arcs*, numbered `2e` and
//!   `2e + 1`, so `arc ^ 1` is the opposite arc.
//! - A *selection* is the set of swaps chosen so far, and each of them is a *leg*.
//! - A *move* adds, drops or limits legs. A *look* finds moves of one kind.
//! - Prices and rates are kept as square roots, in which a constant product's best trade is linear.

mod behind;
mod bound;
mod budget;
mod circuit;
mod conclusion;
mod descent;
mod drops;
mod estimate;
mod exact;
mod growth;
mod joint;
mod leg;
mod moves;
mod paths;
mod polish;
mod recall;
mod region;
mod remote;
mod repricing;
mod selection;
mod whole;

pub(crate) use self::behind::{BYSTANDER, behind};
pub(crate) use self::bound::of_market as net_bound;
pub(crate) use self::whole::best;
