//! What an operator sees: logs, Prometheus metrics and a health check.

mod backruns;
mod events;
mod server;

pub(crate) use backruns::{
    Stage, backrun_failed, backrun_took, target_reached, targets_dropped, targets_held,
    targets_seen,
};
pub(crate) use events::*;
pub use server::Monitor;
pub(crate) use server::{head_arrived, obstacle_is};
