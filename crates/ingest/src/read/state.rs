//! Raw state for a simulation: in a few calls where the node takes overrides, else in batches.

use alloy::primitives::{Address, B256, Bytes, U256};
use futures::FutureExt;
use futures::future::try_join5;
use serde_json::{Value, json};
use tracing::info;

use super::pieces::in_pieces;
use super::programs;
use super::reader::Reader;
use crate::rpc::{Failure, FailureKind, Limit};

/// What to read at one block.
#[derive(Debug, Default)]
pub struct StateQuery {
    /// Accounts whose balance and code hash are wanted.
    pub accounts: Vec<Address>,
    /// Accounts whose code is wanted.
    pub codes: Vec<Address>,
    /// Accounts whose nonce is wanted. Each takes a call.
    pub nonces: Vec<Address>,
    /// Storage slots, with those of one account together.
    pub slots: Vec<(Address, U256)>,
    /// Older blocks whose hash is wanted. Each takes a call.
    pub block_hashes: Vec<u64>,
}

/// The answers to a [`StateQuery`], each list in the order of the query's.
#[derive(Debug)]
#[expect(missing_docs, reason = "the query describes them")]
pub struct StateAnswer {
    /// The hash is zero for an account that does not exist.
    pub accounts: Vec<(U256, B256)>,
    pub codes: Vec<Bytes>,
    pub nonces: Vec<U256>,
    pub slots: Vec<U256>,
    pub block_hashes: Vec<B256>,
}

impl Reader {
    /// Reads it all side by side.
    pub(crate) async fn state(
        &self,
        block: B256,
        query: &StateQuery,
    ) -> Result<StateAnswer, Failure> {
        let nonce = |account| ("eth_getTransactionCount", json!([account, { "blockHash": block }]));
        let nonces: Vec<_> = query.nonces.iter().map(nonce).collect();
        let (accounts, codes, nonces, slots, headers) = try_join5(
            self.accounts(block, &query.accounts).boxed(),
            self.codes(block, &query.codes).boxed(),
            self.in_batches(&nonces, |_, nonce: U256| Ok(nonce)).boxed(),
            self.slots(block, &query.slots).boxed(),
            self.headers(&query.block_hashes).boxed(),
        )
        .await?;
        let block_hashes = headers.iter().map(|header| header.hash).collect();
        Ok(StateAnswer { accounts, codes, nonces, slots, block_hashes })
    }

    /// Whether the node takes state overrides, as far as is known.
    pub(crate) fn reads_in_bulk(&self) -> bool {
        self.state.overrides.is_worth_trying()
    }

    async fn accounts(&self, block: B256, all: &[Address]) -> Result<Vec<(U256, B256)>, Failure> {
        in_pieces(all, &self.state.accounts, &|_, accounts| {
            let read = |output: Bytes| {
                let words = words(&output, 2 * accounts.len());
                let words = words.ok_or_else(|| Failure::malformed("it has the wrong length"))?;
                Ok(words.chunks(2).map(|pair| (pair[0], pair[1].into())).collect())
            };
            self.transport.checked("eth_call", programs::accounts(accounts, block), read).boxed()
        })
        .await
    }

    async fn codes(&self, block: B256, accounts: &[Address]) -> Result<Vec<Bytes>, Failure> {
        let (call, read) = (programs::codes, programs::split_codes);
        if let Some(codes) = self.in_bulk(block, accounts, &self.state.codes, call, read).await? {
            return Ok(codes);
        }
        let request = |account| ("eth_getCode", json!([account, { "blockHash": block }]));
        self.in_batches(&Vec::from_iter(accounts.iter().map(request)), |_, code| Ok(code)).await
    }

    async fn slots(&self, block: B256, slots: &[(Address, U256)]) -> Result<Vec<U256>, Failure> {
        let limit = &self.state.slots;
        if let Some(values) = self.in_bulk(block, slots, limit, programs::slots, words).await? {
            return Ok(values);
        }
        let request = |&(account, slot): &(Address, U256)| {
            ("eth_getStorageAt", json!([account, B256::from(slot), { "blockHash": block }]))
        };
        self.in_batches(&Vec::from_iter(slots.iter().map(request)), |_, value| Ok(value)).await
    }

    /// The answers by calls with overrides, or nothing if the node does not take those.
    async fn in_bulk<I: Sync, T: Send>(
        &self,
        block: B256,
        items: &[I],
        limit: &Limit,
        call: fn(&[I], B256) -> Value,
        read: fn(&Bytes, usize) -> Option<Vec<T>>,
    ) -> Result<Option<Vec<T>>, Failure> {
        if !self.reads_in_bulk() {
            return Ok(None);
        }
        let answers = in_pieces(items, limit, &|_, piece| {
            // A node that ignores overrides finds no code to run, and returns nothing.
            let ignored = || Failure::new(FailureKind::Unsupported, "it ignores overrides");
            let check = move |output| read(&output, piece.len()).ok_or_else(ignored);
            let answer = self.transport.checked("eth_call", call(piece, block), check);
            answer.map(|answer| answer.map_err(Failure::of_overrides)).boxed()
        })
        .await;
        match answers {
            Err(failure) if failure.refuses_overrides() => {
                limit.reset();
                if self.state.overrides.refused() {
                    info!("reading state slot by slot, as state overrides fail: {failure}");
                }
                Ok(None)
            }
            answers => answers.map(Some),
        }
    }
}

fn words(output: &Bytes, count: usize) -> Option<Vec<U256>> {
    (output.len() == 32 * count).then(|| output.chunks(32).map(U256::from_be_slice).collect())
}
