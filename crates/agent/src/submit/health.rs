//! Whether sending works, by what has lately become of it.

use std::collections::BTreeSet;

use alloy::primitives::Address;
use walras_plan::Plan;

use super::allowance::{Allowance, Refusal};
use crate::error::Error;
use crate::monitor;
use crate::record::{Outcome, Settlement, Submission};

/// Fewer failures in a row than this are no sign of trouble.
const MOST_FAILURES: u32 = 3;

#[derive(Debug, Default)]
pub(super) struct Health {
    /// Why this block's trade was not sent, or why none could be.
    refusal: Option<String>,
    /// In a row: heads at which the books could not be brought up to date, transactions that nobody
    /// took, and bundles that were taken and did not land.
    unreviewed: u32,
    untaken: u32,
    unlanded: u32,
    /// The tokens of every bundle since one last landed, if any has been sent.
    suspects: Option<BTreeSet<Address>>,
}

impl Health {
    /// Why nothing can be traded, if that is so.
    pub(super) fn obstacle(&self) -> Option<String> {
        if self.unreviewed >= MOST_FAILURES {
            Some("the node does not tell what became of the key's transactions".to_owned())
        } else if self.untaken >= MOST_FAILURES {
            Some(format!("nobody has taken the last {} transactions", self.untaken))
        } else {
            self.refusal.clone()
        }
    }

    pub(super) fn reviewed(&mut self, allowance: &Allowance) {
        (self.unreviewed, self.refusal) = (0, allowance.obstacle().map(|(_, reason)| reason));
    }

    pub(super) fn not_reviewed(&mut self, error: &Error) {
        tracing::warn!("cannot follow what was sent: {error}");
        self.unreviewed = self.unreviewed.saturating_add(1);
    }

    pub(super) fn refused(&mut self, (cause, reason): Refusal) {
        monitor::unsent(cause, &reason);
        self.refusal = Some(reason);
    }

    pub(super) fn sent(&mut self, submission: &Submission, plan: &Plan, is_bundle: bool) {
        monitor::submitted(submission);
        self.untaken = if submission.accepted { 0 } else { self.untaken.saturating_add(1) };
        if is_bundle && submission.accepted {
            let tokens = plan.swaps.iter().map(|swap| swap.token_in);
            let tokens: BTreeSet<_> = tokens.filter(|&token| token != plan.profit_token).collect();
            self.suspects.get_or_insert_with(|| tokens.clone()).retain(|it| tokens.contains(it));
        }
    }

    pub(super) fn settled(&mut self, settlement: &Settlement) {
        match (settlement.outcome, &self.suspects) {
            // A back-run also expires because its target went elsewhere.
            (Outcome::Expired, _) if settlement.target.is_some() => {}
            (Outcome::Expired, Some(suspects)) if self.untaken == 0 => {
                self.unlanded = self.unlanded.saturating_add(1);
                monitor::unlanded(self.unlanded, suspects);
            }
            (Outcome::Included, _) => {
                (self.unlanded, self.suspects) = (0, None);
                monitor::unlanded(0, &BTreeSet::new());
            }
            _ => {}
        }
    }
}
