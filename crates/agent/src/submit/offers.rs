//! Which nonces each of a block's trades is signed with.
//!
//! A nonce can be spent once, and nobody knows which of our bundles a builder will take. So when `k`
//! trades for one block share no pool, each is signed with each of the next `k` nonces, and any of
//! them can land in any order. A trade that shares a pool with an earlier one gets only the first
//! nonce: one of the two would revert behind the other.

use alloy::primitives::map::AddressSet;
use alloy::primitives::{B256, Bytes, U256};
use walras_executor::Transaction;

/// A trade that is offered to builders for the next block.
#[derive(Debug, Clone)]
pub(super) struct Offer {
    pub(super) transaction: Transaction,
    pub(super) max_fee: u128,
    /// The transaction that it follows, with its signed bytes unless it came from a feed.
    pub(super) target: Option<(B256, Option<Bytes>)>,
}

impl Offer {
    /// The most that it can cost.
    pub(super) fn worst_case(&self) -> U256 {
        U256::from(self.transaction.gas) * U256::from(self.max_fee)
    }
}

/// The offers for one block.
#[derive(Debug, Default)]
pub(super) struct Offers {
    /// The offers that share no pool with an earlier one, each with its number of nonces so far.
    apart: Vec<(Offer, u64)>,
    /// The pools that those trade, or that their targets move.
    pools: AddressSet,
}

impl Offers {
    /// Notes an offer that has been signed with the next nonce. Gives the offers that must now be signed
    /// with later nonces, each with its distance from the next. At most `most` offers can land.
    pub(super) fn add(&mut self, offer: Offer, pools: AddressSet, most: u64) -> Vec<(Offer, u64)> {
        if !self.pools.is_disjoint(&pools) {
            return Vec::new();
        }
        self.pools.extend(pools);
        self.apart.push((offer, 1));
        let wanted = most.min(self.apart.len() as u64);
        let due = self.apart.iter_mut().flat_map(|(offer, had)| {
            (std::mem::replace(had, wanted)..wanted).map(|step| (offer.clone(), step))
        });
        due.collect()
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::Address;
    use walras_executor::Accounts;

    use super::*;

    #[test]
    fn trades_that_share_no_pool_get_as_many_nonces_as_there_are_of_them() {
        let mut offers = Offers::default();
        let mut add = |name: u128, pools: &[u8]| {
            let transaction = Accounts::default().transaction(Bytes::new(), 0);
            let offer = Offer { transaction, max_fee: name, target: None };
            let due =
                offers.add(offer, pools.iter().copied().map(Address::with_last_byte).collect(), 3);
            Vec::from_iter(due.into_iter().map(|(offer, step)| (offer.max_fee, step)))
        };
        assert_eq!(add(1, &[1, 2]), []);
        assert_eq!(add(2, &[2, 3]), []);
        assert_eq!(add(3, &[3, 4]), [(1, 1), (3, 1)]);
        assert_eq!(add(4, &[5]), [(1, 2), (3, 2), (4, 1), (4, 2)]);
        assert_eq!(add(5, &[6]), [(5, 1), (5, 2)]);
    }
}
