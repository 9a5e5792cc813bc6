//! Stretches of blocks, and their division into shards.

use std::fmt::{self, Display};
use std::str::FromStr;

use super::error::HistoryError;

/// One of `N` consecutive stretches of a range, written `I/N` with `I` from 1 to `N`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl FromStr for Shard {
    type Err = HistoryError;

    fn from_str(text: &str) -> Result<Self, HistoryError> {
        let numbers = text.split_once('/').map(|(i, n)| (i.trim().parse(), n.trim().parse()));
        match numbers {
            Some((Ok(index), Ok(count))) if (1..=count).contains(&index) => {
                Ok(Self { index, count })
            }
            _ => Err(HistoryError::Range("write I/N with I from 1 to N, as in 2/8".to_owned())),
        }
    }
}

/// Consecutive blocks, both ends included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Span {
    pub(super) first: u64,
    pub(super) last: u64,
}

impl Span {
    pub(super) fn new(first: u64, last: u64) -> Result<Self, HistoryError> {
        if first > last {
            let cause = format!("the range is reversed: block {first} comes after block {last}");
            return Err(HistoryError::Range(cause));
        }
        Ok(Self { first, last })
    }

    pub(super) fn len(self) -> u64 {
        self.last.saturating_sub(self.first).saturating_add(1)
    }

    pub(super) fn overlap(self, other: Self) -> Option<Self> {
        let (first, last) = (self.first.max(other.first), self.last.min(other.last));
        (first <= last).then_some(Self { first, last })
    }

    /// The shard's part. Parts differ in length by at most one block.
    pub(super) fn part(self, shard: Option<Shard>) -> Result<Self, HistoryError> {
        let Some(Shard { index, count }) = shard else { return Ok(self) };
        if self.len() < count.into() {
            return Err(HistoryError::Range(format!("{self} cannot be split into {count} shards")));
        }
        let before =
            |shards: u32| (u128::from(self.len()) * u128::from(shards) / u128::from(count)) as u64;
        Ok(Self { first: self.first + before(index - 1), last: self.first + (before(index) - 1) })
    }
}

impl Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.len() {
            1 => write!(f, "block {}", self.first),
            _ => write!(f, "blocks {} to {}", self.first, self.last),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_tile_their_range_evenly() {
        for (blocks, count) in (1..30).flat_map(|blocks| (1..=blocks).map(move |n| (blocks, n))) {
            let whole = Span { first: 100, last: 99 + u64::from(blocks) };
            let mut next = whole.first;
            for index in 1..=count {
                let part = whole.part(Some(Shard { index, count })).unwrap();
                assert_eq!(part.first, next);
                assert!(part.len() - u64::from(blocks / count) <= 1);
                next = part.last + 1;
            }
            assert_eq!(next, whole.last + 1);
        }
    }

    #[test]
    fn shards_count_from_one_and_none_is_empty() {
        for text in ["0/2", "3/2", "1/0", "1", "-1/2", "a/b"] {
            assert!(text.parse::<Shard>().is_err(), "{text}");
        }
        assert!(Span { first: 5, last: 6 }.part(Some("1/3".parse().unwrap())).is_err());
    }
}
