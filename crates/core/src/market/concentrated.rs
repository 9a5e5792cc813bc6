//! Uniswap v3 as an aggregate market of bounded products.

use std::sync::Arc;

use super::envelope::{Envelope, Response};
use super::interface::{Market, Spot};
use super::reserves::ROUNDING;
use super::smoothing::Smoothing;
use crate::error::{Error, check, check_amounts, check_gamma, check_length, check_positive};

/// Ranges of constant product liquidity that share one price, as in Uniswap v3.
///
/// The table of ranges does not depend on the price, so a clone or a new price copies none of it.
///
/// ```
/// use walras_core::Market;
/// use walras_core::market::{Concentrated, Range};
///
/// let range = Range { sqrt_prices: [1.0, 3.0], liquidity: 6.0 };
/// let pool = Concentrated::new(&[range], 2.0, 1.0)?;
/// let mut trade = [0.0; 2];
/// pool.arbitrage(&[100.0, 1.0], &mut trade);
/// assert!((trade[0] - 1.0).abs() < 1e-12 && (trade[1] + 6.0).abs() < 1e-12);
/// # Ok::<(), walras_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Concentrated {
    /// The ranges met while taking asset 0, then their mirror image, met while taking asset 1.
    ranges: Arc<[TickRange]>,
    sqrt_price: f64,
    /// By the asset taken.
    pub(crate) gammas: [f64; 2],
}

/// Liquidity between two prices of asset 0 in asset 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Range {
    /// The square roots of the lower and the upper price.
    pub sqrt_prices: [f64; 2],
    /// `L = √(xy)` of the virtual reserves.
    pub liquidity: f64,
}

/// A range as a trade meets it. Its ends are roots of the price of the output in the input.
///
/// Both sums run from the end where they are small, so that they never exceed what the pool holds.
#[derive(Debug, Clone, Copy, PartialEq)]
struct TickRange {
    start: f64,
    end: f64,
    liquidity: f64,
    /// The input that fills all earlier ranges.
    paid: f64,
    /// The output of all later ranges.
    left: f64,
    /// The most liquidity in this range or a later one.
    deepest: f64,
}

/// The ranges that lie in one direction from the current price.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RangesAhead<'a> {
    ranges: &'a [TickRange],
    root: f64,
}

/// A trade in one direction, before the fee.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Fill {
    pub(crate) paid: f64,
    pub(crate) taken: f64,
    /// The rise in output per unit of log price, with nearby ranges smoothed in.
    pub(crate) slope: f64,
    /// That rise without them.
    pub(crate) own: f64,
}

impl Concentrated {
    /// A market at `sqrt_price`. Ranges rise and do not overlap; they may be empty or leave gaps.
    pub fn new(ranges: &[Range], sqrt_price: f64, gamma: f64) -> Result<Self, Error> {
        check_positive("the root of the price", sqrt_price)?;
        check_gamma(gamma)?;
        let mut floor = 0.0;
        for &Range { sqrt_prices: [low, high], liquidity } in ranges {
            check_amounts("a range's liquidity", &[liquidity])?;
            check_positive("the start of a range", low)?;
            check_positive("the end of a range", high)?;
            check(floor <= low, "the start of a range", low, "at least the end of the last")?;
            check(low <= high, "the end of a range", high, "at least its start")?;
            floor = high;
        }
        let is_filled = |range: &&Range| range.liquidity > 0.0 && range.start() < range.end();
        let filled = || ranges.iter().filter(is_filled);
        let ahead = |start, end, liquidity| TickRange {
            start,
            end,
            liquidity,
            paid: 0.0,
            left: 0.0,
            deepest: 0.0,
        };
        let up = filled().map(|range| ahead(range.start(), range.end(), range.liquidity));
        let down = filled().rev().map(|r| ahead(1.0 / r.end(), 1.0 / r.start(), r.liquidity));
        let mut table = Vec::with_capacity(2 * ranges.len());
        up.chain(down).for_each(|range| table.push(range));
        let half = table.len() / 2;
        let (up, down) = table.split_at_mut(half);
        sum_up(up);
        sum_up(down);
        Ok(Self { ranges: table.into(), sqrt_price, gammas: [gamma; 2] })
    }

