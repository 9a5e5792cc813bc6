//! Finding the pool or token that made a simulation fail.
//!
//! Where a transaction reverts says little: a taxed token makes an honest pair revert. So the
//! transaction is traced, and the evidence is weighed from the most direct to the least. Tokens
//! come first, each transfer against the balances around it. A pool is blamed only once every
//! token has been seen to do as it was told.

mod control;
mod fault;
mod inquiry;

use alloy::primitives::map::{AddressMap, AddressSet};
use alloy::primitives::{Address, U256};
use walras_plan::{Plan, Swap};
use walras_pools::Market;

pub use self::fault::{Culprit, Diagnosis, Fault};
use self::inquiry::Inquiry;
use crate::contract::Revert;
use crate::error::Error;
use crate::evm::{CallTrace, Evm, TracedCall, Transfer, Writes};
use crate::transaction::Transaction;
use crate::{erc20, venues};

/// No transfer needs this much gas. One that fails silently with less may just have been starved.
const TRANSFER_GAS: u64 = 1_000_000;

/// An ordinary transfer costs a third of this at most.
pub(crate) const DEAR_GAS: u64 = 150_000;

/// Runs the transaction again, traced, and weighs what its pools and tokens did.
pub(crate) fn investigate(
    evm: &mut Evm,
    market: &Market,
    plan: &Plan,
    transaction: &Transaction,
) -> Result<Diagnosis, Error> {
    let diagnosis = evm.consistently(plan.swaps.len(), |evm| {
        let holder = |swap: &Swap| (swap.pool, venues::holder(market, swap.pool));
        let holders: AddressMap<_> = plan.swaps.iter().map(holder).collect();
        let tokens = plan.swaps.iter().flat_map(|swap| [swap.token_in, swap.token_out]).collect();
        let venues = holders.iter().flat_map(|(&pool, &holder)| [pool, holder]).collect();
        let mut trace = CallTrace::new(tokens, venues);
        evm.transact(transaction, &mut trace)?;
        let (swaps, executor) = (&plan.swaps[..], transaction.to);
        let inquiry = Inquiry { evm, market, swaps, executor, holders, trace: &trace };
        let dearest = inquiry.dearest(plan.profit_token);
        let is_starved = trace.calls.iter().any(TracedCall::was_starved);
        Ok(Diagnosis { dearest, is_starved, faults: inquiry.conclude()? })
    })?;
    let (mut diagnosis, mut seen) = (diagnosis.unwrap_or_default(), AddressSet::default());
    // Without the profit token there would be nothing left to trade.
    diagnosis
        .faults
        .retain(|fault| fault.address != plan.profit_token && seen.insert(fault.address));
    Ok(diagnosis)
}

