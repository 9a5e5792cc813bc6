//! Uniswap v4, whose PoolManager holds every pool and writes all their logs.

mod storage;

use alloy::primitives::{Address, B256, FixedBytes, I256, Log, address};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::join_all;
use serde::{Deserialize, Serialize};
use walras_pools::UniswapV4;

use self::storage::{PoolKey, Storage, protocol_fees};
use super::adapter::{
    Asking, FactoryAdapter, LogSubject, PoolAdapter, PoolIndex, ReadContext, Reading, Reason,
    Swapped,
};
use super::logs::{LogError, decode, topic};
use super::ticks::Ticks;
use super::uniswap_v2::swap_of;
use super::uniswap_v3::V3Kind;
use crate::read::Calls;

/// The PoolManager on mainnet with its first block, and the PositionManager beside it.
pub(super) const MAINNET: (Address, u64) =
    (address!("000000000004444c5dc75cb358380d2e3de08a90"), 21_688_329);
const MAINNET_POSITIONS: Address = address!("bd216513d74c8cf14cf4747e6aaa6420ff64ee9e");

const MAX_SPACING: u32 = i16::MAX as u32;

const SWAP_HOOKS: Reason =
    Reason { label: "swap_hooks", words: "Uniswap v4 pools whose hooks run in swaps" };
const DYNAMIC_FEE: Reason =
    Reason { label: "dynamic_fee", words: "Uniswap v4 pools whose hooks set the fee" };
const ONE_TOKEN: Reason = Reason {
    label: "ether_for_wrapped",
    words: "Uniswap v4 pools of ether against its wrapped token",
};
const UNKNOWN_KEY: Reason = Reason {
    label: "unknown_key",
    words: "Uniswap v4 pools whose key neither a log nor the PositionManager tells",
};

sol! {
    event Initialize(bytes32 indexed id, address indexed currency0, address indexed currency1, uint24 fee, int24 spacing, address hooks, uint160 price, int24 tick);
    event Swap(bytes32 indexed id, address indexed sender, int128 amount0, int128 amount1, uint160 price, uint128 liquidity, int24 tick, uint24 fee);
    event ModifyLiquidity(bytes32 indexed id, address indexed sender, int24 lower, int24 upper, int256 delta, bytes32 salt);
    event ProtocolFeeUpdated(bytes32 indexed id, uint24 fees);

    function poolKeys(bytes25 id) returns (address currency0, address currency1, uint24 fee, int24 spacing, address hooks);
}

pub(super) struct PoolManager<'a> {
    pub(super) manager: Address,
    pub(super) position_manager: Option<Address>,
    pub(super) tiers: &'a [[u32; 2]],
    pub(super) pool_ids: &'a [B256],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct V4Kind {
    manager: Address,
    name: Name,
}

/// What is known of which pool it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Name {
    Key(PoolKey),
    /// The PositionManager may know the key that goes with it.
    Id {
        id: B256,
        position_manager: Option<Address>,
    },
}

impl PoolManager<'_> {
    fn positions(&self) -> Option<Address> {
        self.position_manager.or((self.manager == MAINNET.0).then_some(MAINNET_POSITIONS))
    }

    fn pool<K: From<V4Kind>>(&self, id: B256, name: Name) -> (Address, K) {
        (address_of(id), V4Kind { manager: self.manager, name }.into())
    }

    fn with_id<K: From<V4Kind>>(&self, id: B256) -> (Address, K) {
        self.pool(id, Name::Id { id, position_manager: self.positions() })
    }
}

