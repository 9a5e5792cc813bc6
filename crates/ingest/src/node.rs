//! A chain, as the settings and the endpoints present it.

use std::sync::Arc;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, Bytes, Log};
use alloy::providers::RootProvider;
use alloy::rpc::client::RpcClient;
use alloy::rpc::types::state::StateOverride;
use alloy::rpc::types::{Header, TransactionRequest};
use futures::future::join_all;
use walras_pools::Market;

use crate::error::IngestError;
use crate::read::{Accesses, Calls, Kept, Prestate, Reader, StateAnswer, StateQuery, Topics};
use crate::rpc::{Failure, Transport};
use crate::scope::{NodeSettings, Scope};
use crate::tracker::{Effect, Tracker};
use crate::venues::{CREATION_TOPICS, TOPICS, Venue};

/// A connection to a chain, and what to track on it. Clones share everything.
#[derive(Debug, Clone)]
pub struct Node(Arc<NodeInner>);

#[derive(Debug)]
struct NodeInner {
    settings: NodeSettings,
    scope: Scope,
    reader: Reader,
    provider: RootProvider,
}

impl Node {
    /// Reaches the endpoints and checks their chain. On mainnet a preset fills in the settings.
    pub async fn connect(settings: NodeSettings) -> Result<Self, IngestError> {
        settings.validate()?;
        let transport = Transport::connect(&settings.rpc, settings.chain.id).await?;
        let topics = Topics { all: &TOPICS, creations: &CREATION_TOPICS };
        let mut scope = Scope::new(&settings, transport.chain_id())?;
        let provider = RootProvider::new(RpcClient::new(transport.clone(), false));
        let reader = Reader::new(transport, settings.chain.multicall, topics);
        complete_venues(&reader, &mut scope.venues).await?;
        Ok(Self(Arc::new(NodeInner { settings, scope, reader, provider })))
    }

    /// The chain that every endpoint is on.
    pub fn chain_id(&self) -> u64 {
        self.0.scope.chain_id
    }

    /// The token that is worth one of the coin in which gas is paid.
    pub fn wrapped_native(&self) -> Address {
        self.0.scope.wrapped_native
    }

    /// The factories whose pools are tracked.
    pub fn venues(&self) -> &[Venue] {
        &self.0.scope.venues
    }

    /// A provider with the same time-outs, retries and failover, whose errors hold no key.
    ///
    /// A transaction whose answer was lost is sent again, and may then be refused as already known.
    pub fn provider(&self) -> RootProvider {
        self.0.provider.clone()
    }

    /// The newest block.
    pub async fn head(&self) -> Result<Header, IngestError> {
        Ok(self.reader().head().await?)
    }

    /// The block that now has this number.
    pub async fn header(&self, number: u64) -> Result<Header, IngestError> {
        Ok(self.reader().header(number).await?)
    }

    /// Refuses a range that is reversed or reaches past the head.
    pub async fn check_range(&self, from: u64, to: u64) -> Result<(), IngestError> {
        if from > to {
            return Err(IngestError::Reversed { from, to });
        }
        let head = self.head().await?.number;
        // That head may have come from a node that lags.
        if to > head && (to - head > 64 || self.header(to).await.is_err()) {
            return Err(IngestError::Future { block: to, head });
        }
        Ok(())
    }

    /// Raw state at the block with this hash, in as few calls as the node allows.
    #[doc(hidden)]
    pub async fn read_state(
        &self,
        block: B256,
        query: &StateQuery,
    ) -> Result<StateAnswer, IngestError> {
        Ok(self.reader().state(block, query).await?)
    }

    /// Whether the node takes state overrides, so that one more slot or code in a query costs no call.
    #[doc(hidden)]
    pub fn reads_in_bulk(&self) -> bool {
        self.reader().reads_in_bulk()
    }

    /// What a constructor would read at that block, if the node will tell.
    #[doc(hidden)]
    pub async fn accesses(&self, block: B256, constructor: &Bytes, gas: u64) -> Option<Accesses> {
        self.reader().accesses(block, constructor, gas).await
    }

    /// Whether [`Node::prestate`] is worth asking.
    #[doc(hidden)]
    pub fn traces(&self) -> bool {
        self.reader().traces()
    }