    /// The same market with one fee for paying in asset 0, and another for paying in asset 1.
    pub fn with_gammas(self, [first, second]: [f64; 2]) -> Result<Self, Error> {
        [first, second].into_iter().try_for_each(check_gamma)?;
        Ok(Self { gammas: [second, first], ..self })
    }

    /// The square root of the price of asset 0 in asset 1.
    pub fn sqrt_price(&self) -> f64 {
        self.sqrt_price
    }

    /// The same ranges at another price.
    pub fn at_sqrt_price(&self, sqrt_price: f64) -> Result<Self, Error> {
        check_positive("the root of the price", sqrt_price)?;
        Ok(Self { sqrt_price, ..self.clone() })
    }

    /// Adds a position, or with negative liquidity removes one.
    pub fn update_liquidity(&mut self, position: Range) -> Result<(), Error> {
        let [low, high] = position.sqrt_prices;
        check(low < high, "the end of a range", high, "above its start")?;
        let ranges = &self.ranges[..self.ranges.len() / 2];
        let mut ends: Vec<_> = ranges.iter().flat_map(|range| [range.start, range.end]).collect();
        ends.extend([low, high]);
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let piece = |ends: &[f64]| {
            let range = ranges.get(ranges.partition_point(|range| range.end <= ends[0]));
            let held =
                range.filter(|range| range.start <= ends[0]).map_or(0.0, |range| range.liquidity);
            let sum = held + if (low..high).contains(&ends[0]) { position.liquidity } else { 0.0 };
            let liquidity = if sum.abs() <= ROUNDING * held { 0.0 } else { sum };
            Range { sqrt_prices: [ends[0], ends[1]], liquidity }
        };
        let pieces: Vec<_> = ends.windows(2).map(piece).collect();
        *self = self.with_ranges(&pieces)?;
        Ok(())
    }

    /// The ranges that `most` of an asset pays for, and none in the other direction.
    pub(super) fn limited(&self, asset: usize, most: f64) -> Option<Self> {
        let ahead = self.ahead(1_usize.checked_sub(asset)?);
        let last = ahead.root + ahead.root * ahead.rise_for(self.gammas[1 - asset] * most);
        let entered = ahead.ranges.iter().take_while(|range| range.start < last).map(|range| {
            let ends = [range.start.max(ahead.root), range.end.min(last)];
            let sqrt_prices = if asset == 1 { ends } else { [1.0 / ends[1], 1.0 / ends[0]] };
            Range { sqrt_prices, liquidity: range.liquidity }
        });
        let mut ranges: Vec<_> = entered.collect();
        if asset == 0 {
            ranges.reverse();
        }
        self.with_ranges(&ranges).ok()
    }

    fn with_ranges(&self, ranges: &[Range]) -> Result<Self, Error> {
        Ok(Self { gammas: self.gammas, ..Self::new(ranges, self.sqrt_price, 1.0)? })
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.ranges.is_empty()
    }

    pub(crate) fn ahead(&self, taken: usize) -> RangesAhead<'_> {
        let (up, down) = self.ranges.split_at(self.ranges.len() / 2);
        let (ranges, root) =
            if taken == 0 { (up, self.sqrt_price) } else { (down, 1.0 / self.sqrt_price) };
        RangesAhead { ranges: &ranges[ranges.partition_point(|range| range.end <= root)..], root }
    }

    /// `ν₀/ν₁` over the pool's price.
    fn mispricing(&self, prices: [f64; 2]) -> f64 {
        prices[0] / prices[1] / (self.sqrt_price * self.sqrt_price)
    }
}

