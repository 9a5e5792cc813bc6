//! Roots and integrals of monotone functions of one positive number.

use std::convert::Infallible;

use basin::root::BrentRoot;

/// Two numbers a factor of at most 16 apart, or from 0, between which a rising function passes
/// zero. `None` if it has not by `limit`.
pub(super) fn bracket(rising: impl Fn(f64) -> f64, guess: f64, limit: f64) -> Option<[f64; 2]> {
    let mut high = guess.min(limit);
    if rising(high) >= 0.0 {
        while high > 1e-150 {
            if rising(high / 16.0) < 0.0 {
                return Some([high / 16.0, high]);
            }
            high /= 16.0;
        }
        return Some([0.0, high]);
    }
    while high < limit {
        let low = high;
        high = (16.0 * low).min(limit);
        if rising(high) >= 0.0 {
            return Some([low, high]);
        }
    }
    None
}

/// The root of a rising function by Newton's method, which bisects when it would leave the bracket.
pub(super) fn newton(
    value_and_slope: impl Fn(f64) -> (f64, f64),
    ends: [f64; 2],
    guess: f64,
) -> f64 {
    let [mut low, mut high] = ends;
    let mut root = guess.clamp(low, high);
    for _ in 0..100 {
        let (value, slope) = value_and_slope(root);
        *(if value < 0.0 { &mut low } else { &mut high }) = root;
        let next = root - value / slope;
        if (next - root).abs() <= 1e-14 * root {
            return next;
        }
        root = if low < next && next < high { next } else { 0.5 * (low + high) };
        if high - low <= 1e-15 * high {
            break;
        }
    }
    root
}

/// The root of a function without a derivative, or NaN if the function gives NaN.
pub(super) fn brent(function: impl Fn(f64) -> f64, [low, high]: [f64; 2]) -> f64 {
    if !high.is_finite() {
        return f64::NAN;
    }
    // The solver insists on a finite, positive tolerance, and on finite values.
    let tolerance = (1e-15 * high).max(f64::MIN_POSITIVE);
    let solver = BrentRoot::new(low, high).with_absolute_position_tolerance(tolerance);
    let finite = |at| Ok::<_, Infallible>(function(at).clamp(-1e300, 1e300));
    solver.with_max_iter(200).solve(finite).map_or(f64::NAN, |found| found.root())
}

/// `∫₀^end f` for a positive falling function, by adaptive Gauss–Legendre quadrature.
pub(super) fn integrate(function: impl Fn(f64) -> f64, end: f64) -> f64 {
    const NODES: [(f64, f64); 5] = [
        (-0.906_179_845_938_664, 0.236_926_885_056_189_1),
        (-0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
        (0.0, 0.568_888_888_888_888_9),
        (0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
        (0.906_179_845_938_664, 0.236_926_885_056_189_1),
    ];
    let rule = |from: f64, to: f64| {
        let (middle, radius) = (0.5 * (from + to), 0.5 * (to - from));
        radius * NODES.iter().map(|(x, w)| w * function(middle + radius * x)).sum::<f64>()
    };
    let (mut total, mut splits) = (0.0, 0);
    let mut pending = vec![(0.0, end, rule(0.0, end))];
    while let Some((from, to, whole)) = pending.pop() {
        let middle = 0.5 * (from + to);
        let (left, right) = (rule(from, middle), rule(middle, to));
        // The budget bounds the work on a function that is not smooth.
        if (left + right - whole).abs() > 1e-13 * (total + whole) && splits < 2000 {
            pending.extend([(middle, to, right), (from, middle, left)]);
            splits += 1;
        } else {
            total += left + right;
        }
    }
    total
}
