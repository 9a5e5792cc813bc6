//! Finds the swaps whose output can go straight to the next pool, and weighs them.

use alloy_primitives::Address;
use alloy_primitives::map::{AddressMap, HashMap};
use smallvec::{SmallVec, smallvec};

use crate::swap::Swap;
use crate::venues::Funding;

/// A pool that cannot be paid ahead encloses all before it, so a long path would nest deeply.
const MAX_HOPS: usize = 4;

/// Swaps by index, each of which is paid exactly the output of the one before.
pub(super) type Path = SmallVec<[usize; MAX_HOPS]>;

/// The swaps that pay a token and those that take it.
#[derive(Default)]
struct Traders {
    payers: SmallVec<[usize; 2]>,
    takers: SmallVec<[usize; 2]>,
}

fn traders(swaps: &[Swap]) -> AddressMap<Traders> {
    let mut traders =
        AddressMap::<Traders>::with_capacity_and_hasher(swaps.len(), Default::default());
    for (index, swap) in swaps.iter().enumerate() {
        traders.entry(swap.token_out).or_default().payers.push(index);
        traders.entry(swap.token_in).or_default().takers.push(index);
    }
    traders
}

/// Splits the swaps that have a callback into paths.
pub(super) fn paths(swaps: &[Swap]) -> Vec<Path> {
    // The others pay only the executor, and are paid by it.
    let mut placed: Vec<_> = swaps
        .iter()
        .map(|swap| !matches!(swap.protocol.funding(), Funding::Callback { .. }))
        .collect();
    let mut next = vec![None; swaps.len()];
    let mut follows = vec![false; swaps.len()];
    let unplaced = || swaps.iter().enumerate().filter(|&(index, _)| !placed[index]);
    let mut takers = HashMap::<_, SmallVec<[usize; 1]>>::with_capacity_and_hasher(
        swaps.len(),
        Default::default(),
    );
    for (index, swap) in unplaced().rev() {
        takers.entry((swap.token_in, swap.amount_in)).or_default().push(index);
    }
    for (index, swap) in unplaced() {
        next[index] = takers.get_mut(&(swap.token_out, swap.amount_out)).and_then(SmallVec::pop);
        if let Some(taker) = next[index] {
            follows[taker] = true;
        }
    }

    // What is left after the swaps that follow no other are rings, which may start anywhere.
    let starts = (0..swaps.len()).filter(|&index| !follows[index]).chain(0..swaps.len());
    let mut paths: Vec<Path> = Vec::new();
    for start in starts {
        let mut hop = Some(start);
        while let Some(index) = hop.filter(|&index| !placed[index]) {
            placed[index] = true;
            match paths.last_mut().filter(|path| index != start && path.len() < MAX_HOPS) {
                Some(path) => path.push(index),
                None => paths.push(smallvec![index]),
            }
            hop = next[index];
        }
    }
    paths
}

/// Roughly what each swap moves, in the profit token, at the rates of the swaps themselves.
pub(super) fn sizes(swaps: &[Swap], profit_token: Address) -> Vec<f64> {
    let traders = traders(swaps);
    let mut sizes = vec![0.0; swaps.len()];
    let mut prices = AddressMap::with_capacity_and_hasher(traders.len(), Default::default());
    prices.insert(profit_token, 1.0);
    let mut queue = std::collections::VecDeque::from([profit_token]);
    while let Some(token) = queue.pop_front() {
        let Some(Traders { payers, takers }) = traders.get(&token) else { continue };
        for &index in payers.iter().chain(takers) {
            let swap = &swaps[index];
            let (known, other, amount) = if swap.token_out == token {
                (swap.amount_out, swap.token_in, swap.amount_in)
            } else {
                (swap.amount_in, swap.token_out, swap.amount_out)
            };
            let size = prices[&token] * f64::from(known);
            sizes[index] = size.max(sizes[index]);
            prices.entry(other).or_insert_with(|| {
                queue.push_back(other);
                size / f64::from(amount).max(1.0)
            });
        }
    }
    sizes
}