impl Market for Concentrated {
    fn assets(&self) -> usize {
        2
    }

    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        trade.fill(0.0);
        let ratio = self.mispricing([prices[0], prices[1]]);
        let (taken, ratio) = if ratio > 1.0 { (0, ratio) } else { (1, 1.0 / ratio) };
        let gamma = self.gammas[taken];
        if gamma * ratio > 1.0 {
            let fill = self.ahead(taken).fill((gamma * ratio).sqrt() - 1.0, Smoothing::default());
            (trade[1 - taken], trade[taken]) = (-fill.paid / gamma, fill.taken);
        }
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        // The pool's own price may lie anywhere in an empty range, far from any that it trades at.
        let ratio = match self.spread()? {
            _ if !self.is_open() || asset > 1 => return None,
            [0.0, ask] => ask * self.gammas[0],
            [bid, f64::INFINITY] => bid / self.gammas[1],
            [bid, ask] => bid.sqrt() * ask.sqrt(),
        };
        // A constant product pays half of its reserve as the root of its price doubles.
        let ahead = self.ahead(asset);
        let reserve = 2.0
            * ahead.fill(2.0 * ahead.first_root() / ahead.root - 1.0, Smoothing::default()).taken;
        Some(Spot { price: [ratio, 1.0][asset], reserve })
    }

    fn spread(&self) -> Option<[f64; 2]> {
        let cost = |taken: usize| self.ahead(taken).first_root().powi(2) / self.gammas[taken];
        Some([1.0 / cost(1), cost(0)])
    }

    /// Moves the price as far as the input takes it. Fees are not added to the liquidity.
    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        check_length("amounts", 2, trade.len())?;
        let taken = usize::from(trade[1] > trade[0]);
        let ahead = self.ahead(taken);
        let rise = ahead.rise_for(-self.gammas[taken] * trade[1 - taken]);
        let most = ahead.fill(rise, Smoothing::default()).taken * (1.0 + 1e-9);
        if !(trade[taken] <= most && (f64::MIN..=0.0).contains(&trade[1 - taken])) {
            return Err(Error::TradeRefused);
        }
        self.sqrt_price *= if taken == 0 { 1.0 + rise } else { 1.0 / (1.0 + rise) };
        Ok(())
    }
}

impl Range {
    fn start(&self) -> f64 {
        self.sqrt_prices[0]
    }

    fn end(&self) -> f64 {
        self.sqrt_prices[1]
    }
}

impl TickRange {
    /// The input and the output as the root moves from `from` by `across`.
    #[inline]
    fn cross(&self, from: f64, across: f64) -> (f64, f64) {
        let paid = self.liquidity * across;
        (paid, paid / (from * (from + across)))
    }
}

