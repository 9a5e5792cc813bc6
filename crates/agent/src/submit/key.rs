//! The signing key, from a keystore or the environment.

use std::env;

use alloy::signers::local::PrivateKeySigner;

use crate::error::Error;
use crate::settings::KeySettings;

const KEY_VARIABLE: &str = "WALRAS_PRIVATE_KEY";
const PASSWORD_VARIABLE: &str = "WALRAS_KEYSTORE_PASSWORD";

impl KeySettings {
    /// The key in the keystore if one is named, else the one in `WALRAS_PRIVATE_KEY`. Opening a
    /// keystore is slow by design. No error quotes a key or a password.
    pub fn load(&self) -> Result<PrivateKeySigner, Error> {
        let Some(keystore) = &self.keystore else {
            let key = variable(KEY_VARIABLE).ok_or_else(|| {
                Error::Input(format!("there is no key: set {KEY_VARIABLE}, or key.keystore"))
            })?;
            return key.trim().parse().map_err(|_| {
                Error::Input(format!("{KEY_VARIABLE}: is not a key of 64 hexadecimal digits"))
            });
        };
        // The path is not quoted: people paste the key itself there.
        if !keystore.is_file() {
            return Err(Error::Input("key.keystore: there is no such file".to_owned()));
        }
        PrivateKeySigner::decrypt_keystore(keystore, self.password()?).map_err(|_| {
            let cause = "the password is wrong, or this is not a keystore";
            Error::Input(format!("{}: {cause}", keystore.display()))
        })
    }

    fn password(&self) -> Result<String, Error> {
        let Some(path) = &self.password_file else {
            return env::var(PASSWORD_VARIABLE).map_err(|_| {
                Error::Input(format!("key.keystore needs key.password_file or {PASSWORD_VARIABLE}"))
            });
        };
        let text = walras_pools::read_text(path)
            .map_err(|_| Error::Input("key.password_file: cannot be read as text".to_owned()))?;
        Ok(text.trim_end_matches(['\r', '\n']).to_owned())
    }
}

fn variable(name: &str) -> Option<String> {
    let value = env::var_os(name)?.to_string_lossy().into_owned();
    (!value.trim().is_empty()).then_some(value)
}