impl<K: From<V4Kind> + Send> FactoryAdapter<K> for PoolManager<'_> {
    fn name(&self) -> &'static str {
        "Uniswap v4"
    }

    fn factory_name(&self) -> String {
        "the Uniswap v4 PoolManager".to_owned()
    }

    fn kind(&self) -> K {
        self.with_id(B256::ZERO).1
    }

    fn mistake(&self) -> Option<(&'static str, &'static str)> {
        let is_possible =
            |&[fee, spacing]: &[u32; 2]| fee <= 1_000_000 && (1..=MAX_SPACING).contains(&spacing);
        if !self.tiers.iter().all(is_possible) {
            return Some((
                "tiers",
                "each is a fee of up to 1000000 and a tick spacing of 1 to 32767",
            ));
        }
        (!self.pool_ids.is_empty() && self.positions().is_none())
            .then_some(("pool_ids", "only a position_manager can tell their keys: set one"))
    }

    fn contracts(&self) -> Vec<(&'static str, &'static str, Address)> {
        Vec::from_iter(
            self.positions().map(|at| ("the Uniswap v4 PositionManager", "position_manager", at)),
        )
    }

    fn listed(&self) -> Vec<(Address, K)> {
        self.pool_ids.iter().map(|&id| self.with_id(id)).collect()
    }

    fn created(&self, log: &Log) -> Option<(Address, K, Vec<Address>)> {
        let Initialize { id, currency0, currency1, fee, spacing, hooks, .. } = decode(log).ok()?;
        let key = PoolKey::new([currency0, currency1], fee, spacing, hooks);
        let (pool, kind) = (key.id() == id).then(|| self.pool(id, Name::Key(key)))?;
        Some((pool, kind, key.currencies.into_iter().filter(|token| !token.is_zero()).collect()))
    }

    fn index(&self) -> PoolIndex {
        PoolIndex { has_pairs: true, is_partial: true, ..PoolIndex::default() }
    }

    /// Tries each tier with no hooks, and for the wrapped native token also with ether.
    fn lookup<'a>(
        &'a self,
        calls: &'a Calls,
        [a, b]: [Address; 2],
        native: Address,
    ) -> Asking<'a, Vec<(Address, K)>> {
        let mut pairs = vec![[a.min(b), a.max(b)]];
        pairs.extend(
            [[a, b], [b, a]]
                .into_iter()
                .filter(|pair| pair[0] == native)
                .map(|pair| [Address::ZERO, pair[1]]),
        );
        let keys = pairs.into_iter().flat_map(|currencies| {
            self.tiers.iter().map(move |&[fee, spacing]| PoolKey {
                currencies,
                fee,
                tick_spacing: spacing.cast_signed(),
                hooks: Address::ZERO,
            })
        });
        let found = join_all(keys.map(|key| async move {
            let id = key.id();
            Storage::new(calls, self.manager, id).is_initialised().await.then_some((id, key))
        }));
        Box::pin(async move {
            Some(
                found
                    .await
                    .into_iter()
                    .flatten()
                    .map(|(id, key)| self.pool(id, Name::Key(key)))
                    .collect(),
            )
        })
    }
}

impl V4Kind {
    async fn key(self, calls: &Calls) -> Option<PoolKey> {
        let (id, positions) = match self.name {
            Name::Key(key) => return Some(key),
            Name::Id { id, position_manager } => (id, position_manager?),
        };
        let poolKeysReturn { currency0, currency1, fee, spacing, hooks } =
            calls.get(positions, poolKeysCall { id: FixedBytes::from_slice(&id[..25]) }).await?;
        Some(PoolKey::new([currency0, currency1], fee, spacing, hooks)).filter(|key| key.id() == id)
    }
}

impl PoolAdapter for V4Kind {
    type State = UniswapV4;

