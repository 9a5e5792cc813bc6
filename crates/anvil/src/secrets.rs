//! What child processes must not inherit.

use std::env;
use std::ffi::OsString;

/// The variables that may hold keys and secret endpoints, which no child process needs.
pub(crate) fn own_variables() -> impl Iterator<Item = OsString> {
    let names = env::vars_os().map(|(name, _)| name);
    names.filter(|name| name.as_encoded_bytes().starts_with(b"WALRAS_"))
}
