//! Random inputs, and mutations of valid ones.

use alloy::primitives::{B256, U256, keccak256};

/// A chain of hashes, so that the same seed gives the same inputs.
pub(crate) struct Fuzzer(B256);

impl Fuzzer {
    pub(crate) fn new(seed: u8) -> Self {
        Self(B256::with_last_byte(seed))
    }

    pub(crate) fn below(&mut self, end: usize) -> usize {
        self.next().wrapping_to::<usize>() % end
    }

    /// Often a number at which a sum overflows or a conversion fails.
    pub(crate) fn word(&mut self) -> U256 {
        let bits = [0, 1, 5, 8, 32, 63, 64, 127, 128, 255, 256][self.below(11)];
        match self.below(3) {
            0 => U256::ONE.wrapping_shl(bits),
            1 => U256::MAX.wrapping_shr(256 - bits),
            _ => self.next().wrapping_shr(256 - bits),
        }
    }

    /// Random bytes one time in four, and otherwise `valid` with up to three changes.
    pub(crate) fn input(&mut self, valid: &[u8]) -> Vec<u8> {
        if self.below(4) == 0 {
            return (0..self.below(200)).map(|_| self.next().byte(0)).collect();
        }
        let mut bytes = valid.to_vec();
        for _ in 0..self.below(4) {
            let at = self.below(bytes.len() + 1);
            let (start, end) = match self.below(5) {
                0 => (at, bytes.len()),
                1 => (at, at),
                2 => (at, at + 1),
                // One of the ABI's words, in data with a selector and in data without.
                3 => (at / 32 * 32 + 4, at / 32 * 32 + 36),
                _ => (at / 32 * 32, at / 32 * 32 + 32),
            };
            let new = match end - start {
                32 => self.word().to_be_bytes_vec(),
                0 | 1 => vec![self.next().byte(0)],
                _ => Vec::new(),
            };
            drop(bytes.splice(start.min(bytes.len())..end.min(bytes.len()), new));
        }
        bytes
    }

    fn next(&mut self) -> U256 {
        self.0 = keccak256(self.0);
        self.0.into()
    }
}
