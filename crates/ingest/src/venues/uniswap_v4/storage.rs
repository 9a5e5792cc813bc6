//! A pool's key, and its state as it lies in the PoolManager's storage.

use alloy::primitives::aliases::{I24, U24};
use alloy::primitives::{Address, B256, I256, U256, keccak256};
use alloy::sol;
use alloy::sol_types::SolValue;
use serde::{Deserialize, Serialize};
use walras_pools::{Tick, UniswapV3, UniswapV4};

use crate::read::Calls;
use crate::venues::ticks::{Ticks, initialised, words_of};

/// The PoolManager's mapping of pools, and the places of a pool's fields.
const POOLS: u8 = 6;
const PRICE: u8 = 0;
const LIQUIDITY: u8 = 3;
const TICKS: u8 = 4;
const BITMAP: u8 = 5;

sol! {
    function extsload(bytes32 slot) returns (uint256);
}

/// What makes a pool. A currency of zero is ether.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PoolKey {
    pub(super) currencies: [Address; 2],
    pub(super) fee: u32,
    pub(super) tick_spacing: i32,
    pub(super) hooks: Address,
}

impl PoolKey {
    pub(super) fn new(currencies: [Address; 2], fee: U24, spacing: I24, hooks: Address) -> Self {
        Self { currencies, fee: fee.to(), tick_spacing: spacing.as_i32(), hooks }
    }

    pub(super) fn id(&self) -> B256 {
        keccak256((self.currencies, self.fee, self.tick_spacing, self.hooks).abi_encode())
    }
}

/// One pool's slots.
#[derive(Clone, Copy)]
pub(super) struct Storage<'a> {
    calls: &'a Calls,
    manager: Address,
    first: U256,
}

impl<'a> Storage<'a> {
    pub(super) fn new(calls: &'a Calls, manager: Address, id: B256) -> Self {
        Self { calls, manager, first: keccak256((id, U256::from(POOLS)).abi_encode()).into() }
    }

    pub(super) async fn is_initialised(self) -> bool {
        self.load([self.field(PRICE)]).await.is_some_and(|words| words != [U256::ZERO])
    }

    /// `None` if there is no such pool.
    pub(super) async fn state(self, spacing: i32, wanted: Ticks) -> Option<UniswapV4> {
        let words = self.load([PRICE, LIQUIDITY].map(|field| self.field(field))).await?;
        let bits =
            |from: usize, count: usize| (words[0] >> from) & ((U256::ONE << count) - U256::ONE);
        let price = Some(bits(0, 160)).filter(|price| !price.is_zero())?;
        let tick = I24::from_raw(bits(160, 24).to()).as_i32();
        let range = wanted.range(tick, spacing);
        let ticks =
            if wanted == Ticks::None { Vec::new() } else { self.ticks(spacing, range).await? };
        let mut ranges =
            UniswapV3::new(bits(208, 24).to(), spacing, price, tick, words[1].wrapping_to(), ticks);
        ranges.tick_range = range;
        let mut state = UniswapV4::new(ranges);
        state.protocol_fee_ppm = protocol_fees(bits(184, 24).to());
        Some(state)
    }

    async fn ticks(self, spacing: i32, range: Option<[i32; 2]>) -> Option<Vec<Tick>> {
        let bitmap =
            self.load(words_of(range, spacing).map(|word| self.entry(BITMAP, word))).await?;
        let indices = initialised(range, spacing, bitmap);
        let words = self.load(indices.iter().map(|&index| self.entry(TICKS, index))).await?;
        let tick = |(index, word): (i32, U256)| {
            let [gross, net] = [word, word >> 128].map(|half: U256| half.wrapping_to::<u128>());
            Tick { index, net: net.cast_signed(), gross }
        };
        Some(indices.into_iter().zip(words).map(tick).collect())
    }

    fn load(
        self,
        slots: impl IntoIterator<Item = U256>,
    ) -> impl Future<Output = Option<Vec<U256>>> {
        self.calls.all(
            self.manager,
            slots.into_iter().map(|slot| extsloadCall { slot: slot.into() }).collect(),
        )
    }

    fn field(self, place: u8) -> U256 {
        self.first.wrapping_add(U256::from(place))
    }

    fn entry(self, mapping: u8, key: i32) -> U256 {
        keccak256((I256::unchecked_from(key), self.field(mapping)).abi_encode()).into()
    }
}

/// The protocol's fee on each currency, which are packed in 12 bits each.
pub(super) fn protocol_fees(packed: u32) -> [u32; 2] {
    [packed & 0xfff, packed >> 12]
}
