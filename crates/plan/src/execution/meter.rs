//! Walks a schedule as the EVM would, and adds up its gas.

use alloy_primitives::map::{AddressMap, AddressSet};
use alloy_primitives::{Address, U256};

use super::prices::{Counts, Prices, Work};
use super::{Schedule, Step};
use crate::{Protocol, Swap};

// The EVM's own prices.
const ZERO_BYTE: f64 = 4.0;
const OTHER_BYTE: f64 = 16.0;
/// Filling an empty slot, which is refunded if the transaction empties it again.
pub(super) const FILL_SLOT: f64 = 19_900.0;
/// What writing to a slot that is zero costs beyond writing to any other.
const UNWRITTEN_SLOT: f64 = 17_100.0;
/// The refund for putting a contract's lock back as it was.
const RELEASE_LOCK: f64 = 2_800.0;
/// A program that passes through a callback is copied four times, hashed twice, and held in the
/// memory of three calls, whose price grows with the square.
const NESTED_WORD: f64 = 4.0 * 3.0 + 2.0 * 6.0 + 3.0 * 3.0;
const NESTED_WORD_SQUARED: f64 = 3.0 / 512.0;
const MAX_REFUND_SHARE: f64 = 0.2;
/// A swap's call and its callback each pass on at most 63/64 of the gas.
const NESTING: f64 = (64.0 / 63.0) * (64.0 / 63.0);

/// What the limit allows for the error of the fit.
const MARGIN: f64 = 1.01;
/// What the limit allows for a weighted pool of the dearest version and the most tokens.
const DEAR_WEIGHTED_POOL: f64 = 10_000.0;
/// What a token behind a proxy, or with a blocklist, may add.
const DEAR_TOKEN: f64 = 20_000.0;
/// The most that the limit allows for dear tokens and for pools that have never traded. A long
/// plan does not meet the worst at every swap, and has to fit under the cap.
const MAX_SURPRISES: f64 = 250_000.0;

/// The gas of one schedule.
pub(super) struct Meter<'a> {
    prices: &'a Prices,
    counts: Counts,
    /// Gas at the EVM's own prices, and at fitted ones.
    known: f64,
    fitted: f64,
    refund: f64,
    surprises: f64,
    /// The transaction, then each open call.
    frames: Vec<Frame>,
    /// The length of the program so far.
    bytes: usize,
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
    /// Where its own program starts.
    start: usize,
}

impl<'a> Meter<'a> {
    pub(super) fn read(prices: &'a Prices, swaps: &[Swap], profit_token: Address) -> Self {
        let mut meter = Self {
            prices,
            counts: Counts::default(),
            known: 0.0,
            fitted: 0.0,
            refund: 0.0,
            surprises: 0.0,
            frames: vec![Frame::default()],
            bytes: 0,
            warm: AddressSet::default(),
            held: AddressMap::default(),
        };
        meter.count(Work::Transaction, 1.0);
        meter.receive(profit_token, U256::ZERO);
        let schedule = Schedule::new(swaps, profit_token);
        let steps = schedule.steps();
        for (index, step) in steps.iter().enumerate() {
            match *step {
                Step::Pay(swap) => meter.pay(&swaps[swap]),
                Step::Open { swap, feeds } => {
                    let calls_back = steps.get(index + 1) != Some(&Step::Close);
                    meter.open(&swaps[swap], feeds.is_some(), calls_back);
                }
                Step::Close => meter.close(),
                Step::Batch(ref batch) => meter.batch(batch.iter().map(|&swap| &swaps[swap])),
            }
        }
        meter
    }

    pub(super) fn used(&self) -> u64 {
        let spent = self.known + self.fitted;
        (spent - self.refund.min(spent * MAX_REFUND_SHARE)) as u64
    }

    pub(super) fn limit(&self) -> u64 {
        (self.frames[0].needed * MARGIN + self.surprises.min(MAX_SURPRISES)) as u64
    }

    /// The work done, and how much of a receipt's gas it has to explain.
    pub(super) fn sample(&self, used: u64) -> (Counts, f64) {
        let used = used as f64;
        let spent = (used + self.refund).min(used / (1.0 - MAX_REFUND_SHARE));
        (self.counts, spent - self.known)
    }

