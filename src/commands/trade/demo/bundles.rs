//! `walras demo --backrun`: traders, a builder, and Walras between them.

use std::time::Duration;

use anyhow::{Context, Result};
use tokio::time::{Interval, timeout};
use walras_agent::{Event, Owner, Setup, SubmitRoute, Submitter};
use walras_fixtures::{Builder, Chain, Traders};
use walras_ingest::Node;

use crate::commands::trade::session::Session;
use crate::settings::Settings;

const TRADERS: usize = 4;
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
        let traders = Traders::new(chain, seed, TRADERS).await?;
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
        // One swap a block: in a market this small, two back-runs would nearly always share a pool.
        let mut awaited = None;
        loop {
            let event =
                timeout(PATIENCE, session.step()).await.context("the chain has stalled")??;
            let is_due = match event {
                None => return Ok(()),
                Some(Event::Block(_)) if session.blocks() >= blocks => return Ok(()),
                // In a long enough demo, two blocks have no trader. The first takes the gaps that
                // the market starts with, and the last but one takes those that are left.
                Some(Event::Block(_)) if blocks > 2 && session.blocks() == 1 => true,
                Some(Event::Block(_)) if blocks > 3 && session.blocks() == blocks - 1 => true,
                Some(Event::Block(_)) => {
                    awaited = Some(self.traders.send(chain).await?);
                    false
                }
                Some(Event::Backrun(backrun)) => {
                    awaited.take_if(|it| *it == backrun.target).is_some()
                }
                Some(Event::NoBackrun(target)) => awaited.take_if(|it| *it == target).is_some(),
                Some(_) => false,
            };
            if is_due {
                clock.tick().await;
                self.builder.build(chain).await?;
            }
        }
    }
}
