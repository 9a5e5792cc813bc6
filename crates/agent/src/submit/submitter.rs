//! Signs and sends a trade, within the loss limits.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, Bytes, U256};
use alloy::providers::Provider;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use walras_executor::{Accounts, Head, Simulation};
use walras_plan::Plan;

use super::allowance::Allowance;
use super::health::Health;
use super::ledger::{self, Ledger};
use super::offers::{Offer, Offers};
use super::owner::Owner;
use super::relay::{Bundle, Relays};
use crate::error::Error;
use crate::monitor;
use crate::record::{BlockStatus, Record, Submission};
use crate::settings::SubmitSettings;
use crate::stored::StateFile;

/// Retrying for longer would only deliver a transaction after its block, to revert.
const BROADCAST_TIMEOUT: Duration = Duration::from_secs(8);

/// How a transaction gets to a builder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SubmitRoute {
    /// Through the node's mempool, where anyone can see it and go first.
    Public,
    /// As a bundle for the next block, to the relays of the settings.
    Bundle,
}

/// Sends transactions, follows each until its nonce is spent, and keeps to the loss limits.
#[derive(Debug)]
pub struct Submitter {
    pub(super) owner: Owner,
    pub(super) accounts: Accounts,
    /// None on the public route.
    pub(super) relays: Option<Arc<Relays>>,
    pub(super) offers: Offers,
    /// How many of the offers may land in one block.
    pub(super) most_nonces: u64,
    pub(super) limits: SubmitSettings,
    pub(super) ledger: Ledger,
    pub(super) file: StateFile,
    /// What may be sent on the head, once the books are up to it.
    pub(super) allowance: Option<Allowance>,
    /// The last block to which the books were brought, and the key's next nonce there.
    pub(super) reviewed: Option<(BlockNumHash, u64)>,
    /// Whether blocks that held our transactions may have left the chain.
    pub(super) doubts_blocks: bool,
    pub(super) health: Health,
    /// Why sending has stopped for good.
    halt: Option<String>,
}

impl Submitter {
    /// A submitter to `executor`, which `owner` must own. With a `ledger` file, the losses and the
    /// transactions in flight are remembered across restarts.
    pub async fn new(
        owner: Owner,
        executor: Address,
        route: SubmitRoute,
        settings: &SubmitSettings,
        ledger: Option<PathBuf>,
    ) -> Result<Self, Error> {
        let relays = match route {
            SubmitRoute::Public => None,
            SubmitRoute::Bundle => Some(Arc::new(Relays::new(settings, &owner.key)?)),
        };
        let accounts = owner.accounts(executor).await?;
        let name = ledger.as_ref().map(|path| path.display().to_string()).unwrap_or_default();
        let file = StateFile::new(ledger, owner.node.chain_id()).of_version(ledger::VERSION);
        let mut ledger = file.load::<Ledger>()?.migrated();
        if *ledger.owner.get_or_insert(accounts.owner()) != accounts.owner() {
            return Err(Error::Input(format!("{name}: holds the books of another key")));
        }
        file.save(&ledger)?;

        let mut submitter = Self {
            owner,
            accounts,
            relays,
            offers: Offers::default(),
            most_nonces: 1,
            limits: settings.clone(),
            ledger,
            file,
            allowance: None,
            reviewed: None,
            doubts_blocks: true,
            health: Health::default(),
            halt: None,
        };
        submitter.note_halt();
        Ok(submitter)
    }

    pub(crate) fn accounts(&self) -> Accounts {
        self.accounts
    }

    /// What may be sent on the head that was last followed, if anything.
    pub(crate) fn allowance(&self) -> Option<Allowance> {
        let allowance = self.allowance.filter(|_| self.halt.is_none())?;
        Some(Allowance { loss: self.left_to_lose(allowance.nonce), ..allowance })
    }

    /// What is left of `max_loss`, less what transactions with other nonces could still lose.
    pub(super) fn left_to_lose(&self, nonce: u64) -> U256 {
        let left = self.ledger.books.left_of(self.limits.max_loss);
        left.saturating_sub(self.ledger.at_risk_besides(nonce))
    }

    /// Why nothing can be sent, if that is so.
    pub(crate) fn obstacle(&self) -> Option<String> {
        self.halt.clone().or_else(|| self.health.obstacle())
    }

