//! Product and weighted markets of two assets, evaluated many at a time.
//!
//! The loops over a chunk have no branches and a fixed length. They are compiled once for each
//! instruction set, and the best that the processor has is chosen at run time.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::tokens::{LogPrice, Total};
use crate::market::{LastStep, Product, falloff};
use crate::solver::lanes::{exp_and_exp_m1, ln};

const LANES: usize = 16;

/// Below this many chunks, waking a second thread costs more than it saves.
const PARALLEL_CHUNKS: usize = 2048;

/// The parts into which the chunks are split among threads.
const SHARES: usize = 8;

/// How many chunks fit in the nearest cache.
const RUN: usize = 8;

type Lanes = [f64; LANES];

#[derive(Default)]
pub(super) struct Pairs {
    chunks: Vec<Chunk>,
    count: usize,
}

#[derive(Default)]
#[repr(align(64))]
struct Chunk {
    ends: [[u32; LANES]; 2],
    /// The reserves' values at the starting prices.
    values: [Lanes; 2],
    weight: Lanes,
    /// `1/γ`.
    markup: Lanes,
    /// `−ln γ`.
    band: Lanes,
    /// `ln((ν₀R₀/w₀) / (ν₁R₁/w₁))` at the starting prices.
    tilt: Lanes,
    flows: [Lanes; 2],
    curvature: Lanes,
    width: Lanes,
    moved: Lanes,
}

impl Pairs {
    pub(super) fn with_capacity(pairs: usize) -> Self {
        Self { chunks: Vec::with_capacity(pairs.div_ceil(LANES)), count: 0 }
    }

    #[inline]
    pub(super) fn push(&mut self, pair: &Product, ends: [u32; 2], prices: [f64; 2]) {
        let lane = self.count % LANES;
        if lane == 0 {
            let ones = [1.0; LANES];
            let weight = [0.5; LANES];
            self.chunks.push(Chunk { values: [ones; 2], weight, markup: ones, ..Chunk::default() });
        }
        let chunk = &mut self.chunks[self.count / LANES];
        for asset in 0..2 {
            chunk.ends[asset][lane] = ends[asset];
            chunk.values[asset][lane] = prices[asset] * pair.reserves[asset];
        }
        chunk.weight[lane] = pair.weight;
        chunk.markup[lane] = pair.gamma;
        self.count += 1;
    }

    /// Takes the logarithms, once every pair is in.
    pub(super) fn finish(&mut self) {
        Arch::new().dispatch(Finish(&mut self.chunks));
    }

    /// Adds every pair's best trade to `totals`, and writes the weight of its edge.
    pub(super) fn evaluate(
        &mut self,
        prices: &[LogPrice],
        width: f64,
        totals: &mut [Total],
        weights: &mut [f64],
    ) {
        let respond =
            |chunks: &mut [Chunk]| Arch::new().dispatch(Respond { chunks, prices, width });
        // Each run is summed while it is still in the cache.
        let add_up = |chunks: &mut [Chunk], weights: &mut [f64], totals: &mut [Total]| {
            for (chunks, weights) in chunks.chunks_mut(RUN).zip(weights.chunks_mut(RUN * LANES)) {
                respond(chunks);
                add(chunks, weights, totals);
            }
        };
        // The sums have one order, so that the answer does not depend on the number of threads.
        let share = self.chunks.len().div_ceil(SHARES);
        if self.chunks.len() < PARALLEL_CHUNKS {
            add_up(&mut self.chunks, weights, totals);
        } else if totals.len() > share * LANES / 2 {
            // Sums of its own for each share would take longer to join than to make.
            self.chunks.par_chunks_mut(share).for_each(respond);
            add(&self.chunks, weights, totals);
        } else {
            let shares =
                self.chunks.par_chunks_mut(share).zip(weights.par_chunks_mut(share * LANES));
            let sum = |(chunks, weights)| {
                let mut own = vec![Total::default(); prices.len()];
                add_up(chunks, weights, &mut own);
                own
            };
            for own in shares.map(sum).collect::<Vec<_>>() {
                for (total, own) in totals.iter_mut().zip(own) {
                    total.flow += own.flow;
                    total.curvature += own.curvature;
                }
            }
        }
    }

    #[inline]
    pub(super) fn flows(&self, pair: usize) -> [f64; 2] {
        self.chunks[pair / LANES].flows.each_ref().map(|flows| flows[pair % LANES])
    }
}

fn add(chunks: &[Chunk], weights: &mut [f64], totals: &mut [Total]) {
    for (chunk, weights) in chunks.iter().zip(weights.chunks_mut(LANES)) {
        for (lane, weight) in weights.iter_mut().enumerate().take(LANES) {
            *weight = chunk.curvature[lane];
            for asset in 0..2 {
                let total = &mut totals[chunk.ends[asset][lane] as usize];
                total.flow += chunk.flows[asset][lane];
                total.curvature += chunk.curvature[lane];
            }
        }
    }
}

struct Finish<'a>(&'a mut [Chunk]);

impl WithSimd for Finish<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for chunk in self.0 {
            for lane in 0..LANES {
                let (gamma, weight) = (chunk.markup[lane], chunk.weight[lane]);
                let ratio =
                    chunk.values[0][lane] * (1.0 - weight) / (chunk.values[1][lane] * weight);
                chunk.tilt[lane] = ln(at_most(-at_most(-ratio, -1e-300), 1e300));
                chunk.band[lane] = -ln(gamma);
                chunk.markup[lane] = 1.0 / gamma;
            }
        }
    }
}

