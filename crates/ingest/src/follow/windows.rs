//! Pools read anew for a plan: with more ticks, or because our state of them is in doubt.

use std::sync::Arc;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, U256};
use tokio::sync::mpsc;
use tracing::warn;
use walras_pools::{Market, MarketUpdate, Pool};

use super::pools::{ReadPoint, differing, read_pools};
use crate::error::IngestError;
use crate::meters;
use crate::node::Node;
use crate::tracker::Tracker;
use crate::venues::{self, PoolKind, Reading, Ticks};

/// Reads a [`Feed`](crate::Feed)'s pools anew, and has the feed do so too.
#[derive(Debug, Clone)]
pub struct TickWindows {
    node: Node,
    rereads: mpsc::UnboundedSender<(Address, Need)>,
}

/// The pools that the follower must read again at its next block.
#[derive(Debug)]
pub(crate) struct Rereads(mpsc::UnboundedReceiver<(Address, Need)>);

#[derive(Debug)]
enum Need {
    /// Ticks over this range.
    Cover([i32; 2]),
    /// The whole pool, since our state of it was wrong.
    Mend,
}

impl TickWindows {
    pub(crate) fn new(node: &Node) -> (Self, Rereads) {
        let (rereads, receiver) = mpsc::unbounded_channel();
        (Self { node: node.clone(), rereads }, Rereads(receiver))
    }

    /// Takes a plan's swaps as pool, token in and amount in. If one ends near the edge of its pool's
    /// window, a better plan may lie beyond: this then gives the same block with that window three
    /// times as wide, to apply and plan again. Otherwise it asks the node nothing and gives `None`.
    pub async fn widen(
        &self,
        market: &Market,
        block_hash: B256,
        swaps: impl IntoIterator<Item = (Address, Address, U256)>,
    ) -> Option<MarketUpdate> {
        let window = self.node.scope().tick_window;
        let mut wanted = Vec::new();
        for (address, token_in, amount_in) in swaps {
            if let Some(pool) = market.pool(&address)
                && let Some((range, kind)) =
                    wider(pool, token_in, amount_in).zip(PoolKind::of(pool))
            {
                _ = self.rereads.send((address, Need::Cover(range)));
                wanted.push((address, kind, Ticks::Around(window, Some(range))));
            }
        }
        let block = BlockNumHash::new(market.block().filter(|_| !wanted.is_empty())?, block_hash);
        // No pool with ticks depends on the time.
        let read = read_pools(&self.node, ReadPoint { block, next_time: 0 }, &wanted).await;
        let (readings, _) =
            read.inspect_err(|failure| warn!("cannot load more ticks: {failure}")).ok()?;
        let pools = readings.into_iter().filter_map(|reading| match reading {
            Reading::Pool(pool) => Some(Arc::from(pool)),
            _ => None,
        });
        Some(MarketUpdate {
            block: block.number,
            pools: pools.collect(),
            ..MarketUpdate::default()
        })
    }

    /// Compares these pools with the chain at the market's block. Gives the update that mends those
    /// that differ, if any do.
    pub async fn mend(
        &self,
        market: &Market,
        block_hash: B256,
        pools: impl IntoIterator<Item = Address>,
    ) -> Result<Option<MarketUpdate>, IngestError> {
        let Some(number) = market.block() else { return Ok(None) };
        let ours: Vec<_> =
            pools.into_iter().filter_map(|pool| market.pool(&pool)).cloned().collect();
        let mut point = ReadPoint { block: BlockNumHash::new(number, block_hash), next_time: 0 };
        if ours.iter().filter_map(|pool| PoolKind::of(pool)).any(|kind| kind.is_timed()) {
            point = (&self.node.reader().header_of(point.block).await?).into();
        }
        let wrong = differing(&self.node, point, &ours).await?;
        let mut update = MarketUpdate { block: number, ..MarketUpdate::default() };
        for (address, reading) in wrong {
            meters::mended(address, number);
            _ = self.rereads.send((address, Need::Mend));
            match reading {
                Reading::Pool(pool) => update.pools.push(pool.into()),
                _ => update.removed.push(address),
            }
        }
        Ok((update.pools.len() + update.removed.len() > 0).then_some(update))
    }
}

impl Rereads {
    pub(super) fn hand_to(&mut self, tracker: &mut Tracker) {
        while let Ok((pool, need)) = self.0.try_recv() {
            match need {
                Need::Cover(range) => tracker.cover(pool, range),
                Need::Mend => tracker.withhold(pool),
            }
        }
    }
}

fn wider(pool: &Pool, token_in: Address, amount_in: U256) -> Option<[i32; 2]> {
    let before = pool.state.concentrated()?;
    let ([low, high], token_in) = (before.tick_range?, pool.position(&token_in)?);
    let mut after = pool.clone();
    // An eighth more also runs into an edge that lies beyond a stretch with no liquidity.
    let offered = amount_in.saturating_add(amount_in >> 3);
    let is_filled = after.swap(token_in, 1 - token_in, offered).ok()?.amount_in == offered;
    let is_near = after.state.concentrated().is_some_and(venues::is_near_edge);
    let width = high.saturating_sub(low);
    (is_near || !is_filled).then(|| [low.saturating_sub(width), high.saturating_add(width)])
}
