//! Has the node run any call, to tell what state that reads.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, Bytes, U64, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::rpc::types::state::StateOverride;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tracing::debug;

use super::access::{Accesses, Listed};
use super::reader::Reader;
use super::support::Feature;
use crate::rpc::FailureKind;

/// The accounts that a call reads, as they were before it.
pub type Prestate = BTreeMap<Address, AccountState>;

/// An account, with those of its slots that a call reads.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
#[expect(missing_docs, reason = "the names are the node's")]
pub struct AccountState {
    pub balance: U256,
    pub nonce: U64,
    pub code: Bytes,
    pub storage: BTreeMap<B256, B256>,
}

impl Reader {
    pub(crate) fn traces(&self) -> bool {
        self.state.tracer.is_worth_trying()
    }

    /// All that a call reads, with the values, if the node has a tracer.
    pub(crate) async fn prestate(
        &self,
        block: B256,
        call: &TransactionRequest,
        overrides: &StateOverride,
    ) -> Option<Prestate> {
        // With no fees the sender need not pay, and the trace shows its balance untouched.
        let mut call = call.clone();
        (call.gas_price, call.max_fee_per_gas, call.max_priority_fee_per_gas) = (None, None, None);
        let mut options = json!({ "tracer": "prestateTracer" });
        if !overrides.is_empty() {
            options["stateOverrides"] = json!(overrides);
        }
        let params = json!([call, { "blockHash": block }, options]);
        self.rehearse(&self.state.tracer, "debug_traceCall", params).await
    }

    /// The accounts and slots that a call reads, without their values. More nodes serve this.
    pub(crate) async fn access_list(
        &self,
        block: B256,
        call: &TransactionRequest,
        overrides: &StateOverride,
    ) -> Option<Accesses> {
        let (mut feature, mut params) =
            (&self.state.access_lists, vec![json!(call), json!({ "blockHash": block })]);
        if let Some(sender) = call.from.filter(|_| !overrides.is_empty()) {
            // geth charges the sender for all the gas that the call may use.
            let mut overrides = overrides.clone();
            overrides.entry(sender).or_default().balance = Some(U256::from(u128::MAX));
            params.push(json!(overrides));
            feature = &self.state.overridden_lists;
        }
        let listed: Listed = self.rehearse(feature, "eth_createAccessList", params.into()).await?;
        Some(listed.into())
    }

    /// One attempt. A call that the node cannot run must not make it look as if it lacked the method.
    async fn rehearse<T: DeserializeOwned>(
        &self,
        feature: &Feature,
        method: &'static str,
        params: Value,
    ) -> Option<T> {
        if !feature.is_worth_trying() {
            return None;
        }
        let answer = self.transport.once().request(method, params).await;
        match &answer {
            Err(failure) if failure.fault == FailureKind::Unsupported || failure.is_forbidden() => {
                debug!("doing without {method}: {failure}");
                feature.refused();
            }
            answer => feature.note(answer.is_ok()),
        }
        answer.ok()
    }
}
