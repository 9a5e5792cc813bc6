//! Signs and sends a trade, within the loss limits.

use std::path::PathBuf;
use std::time::Duration;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, U256};
use alloy::providers::Provider;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use walras_executor::{Accounts, Head, Simulation};

use super::allowance::Allowance;
use super::health::Health;
use super::ledger::{self, Ledger};
use super::owner::Owner;
use super::relay::Relays;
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

/// Sends a transaction a block, follows each until its nonce is spent, and keeps to the loss limits.
#[derive(Debug)]
pub struct Submitter {
    pub(super) owner: Owner,
    pub(super) accounts: Accounts,
    /// None on the public route.
    relays: Option<Relays>,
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
            SubmitRoute::Bundle => Some(Relays::new(settings, &owner.key)?),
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
        self.allowance.filter(|_| self.halt.is_none())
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
        let Record {
            status: BlockStatus::Profitable,
            plan: Some(plan),
            transaction: Some(transaction),
            simulation: Some(simulation @ Simulation { ok: true, .. }),
            ..
        } = record
        else {
            return Ok(None);
        };
        let Some(allowance) = self.allowance() else { return Ok(None) };
        let (nonce, priority_fee) = (allowance.nonce, transaction.priority_fee);
        if U256::from(priority_fee) * U256::from(simulation.gas_used)
            > record.net_profit.unsigned_abs()
        {
            monitor::unsent("priority_fee", "its priority fee would cost more than it earns");
            return Ok(None);
        }
        let max_fee = match allowance.max_fee(transaction) {
            Ok(max_fee) => max_fee,
            Err(refusal) => {
                self.health.refused(refusal);
                return Ok(None);
            }
        };
        if cancel.run_until_cancelled(self.is_late(head)).await.ok_or(Error::Cancelled)?? {
            tracing::info!(block = head.number, "not sent: the next block has been mined");
            return Ok(None);
        }

        let request = transaction.request().nonce(nonce).max_fee_per_gas(max_fee);
        let (hash, signed) =
            self.owner.sign(request.max_priority_fee_per_gas(priority_fee)).await?;
        let (target_block, errors) = (head.next_number(), Vec::new());
        let mut submission = Submission {
            hash,
            nonce,
            target_block,
            max_fee,
            priority_fee,
            accepted: false,
            errors,
        };
        if cancel.is_cancelled() {
            return Err(Error::Cancelled);
        }
        // Written down before it is sent, and followed even if refused: an error does not prove that
        // it went nowhere.
        let worst_case = U256::from(transaction.gas) * U256::from(max_fee);
        self.ledger.enter(&submission, worst_case, self.is_public());
        self.file.save(&self.ledger)?;

        let answers = match &self.relays {
            Some(relays) => relays.send(signed, target_block).await?,
            None => vec![match timeout(BROADCAST_TIMEOUT, self.owner.broadcast(&signed)).await {
                Ok(answer) => answer.map_err(|error| error.to_string()),
                Err(_) => Err("the node did not answer in time".to_owned()),
            }],
        };
        submission.accepted = answers.iter().any(Result::is_ok);
        submission.errors = answers.into_iter().filter_map(Result::err).collect();
        self.health.sent(&submission, plan, !self.is_public());
        Ok(Some(submission))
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
