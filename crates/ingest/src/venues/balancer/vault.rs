//! What is the same for every kind of pool in the Vault: its logs, its pause and its factory.

use alloy::primitives::{Address, B256, I256, Log, U256};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::join;
use walras_pools::PoolError;

use crate::read::Calls;
use crate::venues::adapter::{LogSubject, Swapped};
use crate::venues::logs::{LogError, decode, topic};

sol! {
    event PoolCreated(address indexed pool);
    event Swap(bytes32 indexed id, address indexed tokenIn, address indexed tokenOut, uint256 amountIn, uint256 amountOut);
    event PoolBalanceChanged(bytes32 indexed id, address indexed provider, address[] tokens, int256[] deltas, uint256[] protocolFees);
    event PoolBalanceManaged(bytes32 indexed id, address indexed manager, address indexed token, int256 cash, int256 managed);
    event SwapFeePercentageChanged(uint256 fee);
    event PausedStateChanged(bool paused);

    function isPoolFromFactory(address pool) returns (bool);
    function getPoolId() returns (bytes32);
    function getSwapFeePercentage() returns (uint64);
    function getPausedState() returns (bool paused, uint256 windowEnd, uint256 bufferEnd);
    function getPoolTokens(bytes32 id) returns (address[] tokens, uint128[] balances);
}

pub(super) const CREATION_TOPICS: &[B256] = &[PoolCreated::SIGNATURE_HASH];
pub(super) const CHANGE_TOPICS: &[B256] = &[
    Swap::SIGNATURE_HASH,
    PoolBalanceChanged::SIGNATURE_HASH,
    PoolBalanceManaged::SIGNATURE_HASH,
    SwapFeePercentageChanged::SIGNATURE_HASH,
    PausedStateChanged::SIGNATURE_HASH,
];

/// A state whose balances follow the Vault's logs.
pub(super) trait VaultPool {
    /// Its Vault and its id there, as far as they are known.
    fn place(&self) -> (Option<Address>, Option<B256>);

    fn swap(&mut self, tokens: [usize; 2], amounts: [U256; 2]) -> Result<(), PoolError>;

    fn add(&mut self, token: usize, cash: I256, managed: I256) -> Result<(), LogError>;
}

pub(super) fn contracts(vault: Address) -> Vec<(&'static str, &'static str, Address)> {
    vec![("the Balancer Vault", "vault", vault)]
}

pub(super) fn created(log: &Log) -> Option<Address> {
    Some(decode::<PoolCreated>(log).ok()?.pool)
}

/// Until when, at the latest, a pool or its Vault is paused, if one is.
pub(super) async fn pause(calls: &Calls, vault: Address, pool: Address) -> Option<Option<u64>> {
    let (own, vaults) =
        join(calls.get(pool, getPausedStateCall {}), calls.get(vault, getPausedStateCall {})).await;
    let pauses = [own?, vaults?].into_iter().filter(|pause| pause.paused);
    Some(pauses.map(|pause| pause.bufferEnd.saturating_to()).max())
}

pub(super) fn is_pause(log: &Log) -> bool {
    topic(log) == PausedStateChanged::SIGNATURE_HASH
}

/// The new fee, if a log of the pool's own sets one.
pub(super) fn new_fee(log: &Log) -> Result<Option<U256>, LogError> {
    let sets_fee = topic(log) == SwapFeePercentageChanged::SIGNATURE_HASH;
    sets_fee.then(|| Ok(decode::<SwapFeePercentageChanged>(log)?.fee)).transpose()
}

pub(super) fn swapped(state: &impl VaultPool, log: &Log) -> Option<Swapped> {
    let swap: Swap = decode(log).ok()?;
    let is_ours = state.place() == (Some(log.address), Some(swap.id));
    is_ours.then_some(([swap.tokenIn, swap.tokenOut], [swap.amountIn, swap.amountOut]))
}

pub(super) fn subject(log: &Log) -> Option<LogSubject> {
    if is_pause(log) {
        return Some(LogSubject::EveryPool);
    }
    // The Vault makes a pool's id from its address.
    log.topics().get(1).map(|id| LogSubject::Pool(Address::from_slice(&id[..20])))
}

pub(super) fn apply(
    state: &mut impl VaultPool,
    held: &[Address],
    log: &Log,
) -> Result<(), LogError> {
    let (vault, id) = state.place();
    let is_ours = vault.is_none_or(|vault| vault == log.address)
        && id.is_none_or(|id| log.topics().get(1) == Some(&id));
    let index = |token| held.iter().position(|&own| own == token).ok_or(LogError::Malformed);
    match topic(log) {
        _ if !is_ours => {}
        Swap::SIGNATURE_HASH => {
            let swap: Swap = decode(log)?;
            state.swap(
                [index(swap.tokenIn)?, index(swap.tokenOut)?],
                [swap.amountIn, swap.amountOut],
            )?;
        }
        PoolBalanceChanged::SIGNATURE_HASH => {
            let PoolBalanceChanged { tokens, deltas, protocolFees: fees, .. } = decode(log)?;
            if tokens != held || deltas.len() != held.len() || fees.len() != held.len() {
                return Err(LogError::Malformed);
            }
            for (token, (delta, fee)) in deltas.into_iter().zip(fees).enumerate() {
                let cash = I256::try_from(fee).ok().and_then(|fee| delta.checked_sub(fee));
                state.add(token, cash.ok_or(LogError::Malformed)?, I256::ZERO)?;
            }
        }
        PoolBalanceManaged::SIGNATURE_HASH => {
            let PoolBalanceManaged { token, cash, managed, .. } = decode(log)?;
            state.add(index(token)?, cash, managed)?;
        }
        _ => {}
    }
    Ok(())
}
