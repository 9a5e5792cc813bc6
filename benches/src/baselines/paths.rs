//! The obvious routes: all of an order through one pool, or through two in a row.

use alloy_primitives::{Address, U256};
use walras_plan::Swap;
use walras_pools::Market;

/// Every path of one or two different pools that is offered all of `amount` and pays some of `bought`.
pub fn short(market: &Market, (sold, amount): (Address, U256), bought: Address) -> Vec<Vec<Swap>> {
    let mut paths = Vec::new();
    for first in swaps(market, sold, amount) {
        if first.token_out == bought {
            paths.push(vec![first]);
            continue;
        }
        let ends = |last: &Swap| last.token_out == bought && last.pool != first.pool;
        let lasts = swaps(market, first.token_out, first.amount_out).filter(ends);
        paths.extend(lasts.map(|last| vec![first.clone(), last]));
    }
    paths
}

fn swaps(market: &Market, sold: Address, amount: U256) -> impl Iterator<Item = Swap> {
    let holders = market.pools().filter(move |pool| pool.tokens.contains(&sold));
    let offers = holders.flat_map(move |pool| {
        let swap = move |&bought| Swap::make(&mut (**pool).clone(), sold, bought, amount).ok();
        pool.tokens.iter().filter_map(swap)
    });
    offers.filter(|swap| !swap.amount_out.is_zero())
}
