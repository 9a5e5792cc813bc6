//! Walks a schedule as the EVM would, and adds up its gas.

use alloy_primitives::map::{AddressMap, AddressSet};
use alloy_primitives::{Address, U256};

use super::prices::{Counts, Prices, Work};
use super::schedule::{Schedule, Step};
use crate::swap::Swap;
use crate::venues::{Call, Funding, Protocol, Usage};

// The EVM's own prices.
const ZERO_BYTE: f64 = 4.0;
const OTHER_BYTE: f64 = 16.0;
/// Filling an empty slot, which is refunded if the transaction empties it again.
pub(super) const FILL_SLOT: f64 = 19_900.0;
/// A program that passes through a callback is copied four times, hashed twice, and held in the
/// memory of three calls, whose price grows with the square.
const NESTED_WORD: f64 = 4.0 * 3.0 + 2.0 * 6.0 + 3.0 * 3.0;
const NESTED_WORD_SQUARED: f64 = 3.0 / 512.0;
const MAX_REFUND_SHARE: f64 = 0.2;
/// A swap's call and its callback each pass on at most 63/64 of the gas.
const NESTING: f64 = (64.0 / 63.0) * (64.0 / 63.0);

/// What the limit allows for the error of the fit.
const MARGIN: f64 = 1.01;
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
    frames: Vec<OpenCall>,
    /// The length of the program so far.
    bytes: usize,
    /// The pools and tokens already touched.
    warm: AddressSet,
    /// The executor's balances.
    held: AddressMap<U256>,
}

/// The gas of one call, at its worst.
#[derive(Clone, Copy, Default)]
struct OpenCall {
    spent: f64,
    needed: f64,
    /// Where its own program starts.
    start: usize,
}

