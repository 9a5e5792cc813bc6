//! The quick search: the swaps that net most under gas, for plain arbitrage.
//!
//! It is a local search like [the general one](crate::search), cut down to what a race needs. It looks
//! only where prices move, fixes each swap's direction, and sizes a set of swaps with one or two sparse
//! linear solves.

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
mod selection;
mod whole;

pub(crate) use self::behind::{BYSTANDER, behind};
pub(crate) use self::bound::of_market as net_bound;
pub(crate) use self::whole::best;
