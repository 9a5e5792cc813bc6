//! An anvil process that never outlives its owner.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader, PipeReader};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use tempfile::TempDir;
use tokio::sync::oneshot;

use crate::error::{Error, Result};
use crate::npm::Packages;
use crate::secrets::own_variables;

const PACKAGES: Packages = Packages {
    name: "anvil",
    manifest: include_str!("../npm/package.json"),
    lock: include_str!("../npm/package-lock.json"),
};

/// A fork asks its endpoint for a block before it listens.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// A running anvil on a free loopback port.
///
/// It stops when dropped and, on Unix, also when this process is killed. Ctrl-C does not reach it
/// there, so a command can finish its block first.
#[derive(Debug)]
pub struct Anvil {
    address: SocketAddr,
    _processes: Processes,
    scratch: TempDir,
}

impl Anvil {
    /// The anvil on `PATH`, else the one installed earlier. Installs nothing.
    pub fn find() -> Option<PathBuf> {
        let name = format!("anvil{}", env::consts::EXE_SUFFIX);
        let folders = env::var_os("PATH").unwrap_or_default();
        let mut on_path = env::split_paths(&folders).map(|folder| folder.join(&name));
        on_path.find(|path| path.is_file()).or_else(|| installed(&PACKAGES.folder().ok()?).ok())
    }

    /// Installs the pinned anvil unless it is there, and gives its folder.
    #[doc(hidden)]
    pub async fn install() -> Result<PathBuf> {
        PACKAGES.install().await
    }

    /// Starts anvil with these arguments, installing it first if there is none.
    pub async fn start(arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Result<Self> {
        let arguments: Vec<_> = arguments.into_iter().map(|one| one.as_ref().to_owned()).collect();
        Self::start_with(|_| arguments).await
    }

    /// The arguments may name files in a folder that goes when anvil does.
    #[doc(hidden)]
    pub async fn start_with(arguments: impl FnOnce(&Path) -> Vec<OsString>) -> Result<Self> {
        let program = match Self::find() {
            Some(program) => program,
            None => installed(&Self::install().await?)?,
        };
        let scratch = TempDir::with_prefix("walras-").map_err(Error::file(&env::temp_dir()))?;
        let mut command = Command::new(&program);
        command.args(["--host", "127.0.0.1", "--port", "0", "--color", "never", "--cache-path"]);
        command.arg(scratch.path()).args(arguments(scratch.path())).env_remove("RUST_LOG");
        for name in own_variables() {
            command.env_remove(name);
        }
        let (processes, output) = Processes::spawn(command, scratch.path())
            .map_err(|cause| Error::Anvil(format!("{}: {cause}", program.display())))?;

        let (report, started) = oneshot::channel();
        thread::spawn(move || {
            let mut output = BufReader::new(output);
            // Nobody is left to tell if the start was cancelled, or when anvil has gone.
            let _ = report.send(read_address(&mut output));
            let _ = io::copy(&mut output, &mut io::sink());
        });
        match tokio::time::timeout(START_TIMEOUT, started).await {
            Ok(Ok(address)) => Ok(Self { address: address?, _processes: processes, scratch }),
            _ => Err(Error::Anvil(format!("it was not listening after {START_TIMEOUT:?}"))),
        }
    }

    /// The endpoint over HTTP.
    pub fn http_url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The endpoint over a websocket.
    pub fn ws_url(&self) -> String {
        format!("ws://{}", self.address)
    }

    /// The folder that goes when anvil does.
    #[doc(hidden)]
    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }
}

/// The anvil of this platform. Its package is optional, so npm skips it if the download fails.
fn installed(folder: &Path) -> Result<PathBuf> {
    let packages = fs::read_dir(folder.join("node_modules/@foundry-rs"));
    let name = format!("bin/anvil{}", env::consts::EXE_SUFFIX);
    let mut paths = packages.into_iter().flatten().flatten().map(|it| it.path().join(&name));
    paths.find(|path| path.is_file()).ok_or_else(|| {
        let folder = folder.display();
        Error::Install(format!(
            "npm installed no anvil for this platform: put one on PATH, or delete {folder} to \
             try again"
        ))
    })
}

fn read_address(output: &mut impl BufRead) -> Result<SocketAddr> {
    let mut said = Vec::new();
    for line in output.lines().map_while(io::Result::ok) {
        if let Some(address) = line.strip_prefix("Listening on ").and_then(|it| it.parse().ok()) {
            return Ok(address);
        }
        said.extend(Some(line.trim().to_owned()).filter(|line| !line.is_empty()));
    }
    let start = said.iter().position(|line| line.to_lowercase().starts_with("error"));
    let last = &said[start.unwrap_or(said.len().saturating_sub(1))..];
    let reason = last[..last.len().min(6)].join(" ");
    Err(Error::Anvil(if reason.is_empty() { "it exited in silence".into() } else { reason }))
}

/// anvil and its watchdog, last started first stopped.
#[derive(Debug)]
struct Processes(Vec<Child>);

impl Processes {
    fn spawn(mut anvil: Command, scratch: &Path) -> io::Result<(Self, PipeReader)> {
        let mut processes = Self(Vec::new());
        processes.0.extend(watch(&mut anvil, scratch)?);
        let (output, sink) = io::pipe()?;
        processes
            .0
            .push(anvil.stdin(Stdio::null()).stdout(sink.try_clone()?).stderr(sink).spawn()?);
        Ok((processes, output))
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        for child in self.0.iter_mut().rev() {
            // Both fail only if the child has gone already.
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

/// Starts a shell that leads a new process group, for anvil to join. The system closes the shell's
/// input however this process ends, and the shell then ends its group.
#[cfg(unix)]
fn watch(anvil: &mut Command, scratch: &Path) -> io::Result<Option<Child>> {
    use std::os::unix::process::CommandExt;

    const SCRIPT: &str =
        r#"trap '' TERM; read -r _; kill 0; command -p sleep 1; command -p rm -rf "$1"; kill -9 0"#;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", SCRIPT, "walras-watchdog"]).arg(scratch).env_clear().process_group(0);
    let watchdog =
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    anvil.process_group(watchdog.id().cast_signed());
    Ok(Some(watchdog))
}

#[cfg(not(unix))]
fn watch(_: &mut Command, _: &Path) -> io::Result<Option<Child>> {
    Ok(None)
}
