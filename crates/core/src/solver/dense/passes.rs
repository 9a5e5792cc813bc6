//! Passes over many pairs, with no logarithm or power for any of them.
//!
//! A pair's *level* in an asset is `νR/w`, and its best trade takes both levels to their weighted
//! geometric mean, as far as the fee lets it. That mean is a constant times one power of each
//! price. The pairs have few distinct weights, so each token's powers are taken once a pass, and a
//! pair only multiplies.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::market::MarketKind;
use crate::network::Entry;
use crate::solver::lanes::{exp_and_exp_m1, ln};

/// The most distinct weights. A token has one *slot* for each.
pub(super) const WEIGHTS: usize = 4;

const LANES: usize = 16;

/// The work is split into at most so many shares, of at least so many pairs. The sums then have one
/// order, whatever the number of threads.
const SHARES: usize = 8;
const LEAST_SHARE: usize = 320 * LANES;

/// Reserves and fee factors beyond this, or below its inverse, could overflow.
const EXTREME: f64 = 1e50;

type Lanes = [f64; LANES];

/// For each slot, two numbers that a pass reads or sums.
pub(super) type Slots = Vec<[f64; 2]>;

pub(super) struct Pairs(Vec<Vec<Chunk>>);

/// A lane with no pair has nothing in it, and so trades nothing.
#[derive(Default)]
#[repr(align(64))]
struct Chunk {
    slots: [[u32; LANES]; 2],
    /// `R/w`.
    sizes: [Lanes; 2],
    /// `1/γ`.
    markup: Lanes,
    /// The constant of the mean, by the asset paid in.
    means: [Lanes; 2],
}

impl Pairs {
    /// `None` unless all are open pairs with these weights. Given a price for each token, it also
    /// sums what the pairs hold against each slot's token, in value and in that token.
    pub(super) fn new(
        entries: &[Entry],
        weights: &[f64; WEIGHTS],
        prices: &[f64],
    ) -> Option<(Self, Slots)> {
        let read = |entries| Arch::new().dispatch(Read { entries, weights, prices });
        let shares: Option<Vec<_>> = entries.par_chunks(share(entries.len())).map(read).collect();
        let (chunks, bids): (_, Vec<_>) = shares?.into_iter().unzip();
        Some((Self(chunks), total(bids)))
    }

    /// Given each slot's price and its power, sums the fall in its pairs' levels, and the means of
    /// those that trade.
    pub(super) fn sum(&self, prices: &[[f64; 2]]) -> Slots {
        let sum = |chunks: &Vec<Chunk>| Arch::new().dispatch(Sum { chunks, prices });
        total(self.0.par_iter().map(sum).collect())
    }

    /// Writes each pair's trade. A slot's unit is the amount that lowers a level by one.
    pub(super) fn write(&self, prices: &[[f64; 2]], units: &[f64], trades: &mut [f64]) {
        self.0.par_iter().zip(trades.par_chunks_mut(2 * share(trades.len() / 2))).for_each(
            |(chunks, trades)| {
                Arch::new().dispatch(Write { chunks, prices, units, trades });
            },
        );
    }
}

/// Whether the passes over so many pairs use several threads.
pub(super) fn is_shared(pairs: usize) -> bool {
    pairs > LEAST_SHARE
}

fn share(pairs: usize) -> usize {
    pairs.div_ceil(SHARES).next_multiple_of(LANES).max(LEAST_SHARE)
}

fn total(shares: Vec<Slots>) -> Slots {
    let add = |mut all: Slots, share: Slots| {
        all.as_flattened_mut()
            .iter_mut()
            .zip(share.as_flattened())
            .for_each(|(sum, own)| *sum += own);
        all
    };
    shares.into_iter().reduce(add).unwrap_or_default()
}

impl Chunk {
    /// The fall in both levels, and the mean if the pair trades.
    #[inline(always)]
    fn respond(&self, prices: &[[f64; 2]]) -> [Lanes; 3] {
        let (mut own, mut power) = ([[0.0; LANES]; 2], [0.0; LANES]);
        for lane in 0..LANES {
            let (first, second) =
                (prices[self.slots[0][lane] as usize], prices[self.slots[1][lane] as usize]);
            (own[0][lane], own[1][lane], power[lane]) = (first[0], second[0], first[1] * second[1]);
        }
        let mut results = [[0.0; LANES]; 3];
        for lane in 0..LANES {
            let levels = [own[0][lane] * self.sizes[0][lane], own[1][lane] * self.sizes[1][lane]];
            let mean = power[lane]
                * if levels[0] < levels[1] { self.means[0][lane] } else { self.means[1][lane] };
            for asset in 0..2 {
                let (taken, paid) =
                    (levels[asset] - mean, levels[asset] * self.markup[lane] - mean);
                results[asset][lane] =
                    if taken > 0.0 { taken } else { 0.0 } + if paid < 0.0 { paid } else { 0.0 };
            }
            results[2][lane] = if results[0][lane] == 0.0 { 0.0 } else { mean };
        }
        results
    }
}

