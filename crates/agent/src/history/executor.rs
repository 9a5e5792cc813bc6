//! An older executor, as the stored settings of a pass name it. No node tells its version offline.

use alloy::primitives::Address;
use serde_json::{Value, json};
use walras_executor::ExecutorVersion;

/// Adds the executor to the settings, if it trades less than the latest.
pub(super) fn note(settings: &mut Value, address: Address, version: ExecutorVersion) {
    if version == ExecutorVersion::LATEST {
        return;
    }
    if let Value::Object(_) | Value::Null = settings {
        settings["executor"] = json!({"address": address, "version": version.number()});
    }
}

/// The version that the settings give for the executor at this address.
pub(super) fn noted(settings: &Value, address: Address) -> Option<ExecutorVersion> {
    let noted = Some(&settings["executor"]).filter(|noted| noted["address"] == json!(address))?;
    ExecutorVersion::new(noted["version"].as_u64()?.try_into().ok()?)
}
