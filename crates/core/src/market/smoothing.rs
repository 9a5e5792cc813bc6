//! Smoothing of the Hessian: how liquidity that is not yet in play counts in it.
//!
//! A market that rests has no curvature, but a Newton step that ignored it would run far into it.
//! So it counts by how near it is, on a scale that each market takes from its own last step.

/// The smoothing width of a market that trades, as a share of its last step.
const SHARE_OF_STEP: f64 = 0.3;

/// What is left of the width after a step in which the market only seemed to resist.
const DECAY: f64 = 1.0 / 3.0;

/// What a market's last step says of its next.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Smoothing {
    /// The distance in log price within which liquidity counts.
    pub(crate) width: f64,
    /// The flow that the step meant to push through the market, signed as the step.
    pub(crate) push: f64,
}

/// A market as the last evaluation left it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct LastStep {
    /// Its log price, from any fixed origin.
    pub(crate) position: f64,
    pub(crate) width: f64,
    pub(crate) weight: f64,
    /// Whether that weight came mostly from smoothing.
    pub(crate) is_smoothed: bool,
}

impl LastStep {
    /// The smoothing at a new position. That of a resting market only ever thins, and fast, so that
    /// a deep one cannot hold a token back for long.
    #[inline(always)]
    pub(crate) fn smoothing(self, position: f64, least_width: f64) -> Smoothing {
        let step = position - self.position;
        let (fresh, thinned) = (SHARE_OF_STEP * step.abs(), DECAY * self.width);
        let own = if self.is_smoothed && thinned < fresh { thinned } else { fresh };
        Smoothing {
            width: if own > least_width { own } else { least_width },
            push: self.weight * step,
        }
    }
}

impl Smoothing {
    /// The weight of liquidity of this depth that starts `ahead` in log price, which is negative if
    /// it lies below.
    #[inline(always)]
    pub(crate) fn weigh(self, depth: f64, ahead: f64) -> f64 {
        depth * self.greater(falloff(self.width, ahead.abs()), depth, ahead)
    }

    /// `share` of the depth, or more for liquidity that is in the way of the push: the secant that
    /// carries that flow, with which the next step ends just inside it.
    #[inline(always)]
    pub(crate) fn greater(self, share: f64, depth: f64, ahead: f64) -> f64 {
        let secant = self.push / (self.push + depth * ahead);
        if self.push * ahead > 0.0 && secant > share { secant } else { share }
    }

    /// The same smoothing with flows in units of `unit`. If that is negative, the price runs the
    /// other way.
    #[inline(always)]
    pub(crate) fn scaled(self, unit: f64) -> Self {
        Self { push: self.push / unit, ..self }
    }
}

/// The share of its depth with which liquidity counts at a distance `d`: `(e / (e + d))²`.
#[inline(always)]
pub(crate) fn falloff(width: f64, distance: f64) -> f64 {
    let share = width / (width + if distance > 0.0 { distance } else { 0.0 });
    share * share
}
