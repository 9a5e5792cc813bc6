//! A stable pool's best trade, as a search for one scalar.
//!
//! Each asset that moves ends where `λ (1 + B/x)` is its price, fee included. So `λ` fixes each
//! `B/x`, and `B ∏x = const` is then piecewise linear in logs. What is left is to find the `λ` that
//! keeps the invariant. All is worked in differences from the pool at rest, which a flat pool
//! needs: there a basis point of price is a large share of its balances.

use smallvec::SmallVec;

use crate::market::interface::PerAsset;

/// Balances and the barrier change by at most e to this power, so that nothing overflows.
const MOST_GROWTH: f64 = 150.0;

const MAX_STEPS: usize = 120;

/// A pool at rest, in the common unit.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Flatness {
    pub(super) scaled: PerAsset,
    pub(super) barrier: f64,
    /// `−ln γ` for an input, and for an output.
    pub(super) bands: [f64; 2],
    /// The share of each price that comes from the barrier, and the log of the rest.
    shares: PerAsset,
    floors: PerAsset,
}

/// A trade before its fees.
#[derive(Debug, Clone, Default)]
pub(crate) struct StableTrade {
    /// The factor by which each balance grows, and that less one.
    pub(super) factors: PerAsset,
    pub(crate) changes: PerAsset,
    pub(crate) barrier: f64,
    /// `ln λ`, from the same origin as the levels.
    pub(crate) pivot: f64,
    /// By how much rounding leaves the invariant too high.
    pub(crate) excess: f64,
    /// The scalar searched for: the rise, in logs, of the cheapest asset's `B/x`.
    rise: f64,
    cheapest: usize,
}

/// How an asset's `B/x` would rise with the cheapest's, were it paid in or were it taken.
#[derive(Clone, Copy)]
struct Response {
    /// With `r` for the cheapest's factor, this one's is `1 + lead + gain (r − 1)`, or
    /// `floor + gain r`.
    lead: f64,
    gain: f64,
    floor: f64,
}

impl Flatness {
    pub(super) fn new(scaled: PerAsset, barrier: f64, gammas: [f64; 2]) -> Self {
        Self {
            shares: scaled.iter().map(|x| barrier / (x + barrier)).collect(),
            floors: scaled.iter().map(|x| -(barrier / x).ln_1p()).collect(),
            bands: gammas.map(|gamma| -gamma.ln()),
            scaled,
            barrier,
        }
    }

    pub(super) fn best_trade(
        &self,
        levels: &[f64],
        [paid_band, taken_band]: [f64; 2],
        earlier: Option<&StableTrade>,
    ) -> StableTrade {
        let highest = levels.iter().copied().fold(f64::NEG_INFINITY, f64::max) - taken_band;
        let lowest = levels.iter().copied().fold(f64::INFINITY, f64::min) + paid_band;
        let mut trade = StableTrade {
            factors: PerAsset::from_elem(1.0, levels.len()),
            changes: PerAsset::from_elem(0.0, levels.len()),
            barrier: self.barrier,
            pivot: 0.5 * (highest + lowest),
            ..StableTrade::default()
        };
        if highest <= lowest {
            return trade;
        }

        let price = |asset: usize| levels[asset] - self.floors[asset];
        let cheapest =
            (0..levels.len()).min_by(|&a, &b| price(a).total_cmp(&price(b))).unwrap_or(0);
        let responses: SmallVec<[[Response; 2]; 8]> = (0..levels.len())
            .map(|asset| {
                let above = levels[asset] - levels[cheapest];
                [above, above - paid_band - taken_band].map(|by| self.response(cheapest, asset, by))
            })
            .collect();
        let level = levels[cheapest] + paid_band;
        let midway = (level - trade.pivot).exp_m1() / self.shares[cheapest];
        let earlier = earlier.filter(|earlier| earlier.cheapest == cheapest && earlier.rise != 0.0);
        trade.rise = earlier.map_or(midway.clamp(-0.7, 1e6).ln_1p(), |earlier| earlier.rise);
        trade.cheapest = cheapest;
        self.search(&responses, &mut trade);
        trade.pivot = level - (self.shares[cheapest] * trade.rise.exp_m1()).ln_1p();
        trade
    }

    /// For an asset whose level, with its fee, is `above` the cheapest's.
    fn response(&self, cheapest: usize, asset: usize, above: f64) -> Response {
        let (share, above) = (self.shares[asset], above.min(3.0 * MOST_GROWTH));
        let lead = above.exp_m1();
        let floor = (above + self.floors[cheapest] - self.floors[asset]).exp_m1();
        Response {
            lead: lead / share,
            gain: (1.0 + lead) * self.shares[cheapest] / share,
            floor: floor * self.scaled[asset] / self.barrier,
        }
    }

