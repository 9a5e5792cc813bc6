//! How likely a pending transaction is to move a pool, judged without asking the node.

use alloy::primitives::Address;
use alloy::primitives::map::HashMap;
use alloy::sol_types::SolCall;
use walras_executor::erc20;
use walras_ingest::Pending;

/// Even the cheapest swap, with a pair that already holds the payment, takes more gas than this.
const LEAST_GAS: u64 = 50_000;
/// Only taxed tokens swap during these calls, and Walras does not trade taxed tokens.
const TOKEN_CALLS: [[u8; 4]; 3] = [
    erc20::transferCall::SELECTOR,
    erc20::transferFromCall::SELECTOR,
    erc20::approveCall::SELECTOR,
];
const MOST_FUNCTIONS: usize = 8192;
/// How far each run moves a function's record toward what it showed.
const LEARNING_RATE: f32 = 0.25;

/// For each function of each contract, about what share of its recent calls moved a pool.
#[derive(Debug, Default)]
pub(super) struct SwapOdds(HashMap<Function, f32>);

type Function = (Address, [u8; 4]);

impl SwapOdds {
    /// From 0 to 1, or nothing for a transaction that is not worth running at all.
    pub(super) fn of(&self, target: &Pending) -> Option<f32> {
        let function = function(target).filter(|(_, selector)| !TOKEN_CALLS.contains(selector))?;
        // A bundle would need the blobs, which no source gives.
        let is_fit = target.call.blob_versioned_hashes.as_ref().is_none_or(Vec::is_empty)
            && target.call.gas.is_none_or(|gas| gas >= LEAST_GAS);
        is_fit.then(|| self.0.get(&function).copied().unwrap_or(0.5))
    }

    pub(super) fn learn(&mut self, target: &Pending, has_moved_a_pool: bool) {
        let Some(function) = function(target) else { return };
        if self.0.len() >= MOST_FUNCTIONS {
            self.0.retain(|_, share| *share > 0.75);
            if self.0.len() >= MOST_FUNCTIONS / 2 {
                self.0.clear();
            }
        }
        let share = self.0.entry(function).or_insert(0.5);
        *share += LEARNING_RATE * (f32::from(has_moved_a_pool) - *share);
    }
}

/// Bots pack their calldata, and some of it is shorter than a selector.
fn function(target: &Pending) -> Option<Function> {
    let input = Some(target.input()).filter(|input| !input.is_empty())?;
    Some((*target.call.to?.to()?, input.first_chunk().copied().unwrap_or_default()))
}
