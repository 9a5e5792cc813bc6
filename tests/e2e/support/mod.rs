//! Runs the binary and reads what it printed.

pub(crate) mod chains;
pub(crate) mod proxy;

use std::env;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// The binary that cargo built for these tests.
pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_walras");

/// The binary, with none of the caller's own settings or keys in its environment.
pub(crate) fn walras() -> Command {
    isolated(PROGRAM.as_ref())
}

/// [`walras`] for the binary of any release.
pub(crate) fn isolated(program: &Path) -> Command {
    let mut command = Command::new(program);
    let is_setting =
        |name: &str| name.starts_with("WALRAS_") && (name.contains("__") || name.ends_with("_KEY"));
    for (name, _) in env::vars_os().filter(|(name, _)| is_setting(&name.to_string_lossy())) {
        command.env_remove(name);
    }
    command.env_remove("RUST_LOG").stdin(Stdio::null());
    command
}

/// An HTTP client for servers on loopback.
pub(crate) fn client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().build().unwrap()
}

/// A file in the folder of real data.
pub(crate) fn data(name: &str) -> PathBuf {
    PathBuf::from(env::var_os("WALRAS_DATA").expect("WALRAS_DATA is not set")).join(name)
}

/// A file of this repository.
pub(crate) fn shipped(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A folder for a test's files.
pub(crate) struct Scratch(TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }
}

/// Runs a command to its end and checks how it ended.
pub(crate) trait Finish {
    /// The standard output of a command that must succeed.
    fn succeeds(&mut self) -> String;

    /// The error line of a command that must exit with `status`. Logs may come before it.
    fn fails(&mut self, status: i32) -> String;

    /// The output of a command that must succeed and print only JSON, one value a line.
    #[track_caller]
    fn json_lines(&mut self) -> Vec<Value> {
        self.succeeds().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Finish for Command {
    #[track_caller]
    fn succeeds(&mut self) -> String {
        let output = self.output().unwrap();
        assert!(output.status.success(), "{self:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn fails(&mut self, status: i32) -> String {
        let output = self.output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{self:?}: {errors}");
        let last = errors.lines().last().unwrap_or_default();
        assert!(last.starts_with("error: "), "{self:?} does not end in one error line: {errors}");
        last.to_owned()
    }
}