struct Respond<'a> {
    chunks: &'a mut [Chunk],
    prices: &'a [LogPrice],
    width: f64,
}

impl WithSimd for Respond<'_> {
    type Output = ();

    /// The closed form of [`Product`], and the slope of its output in the log price.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for chunk in self.chunks {
            let (mut moved, mut scales) = ([0.0; LANES], [[0.0; LANES]; 2]);
            for lane in 0..LANES {
                let first = self.prices[chunk.ends[0][lane] as usize];
                let second = self.prices[chunk.ends[1][lane] as usize];
                moved[lane] = first.offset - second.offset;
                (scales[0][lane], scales[1][lane]) = (first.scale, second.scale);
            }
            // Short loops keep their constants in registers.
            let (mut growth, mut shrinkage, mut left) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
            for lane in 0..LANES {
                let (tilt, weight) = (chunk.tilt[lane] + moved[lane], chunk.weight[lane]);
                let beyond = tilt.abs() - chunk.band[lane];
                let excess = at_most(if beyond > 0.0 { beyond } else { 0.0 }, 700.0);
                growth[lane] = excess * if tilt > 0.0 { weight } else { 1.0 - weight };
                shrinkage[lane] = -excess * if tilt > 0.0 { 1.0 - weight } else { weight };
            }
            for lane in &mut growth {
                (_, *lane) = exp_and_exp_m1(*lane);
            }
            for lane in 0..LANES {
                (left[lane], shrinkage[lane]) = exp_and_exp_m1(shrinkage[lane]);
            }
            for lane in 0..LANES {
                let tilt = chunk.tilt[lane] + moved[lane];
                let pick = |first: f64, second: f64| if tilt > 0.0 { first } else { second };
                let (first, second) = (chunk.values[0][lane], chunk.values[1][lane]);
                let weight_in = pick(1.0 - chunk.weight[lane], chunk.weight[lane]);

                let beyond = tilt.abs() - chunk.band[lane];
                let (growth, shrinkage, left) = (growth[lane], shrinkage[lane], left[lane]);
                let last = LastStep {
                    position: chunk.moved[lane],
                    width: chunk.width[lane],
                    weight: chunk.curvature[lane],
                    is_smoothed: chunk.flows[0][lane] == 0.0,
                };
                let smoothing = last.smoothing(moved[lane], self.width);
                (chunk.width[lane], chunk.moved[lane]) = (smoothing.width, moved[lane]);
                let paid = -pick(second, first) * growth * chunk.markup[lane];
                let taken = -pick(first, second) * shrinkage;
                chunk.flows[0][lane] = pick(taken, paid);
                chunk.flows[1][lane] = pick(paid, taken);
                let depth =
                    pick(first * scales[0][lane], second * scales[1][lane]) * left * weight_in;
                let ahead = chunk.band[lane].copysign(smoothing.push) - tilt;
                chunk.curvature[lane] =
                    depth * smoothing.greater(falloff(smoothing.width, -beyond), depth, ahead);
            }
        }
    }
}

/// `f64::min` without its care for NaN, which costs instructions.
#[inline(always)]
fn at_most(value: f64, limit: f64) -> f64 {
    if value < limit { value } else { limit }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::Market;

    #[test]
    fn every_instruction_set_matches_the_scalar_formula() {
        let mut rng = StdRng::seed_from_u64(2);
        let prices = [0.01, -0.002].map(|offset: f64| LogPrice { offset, scale: offset.exp() });
        let mut pairs = Pairs::default();
        let mut expected = Vec::new();
        for _ in 0..1000 {
            let (weight, depth) =
                (rng.random_range(0.01..0.99), 10_f64.powi(rng.random_range(-9..30)));
            let tilt = rng.random_range(-30.0..30.0) * 10_f64.powi(-rng.random_range(0..5));
            let reserves = [depth * weight * tilt.exp(), depth * (1.0 - weight)];
            let pair = Product { reserves, weight, gamma: rng.random_range(0.99..=1.0) };
            pairs.push(&pair, [0, 1], [1.0; 2]);
            let mut trade = [0.0; 2];
            pair.arbitrage(&prices.map(|price| price.scale), &mut trade);
            expected.push((trade, reserves));
        }
        pairs.finish();

        let mut arches = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        arches.extend(pulp::x86::V3::try_new().map(Arch::V3));
        let mut results = Vec::new();
        for arch in arches {
            arch.dispatch(Respond { chunks: &mut pairs.chunks, prices: &prices, width: 0.01 });
            results.push((0..pairs.count).map(|pair| pairs.flows(pair)).collect::<Vec<_>>());
        }
        assert!(results.iter().all(|flows| *flows == results[0]));
        for (flows, (trade, reserves)) in results[0].iter().zip(expected) {
            for asset in 0..2 {
                let scale = reserves[asset] + trade[asset].abs();
                assert!(
                    (flows[asset] - trade[asset]).abs() <= 1e-13 * scale,
                    "{flows:?} {trade:?}"
                );
            }
        }
    }
}
