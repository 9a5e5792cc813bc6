//! revm on a node's state, and inspectors for it.

mod hardfork;
mod head;
mod known;
mod machine;
mod probe;
mod source;
mod state;
mod token_use;
mod trace;

pub use self::hardfork::Hardfork;
pub use self::head::Head;
pub use self::known::KnownState;
pub(crate) use self::machine::{Evm, SENDER_BALANCE, Writes};
pub(crate) use self::probe::Probe;
pub(crate) use self::source::Decoy;
pub(crate) use self::state::{Field, Key};
pub(crate) use self::trace::{CallTrace, TracedCall, Transfer};
