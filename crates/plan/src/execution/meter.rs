//! Walks a schedule as the EVM would, and adds up its gas.

use alloy_primitives::map::{AddressMap, AddressSet};
use alloy_primitives::{Address, U256};

use super::{Schedule, Step};
use crate::{Protocol, Swap};

// Fitted by least squares to receipts on the protocols' bytecode, with plain tokens. Each includes
// its calldata.
const TRANSACTION: f64 = 28_000.0;
const TOKEN: f64 = 2_500.0;
const HELD_TOKEN: f64 = 5_000.0;
const PAYMENT: f64 = 10_000.0;
const UNISWAP_V2: f64 = 40_000.0;
const UNISWAP_V3: f64 = 55_000.0;
const V2_CALLBACK: f64 = 3_000.0;
const TICK: f64 = 30_000.0;
const WORD: f64 = 7_000.0;
const BATCH: f64 = 20_000.0;
const BATCH_INPUT: f64 = 40_000.0;
const BATCH_OUTPUT: f64 = 10_000.0;
const WEIGHTED_POOL: f64 = 20_000.0;
const WEIGHTED_SWAP: f64 = 20_000.0;

// The EVM's own prices: for filling an empty slot, and the refunds for putting one back as it was.
const FILL_SLOT: f64 = 19_900.0;
const RELEASE_LOCK: f64 = 2_800.0;
const MAX_REFUND_SHARE: f64 = 0.2;
/// A swap's call and its callback each pass on at most 63/64 of the gas.
const NESTING: f64 = (64.0 / 63.0) * (64.0 / 63.0);

/// What the limit allows for tokens that cost more than plain ones.
const MARGIN: f64 = 1.1;
/// What the limit allows for each fee counter of a v3 pool or tick that may still be zero.
const UNWRITTEN_COUNTER: f64 = 17_100.0;

/// The gas of one schedule.
pub(super) struct Meter {
    spent: f64,
    refund: f64,
    /// The transaction, then each open call.
    frames: Vec<Frame>,
    /// The pools and tokens already touched.
    warm: AddressSet,
    /// The executor's balances.
    held: AddressMap<U256>,
}

/// The gas of one call, at its worst.
#[derive(Clone, Copy, Default)]
struct Frame {
    spent: f64,
    needed: f64,
}

impl Meter {
    pub(super) fn read(schedule: &Schedule, swaps: &[Swap], profit_token: Address) -> Self {
        let mut meter = Self {
            spent: 0.0,
            refund: 0.0,
            frames: vec![Frame::default()],
            warm: AddressSet::default(),
            held: AddressMap::default(),
        };
        meter.charge(TRANSACTION);
        meter.receive(profit_token, U256::ZERO);
        let steps = schedule.steps();
        for (index, step) in steps.iter().enumerate() {
            match *step {
                Step::Pay(swap) => {
                    meter.charge(PAYMENT);
                    meter.spend(swaps[swap].token_in, swaps[swap].amount_in);
                }
                Step::Open { swap, feeds } => {
                    let swap = &swaps[swap];
                    meter.open(swap, steps.get(index + 1) != Some(&Step::Close));
                    if feeds.is_none() {
                        meter.receive(swap.token_out, swap.amount_out);
                    }
                }
                Step::Close => meter.close(),
                Step::Batch(ref batch) => meter.batch(batch.iter().map(|&swap| &swaps[swap])),
            }
        }
        meter
    }

    pub(super) fn used(&self) -> u64 {
        (self.spent - self.refund.min(self.spent * MAX_REFUND_SHARE)) as u64
    }

    pub(super) fn limit(&self) -> u64 {
        (self.frames[0].needed * MARGIN) as u64
    }

    fn open(&mut self, swap: &Swap, calls_back: bool) {
        self.frames.push(Frame::default());
        self.touch(swap.token_in);
        self.touch(swap.token_out);
        if swap.protocol == Protocol::UniswapV2 {
            self.charge(UNISWAP_V2 + if calls_back { V2_CALLBACK } else { 0.0 });
            self.refund += RELEASE_LOCK;
        } else {
            let ticks = f64::from(swap.ticks_crossed);
            self.charge(UNISWAP_V3 + TICK * ticks + WORD * f64::from(swap.words_crossed));
            self.allow(UNWRITTEN_COUNTER * (1.0 + ticks));
        }
    }

    fn close(&mut self) {
        if let [.., outer, inner] = &mut self.frames[..] {
            // What the calls kept back is there again once they return.
            outer.needed = outer.needed.max(outer.spent + inner.needed * NESTING);
            outer.spent += inner.spent;
            self.frames.pop();
        }
    }

    fn batch<'a>(&mut self, swaps: impl Iterator<Item = &'a Swap> + Clone) {
        self.frames.push(Frame::default());
        self.charge(BATCH);
        self.refund += RELEASE_LOCK;
        for swap in swaps.clone() {
            let cold = self.warm.insert(swap.pool);
            self.charge(WEIGHTED_SWAP + if cold { WEIGHTED_POOL } else { 0.0 });
        }
        for (token, taken, paid) in Schedule::net_flows(swaps) {
            if !taken.is_zero() {
                // The allowance is filled and then used up.
                self.charge(BATCH_INPUT);
                self.refund += FILL_SLOT;
                self.spend(token, taken);
            } else if !paid.is_zero() {
                self.charge(BATCH_OUTPUT);
                self.receive(token, paid);
            }
        }
        self.close();
    }

    fn receive(&mut self, token: Address, amount: U256) {
        let before = self.balance(token);
        if before.is_zero() && !amount.is_zero() {
            self.charge(FILL_SLOT);
        }
        self.held.insert(token, before.saturating_add(amount));
    }

    fn spend(&mut self, token: Address, amount: U256) {
        let before = self.balance(token);
        if before == amount {
            self.refund += FILL_SLOT;
        }
        self.held.insert(token, before.saturating_sub(amount));
    }

    fn balance(&mut self, token: Address) -> U256 {
        self.touch(token);
        self.held.get(&token).copied().unwrap_or_else(|| {
            self.charge(HELD_TOKEN);
            U256::ZERO
        })
    }

    fn touch(&mut self, token: Address) {
        if self.warm.insert(token) {
            self.charge(TOKEN);
        }
    }

    fn charge(&mut self, gas: f64) {
        self.spent += gas;
        self.allow(gas);
    }

    /// Counts gas toward the limit only.
    fn allow(&mut self, gas: f64) {
        if let Some(frame) = self.frames.last_mut() {
            frame.spent += gas;
            frame.needed = frame.needed.max(frame.spent);
        }
    }
}