    /// Whether [`Node::prestate`] answers at the head.
    #[doc(hidden)]
    pub async fn has_tracer(&self) -> bool {
        let call = TransactionRequest::default().to(self.wrapped_native()).gas_limit(100_000);
        let Ok(head) = self.head().await else { return false };
        self.prestate(head.hash, &call, &StateOverride::default()).await.is_some()
    }

    /// The state that a call would read at that block, if the node will tell.
    #[doc(hidden)]
    pub async fn prestate(
        &self,
        block: B256,
        call: &TransactionRequest,
        overrides: &StateOverride,
    ) -> Option<Prestate> {
        self.reader().prestate(block, call, overrides).await
    }

    /// The accounts and slots that a call would read at that block, if the node will tell.
    #[doc(hidden)]
    pub async fn access_list(
        &self,
        block: B256,
        call: &TransactionRequest,
        overrides: &StateOverride,
    ) -> Option<Accesses> {
        self.reader().access_list(block, call, overrides).await
    }

    /// A copy of the node with its own budget of calls a second, and that budget. It is the given
    /// number, or half of what `[rpc]` allows if that is less.
    #[doc(hidden)]
    pub fn with_budget(&self, calls_per_second: u32) -> (Self, u32) {
        let NodeInner { settings, scope, reader, .. } = &*self.0;
        let requests = settings.rpc.requests_per_second.map(|rate| rate as u32);
        let halves =
            [settings.rpc.calls_per_second, requests].into_iter().flatten().map(|it| it / 2);
        let budget = halves.fold(calls_per_second, u32::min).max(1);
        let transport = self.transport().budgeted(budget);
        let provider = RootProvider::new(RpcClient::new(transport.clone(), false));
        let (settings, scope, reader) =
            (settings.clone(), scope.clone(), reader.through(transport));
        (Self(Arc::new(NodeInner { settings, scope, reader, provider })), budget)
    }

    /// What a transaction with these logs would do to the market, which stays as it is.
    pub fn effect_of(&self, market: &Market, hash: B256, logs: &[Log]) -> Effect {
        Tracker::foresee(market, self.venues(), hash, logs)
    }

    /// Whether a call to this contract can change one of the market's pools.
    #[doc(hidden)]
    pub fn holds_pools(&self, market: &Market, contract: &Address) -> bool {
        let is_singleton = |venue: &Venue| venue.kind().singleton() == Some(*contract);
        market.pool(contract).is_some() || self.venues().iter().any(is_singleton)
    }

    /// The error for a block whose state or logs are missing. It names the oldest block that has them.
    pub(crate) async fn explain(&self, kept: Kept, block: u64, failure: Failure) -> IngestError {
        let earliest =
            async { self.reader().earliest(kept, block, self.reader().head().await?.number).await };
        match earliest.await {
            Ok(earliest) if earliest > block => {
                IngestError::Pruned { missing: kept.name(), block, earliest }
            }
            _ => failure.into(),
        }
    }

    pub(crate) fn settings(&self) -> &NodeSettings {
        &self.0.settings
    }

    pub(crate) fn scope(&self) -> &Scope {
        &self.0.scope
    }

    pub(crate) fn reader(&self) -> &Reader {
        &self.0.reader
    }

    pub(crate) fn transport(&self) -> &Transport {
        self.0.reader.transport()
    }
}

/// Asks the factories for the settings that were left to them.
async fn complete_venues(reader: &Reader, venues: &mut [Venue]) -> Result<(), IngestError> {
    if venues.iter().any(|venue| venue.missing_setting().is_some()) {
        let (head, calls) = (reader.head().await?, Calls::default());
        let asking = join_all(venues.iter_mut().map(|venue| venue.complete(&calls)));
        Box::pin(reader.answer(BlockNumHash::new(head.number, head.hash), &calls, asking)).await?;
    }
    match venues
        .iter()
        .enumerate()
        .find_map(|(index, venue)| Some((index, venue.missing_setting()?)))
    {
        Some((index, key)) => Err(IngestError::Settings(format!(
            "venues[{index}].factory: it does not name its {key}: correct it, or set venues[{index}].{key}"
        ))),
        None => Ok(()),
    }
}
