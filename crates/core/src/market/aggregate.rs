//! Many bounded markets as one.

use super::interface::{Market, Spot};
use crate::error::{Error, check, check_length, check_positive};

/// A market of two assets that a finite trade empties.
pub trait Bounded: Market {
    /// The positive ratios `ν₀/ν₁` below and above which the best trade no longer changes.
    fn active_interval(&self) -> [f64; 2];
}

/// Bounded markets over the same two assets, solved by a binary search over prefix sums.
///
/// Only members whose active interval holds the price are evaluated. Intervals that overlap, as
/// fees make neighbours do, cost time but not correctness.
///
/// ```
/// use walras_core::Market;
/// use walras_core::market::{Aggregate, Bounded, BoundedProduct};
///
/// // Liquidity 6 from price 1 to 4 and from 4 to 9, at price 4.
/// let below = BoundedProduct::new([0.0, 6.0], [3.0, 6.0], 1.0)?;
/// let above = BoundedProduct::new([1.0, 0.0], [2.0, 12.0], 1.0)?;
/// let both = Aggregate::new([below, above].map(|range| Box::new(range) as Box<dyn Bounded>))?;
/// let mut trade = [0.0; 2];
/// both.arbitrage(&[100.0, 1.0], &mut trade);
/// assert_eq!(trade, [1.0, -6.0]);
/// # Ok::<(), walras_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Aggregate {
    /// In rising order of their intervals' lower ends.
    members: Vec<Box<dyn Bounded>>,
    lows: Vec<f64>,
    /// The highest upper end among the members up to each one.
    highs: Vec<f64>,
    /// The sum of the first `k` members' trades at a price above their intervals.
    passed: Vec<[f64; 2]>,
    /// The sum of the trades of the members from `k` on at a price below their intervals.
    ahead: Vec<[f64; 2]>,
    rest: f64,
}

impl Aggregate {
    /// The aggregate of these markets, in any order.
    pub fn new(members: impl IntoIterator<Item = Box<dyn Bounded>>) -> Result<Self, Error> {
        let members: Vec<_> = members.into_iter().collect();
        members.iter().try_for_each(|member| check_member(member.as_ref()))?;
        Ok(Self::index(members))
    }

    /// Adds a range of liquidity.
    pub fn update_liquidity(&mut self, member: impl Bounded) -> Result<(), Error> {
        check_member(&member)?;
        self.members.push(Box::new(member));
        *self = Self::index(std::mem::take(&mut self.members));
        Ok(())
    }

    fn index(mut members: Vec<Box<dyn Bounded>>) -> Self {
        members.sort_by(|a, b| a.active_interval()[0].total_cmp(&b.active_interval()[0]));
        let (mut lows, mut highs) = (Vec::new(), Vec::<f64>::new());
        let mut passed = vec![[0.0; 2]];
        let mut ahead = passed.clone();
        for (count, (member, mirror)) in members.iter().zip(members.iter().rev()).enumerate() {
            let [low, high] = member.active_interval();
            lows.push(low);
            highs.push(highs.last().map_or(high, |last| last.max(high)));
            passed.push(sum(passed[count], trade_at(member.as_ref(), 2.0 * high)));
            let below = 0.5 * mirror.active_interval()[0];
            ahead.push(sum(ahead[count], trade_at(mirror.as_ref(), below)));
        }
        ahead.reverse();
        let mut aggregate = Self { members, lows, highs, passed, ahead, rest: 1.0 };
        aggregate.rest = aggregate.bracket(|trade| trade[0] > 0.0)[0];
        aggregate
    }

    /// Neighbouring price ratios between which `is_past` starts to hold for the best trade.
    fn bracket(&self, is_past: impl Fn([f64; 2]) -> bool) -> [f64; 2] {
        let mut ends = [self.lows.first().map_or(1.0, |low| 0.5 * low), 1.0];
        ends[1] = self.highs.last().map_or(1.0, |high| 2.0 * high);
        for _ in 0..64 {
            let middle = (ends[0] * ends[1]).sqrt();
            ends[usize::from(is_past(trade_at(self, middle)))] = middle;
        }
        ends
    }
}

impl Market for Aggregate {
    fn assets(&self) -> usize {
        2
    }

    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        let ratio = prices[0] / prices[1];
        let first = self.highs.partition_point(|&high| high < ratio);
        let end = self.lows.partition_point(|&low| low <= ratio).max(first);
        let active = self.members[first..end].iter().map(|member| trade_at(member.as_ref(), ratio));
        trade.copy_from_slice(&active.fold(sum(self.passed[first], self.ahead[end]), sum));
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        // Members that disagree about the price can be traded against each other, and never rest.
        let rests = trade_at(self, self.rest).iter().all(|&amount| amount <= 0.0);
        let reserve = [self.passed[self.members.len()][0], self.ahead[0][1]];
        rests.then_some(Spot { price: *[self.rest, 1.0].get(asset)?, reserve: reserve[asset] })
    }

    /// Shares the trade among the members so that all end at one price. What is tendered beyond
    /// the least that the trade needs is not credited to any.
    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        check_length("amounts", 2, trade.len())?;
        let taken = usize::from(trade[1] > trade[0]);
        let ends = self.bracket(|best| (best[taken] >= trade[taken]) == (taken == 0));
        let ratio = ends[1 - taken];
        let best = trade_at(self, ratio);
        let slack = |asset: usize| 1e-9 * best[asset].abs();
        if !(0..2).all(|asset| trade[asset] <= best[asset] + slack(asset)) {
            return Err(Error::TradeRefused);
        }
        let swapped = self.members.iter_mut().try_for_each(|member| {
            let share = trade_at(member.as_ref(), ratio);
            if share == [0.0; 2] { Ok(()) } else { member.swap(&share) }
        });
        *self = Self::index(std::mem::take(&mut self.members));
        swapped
    }
}

fn check_member(member: &dyn Bounded) -> Result<(), Error> {
    check_length("assets", 2, member.assets())?;
    let [low, high] = member.active_interval();
    check_positive("the start of an active interval", low)?;
    check_positive("the end of an active interval", high)?;
    check(low <= high, "the end of an active interval", high, "at least its start")
}

fn trade_at(market: &dyn Market, ratio: f64) -> [f64; 2] {
    let mut trade = [0.0; 2];
    market.arbitrage(&[ratio, 1.0], &mut trade);
    trade
}

fn sum(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0] + b[0], a[1] + b[1]]
}
