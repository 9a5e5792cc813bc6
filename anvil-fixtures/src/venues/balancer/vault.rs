//! What the Vault's kinds of pool share.

// The weighted fixture deploys these.
pub(super) const VAULT: &str = "the Vault";
pub(super) const FEES: &str = "the provider of protocol fees";
pub(super) const ADMIN: &str = "the Vault's admin";

pub(super) fn artifact(task: &str, name: &str) -> String {
    format!("@balancer-labs/v2-deployments/dist/tasks/{task}/artifact/{name}.json")
}
