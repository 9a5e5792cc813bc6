//! What one token takes of a transaction: gas beyond a plain token's, and reads of the state.

use alloy::primitives::Address;
use alloy::primitives::map::AddressSet;
use alloy::sol_types::SolCall;

use crate::erc20;

/// A token may read so many values, and so many more for each swap of it. USDC, with its proxy and
/// its blocklist, reads under a quarter of that.
const MOST_READS: [usize; 2] = [48, 12];
/// It may have the simulation wait for the node so often, and so often more for each swap. Waits
/// are counted in place of seconds, which would blame a token for a slow node.
const MOST_WAITS: [usize; 2] = [10, 3];

/// The first read of an account's balance.
const COLD_BALANCE: u64 = 2100;
/// Less gas than this for a swap is within the spread of plain tokens.
const LEAST_SURCHARGE: u64 = 1000;

#[derive(Debug, Clone, Default)]
pub(crate) struct TokenUse {
    /// How many of the plan's swaps pay or take it.
    pub(super) swaps: usize,
    pub(super) reads: usize,
    /// Whether one of those reads was a guess.
    pub(crate) has_guessed: bool,
    pub(super) gas: u64,
    /// What a plain token would have used of that.
    pub(super) plain_gas: u64,
    holders: AddressSet,
}

impl TokenUse {
    pub(crate) fn most_reads(&self) -> usize {
        MOST_READS[0] + MOST_READS[1] * self.swaps
    }

    pub(crate) fn most_waits(&self) -> usize {
        MOST_WAITS[0] + MOST_WAITS[1] * self.swaps
    }

    pub(crate) fn reads_too_much(&self) -> bool {
        self.reads > self.most_reads()
    }

    /// The gas by which one swap of it was dearer than that of a plain token.
    pub(crate) fn surcharge(&self) -> u64 {
        let each = self.gas.saturating_sub(self.plain_gas) / self.swaps.max(1) as u64;
        if each < LEAST_SURCHARGE { 0 } else { each }
    }

    /// Counts what a plain token spends on this call, apart from its writes, and gives how many
    /// those are. Gives nothing for a call that is not a token's, as to a pool whose shares trade.
    pub(super) fn begin(&mut self, caller: Address, input: &[u8]) -> Option<u8> {
        let argument =
            |index: usize| input.get(16 + 32 * index..36 + 32 * index).map(Address::from_slice);
        // WETH's figures, rounded up.
        let (gas, writes, holders) = match *input.first_chunk::<4>()? {
            erc20::balanceOfCall::SELECTOR => (700, 0, [argument(0), None]),
            erc20::transferCall::SELECTOR => (3300, 2, [Some(caller), argument(0)]),
            erc20::transferFromCall::SELECTOR => (4000, 3, [argument(0), argument(1)]),
            erc20::approveCall::SELECTOR => (2500, 1, [None; 2]),
            _ => return None,
        };
        let cold = holders.into_iter().flatten().filter(|&holder| self.holders.insert(holder));
        self.plain_gas += gas + COLD_BALANCE * cold.count() as u64;
        Some(writes)
    }
}
