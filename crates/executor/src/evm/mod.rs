//! revm on a node's state, and inspectors for it.

mod hardfork;
mod head;
mod key;
mod known;
mod machine;
mod overlay;
mod probe;
mod shared;
mod source;
mod state;
mod target;
#[cfg(test)]
mod tests;
mod token_use;
mod trace;

pub use self::hardfork::Hardfork;
pub use self::head::Head;
pub(crate) use self::key::{Field, Key};
pub use self::known::KnownState;
pub(crate) use self::machine::{Evm, SENDER_BALANCE};
pub(crate) use self::overlay::Writes;
pub(crate) use self::probe::Probe;
pub use self::shared::SharedState;
pub(crate) use self::source::Decoy;
pub(crate) use self::state::Rehearsed;
pub use self::target::TargetRun;
pub(crate) use self::target::rehearsal_of;
pub(crate) use self::trace::{CallTrace, TracedCall, Transfer};
