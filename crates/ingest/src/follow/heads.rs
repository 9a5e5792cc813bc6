//! Learns of new heads: from a subscription while it works, and by asking otherwise.

use std::time::Duration;

use alloy::rpc::types::Header;
use tokio::time::{Instant, sleep_until, timeout_at};
use tracing::{debug, warn};

use crate::node::Node;
use crate::rpc::{Backoff, Failure, Subscription};

/// How long a subscription may be silent, once a block is due, before the node is asked.
const SILENCE: Duration = Duration::from_secs(3);
/// On a chain with longer gaps between blocks, polling does not pause until the next is due.
const LONGEST_SLOT_SECONDS: u64 = 15;

#[derive(Debug)]
pub(super) struct Heads {
    node: Node,
    subscription: Option<Subscription>,
    subscribe_at: Instant,
    subscribe_backoff: Backoff,
    ask_at: Instant,
    /// The last tip, when it came, and the seconds between the last few tips.
    tip: Header,
    moved_at: Instant,
    gaps: [u64; 3],
    stalls: u32,
}

impl Heads {
    pub(super) fn new(node: &Node, tip: &Header) -> Self {
        let now = Instant::now();
        Self {
            node: node.clone(),
            subscription: None,
            subscribe_at: now,
            subscribe_backoff: Backoff::default(),
            ask_at: now,
            tip: tip.clone(),
            moved_at: now,
            gaps: [0; 3],
            stalls: 0,
        }
    }

    /// A head other than the tip. It may be older, if the node lags.
    pub(super) async fn next(&mut self, tip: &Header) -> Result<Header, Failure> {
        self.note(tip);
        loop {
            self.check_for_stall();
            let is_unannounced = match self.wait().await {
                Wake::Announced(Some(head)) if head.hash == tip.hash => continue,
                // Any other announcement may be stale, and is only a reason to ask.
                Wake::Announced(Some(head)) if head.parent_hash == tip.hash => return Ok(head),
                Wake::Announced(_) | Wake::Unsubscribed => false,
                Wake::Silence => true,
            };
            self.ask_at = Instant::now() + self.interval();
            let head = self.node.reader().head().await?;
            if is_unannounced && head.number > tip.number {
                debug!("the subscription missed block {}: subscribing again", head.number);
                self.subscription = None;
            }
            if head.hash != tip.hash {
                return Ok(head);
            }
        }
    }

    async fn wait(&mut self) -> Wake {
        if self.subscription.is_none() && Instant::now() >= self.subscribe_at {
            self.subscribe_at = Instant::now() + 10 * self.subscribe_backoff.next();
            match self.node.transport().endpoint().subscribe().await {
                Ok(subscription) => self.subscription = subscription,
                Err(failure) => debug!("cannot subscribe, so asking for heads: {failure}"),
            }
            if self.subscription.is_some() {
                // A block may have come just before the subscription.
                return Wake::Unsubscribed;
            }
        }
        let Some(subscription) = &mut self.subscription else {
            sleep_until(self.ask_at).await;
            return Wake::Unsubscribed;
        };
        match timeout_at(self.ask_at, subscription.next()).await {
            Ok(Ok(head)) => {
                self.subscribe_backoff = Backoff::default();
                Wake::Announced(head)
            }
            Ok(Err(failure)) => {
                debug!("the subscription ended: {failure}");
                self.subscription = None;
                Wake::Unsubscribed
            }
            Err(_) => Wake::Silence,
        }
    }

    fn note(&mut self, tip: &Header) {
        if tip.hash == self.tip.hash {
            return;
        }
        self.gaps.rotate_left(1);
        self.gaps[2] = tip.timestamp.saturating_sub(self.tip.timestamp);
        (self.tip, self.moved_at, self.stalls) = (tip.clone(), Instant::now(), 0);
        self.ask_at = self.moved_at + self.time_to_next_slot() + self.interval();
    }

    /// The time between blocks, if the chain keeps one.
    fn slot(&self) -> Duration {
        let [gap, ..] = self.gaps;
        let is_regular = self.gaps == [gap; 3] && (2..=LONGEST_SLOT_SECONDS).contains(&gap);
        Duration::from_secs(if is_regular { gap } else { 0 })
    }

    /// There is no use in asking before the next block is due. A chain that runs ahead of the
    /// clock, as test chains do, keeps no time.
    fn time_to_next_slot(&self) -> Duration {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        let age = now.checked_sub(Duration::from_secs(self.tip.timestamp));
        age.map_or(Duration::ZERO, |age| self.slot().saturating_sub(age))
    }

    fn interval(&self) -> Duration {
        match self.subscription {
            Some(_) => SILENCE,
            None => Duration::from_millis(self.node.settings().rpc.poll_ms),
        }
    }

    fn check_for_stall(&mut self) {
        let limit = Duration::from_secs_f64(self.node.settings().rpc.stall_seconds);
        let still = self.moved_at.elapsed();
        if still >= limit.saturating_mul(self.stalls + 1) {
            self.stalls += 1;
            let (block, endpoint) = (self.tip.number, self.node.transport().endpoint().name());
            warn!(block, "{endpoint} has had no new block for {} s", still.as_secs());
            self.node.transport().move_on();
            self.subscription = None;
        }
    }
}

#[expect(clippy::large_enum_variant, reason = "one is made for each block, and used at once")]
enum Wake {
    Announced(Option<Header>),
    Silence,
    /// No subscription has covered the time since the node was last asked.
    Unsubscribed,
}
