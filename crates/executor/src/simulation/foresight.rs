//! Foresees what a plan will read, so that it can be read in one or two round trips.
//!
//! There are three sources: the slots that each venue is known to use, what the node says that a
//! decoy of the transaction reads, and the slots that tokens read when asked for a balance. A
//! wrong forecast wastes a read and no more.

use alloy::primitives::Address;
use alloy::primitives::map::{AddressSet, HashSet};
use walras_ingest::Accesses;
use walras_plan::Swap;
use walras_pools::Market;

use crate::budget::Budget;
use crate::contract::deploy_code;
use crate::error::Error;
use crate::evm::{Decoy, Evm, Field, Head, Key};
use crate::transaction::Transaction;
use crate::venues;

/// The longest constructor that EIP-3860 allows.
const LONGEST_DECOY: usize = 49_152;
/// An account other than a pool that reads more slots than this is not read ahead. The simulation then
/// finds out which token causes those reads.
const MOST_SLOTS: Budget = Budget { base: 32, per_swap: 16 };
/// A call to `balanceOf` gets enough gas for a few dozen slots.
const BALANCE_GAS: u64 = 80_000;
/// The memory of swaps is cleared at this size.
const MOST_FAMILIAR: usize = 1 << 16;

#[derive(Debug, Default)]
pub(super) struct Foresight {
    /// Each pool and token paid that a simulation has been through.
    familiar: HashSet<[Address; 2]>,
    /// For the plan in hand: what the decoy read, and each token with a holder of it.
    hints: Vec<Key>,
    balances: Vec<[Address; 2]>,
}

impl Foresight {
    /// Reads what can be told before a run.
    pub(super) fn prefetch(
        &mut self,
        evm: &mut Evm,
        market: Option<&Market>,
        head: &Head,
        swaps: &[Swap],
        transaction: &Transaction,
    ) -> Result<(), Error> {
        let named = self.expect(evm, market, head, swaps, transaction);
        let is_new = |swap: &Swap| {
            let is_familiar = self.familiar.contains(&[swap.pool, swap.token_in]);
            !is_familiar || swap.ticks_crossed + swap.words_crossed > 0
        };
        let decoy = swaps.iter().any(is_new).then(|| decoy(transaction, head)).flatten();
        let slots = evm.state.take_guesses();
        self.hints = hints(evm.state.prefetch(named, slots, decoy.as_ref())?, swaps);
        Ok(())
    }

    /// Adds the slots that the swaps are known to use to the cache's next check. Gives the accounts
    /// that the plan names.
    pub(super) fn expect(
        &mut self,
        evm: &mut Evm,
        market: Option<&Market>,
        head: &Head,
        swaps: &[Swap],
        transaction: &Transaction,
    ) -> Vec<Address> {
        let mut named = vec![transaction.to, head.fee_recipient];
        named.extend(evm.sender_balance.map(|_| transaction.from));
        self.balances.clear();
        for swap in swaps {
            let Some(venue) = venues::of_swap(swap) else { continue };
            let pool = market.and_then(|market| market.pool(&swap.pool)).map(AsRef::as_ref);
            let home = venue.home(swap, pool);
            if let Some(home) = home {
                for slot in venue.slots(swap, pool) {
                    evm.state.expect(Key::Field(home, Field::Slot(slot)));
                }
            }
            named.extend(home.into_iter().chain([swap.token_in, swap.token_out]));
            let is_familiar = self.familiar.contains(&[swap.pool, swap.token_in]);
            for token in [swap.token_in, swap.token_out].into_iter().filter(|_| !is_familiar) {
                self.balances.push([token, transaction.to]);
                let holder = home.filter(|_| venue.holds_its_tokens());
                self.balances.extend(holder.map(|holder| [token, holder]));
            }
        }
        self.balances.sort_unstable();
        self.balances.dedup();
        named.retain(|address| !evm.is_stand_in(address));
        // Tokens that are known already can tell their slots for the first round trip.
        self.peek_balances(evm);
        named
    }

    /// After a run that had to guess, adds what the next is likely to need to the same round trip.
    pub(super) fn look_ahead(&mut self, evm: &mut Evm) {
        self.hints.drain(..).for_each(|key| evm.state.expect(key));
        self.peek_balances(evm);
    }

    /// Notes a plan that has run to its end.
    pub(super) fn remember(&mut self, swaps: &[Swap]) {
        if self.familiar.len() > MOST_FAMILIAR {
            self.familiar.clear();
        }
        self.familiar.extend(swaps.iter().map(|swap| [swap.pool, swap.token_in]));
    }

    /// Asks tokens for balances. The answers do not matter: each slot that a token reads becomes a
    /// guess, which the next check reads from the node.
    fn peek_balances(&mut self, evm: &mut Evm) {
        self.balances.retain(|&[token, holder]| evm.peek_balance(token, holder, BALANCE_GAS));
    }
}

/// A constructor that deploys an executor and has it make the transaction's call. It reads what the
/// transaction reads, but for the executor's own balances.
fn decoy(transaction: &Transaction, head: &Head) -> Option<Decoy> {
    let executor = deploy_code();
    let word = |length: usize| u16::try_from(length).ok().map(u16::to_be_bytes);
    let ([e0, e1], [d0, d1]) = (word(executor.len())?, word(transaction.data.len())?);
    #[rustfmt::skip]
    let start = [
        0x38, 0x60, 29, 0x60, 0, 0x39,              // CODECOPY all that follows these 29 bytes to 0
        0x60, 0, 0x60, 0,                           // No room for an answer
        0x61, d0, d1, 0x61, e0, e1, 0x60, 0,        // The calldata, and no value
        0x81, 0x60, 0, 0x60, 0, 0xf0,               // CREATE the executor
        0x5a, 0xf1, 0x50, 0x00, 0x00,               // CALL it, and STOP whatever it did
    ];
    let code = [&start[..], &executor, &transaction.data].concat();
    (code.len() <= LONGEST_DECOY).then(|| (code.into(), head.gas_cap()))
}

fn hints(accesses: Accesses, swaps: &[Swap]) -> Vec<Key> {
    let pools: AddressSet = swaps.iter().map(|swap| swap.pool).collect();
    let most = MOST_SLOTS.for_swaps(swaps.len());
    let modest =
        accesses.into_iter().filter(|(at, slots)| pools.contains(at) || slots.len() <= most);
    modest.flat_map(Key::of_account).collect()
}
