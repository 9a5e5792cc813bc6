//! From a plan's swaps to the program that `contracts/Executor.sol` describes.

use alloy::primitives::map::AddressSet;
use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::sol_types::SolCall;
use walras_plan::execution::{Schedule, Step};
use walras_plan::{Protocol, Swap};
use walras_pools::{Market, PoolState};

use super::abi::Executor;

const PAY: u8 = 0;
const UNISWAP_V2: u8 = 1;
const UNISWAP_V3: u8 = 2;
const BALANCER: u8 = 3;

/// Why swaps cannot be made into a transaction.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The market does not say where a weighted pool's tokens are.
    #[error("the Vault or the pool id of pool {0:#x} is not known")]
    UnknownVault(Address),
    /// A batch settles with one Vault.
    #[error("the plan trades with more than one Balancer Vault")]
    SeveralVaults,
    /// The contracts refuse an amount of zero, or read it as something else.
    #[error("the swap with pool {0:#x} has an amount that no pool accepts")]
    BadAmount(Address),
    /// A Uniswap pool is locked during its own swap.
    #[error("pool {0:#x} appears twice")]
    RepeatedPool(Address),
    /// The executor has no command for this pool.
    #[error("the executor cannot trade with pool {0:#x}")]
    UnknownProtocol(Address),
    /// A count or a length does not fit its field.
    #[error("the plan is too long for one transaction")]
    TooLong,
}

/// The call that makes these swaps, and returns the profit.
///
/// It reverts after `last_block`, or unless the executor gains `min_profit` of the profit token
/// and loses none of any other. It is the same for every executor.
pub fn execute_calldata(
    swaps: &[Swap],
    market: &Market,
    profit_token: Address,
    min_profit: U256,
    last_block: u64,
) -> Result<Bytes, EncodeError> {
    check(swaps)?;
    let mut program = Program { bytes: Vec::new(), tokens: vec![profit_token], open: Vec::new() };
    for step in Schedule::new(swaps, profit_token).steps() {
        match *step {
            Step::Pay(swap) => program.pay(&swaps[swap]),
            Step::Open { swap, feeds } => {
                program.open(&swaps[swap], feeds.map(|next| swaps[next].pool))?
            }
            Step::Close => program.close()?,
            Step::Batch(ref batch) => {
                program.batch(batch.iter().map(|&swap| &swaps[swap]), market)?
            }
        }
    }
    let arguments = (U256::from(last_block), min_profit, program.tokens, program.bytes.into());
    Ok(Executor::executeCall::new(arguments).abi_encode().into())
}

/// The call that sends the executor's whole balance of a token to its owner.
pub fn withdraw_calldata(token: Address) -> Bytes {
    Executor::withdrawCall { token }.abi_encode().into()
}

fn check(swaps: &[Swap]) -> Result<(), EncodeError> {
    let mut pools = AddressSet::default();
    for swap in swaps {
        // The Vault reads zero as "the previous output", and a v3 pool the top bit as "exact output".
        if swap.amount_in.is_zero() || swap.amount_in.bit(255) {
            return Err(EncodeError::BadAmount(swap.pool));
        }
        if !pools.insert(swap.pool) && swap.protocol != Protocol::Balancer {
            return Err(EncodeError::RepeatedPool(swap.pool));
        }
    }
    Ok(())
}

struct Program {
    bytes: Vec<u8>,
    /// The profit token, then all that the executor pays out.
    tokens: Vec<Address>,
    /// Where the program of each open swap starts.
    open: Vec<usize>,
}

impl Program {
    fn pay(&mut self, swap: &Swap) {
        self.guard(swap.token_in);
        self.write(&[&[PAY], &swap.token_in[..], &swap.pool[..], &word(swap.amount_in)]);
    }

    fn open(&mut self, swap: &Swap, recipient: Option<Address>) -> Result<(), EncodeError> {
        let (op, amount) = match swap.protocol {
            Protocol::UniswapV2 => (UNISWAP_V2, swap.amount_out),
            Protocol::UniswapV3 => (UNISWAP_V3, swap.amount_in),
            _ => return Err(EncodeError::UnknownProtocol(swap.pool)),
        };
        let recipient = recipient.unwrap_or(Address::ZERO);
        let zero_for_one = u8::from(swap.token_in < swap.token_out);
        self.write(&[
            &[op],
            &swap.pool[..],
            &recipient[..],
            &word(amount),
            &[zero_for_one],
            &[0; 4],
        ]);
        self.open.push(self.bytes.len());
        Ok(())
    }

    fn close(&mut self) -> Result<(), EncodeError> {
        if let Some(start) = self.open.pop() {
            let length = u32::try_from(self.bytes.len() - start).or(Err(EncodeError::TooLong))?;
            self.bytes[start - 4..start].copy_from_slice(&length.to_be_bytes());
        }
        Ok(())
    }

    fn batch<'a>(
        &mut self,
        swaps: impl Iterator<Item = &'a Swap> + Clone,
        market: &Market,
    ) -> Result<(), EncodeError> {
        let places = swaps.clone().map(|swap| place(swap.pool, market));
        let places = places.collect::<Result<Vec<_>, _>>()?;
        let Some(&(vault, _)) = places.first() else { return Ok(()) };
        if places.iter().any(|&(other, _)| other != vault) {
            return Err(EncodeError::SeveralVaults);
        }
        let assets = Schedule::net_flows(swaps.clone());
        self.write(&[&[BALANCER], &vault[..], &count(assets.len())?, &count(places.len())?]);
        for &(token, taken, _) in &assets {
            if !taken.is_zero() {
                self.guard(token);
            }
            self.write(&[&token[..], &word(taken)]);
        }
        let index = |token| count(assets.iter().take_while(|asset| asset.0 != token).count());
        for (swap, (_, id)) in swaps.zip(places) {
            let (from, to) = (index(swap.token_in)?, index(swap.token_out)?);
            self.write(&[&id[..], &from, &to, &word(swap.amount_in)]);
        }
        Ok(())
    }

    fn guard(&mut self, token: Address) {
        if !self.tokens.contains(&token) {
            self.tokens.push(token);
        }
    }

    fn write(&mut self, fields: &[&[u8]]) {
        fields.iter().for_each(|field| self.bytes.extend_from_slice(field));
    }
}

/// A weighted pool's Vault, and its id there.
fn place(pool: Address, market: &Market) -> Result<(Address, B256), EncodeError> {
    match market.pool(&pool).map(|pool| &pool.state) {
        Some(PoolState::BalancerWeighted(state)) => state.vault.zip(state.pool_id),
        _ => None,
    }
    .ok_or(EncodeError::UnknownVault(pool))
}

fn word(amount: U256) -> [u8; 32] {
    amount.to_be_bytes()
}

fn count(count: usize) -> Result<[u8; 2], EncodeError> {
    u16::try_from(count).map(u16::to_be_bytes).or(Err(EncodeError::TooLong))
}
