//! Other ways to the same answers.

pub mod backrunner;
pub mod conic;
pub mod cycles;
pub mod exhaustive;
pub mod paths;
pub mod published;
