//! Asks the node which accounts and slots a piece of code would read.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, Bytes, U64, U256};
use alloy::rpc::types::AccessList;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};
use tracing::debug;

use super::reader::Reader;
use super::support::Feature;
use crate::rpc::Failure;

/// Accounts, each with the slots of it that were read.
pub type Accesses = Vec<(Address, Vec<U256>)>;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Listed {
    access_list: AccessList,
}

impl From<Listed> for Accesses {
    fn from(listed: Listed) -> Self {
        let items = listed.access_list.0.into_iter();
        items.map(|item| (item.address, words(item.storage_keys))).collect()
    }
}

fn words(slots: Vec<B256>) -> Vec<U256> {
    slots.into_iter().map(Into::into).collect()
}

#[derive(Deserialize)]
struct SlotsRead {
    #[serde(default)]
    storage: BTreeMap<B256, IgnoredAny>,
}

impl Reader {
    /// What a constructor reads when it is run on a block, if the node will tell. As a constructor
    /// it needs no overrides, which fewer nodes take here than in `eth_call`.
    pub(crate) async fn accesses(
        &self,
        block: B256,
        constructor: &Bytes,
        gas: u64,
    ) -> Option<Accesses> {
        // geth charges the sender for the gas, and on a public chain the zero address is rich.
        let call = json!({ "from": Address::ZERO, "data": constructor, "gas": U64::from(gas) });
        let at = json!({ "blockHash": block });
        let listing = self.try_out::<Listed>(
            &self.state.access_lists,
            "eth_createAccessList",
            json!([call, at]),
        );
        if let Some(listed) = listing.await.ok()? {
            return Some(listed.into());
        }
        let tracer = json!({ "tracer": "prestateTracer", "tracerConfig": { "disableCode": true } });
        let tracing =
            self.try_out(&self.state.tracer, "debug_traceCall", json!([call, at, tracer]));
        let accounts: BTreeMap<Address, SlotsRead> = tracing.await.ok()??;
        let slots = |account: SlotsRead| words(account.storage.into_keys().collect());
        Some(accounts.into_iter().map(|(address, account)| (address, slots(account))).collect())
    }

    /// The answer, or nothing if the node lacks the feature. It is only a hint, and gets one attempt.
    async fn try_out<T: serde::de::DeserializeOwned>(
        &self,
        feature: &Feature,
        method: &'static str,
        params: Value,
    ) -> Result<Option<T>, Failure> {
        if !feature.is_worth_trying() {
            return Ok(None);
        }
        match self.transport.once().request(method, params).await {
            // Gateways refuse a method that is not in the plan with a bare HTTP status.
            Err(failure) if failure.lacks_feature() || failure.is_forbidden() => {
                debug!("doing without {method}: {failure}");
                feature.refused();
                Ok(None)
            }
            answer => answer.map(Some),
        }
    }
}
