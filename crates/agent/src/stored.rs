//! Small versioned JSON files that outlive the process.

use std::io::Write;
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::Error;

/// Where a value is kept across restarts, if anywhere.
#[derive(Debug, Clone)]
pub(crate) struct StateFile {
    path: Option<PathBuf>,
    chain_id: u64,
    /// The version that is written, and the newest that is read.
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    version: u64,
    chain_id: u64,
    #[serde(flatten)]
    content: T,
}

impl StateFile {
    pub(crate) fn new(path: Option<PathBuf>, chain_id: u64) -> Self {
        Self { path, chain_id, version: 1 }
    }

    pub(crate) fn of_version(self, version: u64) -> Self {
        Self { version, ..self }
    }

    /// The stored value, or the default if there is no file yet. A file that cannot be understood
    /// is an error: starting afresh would forget what it was there to remember.
    pub(crate) fn load<T: DeserializeOwned + Default>(&self) -> Result<T, Error> {
        let Some(path) = self.path.as_deref().filter(|path| path.exists()) else {
            return Ok(T::default());
        };
        let refuse = |cause: String| Error::Input(format!("{}: {cause}", path.display()));
        let damaged = |error| refuse(format!("{error}; mend the file, or remove it to start anew"));
        let text = walras_pools::read_text(path).map_err(|e| Error::Input(e.to_string()))?;
        let Envelope { version, chain_id, content } =
            serde_json::from_str::<Envelope<serde_json::Value>>(&text).map_err(damaged)?;
        if version > self.version {
            return Err(refuse(format!("has version {version}: upgrade Walras to read it")));
        }
        if chain_id != self.chain_id {
            return Err(refuse(format!("belongs to chain {chain_id}, not {}", self.chain_id)));
        }
        serde_json::from_value(content).map_err(damaged)
    }

    pub(crate) fn save(&self, content: &impl Serialize) -> Result<(), Error> {
        let Some(path) = &self.path else { return Ok(()) };
        let envelope = Envelope { version: self.version, chain_id: self.chain_id, content };
        walras_pools::replace_file(path, |mut file| {
            file.write_all(&serde_json::to_vec_pretty(&envelope)?)
        })
        .map_err(|source| Error::Save { path: path.clone(), source })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::fs;

    use super::*;

    type Content = BTreeMap<String, u8>;

    #[test]
    fn a_file_that_is_not_understood_is_refused_and_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("kept.json");
        let stored = StateFile::new(Some(path.clone()), 1);
        for (text, cause) in [
            ("{\"version\": 1, \"chain", "mend the file"),
            (r#"{"version": 1, "chain_id": 1, "a": "b"}"#, "mend the file"),
            (r#"{"version": 2, "chain_id": 1, "a": "b"}"#, "upgrade"),
            (r#"{"version": 1, "chain_id": 5}"#, "belongs to chain 5"),
        ] {
            fs::write(&path, text).unwrap();
            let error = stored.load::<Content>().unwrap_err();
            assert!(error.is_bad_input() && error.to_string().contains(cause), "{error}");
            assert_eq!(fs::read_to_string(&path).unwrap(), text);
        }
    }
}