    /// Newton's method, which gallops until it has a bracket and bisects where it would leave it.
    fn search(&self, responses: &[[Response; 2]], trade: &mut StableTrade) {
        let [mut low, mut high] = [-2.0 * MOST_GROWTH, 2.0 * MOST_GROWTH];
        let (mut stride, mut is_last) = (2.0, false);
        for _ in 0..MAX_STEPS {
            let (step, size) = self.evaluate(responses, trade);
            if is_last || trade.excess.abs() <= 2e-16 * size {
                return;
            }
            *(if trade.excess > 0.0 { &mut low } else { &mut high }) = trade.rise;
            let next = trade.rise + step.clamp(-stride, stride);
            if next == trade.rise || high - low <= 4e-16 * trade.rise.abs() {
                return;
            }
            stride *= if step.abs() > stride { 3.0 } else { 1.0 };
            let is_within = low < next && next < high;
            // The step after one this short would be rounding.
            is_last = is_within && trade.excess.abs() <= 1e-9 * size && step.abs() < 1e-8;
            trade.rise = if is_within { next } else { 0.5 * (low + high) };
        }
        self.evaluate(responses, trade);
    }

    /// Fills in the trade at its rise. Gives Newton's step, and the size of what the excess sums.
    fn evaluate(&self, responses: &[[Response; 2]], trade: &mut StableTrade) -> (f64, f64) {
        let rise = trade.rise.exp_m1();
        let factor = if rise > -0.5 { 1.0 + rise } else { trade.rise.exp() };
        // An asset is paid in once the barrier's growth passes the first, and taken below the
        // second.
        let mut knots = SmallVec::<[[f64; 2]; 8]>::new();
        let mut rates = SmallVec::<[[f64; 2]; 8]>::new();
        for both in responses {
            let [paid, taken] = both.map(|response| response.at(rise, factor));
            knots.push([paid.0, taken.0]);
            rates.push([paid.1, taken.1]);
        }
        let growth = barrier_growth(&knots);

        let (mut moving, mut pull, mut held, mut drag) = (1.0, 0.0, 0.0, 0.0);
        let (mut sum, mut size, mut total) = (0.0, 0.0, 0.0);
        for (asset, &x) in self.scaled.iter().enumerate() {
            let [paid, taken] = knots[asset];
            let own = (growth - paid).max(0.0) + (growth - taken).min(0.0);
            let own = own.clamp(-MOST_GROWTH, MOST_GROWTH);
            let change = if own == 0.0 { 0.0 } else { own.exp_m1() };
            let factor = if change > -0.5 { 1.0 + change } else { own.exp() };
            (trade.changes[asset], trade.factors[asset]) = (change, factor);
            (sum, size, total) = (sum + x * change, size + x * change.abs(), total + x);
            if own != 0.0 {
                let rate = rates[asset][usize::from(own < 0.0)];
                (moving, pull) = (moving + 1.0, pull + rate);
                (held, drag) = (held + x * factor, drag + x * factor * rate);
            }
        }
        let rise = growth.clamp(-MOST_GROWTH, 2.0 * MOST_GROWTH).exp_m1();
        trade.barrier = self.barrier * if rise > -0.5 { 1.0 + rise } else { growth.exp() };
        trade.excess = sum - self.barrier * rise;

        // The log of `Σx + B₀` over `Σx₀ + B` is nearly linear, even where the pool is drained.
        let (above, below) = (total + sum + self.barrier, total + trade.barrier);
        let slope = (held * pull / moving - drag) / above - trade.barrier * pull / moving / below;
        let ratio = trade.excess / below;
        let residual = if ratio > -0.5 { ratio.ln_1p() } else { (above / below).ln() };
        let step = if slope < 0.0 { -residual / slope } else { f64::MAX.copysign(residual) };
        (step, size)
    }
}

impl Response {
    /// The log of the factor, and its slope in the log of the cheapest's. At or below the price of
    /// an endless balance there is none.
    #[inline]
    fn at(self, rise: f64, factor: f64) -> (f64, f64) {
        let own = self.lead + self.gain * rise;
        if own > -0.5 && (rise > -0.5 || self.gain < 2.0) {
            return (own.ln_1p(), self.gain * factor / (1.0 + own));
        }
        let own = self.floor + self.gain * factor;
        if own > 0.0 { (own.ln(), self.gain * factor / own) } else { (-4.0 * MOST_GROWTH, 0.0) }
    }
}

/// The root of `t + Σ max(t − paid, 0) + Σ min(t − taken, 0)`, by Newton's method on its pieces.
fn barrier_growth(knots: &[[f64; 2]]) -> f64 {
    let piece = |at: f64| {
        let ends = knots.iter().filter_map(|&[paid, taken]| {
            if at > paid { Some(paid) } else { (at < taken).then_some(taken) }
        });
        ends.fold((0.0, 1.0), |(sum, count), end| (sum + end, count + 1.0))
    };
    let [mut low, mut high] = [f64::NEG_INFINITY, f64::INFINITY];
    let mut at = 0.0;
    for _ in 0..64 {
        let (sum, count) = piece(at);
        let root = sum / count;
        if root == at || root.is_nan() {
            break;
        }
        *(if root > at { &mut low } else { &mut high }) = at;
        at = if low < root && root < high { root } else { 0.5 * (low + high) };
    }
    at
}
