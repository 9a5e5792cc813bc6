//! The snapshot, updates and values files.

mod entries;
mod replace;
mod snapshot;
mod text;
mod updates;
mod values;
mod write;

pub use replace::{check_replaceable, replace_file};
pub use text::read_text;
pub use updates::read_updates;
pub use values::read_values;
