//! Finds who can lend to a plan in which a cycle has no pool that does.

use alloy::primitives::{Address, U256};
use walras_plan::Swap;
use walras_plan::execution::{Funding, Schedule};
use walras_pools::Market;

use crate::program::{EncodeError, Loan};
use crate::venues::{self, SwapAdapter};

/// A contract that holds the tokens of many pools, and lends them for free.
#[derive(Clone, Copy)]
pub(crate) struct Lender {
    pub(crate) venue: &'static dyn SwapAdapter,
    pub(crate) contract: Address,
}

/// A lender, and what it lends.
type Credit = (Lender, Vec<Loan>);

/// A schedule, with its loans if it needs any.
pub(crate) fn schedule(
    swaps: &[Swap],
    market: &Market,
    profit_token: Address,
) -> Result<(Schedule, Option<Credit>), EncodeError> {
    let first = Schedule::new(swaps, profit_token);
    let Some(&(token, _)) = first.loans().first() else { return Ok((first, None)) };
    let funded = lenders(swaps, market).find_map(|lender| {
        let loan = |token, amount| lender.loan(token, amount, swaps, market);
        let schedule = Schedule::with_lender(swaps, profit_token, &|token, amount| {
            loan(token, amount).is_some()
        });
        let loans = schedule.loans().iter().map(|&(token, amount)| loan(token, amount));
        let loans = loans.collect::<Option<_>>()?;
        Some((schedule, Some((lender, loans))))
    });
    funded.ok_or_else(|| {
        let is_stuck =
            |swap: &&Swap| swap.protocol.funding() == Funding::Upfront && swap.token_in == token;
        EncodeError::NoLender {
            pool: swaps.iter().find(is_stuck).map_or(token, |swap| swap.pool),
            token,
        }
    })
}

/// A vault is locked while it lends, so one that the plan swaps with is left out.
fn lenders(swaps: &[Swap], market: &Market) -> impl Iterator<Item = Lender> {
    let vaults = swaps.iter().filter(|swap| swap.protocol.funding() == Funding::Vault);
    let locked: Vec<_> = vaults.map(|swap| venues::holder(market, swap.pool)).collect();
    venues::all().flat_map(move |venue| {
        let mut contracts: Vec<_> =
            market.pools().filter_map(|pool| venue.singleton(pool)).collect();
        contracts.sort_unstable();
        contracts.dedup();
        contracts.retain(|contract| !locked.contains(contract));
        contracts.into_iter().map(move |contract| Lender { venue, contract })
    })
}

impl Lender {
    /// `None` unless its pools show that it holds this much beyond what the swaps take from it.
    fn loan(self, token: Address, amount: U256, swaps: &[Swap], market: &Market) -> Option<Loan> {
        let mut needed = [amount; 2];
        for swap in swaps.iter().filter(|swap| swap.token_out == token) {
            if venues::holder(market, swap.pool) == self.contract {
                let needed = &mut needed[usize::from(swap.in_ether[1])];
                *needed = needed.saturating_add(swap.amount_out);
            }
        }
        market.pools().find_map(|pool| {
            let position = pool
                .position(&token)
                .filter(|_| self.venue.singleton(pool) == Some(self.contract))?;
            let (held, is_ether) = self.venue.lendable(pool, position)?;
            let needed = &mut needed[usize::from(is_ether)];
            *needed = needed.saturating_sub(held);
            needed.is_zero().then_some(Loan { token, is_ether, amount })
        })
    }
}
