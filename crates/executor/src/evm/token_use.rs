//! What one token takes of a transaction: gas beyond a plain token's, and reads of the state.

use alloy::primitives::Address;
use alloy::primitives::map::AddressSet;
use alloy::sol_types::SolCall;

use crate::budget::Budget;
use crate::erc20;

/// The values that one token may read. USDC, with its proxy and its blocklist, reads under a quarter
/// of this.
const MOST_READS: Budget = Budget { base: 48, per_swap: 12 };
/// How often one token may make the simulation wait for the node. Counting seconds instead would
/// blame a token for a slow node.
const MOST_WAITS: Budget = Budget { base: 10, per_swap: 3 };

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
        MOST_READS.for_swaps(self.swaps)
    }

    pub(crate) fn most_waits(&self) -> usize {
        MOST_WAITS.for_swaps(self.swaps)
    }

    pub(crate) fn reads_too_much(&self) -> bool {
        self.reads > self.most_reads()
    }

    /// The gas by which one swap of it was dearer than that of a plain token.
    pub(crate) fn surcharge(&self) -> u64 {
        let each = self.gas.saturating_sub(self.plain_gas) / self.swaps.max(1) as u64;
        if each < LEAST_SURCHARGE { 0 } else { each }
    }

    /// Adds the gas that a plain token spends on this call outside its storage writes, and gives the
    /// number of those writes. Gives `None` for a call that is not ERC-20, such as a swap with a
    /// pool whose own shares are one of the plan's tokens.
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
