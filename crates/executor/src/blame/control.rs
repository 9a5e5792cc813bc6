//! Experiments that tell a bad token from a good one that has blocklisted a pool.

use alloy::primitives::{Address, U256};

use super::inquiry::Inquiry;
use crate::error::Error;
use crate::evm::{Evm, Transfer, Writes};
use crate::{erc20, venues};

/// How many of a token's other pools are tried as witnesses to its good behaviour.
const WITNESSES: usize = 8;

impl Inquiry<'_> {
    /// Those of `pools` that `token` has blocklisted. A transfer there and back fails with such a
    /// pool, and works with another.
    pub(super) fn shunned(
        &mut self,
        token: Address,
        amount: U256,
        pools: &[Address],
    ) -> Result<Vec<Address>, Error> {
        let mut shunned = Vec::new();
        for pool in pools {
            let Some(&suspect) = self.holders.get(pool) else { continue };
            let others = self.market.pools().filter(|other| other.tokens.contains(&token));
            for other in others.filter(|other| other.address != *pool).take(WITNESSES) {
                let witness = venues::holder(self.market, other.address);
                // The same amount for both, or a limit on size would look like a blocklist.
                let amount = amount.min(self.held(token, witness)?).min(self.held(token, suspect)?);
                if amount.is_zero() || !self.round_trip(token, witness, amount)? {
                    continue;
                }
                if !self.round_trip(token, suspect, amount)? {
                    shunned.push(*pool);
                }
                break;
            }
        }
        Ok(shunned)
    }

    /// Whether a pool other than `short` holds all its reserve of `token`. An issuer can seize
    /// one pool's balance, whereas a rebase lowers them all.
    pub(super) fn backs_another_pool(
        &mut self,
        token: Address,
        short: Address,
    ) -> Result<bool, Error> {
        let others = self.market.pools().filter(|pool| pool.address != short);
        let reserves = others.filter_map(|pool| {
            let reserves = venues::of_pool(pool)?.reserves(pool)?;
            Some((pool.address, *reserves.get(pool.position(&token)?)?))
        });
        for (pair, reserve) in reserves.filter(|&(_, reserve)| reserve > 0).take(WITNESSES) {
            if self.held(token, pair)? >= U256::from(reserve) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn held(&mut self, token: Address, holder: Address) -> Result<U256, Error> {
        Ok(self.evm.balance(&Writes::default(), token, holder)?.unwrap_or_default())
    }

    /// Whether exactly `amount` gets from `holder` to the executor, and back.
    fn round_trip(&mut self, token: Address, holder: Address, amount: U256) -> Result<bool, Error> {
        let mut before = Writes::default();
        for (from, to) in [(holder, self.executor), (self.executor, holder)] {
            let done = self.evm.call(&before, from, token, &erc20::transferCall { to, amount })?;
            let Some((_, writes)) = done.filter(|(output, _)| erc20::claims_success(output)) else {
                return Ok(false);
            };
            let mut after = before.clone();
            after.extend(writes);
            let transfer = Transfer { from, to, amount, before, after };
            if inexactness(self.evm, token, &transfer)?.is_some() {
                return Ok(false);
            }
            before = transfer.after;
        }
        Ok(true)
    }
}

/// How the balances around a transfer differ from what it was asked to move, if they do.
pub(super) fn inexactness(
    evm: &mut Evm,
    token: Address,
    transfer: &Transfer,
) -> Result<Option<String>, Error> {
    let Transfer { from, to, amount, before, after } = transfer;
    let mut fall = |owner, high, low| -> Result<_, Error> {
        let balances = evm.balance(high, token, owner)?.zip(evm.balance(low, token, owner)?);
        Ok(balances.map(|(high, low)| high.saturating_sub(low)))
    };
    Ok(match fall(*from, before, after)?.zip(fall(*to, after, before)?) {
        _ if from == to => None,
        None => Some("it does not tell its balances".to_owned()),
        Some((_, given)) if given < *amount => {
            Some(format!("a transfer of {amount} delivers {given}"))
        }
        Some((taken, _)) if taken > *amount => {
            Some(format!("a transfer of {amount} takes {taken}"))
        }
        Some(_) => None,
    })
}
