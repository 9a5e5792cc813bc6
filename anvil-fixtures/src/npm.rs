//! The pinned npm packages, installed on first use.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;
use std::{env, io};

use alloy::primitives::{Bytes, keccak256};
use serde::Deserialize;
use tokio::process::Command;

use crate::anvil::own_variables;
use crate::{Error, Result};

const MANIFEST: &str = include_str!("../npm/package.json");
const LOCK: &str = include_str!("../npm/package-lock.json");

/// The installed packages.
pub(crate) struct Packages {
    folder: PathBuf,
}

impl Packages {
    /// Where the packages are, or would be. A new lock file gets a new folder.
    pub(crate) fn locate() -> Result<Self> {
        let named = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let cache = named("XDG_CACHE_HOME")
            .or_else(|| named("LOCALAPPDATA"))
            .or_else(|| Some(env::home_dir()?.join(".cache")))
            .ok_or_else(|| Error::Install("there is no home folder: set XDG_CACHE_HOME".into()))?;
        let name = format!("npm-{}", alloy::hex::encode(&keccak256(LOCK)[..8]));
        Ok(Self { folder: cache.join("walras").join(name) })
    }

    /// Installs the packages unless they are there. Of several callers, one does the work.
    pub(crate) async fn install() -> Result<Self> {
        let packages = Self::locate()?;
        let folder = &packages.folder;
        if folder.exists() {
            return Ok(packages);
        }
        let cache = folder.parent().unwrap_or(folder);
        fs::create_dir_all(cache).map_err(Error::file(cache))?;
        let _turn = lock(&cache.join("install.lock")).await?;
        if !folder.exists() {
            tracing::info!("installing anvil and the protocols' contracts in {}", cache.display());
            // The folder gets its name last, so that an interrupted install is never used.
            let draft = tempfile::tempdir_in(cache).map_err(Error::file(cache))?;
            npm_ci(draft.path()).await?;
            fs::rename(draft.path(), folder).map_err(Error::file(folder))?;
        }
        Ok(packages)
    }

    /// The anvil of this platform. Its package is optional, so npm skips it if the download fails.
    pub(crate) fn anvil(&self) -> Result<PathBuf> {
        let packages = fs::read_dir(self.folder.join("node_modules/@foundry-rs"));
        let name = format!("bin/anvil{}", env::consts::EXE_SUFFIX);
        let mut paths = packages.into_iter().flatten().flatten().map(|it| it.path().join(&name));
        paths.find(|path| path.is_file()).ok_or_else(|| {
            let folder = self.folder.display();
            Error::Install(format!(
                "npm installed no anvil for this platform: put one on PATH, or delete {folder} to \
                 try again"
            ))
        })
    }

    /// The creation code in a compiler's artifact.
    pub(crate) fn creation_code(&self, artifact: &str) -> Result<Bytes> {
        #[derive(Deserialize)]
        struct Artifact {
            bytecode: Bytes,
        }
        let path = self.folder.join("node_modules").join(artifact);
        let read = || io::Result::Ok(serde_json::from_slice::<Artifact>(&fs::read(&path)?)?);
        read().map(|artifact| artifact.bytecode).map_err(|cause| {
            let folder = self.folder.display();
            Error::Install(format!("{artifact}: {cause}; delete {folder} to install it afresh"))
        })
    }
}

/// Polls, so that a caller who is waiting for another's install can still be cancelled.
async fn lock(path: &Path) -> Result<File> {
    let file = File::create(path).map_err(Error::file(path))?;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => tokio::time::sleep(Duration::from_millis(100)).await,
            Err(TryLockError::Error(cause)) => return Err(Error::file(path)(cause)),
        }
    }
}

async fn npm_ci(folder: &Path) -> Result<()> {
    for (name, text) in [("package.json", MANIFEST), ("package-lock.json", LOCK)] {
        fs::write(folder.join(name), text).map_err(Error::file(folder))?;
    }
    let mut npm = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
    // Only files are wanted: no package's scripts run, and Balancer's peer, Hardhat, stays out.
    npm.args(["ci", "--ignore-scripts", "--legacy-peer-deps", "--include=optional"]);
    npm.args(["--no-audit", "--no-fund", "--loglevel=error"]);
    for name in own_variables() {
        npm.env_remove(name);
    }
    let run = npm.current_dir(folder).stdin(Stdio::null()).kill_on_drop(true).output().await;
    let output = run.map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => Error::NpmMissing,
        _ => Error::Install(format!("cannot run npm: {cause}")),
    })?;
    if output.status.success() {
        return Ok(());
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    let first: Vec<_> = errors.lines().take(3).collect();
    Err(Error::Install(format!("`npm ci` ended with {}: {}", output.status, first.join("; "))))
}
