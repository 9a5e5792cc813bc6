//! The net of several swaps.

use std::hash::Hash;

use alloy_primitives::U256;
use alloy_primitives::map::HashMap;

use crate::swap::Swap;

/// The first few are found sooner by a search than by a hash.
const SEARCHED: usize = 8;

/// What swaps take of each thing beyond what they pay, and the reverse, in order of first
/// appearance. `sides` names what a swap takes and what it pays.
pub(super) fn net<'a, K: Copy + Eq + Hash>(
    swaps: impl IntoIterator<Item = &'a Swap>,
    sides: impl Fn(&Swap) -> [K; 2],
) -> Vec<(K, U256, U256)> {
    let mut positions = HashMap::<K, usize>::default();
    let mut flows = Vec::<(K, U256, U256)>::new();
    for swap in swaps {
        let amounts = [[swap.amount_in, U256::ZERO], [U256::ZERO, swap.amount_out]];
        for (key, [taken, paid]) in sides(swap).into_iter().zip(amounts) {
            let listed = flows.iter().take(SEARCHED).position(|(own, ..)| *own == key);
            let position = match listed {
                None if flows.len() >= SEARCHED => *positions.entry(key).or_insert(flows.len()),
                _ => listed.unwrap_or(flows.len()),
            };
            if position == flows.len() {
                flows.push((key, U256::ZERO, U256::ZERO));
            }
            let (_, all_taken, all_paid) = flows[position];
            let (taken, paid) = (all_taken.saturating_add(taken), all_paid.saturating_add(paid));
            flows[position] = (key, taken.saturating_sub(paid), paid.saturating_sub(taken));
        }
    }
    flows
}
