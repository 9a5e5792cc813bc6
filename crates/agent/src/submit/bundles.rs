//! Signs back-runs, and sends each in a bundle with its target.

use std::sync::Arc;

use alloy::primitives::{Address, U256};
use futures::future::{join, join_all};
use walras_executor::Head;
use walras_ingest::Pending;

use super::offers::Offer;
use super::relay::Bundle;
use super::submitter::Submitter;
use crate::error::Error;
use crate::monitor;
use crate::record::{Record, Submission};
use crate::settings::BackrunSettings;

/// The transaction that a trade follows, and the pools that it moves.
pub(crate) struct Behind<'a> {
    pub(crate) target: &'a Pending,
    pub(crate) moved: Vec<Address>,
}

impl Submitter {
    pub(crate) fn prepare_backruns(&mut self, settings: &BackrunSettings) -> Result<(), Error> {
        let relays = self.relays.as_mut().and_then(Arc::get_mut).ok_or_else(|| {
            let reason = "only a bundle keeps our transaction directly behind its target";
            Error::Input(format!("back-runs cannot be sent publicly: {reason}"))
        })?;
        self.most_nonces = settings.nonces;
        relays.set_feed_relays(&settings.feed_relays)
    }

    /// Signs the record's transaction and writes it in the ledger, unless there is a reason not to.
    /// The future that it gives posts the bundles, and can run in a task of its own.
    pub(crate) async fn offer(
        &mut self,
        head: &Head,
        record: &Record,
        Behind { target, moved }: Behind<'_>,
    ) -> Result<Option<impl Future<Output = Submission> + use<>>, Error> {
        let (Some((plan, mut offer, nonce)), Some(relays)) =
            (self.approve(record), self.relays.clone())
        else {
            return Ok(None);
        };
        offer.target = Some((target.hash, target.signed.clone()));
        let (mut submission, signed) = self.sign(head, &offer, nonce, true).await?;
        let first = Bundle::new(head, &offer, 0, signed);
        let pools = plan.swaps.iter().map(|swap| swap.pool).chain(moved).collect();
        let mut later = Vec::new();
        for (offer, step) in self.offers.add(offer, pools, self.most_nonces) {
            if self.may_risk_ahead(&offer, nonce, nonce + step) {
                let (_, signed) = self.sign(head, &offer, nonce + step, false).await?;
                later.push(Bundle::new(head, &offer, step, signed));
            }
        }
        self.file.save(&self.ledger)?;
        Ok(Some(async move {
            let others = join_all(later.into_iter().map(|bundle| relays.send(bundle)));
            submission.note(join(relays.send(first), others).await.0);
            monitor::submitted(&submission);
            submission
        }))
    }

    /// A later nonce stays at risk until it is spent. So later nonces together may take only half of
    /// what is left of `max_loss`, or the next nonce would have nothing to trade with.
    fn may_risk_ahead(&self, offer: &Offer, next: u64, nonce: u64) -> bool {
        let (ledger, worst_case) = (&self.ledger, offer.worst_case());
        let added = worst_case.saturating_sub(ledger.at_risk_with(nonce));
        let ahead = ledger.at_risk_besides(next).saturating_add(added);
        let left = ledger.books.left_of(self.limits.max_loss);
        ahead <= left / U256::from(2) && ahead.saturating_add(ledger.at_risk_with(next)) <= left
    }
}
