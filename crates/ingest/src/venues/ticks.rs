//! Windows over the ticks of concentrated liquidity.

use std::ops::RangeInclusive;

use alloy::primitives::U256;
use walras_pools::{MAX_TICK, MIN_TICK, UniswapV3};

use crate::settings::TickWindow;

/// [`TickWindow::Auto`] loads a whole bitmap from this spacing up, which is at most 694 words.
const AUTO_WHOLE_SPACING: i32 = 10;
const AUTO_WORDS: u16 = 32;

/// Which of a pool's ticks to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ticks {
    /// The pool is only being sized up.
    None,
    /// A window around the price, stretched to cover a range.
    Around(TickWindow, Option<[i32; 2]>),
    /// This `tick_range`.
    Exactly(Option<[i32; 2]>),
}

impl Ticks {
    /// The `tick_range` that results: whole bitmap words, or `None` for all.
    pub(super) fn range(self, tick: i32, spacing: i32) -> Option<[i32; 2]> {
        let (radius, cover) = match self {
            Self::None => return Some([MIN_TICK - 1; 2]),
            Self::Exactly(range) => return range,
            Self::Around(TickWindow::Words(radius), cover) => (radius, cover),
            Self::Around(TickWindow::Auto, cover) if spacing < AUTO_WHOLE_SPACING => {
                (AUTO_WORDS, cover)
            }
            Self::Around(..) => return None,
        };
        let [low, high] = cover.unwrap_or([tick; 2]);
        let (here, covered) = (word(tick, spacing), words(low, high, spacing));
        let all = words(MIN_TICK, MAX_TICK, spacing);
        let first = (here - i32::from(radius)).min(*covered.start()).max(*all.start());
        let last = (here + i32::from(radius)).max(*covered.end()).min(*all.end());
        let start = |word: i32| word * 256 * spacing;
        ((first..=last) != all)
            .then(|| [start(first).max(MIN_TICK), (start(last + 1) - 1).min(MAX_TICK)])
    }
}

/// Whether the price has come within an eighth of the window of ticks that are not known.
pub(crate) fn is_near_edge(state: &UniswapV3) -> bool {
    state.tick_range.is_some_and(|[low, high]| {
        let margin = i32::try_from(high.abs_diff(low) / 8).unwrap_or(0);
        (low > MIN_TICK && state.tick.saturating_sub(margin) <= low)
            || (high < MAX_TICK && state.tick.saturating_add(margin) >= high)
    })
}

/// Forgets the ticks beyond so many bitmap words each side of the price.
pub(crate) fn narrow(state: &mut UniswapV3, words: u16) {
    let near = Ticks::Around(TickWindow::Words(words), None).range(state.tick, state.tick_spacing);
    let Some([low, high]) = near else { return };
    let [known_low, known_high] = state.tick_range.unwrap_or([low, high]);
    let range = low.max(known_low)..=high.min(known_high);
    state.ticks = state.ticks.iter().filter(|tick| range.contains(&tick.index)).copied().collect();
    state.tick_range = Some([*range.start(), *range.end()]);
}

fn word(tick: i32, spacing: i32) -> i32 {
    tick.clamp(MIN_TICK, MAX_TICK).div_euclid(spacing) >> 8
}

/// The words of the bitmap that cover a `tick_range`.
pub(super) fn words_of(range: Option<[i32; 2]>, spacing: i32) -> RangeInclusive<i32> {
    let [low, high] = range.unwrap_or([MIN_TICK, MAX_TICK]);
    words(low, high, spacing)
}

/// The ticks of a `tick_range` whose bits are set in those words.
pub(super) fn initialised(range: Option<[i32; 2]>, spacing: i32, bitmap: Vec<U256>) -> Vec<i32> {
    let [low, high] = range.unwrap_or([MIN_TICK, MAX_TICK]);
    let mut indices = Vec::new();
    for (word, bits) in words_of(range, spacing).zip(bitmap).filter(|(_, bits)| !bits.is_zero()) {
        let set = (0..256).filter(|&bit| bits.bit(bit as usize));
        indices.extend(set.map(|bit| (word * 256 + bit) * spacing));
    }
    indices.retain(|index| (low.max(MIN_TICK)..=high.min(MAX_TICK)).contains(index));
    indices
}

fn words(low: i32, high: i32, spacing: i32) -> RangeInclusive<i32> {
    word(low, spacing)..=word(high, spacing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_is_whole_words_and_rounds_negative_ticks_down() {
        let one = |cover| Ticks::Around(TickWindow::Words(1), cover);
        assert_eq!(one(None).range(-1, 10), Some([-5120, 2559]));
        assert_eq!(one(None).range(0, 10), Some([-2560, 5119]));
        assert_eq!(one(Some([0, 9000])).range(0, 10), Some([-2560, 10_239]));
        assert_eq!(one(None).range(MAX_TICK - 1, 1), Some([886_784, MAX_TICK]));
        assert_eq!(one(Some([i32::MIN, i32::MAX])).range(0, 1), None);
        assert_eq!(Ticks::Around(TickWindow::Auto, None).range(0, 10), None);
        assert_eq!(Ticks::Around(TickWindow::Auto, None).range(0, 1), Some([-8192, 8447]));
    }
}
