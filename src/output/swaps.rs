//! A plan's swaps as a table.

use std::fmt::Display;

use walras_plan::Swap;
use walras_pools::Market;

use super::amounts::{label, number};
use super::table::{Align, Table};

/// One row a swap, in the plan's order.
pub(crate) fn swaps_table(swaps: &[Swap], market: &Market) -> impl Display + use<> {
    let mut table = Table::new([
        ("Pay", Align::Right),
        ("", Align::Left),
        ("Receive", Align::Right),
        ("", Align::Left),
        ("Venue", Align::Left),
        ("Pool", Align::Left),
    ]);
    for swap in swaps {
        table.row([
            number(market, swap.token_in, swap.amount_in),
            label(market, swap.token_in),
            number(market, swap.token_out, swap.amount_out),
            label(market, swap.token_out),
            market.pool(&swap.pool).map(|pool| pool.venue()).unwrap_or_default(),
            format!("{:#x}", swap.pool),
        ]);
    }
    table
}
