//! Sending one transaction at a time.

use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::{Address, U256};
use alloy::providers::Provider;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use walras_executor::{Accounts, Head, Simulation};

use super::ledger::{Fate, Ledger, Sent};
use super::owner::Owner;
use super::relay::Relays;
use crate::error::Error;
use crate::monitor;
use crate::record::{BlockStatus, Record, Submission};
use crate::settings::{StrategySettings, SubmitSettings};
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

/// Sends one transaction at a time, follows each to its end, and stops at the loss limits.
#[derive(Debug)]
pub struct Submitter {
    pub(super) owner: Owner,
    pub(super) accounts: Accounts,
    /// None on the public route.
    relays: Option<Relays>,
    limits: SubmitSettings,
    pub(super) ledger: Ledger,
    pub(super) file: StateFile,
    /// The owner's account at the head, once the books are up to it.
    pub(super) standing: Option<Standing>,
    /// Whether blocks that held our transactions may have left the chain.
    pub(super) doubts_blocks: bool,
    is_halted: bool,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Standing {
    pub(super) nonce: u64,
    pub(super) balance: U256,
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
            SubmitRoute::Bundle => Some(Relays::new(&settings.relays, &owner.key)?),
        };
        let accounts = owner.accounts(executor).await?;
        let name = ledger.as_ref().map(|path| path.display().to_string()).unwrap_or_default();
        let file = StateFile::new(ledger, owner.node.chain_id());
        let mut ledger: Ledger = file.load()?;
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
            standing: None,
            doubts_blocks: true,
            is_halted: false,
        };
        submitter.note_halt();
        Ok(submitter)
    }

    pub(crate) fn accounts(&self) -> Accounts {
        self.accounts
    }

    /// Sends the record's transaction, unless there is a reason not to.
    pub(crate) async fn send(
        &mut self,
        head: &Head,
        record: &Record,
        strategy: &StrategySettings,
        cancel: &CancellationToken,
    ) -> Result<Option<Submission>, Error> {
        let (
            BlockStatus::Profitable,
            Some(transaction),
            Some(simulation @ Simulation { ok: true, .. }),
        ) = (record.status, &record.transaction, &record.simulation)
        else {
            return Ok(None);
        };
        let is_free = !self.is_halted && self.pending().is_none();
        let Some(Standing { nonce, balance }) = self.standing.filter(|_| is_free) else {
            return Ok(None);
        };

        let base_fee = u128::from(head.next_base_fee);
        let net_profit = record.net_profit.unsigned_abs();
        let fee_for = |percent| priority_fee(net_profit, simulation.gas_used, percent);
        let asking =
            async { tokio::try_join!(self.least_replacing_fees(nonce), self.is_late(head)) };
        let answer = cancel.run_until_cancelled(asking).await.ok_or(Error::Cancelled)?;
        let ((least_priority_fee, least_max_fee), is_late) = answer?;
        if is_late {
            tracing::info!(block = head.number, "not sent: the next block has been mined");
            return Ok(None);
        }
        if least_priority_fee > fee_for(100.0) {
            tracing::warn!(nonce, "not sent: replacing the last one would cost more than it earns");
            return Ok(None);
        }
        let priority_fee = fee_for(strategy.bid_percent).max(least_priority_fee);
        // The margin is never paid on Ethereum, where the next base fee is known.
        let max_fee = (2 * base_fee).saturating_add(priority_fee).max(least_max_fee);
        if U256::from(max_fee) * U256::from(transaction.gas) > balance {
            tracing::warn!(sender = %transaction.from, "not sent: too little ether for the gas");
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
        self.watch(submission.clone())?;

        let answers = match &self.relays {
            Some(relays) => relays.send(signed, target_block).await?,
            None => vec![match timeout(BROADCAST_TIMEOUT, self.owner.broadcast(&signed)).await {
                Ok(answer) => answer.map_err(|error| error.to_string()),
                Err(_) => Err("the node did not answer in time".to_owned()),
            }],
        };
        submission.accepted = answers.iter().any(Result::is_ok);
        submission.errors = answers.into_iter().filter_map(Result::err).collect();
        monitor::submitted(&submission);
        Ok(Some(submission))
    }

    /// Written down before it is sent, and watched even if refused: an error does not prove that
    /// it went nowhere.
    fn watch(&mut self, submission: Submission) -> Result<(), Error> {
        let (is_public, possible_until) = (self.relays.is_none(), submission.target_block);
        self.ledger.watched.push(Sent {
            submission,
            is_public,
            possible_until,
            fate: Fate::Pending,
        });
        self.file.save(&self.ledger).inspect_err(|_| drop(self.ledger.watched.pop()))
    }

    /// The feed can be behind the node. A late bundle costs nothing, but a late public transaction
    /// is sure to revert.
    async fn is_late(&self, head: &Head) -> Result<bool, Error> {
        Ok(self.relays.is_none()
            && self.owner.node.provider().get_block_number().await? > head.number)
    }

    /// A mempool gives a nonce to a new transaction only if both its priority fee and its cap are
    /// a tenth higher.
    async fn least_replacing_fees(&self, nonce: u64) -> Result<(u128, u128), Error> {
        let rivals = self.ledger.watched.iter().rev().filter(|_| self.relays.is_none());
        let rivals = rivals.map(|sent| &sent.submission).filter(|sent| sent.nonce == nonce);
        // The newest may have been refused, which leaves the one before it waiting.
        for old in rivals.take(3) {
            if self.owner.node.provider().get_transaction_by_hash(old.hash).await?.is_some() {
                let raised = |fee: u128| fee.saturating_add(fee / 8 + 1);
                return Ok((raised(old.priority_fee), raised(old.max_fee)));
            }
        }
        Ok((0, 0))
    }

    pub(super) fn pending(&self) -> Option<&Sent> {
        self.ledger.watched.iter().find(|sent| sent.fate == Fate::Pending)
    }

    pub(super) fn note_halt(&mut self) {
        if let Some(reason) = self.ledger.books.halt(&self.limits).filter(|_| !self.is_halted) {
            self.is_halted = true;
            monitor::halted(&reason);
        }
        monitor::books_stand_at(self.ledger.books.total, self.is_halted);
    }
}

/// The fee for a unit of gas that gives away `percent` of `net_profit`, rounded down.
fn priority_fee(net_profit: U256, gas_used: u64, percent: f64) -> u128 {
    let ppm = U256::from((percent.clamp(0.0, 100.0) * 1e4).round() as u32);
    let gas_in_ppm = U256::from(gas_used.max(1)) * U256::from(1_000_000);
    (net_profit.saturating_mul(ppm) / gas_in_ppm).saturating_to()
}
