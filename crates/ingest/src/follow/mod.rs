//! Keeps a tracker at a block of a node's chain.

mod audit;
mod checkpoint;
mod discovery;
mod follower;
mod heads;
mod live;
mod pools;
mod range;
mod route;
mod saver;
mod scan;
mod search;
mod update;
mod windows;
mod work;

pub use self::checkpoint::Snapshot;
pub use self::live::LiveOptions;
pub(crate) use self::live::LiveTask;
pub(crate) use self::range::range;
pub use self::update::{ChainUpdate, Link};
pub use self::windows::TickWindows;
