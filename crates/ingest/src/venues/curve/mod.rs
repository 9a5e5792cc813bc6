//! Curve's StableSwap pools.

mod getters;

use alloy::primitives::{Address, B256, Log, U256, address};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::join;
use serde::{Deserialize, Serialize};
use tracing::warn;
use walras_pools::CurveStable;

use self::getters::{Design, ETHER, Getters, is_pool};
use super::adapter::{
    Asking, FactoryAdapter, PoolAdapter, PoolIndex, ReadContext, Reading, Reason, Swapped,
    pegged_depths,
};
use super::logs::{LogError, decode, topic};
use super::ticks::Ticks;
use crate::read::Calls;

/// The NG factory on mainnet.
pub(super) const MAINNET_FACTORY: Address = address!("6a8cbed756804b16e05e741edabd5cb544ae21bf");
/// 3pool, which no factory lists.
pub(super) const MAINNET_POOLS: &[Address] =
    &[address!("bebc44782c7db0a1a60cb6fe97d0b483032ff1c7")];

const METAPOOL: Reason = Reason { label: "metapool", words: "Curve metapools" };
const HOLDS_ETHER: Reason = Reason { label: "holds_ether", words: "Curve pools that hold ether" };
const DISAGREES: Reason =
    Reason { label: "quotes_differ", words: "Curve pools whose quotes differ from ours" };

sol! {
    event TokenExchange(address indexed buyer, int128 from, uint256 paid, int128 to, uint256 taken);
    // A classic pool is read at every block, so only NG's forms of these are needed.
    event AddLiquidity(address indexed provider, uint256[] amounts, uint256[] fees, uint256 invariant, uint256 supply);
    event RemoveLiquidity(address indexed provider, uint256[] amounts, uint256[] fees, uint256 supply);
    event RemoveLiquidityOne(address indexed provider, int128 coin, uint256 burnt, uint256 amount, uint256 supply);
    event RemoveLiquidityImbalance(address indexed provider, uint256[] amounts, uint256[] fees, uint256 invariant, uint256 supply);
    event RampA(uint256 from, uint256 to, uint256 start, uint256 end);
    event StopRampA(uint256 value, uint256 time);
    event ApplyNewFee(uint256 fee, uint256 multiplier);

    function pool_count() returns (uint64);
    function pool_list(uint256 index) returns (address);
    function is_meta(address pool) returns (bool);
    function get_pool_asset_types(address pool) returns (uint8[]);
}

pub(super) struct CurveFactory {
    pub(super) factory: Address,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct CurveKind {
    origin: Origin,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Origin {
    /// This factory lists it, or the settings do.
    Listed(Address),
    /// It has written a log as Curve's pools do, which anyone can. This factory must know it.
    Sighted(Address),
    /// It has been read before.
    Known(Design),
}

impl<K: From<CurveKind>> FactoryAdapter<K> for CurveFactory {
    fn name(&self) -> &'static str {
        "Curve"
    }

    fn kind(&self) -> K {
        CurveKind { origin: Origin::Listed(self.factory) }.into()
    }

    /// Classic pools have no factory, so whoever lists one vouches for it.
    fn has_made<'a>(&'a self, calls: &'a Calls, pool: Address) -> Asking<'a, bool> {
        Box::pin(async move { Some(is_pool(calls, pool).await) })
    }

    fn index(&self) -> PoolIndex {
        PoolIndex { has_list: true, lacks_logs: true, ..PoolIndex::default() }
    }

    fn list<'a>(
        &'a self,
        calls: &'a Calls,
        from: u64,
        most: u64,
    ) -> Asking<'a, (u64, Vec<Address>)> {
        Box::pin(async move {
            let Some(count) = calls.get(self.factory, pool_countCall {}).await else {
                return Some((
                    0,
                    Vec::from_iter(is_pool(calls, self.factory).await.then_some(self.factory)),
                ));
            };
            let indices = from..count.min(from.saturating_add(most));
            let reads = indices.map(|index| pool_listCall { index: U256::from(index) }).collect();
            Some((count, calls.all(self.factory, reads).await?))
        })
    }
}

impl PoolAdapter for CurveKind {
    type State = CurveStable;