    /// Signs and sends the record's transaction as it was simulated, unless there is a reason not to.
    pub(crate) async fn send(
        &mut self,
        head: &Head,
        record: &Record,
        cancel: &CancellationToken,
    ) -> Result<Option<Submission>, Error> {
        let Some((plan, offer, nonce)) = self.approve(record) else { return Ok(None) };
        if cancel.run_until_cancelled(self.is_late(head)).await.ok_or(Error::Cancelled)?? {
            tracing::info!(block = head.number, "not sent: the next block has been mined");
            return Ok(None);
        }
        if cancel.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let (mut submission, signed) = self.sign(head, &offer, nonce, true).await?;
        self.file.save(&self.ledger)?;
        // It is the block's first offer, so none is due with a later nonce yet.
        self.offers.add(offer.clone(), plan.swaps.iter().map(|swap| swap.pool).collect(), 1);
        submission.note(match &self.relays {
            Some(relays) => relays.send(Bundle::new(head, &offer, 0, signed)).await,
            None => vec![match timeout(BROADCAST_TIMEOUT, self.owner.broadcast(&signed)).await {
                Ok(answer) => answer.map_err(|error| error.to_string()),
                Err(_) => Err("the node did not answer in time".to_owned()),
            }],
        });
        self.health.sent(&submission, plan, !self.is_public());
        Ok(Some(submission))
    }

    /// The record's trade and the next nonce, if it has passed simulation and may be sent.
    pub(super) fn approve<'a>(&mut self, record: &'a Record) -> Option<(&'a Plan, Offer, u64)> {
        let Record {
            status: BlockStatus::Profitable,
            plan: Some(plan),
            transaction: Some(transaction),
            simulation: Some(Simulation { ok: true, gas_used, .. }),
            ..
        } = record
        else {
            return None;
        };
        let allowance = self.allowance()?;
        let tip = U256::from(transaction.priority_fee) * U256::from(*gas_used);
        if tip > record.net_profit.unsigned_abs() {
            monitor::unsent("priority_fee", "its priority fee would cost more than it earns");
            return None;
        }
        let max_fee = allowance.max_fee(transaction).map_err(|it| self.health.refused(it)).ok()?;
        Some((
            plan,
            Offer { transaction: transaction.clone(), max_fee, target: None },
            allowance.nonce,
        ))
    }

    /// Signs, and notes that in the ledger, which must be saved before anything is sent. The
    /// transaction is followed even if refused: an error does not prove that it went nowhere. Unless
    /// `is_reported`, it gets a settlement only if it is mined, and none when it expires.
    pub(super) async fn sign(
        &mut self,
        head: &Head,
        offer: &Offer,
        nonce: u64,
        is_reported: bool,
    ) -> Result<(Submission, Bytes), Error> {
        let (max_fee, priority_fee) = (offer.max_fee, offer.transaction.priority_fee);
        let request = offer.transaction.request().nonce(nonce).max_fee_per_gas(max_fee);
        let (hash, signed) =
            self.owner.sign(request.max_priority_fee_per_gas(priority_fee)).await?;
        let (target_block, errors) = (head.next_number(), Vec::new());
        let submission = Submission {
            hash,
            nonce,
            target_block,
            max_fee,
            priority_fee,
            accepted: false,
            errors,
        };
        let is_public = self.is_public();
        let entry = self.ledger.enter(&submission, offer.worst_case(), is_public);
        entry.targets.extend(offer.target.as_ref().map(|&(target, _)| (hash, target)));
        if !is_reported {
            entry.awaited.remove(&hash);
        }
        Ok((submission, signed))
    }

    pub(super) fn is_public(&self) -> bool {
        self.relays.is_none()
    }

    /// The feed can be behind the node. A late bundle costs nothing, but a late public transaction
    /// is sure to revert.
    async fn is_late(&self, head: &Head) -> Result<bool, Error> {
        Ok(self.is_public() && self.owner.node.provider().get_block_number().await? > head.number)
    }

    pub(super) fn note_halt(&mut self) {
        if self.halt.is_none() {
            self.halt =
                self.ledger.books.halt(&self.limits).inspect(|reason| monitor::halted(reason));
        }
        monitor::books_stand_at(self.ledger.books.total, self.halt.is_some());
    }
}
