//! Pinned npm packages, installed on first use.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;
use std::{env, io};

use alloy::primitives::keccak256;
use tokio::process::Command;

use crate::error::{Error, Result};
use crate::secrets::own_variables;

/// A set of npm packages, pinned by a lock file.
#[derive(Debug, Clone, Copy)]
pub struct Packages {
    /// One word for them, which starts the name of their folder.
    pub name: &'static str,
    /// The text of `package.json`.
    pub manifest: &'static str,
    /// The text of `package-lock.json`.
    pub lock: &'static str,
}

impl Packages {
    /// Where the packages are, or would be. A new lock file gets a new folder.
    pub(crate) fn folder(&self) -> Result<PathBuf> {
        let name = format!("{}-{}", self.name, alloy::hex::encode(&keccak256(self.lock)[..8]));
        Ok(cache()?.join("npm").join(name))
    }

    /// Installs the packages unless they are there, and gives their folder. Of several callers, one
    /// does the work.
    pub async fn install(&self) -> Result<PathBuf> {
        let (cache, folder) = (&cache()?, self.folder()?);
        if folder.exists() {
            return Ok(folder);
        }
        fs::create_dir_all(cache).map_err(Error::file(cache))?;
        let _turn = lock(&cache.join("install.lock")).await?;
        if !folder.exists() {
            tracing::info!("installing {} in {}", self.name, cache.display());
            // The folder gets its name last, so that an interrupted install is never used.
            let draft = tempfile::tempdir_in(cache).map_err(Error::file(cache))?;
            npm_ci(self, draft.path()).await?;
            fs::create_dir_all(folder.parent().unwrap_or(cache))
                .and_then(|()| fs::rename(draft.path(), &folder))
                .map_err(Error::file(&folder))?;
        }
        Ok(folder)
    }
}

fn cache() -> Result<PathBuf> {
    let named = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = named("XDG_CACHE_HOME")
        .or_else(|| named("LOCALAPPDATA"))
        .or_else(|| Some(env::home_dir()?.join(".cache")))
        .ok_or_else(|| Error::Install("there is no home folder: set XDG_CACHE_HOME".into()))?;
    Ok(cache.join("walras"))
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

async fn npm_ci(packages: &Packages, folder: &Path) -> Result<()> {
    for (name, text) in [("package.json", packages.manifest), ("package-lock.json", packages.lock)]
    {
        fs::write(folder.join(name), text).map_err(Error::file(folder))?;
    }
    let mut npm = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
    // Only files are wanted: no package's scripts run, and peers such as Hardhat stay out.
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