    const CREATION_TOPICS: &'static [B256] = &[Initialize::SIGNATURE_HASH];
    const CHANGE_TOPICS: &'static [B256] = &[
        Swap::SIGNATURE_HASH,
        ModifyLiquidity::SIGNATURE_HASH,
        ProtocolFeeUpdated::SIGNATURE_HASH,
    ];

    fn of(state: &UniswapV4, tokens: &[Address]) -> Option<Self> {
        let &[first, second] = tokens else { return None };
        let key = PoolKey {
            currencies: [if state.native { Address::ZERO } else { first }, second],
            fee: state.ranges.fee_ppm,
            tick_spacing: state.ranges.tick_spacing,
            hooks: state.hooks,
        };
        Some(Self { manager: state.manager?, name: Name::Key(key) })
    }

    async fn read(self, context: ReadContext<'_>, pool: Address, wanted: Ticks) -> Option<Reading> {
        let Some(key) = self.key(context.calls).await else {
            return Some(Reading::LeftOut(UNKNOWN_KEY));
        };
        let tokens = key
            .currencies
            .map(|token| if token.is_zero() { context.wrapped_native } else { token });
        if !context.filter.admits(&tokens) {
            return Some(Reading::Foreign);
        }
        match UniswapV4::refusal(key.hooks, key.fee) {
            Some(("hooks", _)) => return Some(Reading::LeftOut(SWAP_HOOKS)),
            Some(_) => return Some(Reading::LeftOut(DYNAMIC_FEE)),
            None if tokens[0] == tokens[1] => return Some(Reading::LeftOut(ONE_TOKEN)),
            None => {}
        }
        let spacing =
            Some(key.tick_spacing).filter(|it| (1..=MAX_SPACING).contains(&it.cast_unsigned()))?;
        let mut state =
            Storage::new(context.calls, self.manager, key.id()).state(spacing, wanted).await?;
        (state.hooks, state.native) = (key.hooks, key.currencies[0].is_zero());
        (state.pool_id, state.manager) = (Some(key.id()), Some(self.manager));
        Some(Reading::new(pool, tokens.into(), state))
    }

    /// A node without old logs finds a pool of an unusual tier when somebody trades with it.
    fn sighted(&self, log: &Log) -> Option<Self> {
        let Name::Id { position_manager, .. } = self.name else { return None };
        let id = *log
            .topics()
            .get(1)
            .filter(|_| log.address == self.manager && topic(log) == Swap::SIGNATURE_HASH)?;
        Some(Self { name: Name::Id { id, position_manager }, ..*self })
    }

    /// The PositionManager learns a key with the first position that it opens there.
    fn must_read_after(&self, log: &Log) -> bool {
        matches!(self.name, Name::Id { position_manager: Some(_), .. })
            && topic(log) == ModifyLiquidity::SIGNATURE_HASH
    }

    fn swapped(state: &UniswapV4, tokens: &[Address], log: &Log) -> Option<Swapped> {
        let swap = decode::<Swap>(log).ok().filter(|_| is_about(state, log))?;
        // The amounts are the trader's.
        swap_of(tokens, [swap.amount0, swap.amount1].map(|amount| -I256::unchecked_from(amount)))
    }

    fn singleton(&self) -> Option<Address> {
        Some(self.manager)
    }

    fn subject(&self, log: &Log) -> Option<LogSubject> {
        let id = log.topics().get(1).filter(|_| Self::CHANGE_TOPICS.contains(&topic(log)))?;
        Some(LogSubject::Pool(address_of(*id)))
    }

    fn apply_singletons(state: &mut UniswapV4, _: &[Address], log: &Log) -> Result<(), LogError> {
        Ok(match topic(log) {
            _ if !is_about(state, log) => Ok(()),
            Swap::SIGNATURE_HASH => {
                let Swap { price, tick, liquidity, .. } = decode(log)?;
                state.ranges.apply_swap(price.to(), tick.as_i32(), liquidity)
            }
            ModifyLiquidity::SIGNATURE_HASH => {
                let ModifyLiquidity { lower, upper, delta, .. } = decode(log)?;
                let amount =
                    u128::try_from(delta.unsigned_abs()).map_err(|_| LogError::Malformed)?;
                match delta.is_negative() {
                    true => state.ranges.burn(lower.as_i32(), upper.as_i32(), amount),
                    false => state.ranges.mint(lower.as_i32(), upper.as_i32(), amount),
                }
            }
            ProtocolFeeUpdated::SIGNATURE_HASH => {
                state.set_protocol_fee(protocol_fees(decode::<ProtocolFeeUpdated>(log)?.fees.to()))
            }
            _ => Ok(()),
        }?)
    }

    fn depths(state: &UniswapV4) -> Vec<(f64, f64)> {
        V3Kind::depths(&state.ranges)
    }
}

/// The fees and tick spacings of 80% of the pools that held over 10 ETH in April 2026.
pub(super) fn usual_tiers() -> Vec<[u32; 2]> {
    vec![[100, 1], [500, 10], [3000, 60], [10_000, 100], [10_000, 200], [20_000, 400], [0, 1]]
}

fn address_of(id: B256) -> Address {
    Address::from_slice(&id[..20])
}

fn is_about(state: &UniswapV4, log: &Log) -> bool {
    state.manager == Some(log.address) && state.pool_id.as_ref() == log.topics().get(1)
}