    const CREATION_TOPICS: &'static [B256] = &[];
    const CHANGE_TOPICS: &'static [B256] = &[
        TokenExchange::SIGNATURE_HASH,
        AddLiquidity::SIGNATURE_HASH,
        RemoveLiquidity::SIGNATURE_HASH,
        RemoveLiquidityOne::SIGNATURE_HASH,
        RemoveLiquidityImbalance::SIGNATURE_HASH,
        RampA::SIGNATURE_HASH,
        StopRampA::SIGNATURE_HASH,
        ApplyNewFee::SIGNATURE_HASH,
    ];
    const IS_TIMED: bool = true;
    /// Early NG pools take in whatever they have been given at their next payout.
    const HIDES_CHANGES: bool = true;

    fn of(state: &CurveStable, _: &[Address]) -> Option<Self> {
        Some(Self { origin: Origin::Known(Design::of(state)?) })
    }

    async fn read(self, context: ReadContext<'_>, pool: Address, _: Ticks) -> Option<Reading> {
        let (getters, calls) = (Getters { context, pool }, context.calls);
        let (is_meta, types) = match self.origin {
            Origin::Known(design) => match getters.again(design).await {
                Some((coins, state)) if context.filter.admits(&coins) => {
                    return Some(Reading::new(pool, coins, state));
                }
                _ => (None, None),
            },
            Origin::Listed(factory) | Origin::Sighted(factory) => {
                join(
                    calls.get(factory, is_metaCall { pool }),
                    calls.get(factory, get_pool_asset_typesCall { pool }),
                )
                .await
            }
        };
        let types = types.filter(|types| !types.is_empty());
        if types.is_none() && matches!(self.origin, Origin::Sighted(_)) {
            return Some(Reading::Foreign);
        }
        let (coins, design) =
            getters.outline(types.is_some_and(|types| types.iter().all(|&it| it == 0))).await?;
        Some(if coins.contains(&ETHER) {
            Reading::LeftOut(HOLDS_ETHER)
        } else if !context.filter.admits(&coins) {
            Reading::Foreign
        } else if is_meta == Some(true) {
            Reading::LeftOut(METAPOOL)
        } else if let Some(state) = getters.verified(&coins, design).await {
            Reading::new(pool, coins, state)
        } else {
            warn!(%pool, "leaving out a Curve pool whose own quotes differ from ours");
            Reading::LeftOut(DISAGREES)
        })
    }

    fn drifts(state: &CurveStable) -> bool {
        // An empty NG pool logs its first deposit, and a classic one does so in a form of its own.
        let is_dormant =
            state.offpeg_fee_multiplier.is_some() && state.balances.iter().all(|&held| held == 0);
        state.ramping || (state.floating && !is_dormant)
    }

    /// The factory's log of a new pool does not name it, so its first deposit has to.
    fn sighted(&self, log: &Log) -> Option<Self> {
        let Origin::Listed(factory) = self.origin else { return None };
        (topic(log) == AddLiquidity::SIGNATURE_HASH)
            .then_some(Self { origin: Origin::Sighted(factory) })
    }

    fn must_read_after(&self, log: &Log) -> bool {
        Self::CHANGE_TOPICS[1..].contains(&topic(log))
    }

    fn apply(state: &mut CurveStable, log: &Log) -> Result<(), LogError> {
        if topic(log) != TokenExchange::SIGNATURE_HASH {
            return Ok(());
        }
        let ([from, to], amounts) =
            exchange(log, state.balances.len()).ok_or(LogError::Malformed)?;
        state.apply_exchange(from, to, amounts).then_some(()).ok_or(LogError::Unforeseen)
    }

    fn swapped(_: &CurveStable, tokens: &[Address], log: &Log) -> Option<Swapped> {
        exchange(log, tokens.len())
            .map(|(coins, amounts)| (coins.map(|coin| tokens[coin]), amounts))
    }

    fn depths(state: &CurveStable) -> Vec<(f64, f64)> {
        pegged_depths(&state.balances, &state.rates)
    }
}

/// The two coins of a `TokenExchange`, if the pool has them, and the amounts.
fn exchange(log: &Log, count: usize) -> Option<([usize; 2], [U256; 2])> {
    let TokenExchange { from, paid, to, taken, .. } = decode(log).ok()?;
    let coin = |coin: i128| usize::try_from(coin).ok().filter(|&coin| coin < count);
    Some(([coin(from)?, coin(to)?], [paid, taken]))
}
