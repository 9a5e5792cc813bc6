//! Splits a plan into parts that pay for themselves.

use std::cmp::Reverse;

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, U256};
use walras_plan::Swap;
use walras_plan::execution::Funding;

/// Swaps that share no pool with any other part, and no token but the profit token.
#[derive(Debug)]
pub(crate) struct Part {
    /// In the plan's order.
    pub(crate) swaps: Vec<Swap>,
    pub(crate) profit: U256,
}

/// At most `most` parts, the longest last. If there are more, the least profitable are merged.
pub(crate) fn split(swaps: &[Swap], profit_token: Address, most: usize) -> Vec<Part> {
    let part = |mut members: Vec<usize>| {
        members.sort_unstable();
        let swaps: Vec<_> = members.iter().map(|&index| swaps[index].clone()).collect();
        let sum = |amount: fn(&Swap) -> (Address, U256)| {
            let amounts = swaps.iter().map(amount).filter(|(token, _)| *token == profit_token);
            amounts.fold(U256::ZERO, |sum, (_, amount)| sum.saturating_add(amount))
        };
        let taken = sum(|swap| (swap.token_out, swap.amount_out));
        let profit = taken.saturating_sub(sum(|swap| (swap.token_in, swap.amount_in)));
        (members, Part { swaps, profit })
    };
    let mut parts: Vec<_> = components(swaps, profit_token).into_iter().map(part).collect();
    parts.sort_by_key(|(_, part)| Reverse(part.profit));
    // A part that gains nothing may need another's profit to pay its way.
    while let [.., (before, _), (last, Part { profit, .. })] = &parts[..]
        && (parts.len() > most || profit.is_zero())
    {
        let joined = part([&before[..], last].concat());
        parts.truncate(parts.len() - 2);
        parts.push(joined);
    }
    let mut parts: Vec<_> = parts.into_iter().map(|(_, part)| part).collect();
    parts.sort_by_key(|part| part.swaps.len());
    parts
}

/// The connected sets of swaps, by their places in the plan.
fn components(swaps: &[Swap], profit_token: Address) -> Vec<Vec<usize>> {
    let links = |swap: &Swap| {
        // The swaps of one unlock stand or fall together, as if they shared a pool.
        let pool =
            if swap.protocol.funding() == Funding::Unlock { Address::ZERO } else { swap.pool };
        [pool, swap.token_in, swap.token_out].into_iter().filter(move |&at| at != profit_token)
    };
    let mut users = AddressMap::<Vec<usize>>::default();
    for (index, swap) in swaps.iter().enumerate() {
        links(swap).for_each(|link| users.entry(link).or_default().push(index));
    }
    let mut is_placed = vec![false; swaps.len()];
    let mut components = Vec::new();
    for first in 0..swaps.len() {
        let (mut component, mut reached) = (Vec::new(), vec![first]);
        while let Some(index) = reached.pop() {
            if !std::mem::replace(&mut is_placed[index], true) {
                component.push(index);
                reached
                    .extend(links(&swaps[index]).filter_map(|link| users.remove(&link)).flatten());
            }
        }
        components.extend((!component.is_empty()).then_some(component));
    }
    components
}

#[cfg(test)]
mod tests {
    use walras_pools::{Pool, UniswapV2};

    use super::*;

    const WETH: Address = Address::with_last_byte(1);

    /// Two swaps through pairs of their own, which gain more the wider the gap.
    fn cycle(token: u8, first_pool: u8, gap_percent: u128) -> [Swap; 2] {
        let (token, whole) = (Address::with_last_byte(token), 10_u128.pow(18));
        let pair = |pool, ether: u128| {
            let state = UniswapV2::new(3000, [ether * whole, 1000 * whole]);
            Pool::new(Address::with_last_byte(pool), vec![WETH, token], state).unwrap()
        };
        let buy = Swap::make(&mut pair(first_pool, 100), WETH, token, U256::from(whole)).unwrap();
        let sell =
            Swap::make(&mut pair(first_pool + 1, 100 + gap_percent), token, WETH, buy.amount_out);
        [buy, sell.unwrap()]
    }

    #[test]
    fn parts_share_nothing_gain_something_and_add_up() {
        // The third and the fourth share a token, and the last loses.
        let cycles =
            [(2, 100, 9), (3, 102, 20), (4, 104, 8), (4, 106, 30), (5, 108, 10), (6, 110, 0)];
        let swaps = cycles.map(|(token, pool, gap)| cycle(token, pool, gap)).concat();
        let whole = split(&swaps, WETH, 1).remove(0);
        assert_eq!(whole.swaps, swaps);
        for (most, lengths) in [(9, vec![2, 2, 4, 4]), (3, vec![2, 4, 6]), (2, vec![4, 8])] {
            let parts = split(&swaps, WETH, most);
            assert_eq!(Vec::from_iter(parts.iter().map(|part| part.swaps.len())), lengths);
            assert!(parts.iter().all(|part| !part.profit.is_zero()));
            assert_eq!(parts.iter().map(|part| part.profit).sum::<U256>(), whole.profit);
        }
    }
}
