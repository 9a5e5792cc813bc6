//! One source of pending transactions, kept open for ever.

use std::time::Duration;

use serde_json::value::RawValue;
use serde_json::{Value, json};
use tokio::time::sleep;
use tracing::{debug, info, warn};

use super::lookups::Lookups;
use super::transaction::Announcement;
use crate::error::IngestError;
use crate::node::Node;
use crate::rpc::{Backoff, Endpoint, Failure, FailureKind, Subscription};

/// The node's mempool, or a feed of unsigned transactions.
#[derive(Debug)]
pub struct PendingSource {
    node: Node,
    feed: Option<Endpoint>,
    /// The source's place in the settings. Logs use this name, since a feed's URL can hold a key.
    name: String,
    stream: Option<Stream>,
}

#[derive(Debug)]
enum Stream {
    Subscribed(Subscription),
    /// The id of a filter.
    Polled(Value),
}

impl PendingSource {
    /// The source at this place in `backrun.sources`, not yet open.
    pub fn new(node: &Node, index: usize, source: &str) -> Result<Self, IngestError> {
        let name = format!("backrun.sources[{index}]");
        let feed = (!source.trim().eq_ignore_ascii_case("mempool"))
            .then(|| Endpoint::feed(source, &node.settings().rpc))
            .transpose()
            .map_err(|cause| IngestError::Settings(format!("{name}: {cause}")))?;
        Ok(Self { node: node.clone(), feed, name, stream: None })
    }

    /// Whether the source is the node's own mempool, and not a feed.
    pub fn is_mempool(&self) -> bool {
        self.feed.is_none()
    }

    /// A source that refuses is an error. One that is out of reach is tried again by `run`.
    pub async fn open(mut self) -> Result<Self, IngestError> {
        match self.connect().await {
            Err(failure) if failure.is_refusal() || failure.is_forbidden() => {
                let cause = format!("{}: gives no pending transactions: {failure}", self.name);
                return Err(IngestError::Settings(cause));
            }
            opened => self.stream = opened.ok(),
        }
        Ok(self)
    }

    /// Tells of each transaction as it comes, and never ends. `tell` must not block.
    pub async fn run(mut self, tell: impl Fn(Announcement)) {
        let (lookups, mut stream) = (Lookups::default(), self.stream.take());
        if let Some(Stream::Polled(_)) = stream {
            info!("{}: polling the mempool, which is slower than a subscription", self.name);
        }
        let hear = |item: Result<Box<RawValue>, u64>| match item {
            Err(count) => tell(Announcement::Lost("overflow", count)),
            Ok(json) => match serde_json::from_str(json.get()) {
                Ok(hash) if self.is_mempool() => lookups.add(hash).into_iter().for_each(&tell),
                _ => tell(Announcement::read(json.get(), self.is_mempool(), self.node.chain_id())),
            },
        };
        let listening = async {
            let mut backoff = Backoff::default();
            loop {
                let opened = match stream.take() {
                    Some(stream) => Ok(stream),
                    None => self.connect().await,
                };
                let failure = match opened {
                    Ok(stream) => self.listen(stream, &mut backoff, &hear).await,
                    Err(failure) => failure,
                };
                match backoff.attempts() % 16 {
                    0 => warn!("{}: trying again after: {failure}", self.name),
                    _ => debug!("{}: trying again after: {failure}", self.name),
                }
                sleep(backoff.next()).await;
            }
        };
        tokio::join!(listening, lookups.serve(&self.node, &tell));
    }

    /// Whole transactions save a call each, and a subscription saves the wait for a poll.
    async fn connect(&self) -> Result<Stream, Failure> {
        if let Some(feed) = &self.feed {
            let opened =
                feed.subscribe_to(json!(["mevblocker_partialPendingTransactions"])).await?;
            let unfit = || Failure::new(FailureKind::Unsupported, "it is no websocket");
            return opened.map(Stream::Subscribed).ok_or_else(unfit);
        }
        let transport = self.node.transport();
        for topic in [json!(["newPendingTransactions", true]), json!(["newPendingTransactions"])] {
            match transport.endpoint().subscribe_to(topic).await {
                Ok(Some(subscription)) => return Ok(Stream::Subscribed(subscription)),
                Err(failure) if !failure.was_answered() => return Err(failure),
                Ok(None) | Err(_) => {}
            }
        }
        let method = "eth_newPendingTransactionFilter";
        let filter = match transport.once().request(method, json!([true])).await {
            Ok(filter) => filter,
            Err(_) => transport.request(method, json!([])).await?,
        };

        Ok(Stream::Polled(filter))
    }

    /// Gives the failure that ended the stream.
    async fn listen(
        &self,
        mut stream: Stream,
        backoff: &mut Backoff,
        hear: impl Fn(Result<Box<RawValue>, u64>),
    ) -> Failure {
        loop {
            let heard = match &mut stream {
                Stream::Subscribed(subscription) => subscription.next_item().await.map(&hear),
                Stream::Polled(filter) => {
                    sleep(Duration::from_millis(self.node.settings().rpc.poll_ms)).await;
                    let transport = self.node.transport().once();
                    let items =
                        transport.request::<Vec<_>>("eth_getFilterChanges", json!([filter]));
                    items.await.map(|items| items.into_iter().map(Ok).for_each(&hear))
                }
            };
            match heard {
                Ok(()) => *backoff = Backoff::default(),
                Err(failure) => return failure,
            }
        }
    }
}