impl RangesAhead<'_> {
    /// The same ranges as seen from the first liquidity. A drained pool's own price can be so far
    /// from that as to leave no digits for a small trade.
    pub(crate) fn past_gap(self) -> Self {
        Self { root: if self.ranges.is_empty() { self.root } else { self.first_root() }, ..self }
    }

    /// The log of `ratio`, a price of the output in the input, over the price at the root.
    pub(crate) fn tilt(&self, ratio: f64) -> f64 {
        (ratio / (self.root * self.root)).clamp(1e-300, 1e300).ln()
    }

    pub(crate) fn is_in_gap(&self) -> bool {
        self.ranges.first().is_some_and(|first| first.start > self.root)
    }

    fn first_root(&self) -> f64 {
        self.ranges.first().map_or(f64::INFINITY, |first| first.start.max(self.root))
    }

    /// The trade that multiplies the root by `1 + rise`. The rise is never added to 1 before it is
    /// compared, so that the trade stays smooth in a pool whose depth dwarfs it.
    #[inline]
    pub(crate) fn fill(&self, rise: f64, smoothing: Smoothing) -> Fill {
        let Some(first) = self.ranges.first() else { return Fill::default() };
        let beyond = |root: f64| (self.root - root) + self.root * rise;
        let slope_at = |range: &TickRange, root: f64| {
            smoothing.weigh(0.5 * range.liquidity / root, 2.0 * log_ratio(-beyond(root), root))
        };
        let from = self.first_root();
        if beyond(from) <= 0.0 {
            return Fill { slope: slope_at(first, from), ..Fill::default() };
        }

        let last = last_entered(self.ranges, |range| beyond(range.start) > 0.0);
        let range = &self.ranges[last];
        let start = range.start.max(from);
        let (mut paid, mut taken) = range.cross(start, beyond(start).min(range.end - start));
        let is_within = beyond(range.end) < 0.0;
        let own = if is_within { 0.5 * range.liquidity / (start + beyond(start)) } else { 0.0 };
        let mut slope = if is_within { own } else { slope_at(range, range.end) };
        if let Some(next) = self.ranges.get(last + 1) {
            slope = slope.max(slope_at(next, next.start));
        }
        if last > 0 {
            let (first_paid, first_taken) = first.cross(from, first.end - from);
            let previous = &self.ranges[last - 1];
            paid += first_paid + (range.paid - self.ranges[1].paid);
            taken += first_taken + (first.left - previous.left);
            slope = slope.max(slope_at(previous, previous.end));
        }
        Fill { paid, taken, slope, own }
    }

    /// The constant product that has the most of this liquidity at every price.
    #[inline]
    pub(super) fn envelope(&self, gamma: f64) -> Envelope {
        let (root, deepest) = (self.first_root(), self.ranges.first().map_or(0.0, |it| it.deepest));
        Envelope { sqrt_rate: gamma.sqrt() / root, slope: gamma / (deepest * root) }
    }

    /// Short of the first range, that range runs on backward.
    #[inline]
    pub(super) fn respond(self, gamma: f64, ratio: f64) -> Response {
        let (Some(first), ahead) = (self.ranges.first(), self.past_gap()) else {
            return Response::default();
        };
        let (kept, root) = (gamma.sqrt(), ahead.root);
        let across = kept * ratio - root;
        let ((paid, taken), liquidity) = if root + across < first.end {
            (first.cross(root, across), first.liquidity)
        } else {
            let fill = ahead.fill(across / root, Smoothing::default());
            ((fill.paid, fill.taken), 2.0 * fill.own * (root + across))
        };
        Response { paid: paid / gamma, taken, liquidity: liquidity / kept }
    }

    /// The rise that an input pays for, up to the end of the liquidity.
    fn rise_for(&self, mut paid: f64) -> f64 {
        let mut rise = 0.0;
        for range in self.ranges {
            if paid <= 0.0 {
                break;
            }
            let start = range.start.max(self.root);
            let across = (paid / range.liquidity).min(range.end - start);
            rise = ((start - self.root) + across) / self.root;
            paid -= range.liquidity * (range.end - start);
        }
        rise
    }
}

fn sum_up(ranges: &mut [TickRange]) {
    let (mut paid, mut left, mut deepest) = (0.0, 0.0, 0.0);
    for range in ranges.iter_mut() {
        range.paid = paid;
        paid += range.liquidity * (range.end - range.start);
    }
    for range in ranges.iter_mut().rev() {
        deepest = range.liquidity.max(deepest);
        (range.left, range.deepest) = (left, deepest);
        left += range.cross(range.start, range.end - range.start).1;
    }
}

/// `ln(to / (to − gap))` to second order, and never less in size.
#[inline]
fn log_ratio(gap: f64, to: f64) -> f64 {
    gap / (to * (to - gap)).sqrt()
}

/// The last range that a trade enters, given that it enters the first.
#[inline]
fn last_entered(ranges: &[TickRange], is_entered: impl Fn(&TickRange) -> bool) -> usize {
    let enters = |range: usize| ranges.get(range).is_some_and(&is_entered);
    // Most trades end near the price, so the search gallops out from it.
    let mut stride = 1;
    while enters(stride) {
        stride *= 4;
    }
    // The three tests of each step do not wait for each other, as those of a bisection would.
    let mut last = 0;
    while stride > 1 {
        stride /= 4;
        let passed = |part: usize| {
            let range: usize = last + part * stride;
            usize::from(range < ranges.len())
                & usize::from(is_entered(&ranges[range.min(ranges.len() - 1)]))
        };
        last += stride * (passed(1) + passed(2) + passed(3));
    }
    last
}
