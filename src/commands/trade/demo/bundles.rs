//! `walras demo --backrun`: traders, a builder, and Walras between them.

use std::time::Duration;

use alloy::primitives::map::B256Set;
use anyhow::{Context, Result};
use tokio::time::{Interval, timeout};
use walras_agent::{Event, Owner, Setup, SubmitRoute, Submitter};
use walras_fixtures::{Builder, Chain, Traders};
use walras_ingest::Node;

use crate::commands::trade::session::Session;
use crate::settings::Settings;

/// The pending swaps of each block.
const SWAPS: usize = 2;
const BID_PERCENT: f64 = 90.0;
/// Reached only if the chain has stopped announcing its transactions.
const PATIENCE: Duration = Duration::from_secs(300);

pub(super) struct Auction {
    builder: Builder,
    traders: Traders,
}

impl Auction {
    /// Deploys an executor for a new key, and sets the agent to send to a builder of its own.
    pub(super) async fn open(
        chain: &Chain,
        node: &Node,
        seed: u64,
        settings: &mut Settings,
        setup: &mut Setup,
    ) -> Result<Self> {
        let key = chain.funded_key().await?;
        let deployed = chain.transact(key.address(), None, walras_executor::deploy_code()).await?;
        let executor = deployed.contract_address.context("the executor was not deployed")?;
        let traders = Traders::new(chain, seed, SWAPS).await?;
        let builder = Builder::start(chain).await?;
        settings.submit.relays = vec![builder.url().to_owned()];
        settings.backrun.calls_per_second = std::num::NonZeroU32::MAX;
        setup.strategy.bid_percent = BID_PERCENT;
        let owner = Owner::new(node.clone(), key);
        let submitter =
            Submitter::new(owner, executor, SubmitRoute::Bundle, &settings.submit, None);
        setup.submitter = Some(submitter.await?);
        Ok(Self { builder, traders })
    }

    /// The builder waits for the agent, so that no swap is missed on a slow machine.
    pub(super) async fn play(
        mut self,
        chain: &Chain,
        session: &mut Session,
        blocks: u64,
        mut clock: Interval,
    ) -> Result<()> {
        let mut awaited = B256Set::default();
        loop {
            let event =
                timeout(PATIENCE, session.step()).await.context("the chain has stalled")??;
            let has_news = match event {
                None => return Ok(()),
                Some(Event::Block(_)) if session.blocks() >= blocks => return Ok(()),
                // The market starts with gaps of its own, which the first block's trade takes.
                Some(Event::Block(_)) if session.blocks() == 1 => true,
                Some(Event::Block(_)) => {
                    awaited.extend(self.traders.send(chain).await?);
                    true
                }
                Some(Event::Backrun(backrun)) => awaited.remove(&backrun.target),
                Some(Event::NoBackrun(target)) => awaited.remove(&target),
                Some(_) => false,
            };
            if has_news && awaited.is_empty() {
                clock.tick().await;
                self.builder.build(chain).await?;
            }
        }
    }
}
