//! revm on a node's state, and a tracer for it.

mod hardfork;
mod head;
mod machine;
mod state;
mod trace;

pub use self::hardfork::Hardfork;
pub use self::head::Head;
pub(crate) use self::machine::{BUILDER, Evm, Writes};
pub(crate) use self::state::{StateCache, contract};
pub(crate) use self::trace::{CallTrace, TracedCall, Transfer};