impl<'a> Meter<'a> {
    /// `surcharge` gives what a swap's tokens cost beyond plain ones.
    pub(super) fn read(
        prices: &'a Prices,
        swaps: &[Swap],
        profit_token: Address,
        surcharge: &dyn Fn(&Swap) -> u64,
    ) -> Self {
        let mut meter = Self {
            prices,
            counts: vec![0.0; prices.gas.len()],
            known: 0.0,
            fitted: 0.0,
            refund: 0.0,
            surprises: 0.0,
            frames: vec![OpenCall::default()],
            bytes: 0,
            warm: AddressSet::with_capacity_and_hasher(2 * swaps.len(), Default::default()),
            held: AddressMap::with_capacity_and_hasher(swaps.len(), Default::default()),
        };
        meter.count(Work::Transaction);
        meter.receive(profit_token, U256::ZERO);
        let schedule = Schedule::new(swaps, profit_token);
        let (steps, loans) = (schedule.steps(), schedule.loans());
        let unlocked = schedule.unlocked().iter().map(|&swap| &swaps[swap]);
        meter.charge(unlocked.clone().map(surcharge).sum::<u64>() as f64);
        let mut debts = meter.unlock(unlocked);
        meter.borrow(loans);
        debts.extend(loans);
        for (index, step) in steps.iter().enumerate() {
            match *step {
                Step::Pay(swap) => meter.pay(&swaps[swap]),
                Step::Open { swap, feeds } => {
                    let calls_back = steps.get(index + 1) != Some(&Step::Close);
                    meter.open(&swaps[swap], feeds.is_some(), calls_back);
                    meter.charge(surcharge(&swaps[swap]) as f64);
                }
                Step::Close => meter.close(),
                Step::Batch(ref batch) => {
                    let batch = batch.iter().map(|&swap| &swaps[swap]);
                    meter.charge(batch.clone().map(surcharge).sum::<u64>() as f64);
                    meter.batch(batch);
                }
            }
        }
        debts.into_iter().for_each(|(token, amount)| meter.spend(token, amount));
        if meter.frames.len() > 1 {
            meter.close();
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
    pub(super) fn sample(self, used: u64) -> (Counts, f64) {
        let used = used as f64;
        let spent = (used + self.refund).min(used / (1.0 - MAX_REFUND_SHARE));
        (self.counts, spent - self.known)
    }

    fn pay(&mut self, swap: &Swap) {
        self.calldata(41, 0, swap.amount_in);
        self.count(Work::Payment);
        self.spend(swap.token_in, swap.amount_in);
    }

    fn open(&mut self, swap: &Swap, feeds: bool, calls_back: bool) {
        // A pool that can be paid ahead is told its output, and any other its input.
        let is_prepaid = swap.protocol.funding() == Funding::Callback { prepaid: true };
        let recipient = if feeds { 20 } else { 0 };
        let amount = if is_prepaid { swap.amount_out } else { swap.amount_in };
        self.calldata(23 + recipient, 23 - recipient, amount);
        self.frames.push(OpenCall { start: self.bytes, ..OpenCall::default() });
        self.touch(swap.token_in);
        self.touch(swap.token_out);
        self.swap(swap, calls_back);
        if !feeds {
            self.receive(swap.token_out, swap.amount_out);
        }
    }

    /// Opens the call that encloses the whole plan, and gives what is owed at its end.
    fn unlock<'s>(
        &mut self,
        swaps: impl Iterator<Item = &'s Swap> + Clone,
    ) -> Vec<(Address, U256)> {
        let Some(&Swap { protocol, .. }) = swaps.clone().next() else { return Vec::new() };
        self.frames.push(OpenCall::default());
        for swap in swaps.clone() {
            self.calldata(44, 7, swap.amount_in);
            self.swap(swap, false);
        }
        // Inputs and outputs, of all currencies and of ether.
        let (mut counts, mut debts) = ([[0; 2]; 2], Vec::new());
        for ((token, is_ether), taken, paid) in Schedule::currency_flows(swaps) {
            self.calldata(5, 0, U256::ZERO);
            if let Some(side) = [taken, paid].iter().position(|amount| !amount.is_zero()) {
                counts[0][side] += 1;
                counts[1][side] += usize::from(is_ether);
                self.receive(token, paid);
                debts.extend((side == 0).then_some((token, taken)));
            }
        }
        self.add(protocol, protocol.tariff().batch(counts[0][0], counts[0][1]));
        self.add(protocol, protocol.tariff().ether(counts[1][0], counts[1][1]));
        debts
    }

    /// If a contract is unlocked already, it makes the loans, and no call to a lender is needed.
    fn borrow(&mut self, loans: &[(Address, U256)]) {
        if !loans.is_empty() && self.frames.len() == 1 {
            self.frames.push(OpenCall::default());
            self.count(Work::Lender);
        }
        for &(token, amount) in loans {
            self.calldata(20, 0, amount);
            self.count(Work::Loan);
            self.receive(token, amount);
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
        let Some(protocol) = swaps.clone().next().map(|swap| swap.protocol.settled_by()) else {
            return;
        };
        self.frames.push(OpenCall::default());
        for swap in swaps.clone() {
            self.calldata(24, 12, swap.amount_in);
            self.swap(swap, false);
        }
        let (mut inputs, mut outputs) = (0, 0);
        for (token, taken, paid) in Schedule::net_flows(swaps) {
            self.calldata(20, 0, taken);
            if !taken.is_zero() {
                // The allowance is filled and then used up.
                inputs += 1;
                self.refund += FILL_SLOT;
                self.spend(token, taken);
            } else if !paid.is_zero() {
                outputs += 1;
                self.receive(token, paid);
            }
        }
        self.add(protocol, protocol.tariff().batch(inputs, outputs));
        self.leave();
    }

    fn swap(&mut self, swap: &Swap, calls_back: bool) {
        let Swap { ticks_crossed, words_crossed, protocol, design, .. } = *swap;
        let is_first = self.warm.insert(swap.pool);
        let call = Call { ticks_crossed, words_crossed, calls_back, is_first, design };
        self.add(protocol, protocol.tariff().swap(call));
    }

    fn add(&mut self, protocol: Protocol, usage: Usage) {
        for (kind, times) in
            self.prices.kinds(protocol).zip(usage.work).filter(|&(_, times)| times != 0.0)
        {
            self.count_kind(kind, times);
        }
        self.allow(usage.margin);
        self.refund += usage.refund;
        self.surprises += usage.if_unused;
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
        if before == amount && !amount.is_zero() {
            self.refund += FILL_SLOT;
        }
        self.held.insert(token, before.saturating_sub(amount));
    }

    fn balance(&mut self, token: Address) -> U256 {
        self.touch(token);
        self.held.get(&token).copied().unwrap_or_else(|| {
            self.count(Work::Holding);
            U256::ZERO
        })
    }

    fn touch(&mut self, token: Address) {
        if self.warm.insert(token) {
            self.count(Work::Token);
            self.surprises += DEAR_TOKEN;
        }
    }

    /// Adds a command to the program: `others` bytes that are not zero, `zeros` that are, and an
    /// amount.
    fn calldata(&mut self, others: usize, zeros: usize, amount: U256) {
        let (others, zeros) = (others + amount.byte_len(), zeros + U256::BYTES - amount.byte_len());
        self.bytes += others + zeros;
        self.charge(others as f64 * OTHER_BYTE + zeros as f64 * ZERO_BYTE);
    }

    fn count(&mut self, work: Work) {
        self.count_kind(work as usize, 1.0);
    }

    fn count_kind(&mut self, kind: usize, times: f64) {
        let gas = self.prices.gas[kind] as f64 * times;
        self.counts[kind] += times;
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