    fn pay(&mut self, swap: &Swap) {
        self.calldata(41, 0, swap.amount_in);
        self.count(Work::Payment, 1.0);
        self.spend(swap.token_in, swap.amount_in);
    }

    fn open(&mut self, swap: &Swap, feeds: bool, calls_back: bool) {
        let is_pair = swap.protocol == Protocol::UniswapV2;
        let recipient = if feeds { 20 } else { 0 };
        let amount = if is_pair { swap.amount_out } else { swap.amount_in };
        self.calldata(23 + recipient, 23 - recipient, amount);
        self.frames.push(Frame { start: self.bytes, ..Frame::default() });
        self.touch(swap.token_in);
        self.touch(swap.token_out);
        if is_pair {
            self.count(Work::UniswapV2, 1.0);
            self.count(Work::V2Callback, calls_back.into());
            self.refund += RELEASE_LOCK;
            // Its two cumulative prices.
            self.surprises += 2.0 * UNWRITTEN_SLOT;
        } else {
            let ticks = f64::from(swap.ticks_crossed);
            self.count(Work::UniswapV3, 1.0);
            self.count(Work::Tick, ticks);
            self.count(Work::BitmapWord, swap.words_crossed.into());
            // A pool and each of its ticks count fees. Ticks that were never crossed are common.
            self.surprises += UNWRITTEN_SLOT;
            self.allow(2.0 * UNWRITTEN_SLOT * ticks);
        }
        if !feeds {
            self.receive(swap.token_out, swap.amount_out);
        }
    }

    fn close(&mut self) {
        let start = self.frames.last().map_or(0, |frame| frame.start);
        let words = (self.bytes - start) as f64 / 32.0;
        self.charge(words * (NESTED_WORD + words * NESTED_WORD_SQUARED));
        self.leave();
    }

    fn leave(&mut self) {
        if let [.., outer, inner] = &mut self.frames[..] {
            // What the calls kept back is there again once they return.
            outer.needed = outer.needed.max(outer.spent + inner.needed * NESTING);
            outer.spent += inner.spent;
            self.frames.pop();
        }
    }

    fn batch<'s>(&mut self, swaps: impl Iterator<Item = &'s Swap> + Clone) {
        self.frames.push(Frame::default());
        self.count(Work::Batch, 1.0);
        self.refund += RELEASE_LOCK;
        for swap in swaps.clone() {
            self.calldata(24, 12, swap.amount_in);
            self.count(Work::WeightedSwap, 1.0);
            if self.warm.insert(swap.pool) {
                self.count(Work::WeightedPool, 1.0);
                self.allow(DEAR_WEIGHTED_POOL);
            }
        }
        for (token, taken, paid) in Schedule::net_flows(swaps) {
            self.calldata(20, 0, taken);
            if !taken.is_zero() {
                // The allowance is filled and then used up.
                self.count(Work::BatchInput, 1.0);
                self.refund += FILL_SLOT;
                self.spend(token, taken);
            } else if !paid.is_zero() {
                self.count(Work::BatchOutput, 1.0);
                self.receive(token, paid);
            }
        }
        self.leave();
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
            self.count(Work::Holding, 1.0);
            U256::ZERO
        })
    }

    fn touch(&mut self, token: Address) {
        if self.warm.insert(token) {
            self.count(Work::Token, 1.0);
            self.surprises += DEAR_TOKEN;
        }
    }

    /// Adds to the program so many bytes that are not zero, so many that are, and an amount.
    fn calldata(&mut self, others: usize, zeros: usize, amount: U256) {
        let (others, zeros) = (others + amount.byte_len(), zeros + U256::BYTES - amount.byte_len());
        self.bytes += others + zeros;
        self.charge(others as f64 * OTHER_BYTE + zeros as f64 * ZERO_BYTE);
    }

    fn count(&mut self, work: Work, times: f64) {
        let gas = self.prices[work] as f64 * times;
        self.counts[work as usize] += times;
        self.fitted += gas;
        self.allow(gas);
    }

    fn charge(&mut self, gas: f64) {
        self.known += gas;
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