struct Read<'a> {
    entries: &'a [Entry],
    weights: &'a [f64; WEIGHTS],
    prices: &'a [f64],
}

impl WithSimd for Read<'_> {
    type Output = Option<(Vec<Chunk>, Slots)>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let mut chunks = Vec::with_capacity(self.entries.len().div_ceil(LANES));
        let mut bids = vec![[0.0; 2]; WEIGHTS * self.prices.len()];
        for entries in self.entries.chunks(LANES) {
            let mut chunk =
                Chunk { sizes: [[1.0; LANES]; 2], markup: [1.0; LANES], ..Chunk::default() };
            let (mut weight, mut prices) = ([0.5; LANES], [[0.0; LANES]; 2]);
            for (lane, entry) in entries.iter().enumerate() {
                let (MarketKind::Pair(pair), &[first, second]) =
                    (&entry.market.0, &entry.tokens[..])
                else {
                    return None;
                };
                for (asset, (token, own)) in
                    [first, second].into_iter().zip(pair.weights()).enumerate()
                {
                    let places =
                        (0..WEIGHTS).map(|place| u32::from(self.weights[place] == own) << place);
                    let place = places.sum::<u32>().trailing_zeros();
                    if place as usize >= WEIGHTS {
                        return None;
                    }
                    chunk.slots[asset][lane] = WEIGHTS as u32 * token + place;
                    (chunk.sizes[asset][lane], prices[asset][lane]) =
                        (pair.reserves[asset], self.prices[token as usize]);
                }
                (weight[lane], chunk.markup[lane]) = (pair.weight, pair.gamma);
            }
            let figures = chunk.sizes.as_flattened().iter().chain(&chunk.markup);
            if !figures.fold(true, |all, figure| all & (1.0 / EXTREME..EXTREME).contains(figure)) {
                return None;
            }
            for lane in 0..LANES {
                let (weight, markup) = (weight[lane], 1.0 / chunk.markup[lane]);
                let sizes = [chunk.sizes[0][lane] / weight, chunk.sizes[1][lane] / (1.0 - weight)];
                let (tilt, band) = (ln(sizes[0] / sizes[1]), ln(markup));
                let is_used = if lane < entries.len() { 1.0 } else { 0.0 };
                chunk.means[0][lane] =
                    is_used * sizes[1] * exp_and_exp_m1(weight * (tilt + band)).0;
                chunk.means[1][lane] =
                    is_used * sizes[1] * exp_and_exp_m1(weight * (tilt - band) + band).0;
                (chunk.sizes[0][lane], chunk.sizes[1][lane]) =
                    (is_used * sizes[0], is_used * sizes[1]);
                chunk.markup[lane] = markup;
            }
            for lane in 0..LANES {
                for asset in 0..2 {
                    let bid = &mut bids[chunk.slots[asset][lane] as usize];
                    let value = prices[1 - asset][lane] * chunk.sizes[1 - asset][lane];
                    *bid = [bid[0] + value, bid[1] + chunk.sizes[asset][lane]];
                }
            }
            chunks.push(chunk);
        }
        Some((chunks, bids))
    }
}

struct Sum<'a> {
    chunks: &'a [Chunk],
    prices: &'a [[f64; 2]],
}

impl WithSimd for Sum<'_> {
    type Output = Slots;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Slots {
        let mut sums = vec![[0.0; 2]; self.prices.len()];
        for chunk in self.chunks {
            let results = chunk.respond(self.prices);
            for lane in 0..LANES {
                for asset in 0..2 {
                    let sum = &mut sums[chunk.slots[asset][lane] as usize];
                    *sum = [sum[0] + results[asset][lane], sum[1] + results[2][lane]];
                }
            }
        }
        sums
    }
}

struct Write<'a> {
    chunks: &'a [Chunk],
    prices: &'a [[f64; 2]],
    units: &'a [f64],
    trades: &'a mut [f64],
}

impl WithSimd for Write<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for (chunk, trades) in self.chunks.iter().zip(self.trades.chunks_mut(2 * LANES)) {
            let results = chunk.respond(self.prices);
            for (lane, trade) in (0..LANES).zip(trades.chunks_exact_mut(2)) {
                for asset in 0..2 {
                    trade[asset] =
                        results[asset][lane] * self.units[chunk.slots[asset][lane] as usize];
                }
            }
        }
    }
}