impl Inquiry<'_> {
    fn conclude(mut self) -> Result<Vec<Fault>, Error> {
        let mut faults = Vec::new();
        for swap in self.swaps {
            faults.extend(self.check_reserves(swap)?);
        }
        for call in &self.trace.calls {
            if !faults.iter().any(|fault| fault.address == call.to) {
                faults.extend(self.check_token(call)?);
            }
        }
        if faults.is_empty() {
            let meddled = |&token| Fault::token(token, "it calls a pool during a transfer");
            faults.extend(self.trace.meddlers.iter().map(meddled));
            faults.sort_by_key(|fault| fault.address);
        }
        if faults.is_empty() {
            faults.extend(self.underpayer().or_else(|| self.refuser()));
        }
        Ok(faults)
    }

    /// Some pools quote from their reserves but settle on their balances, which a rebase lowers.
    fn check_reserves(&mut self, swap: &Swap) -> Result<Option<Fault>, Error> {
        let Some(pool) = self.market.pool(&swap.pool) else { return Ok(None) };
        let Some(venue) = venues::of_pool(pool) else { return Ok(None) };
        let Some(reserves) = venue.reserves(pool) else { return Ok(None) };
        if venue.read_reserves(self.evm, swap.pool)?.as_deref() != Some(reserves) {
            return Ok(Some(Fault::pool(
                swap.pool,
                "its reserves are not those that were tracked",
            )));
        }
        for (&token, &reserve) in pool.tokens.iter().zip(reserves) {
            let balance = self.evm.balance(&Writes::default(), token, swap.pool)?;
            if balance.is_some_and(|balance| balance < U256::from(reserve)) {
                return Ok(Some(if self.backs_another_pool(token, swap.pool)? {
                    Fault::pool(swap.pool, format!("it holds less of {token:#x} than its reserve"))
                } else {
                    Fault::token(token, "its balances fall without a transfer")
                }));
            }
        }
        Ok(None)
    }

    fn check_token(&mut self, call: &TracedCall) -> Result<Vec<Fault>, Error> {
        if call.was_starved() {
            return Ok(Vec::new());
        }
        let token = call.to;
        let Some(transfer @ Transfer { from, to, amount, .. }) = &call.transfer else {
            // Such as `balanceOf` or `approve`.
            let reason = match call.gas_used {
                _ if self.is_venue(token) => return Ok(Vec::new()),
                _ if !call.succeeded => {
                    format!("a call to it fails: {}", Revert::decode(&call.output))
                }
                gas if gas > TRANSFER_GAS => format!("a call to it burns {gas} gas"),
                _ => return Ok(Vec::new()),
            };
            return Ok(vec![Fault::token(token, reason)]);
        };
        let parties = self.swaps.iter().filter(|swap| {
            let holder = self.holders.get(&swap.pool);
            (swap.token_out == token && holder == Some(from))
                || (swap.token_in == token && holder == Some(to))
        });
        let pools: Vec<_> = parties.map(|swap| swap.pool).collect();

        let offence = if call.succeeded && erc20::claims_success(&call.output) {
            let gas = call.gas_used;
            let costly = || (gas > TRANSFER_GAS).then(|| format!("a transfer burns {gas} gas"));
            control::inexactness(self.evm, token, transfer)?.or_else(costly)
        } else if self.evm.balance(&transfer.before, token, *from)?.is_some_and(|b| b < *amount) {
            // The token is right to refuse. If the executor is short, another has underpaid it.
            let is_short = self.holders.contains_key(from);
            let fault = is_short.then(|| Fault::pool(*from, "it holds less than it owes"));
            return Ok(Vec::from_iter(fault));
        } else if call.succeeded {
            Some("a transfer returns false".to_owned())
        } else {
            Some(format!("a transfer fails: {}", Revert::decode(&call.output)))
        };
        let Some(offence) = offence else { return Ok(Vec::new()) };

        let shunned = self.shunned(token, *amount, &pools)?;
        let of_pool = |pool| Fault::pool(pool, format!("token {token:#x} shuns it: {offence}"));
        if shunned.is_empty() {
            return Ok(vec![Fault::token(token, offence)]);
        }
        Ok(shunned.into_iter().map(of_pool).collect())
    }

    fn dearest(&self, profit_token: Address) -> Option<Address> {
        let is_dear = |call: &&TracedCall| {
            call.gas_used > DEAR_GAS && call.to != profit_token && !self.is_venue(call.to)
        };
        self.trace.calls.iter().filter(is_dear).max_by_key(|call| call.gas_used).map(|call| call.to)
    }

    fn is_venue(&self, address: Address) -> bool {
        self.holders.iter().any(|(&pool, &holder)| pool == address || holder == address)
    }

    /// The first pool that paid less than it was quoted.
    fn underpayer(&self) -> Option<Fault> {
        let mut swaps: Vec<_> = self.swaps.iter().collect();
        self.trace.calls.iter().filter(|call| call.succeeded).find_map(|call| {
            let (at, paid) = swaps.iter().enumerate().find_map(|(at, swap)| {
                Some((at, venues::of_swap(swap)?.payout(swap.pool, call)?))
            })?;
            let &Swap { pool, amount_out: quoted, .. } = swaps.remove(at);
            let reason = || format!("it pays {paid} where {quoted} was quoted");
            (paid < quoted).then(|| Fault::pool(pool, reason()))
        })
    }

    /// The pool in which the revert began.
    fn refuser(&self) -> Option<Fault> {
        let call = self.trace.calls.iter().find(|call| call.failed_first)?;
        let reason = format!("it refuses the swap: {}", Revert::decode(&call.output));
        // A swap holds the rest of the plan, which can use up however much gas it was given.
        let ran_out = call.gas_used == call.gas_given;
        let is_pool = self.holders.contains_key(&call.to) && !ran_out && !call.was_starved();
        is_pool.then(|| Fault::pool(call.to, reason))
    }
}

impl TracedCall {
    fn was_starved(&self) -> bool {
        !self.succeeded && self.output.is_empty() && self.gas_given < TRANSFER_GAS
    }
}
