//! The trust radius: how far a token's offset may move when nothing but its imbalance holds it.
//!
//! Between the kinks of a few thin markets, Newton's method can pass a token's balance back and
//! forth for ever. A token that does so is made to bisect.

/// The usual radius. It doubles, up to the longest, while the token keeps going.
const USUAL: f64 = 2.0;
const LONGEST: f64 = 16.0;

/// A token bisects once it has passed its balance this often without getting nearer.
const STRIKES: u8 = 2;

/// After this many steps to one side, the other tokens have moved the balance.
const STALE: u8 = 3;

#[derive(Clone)]
pub(super) struct TrustRadius {
    length: f64,
    /// Whether the token was last in surplus, and so above its balance.
    is_above: bool,
    /// Below the balance and above it: the latest offset, and the imbalance on arriving there.
    ends: [f64; 2],
    overshoots: [f32; 2],
    strikes: u8,
    /// The steps since it last passed its balance.
    run: u8,
}

impl TrustRadius {
    pub(super) const FIRST: Self = Self {
        length: USUAL,
        is_above: false,
        ends: [f64::MIN, f64::MAX],
        overshoots: [f32::INFINITY; 2],
        strikes: 0,
        run: 0,
    };

    /// The radius of the next step, after `step` has led to this offset and this flow.
    pub(super) fn after(&mut self, step: f64, offset: f64, flow: f64) -> f64 {
        let side = usize::from(flow > 0.0);
        self.run = self.run.saturating_add(1);
        if self.is_above != (flow > 0.0) {
            let overshoot = flow.abs() as f32;
            let is_no_nearer = overshoot > 0.5 * self.overshoots[side];
            self.strikes = self.strikes.saturating_add(is_no_nearer.into());
            (self.is_above, self.overshoots[side], self.run) = (flow > 0.0, overshoot, 0);
        }
        self.ends[side] = offset;
        let width = self.ends[1] - self.ends[0];
        self.length = if self.strikes >= STRIKES && self.run < STALE && width > 0.0 {
            (0.5 * width).min(USUAL)
        } else if step * flow < 0.0 && step.abs() > 0.6 * self.length {
            (2.0 * self.length).clamp(USUAL, LONGEST)
        } else {
            USUAL
        };
        self.length
    }
}
