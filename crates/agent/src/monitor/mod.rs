//! What an operator sees: logs, Prometheus metrics and a health check.

mod events;
mod server;

pub(crate) use events::*;
pub use server::Monitor;
pub(crate) use server::{head_arrived, obstacle_is};
