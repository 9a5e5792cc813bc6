//! The best size of one cycle, by golden-section search on exact quotes.
//!
//! The convex model leaves out the fee that a pool keeps between repeated swaps, the rounding at
//! each tick and the gas of either, so its size is only where this search starts.

use alloy_primitives::U256;

use crate::flow::Leg;
use crate::quoter::{Quoter, Sale};
use crate::task::Task;
use crate::wallet::Wallet;

/// Each narrows the size by 0.62. The gain is flat to the square of that, except at a pool's limit.
const SECTIONS: [usize; 2] = [28, 56];

/// The share of a bracket that lies outside each of its two inner points.
const GOLDEN: f64 = 0.381_966_011_250_105;

/// The wallet after the cycle at its best size near `size`: once with as many swaps in a pool as
/// that takes, and if there are several, once with a single swap in each.
pub(super) fn at_best_size<'a>(
    task: Task,
    wallet: &Wallet<'a>,
    cycle: &[Leg],
    size: f64,
) -> Vec<Wallet<'a>> {
    let quoters: Vec<_> = cycle.iter().filter_map(|&leg| wallet.quoter(leg)).collect();
    let mut found = Vec::new();
    for (most_swaps, sections) in [usize::MAX, 1].into_iter().zip(SECTIONS) {
        let fits = |sales: &[Sale]| sales.iter().all(|sale| sale.quotes.len() <= most_swaps);
        let net = |amount: f64| {
            let sales = sell(&quoters, U256::saturating_from(amount));
            if fits(&sales) { net(task, &quoters, &sales) } else { f64::NEG_INFINITY }
        };
        let sales = without_waste(
            &quoters,
            sell(&quoters, U256::saturating_from(peak(net, size, sections))),
        );
        found.push(wallet.after(cycle, &sales));
        if sales.iter().all(|sale| sale.quotes.len() <= 1) {
            break;
        }
    }
    found
}

/// Each pool is paid what the one before gives.
pub(super) fn sell(quoters: &[Quoter], mut amount: U256) -> Vec<Sale> {
    let sales = quoters.iter().map(|quoter| {
        let sale = quoter.sell(amount);
        amount = sale.taken;
        sale
    });
    sales.collect()
}

/// The least first input that buys as much as these sales do.
pub(super) fn least_input(quoters: &[Quoter], sales: &[Sale]) -> U256 {
    let bought = sales.last().map_or(U256::ZERO, |sale| sale.taken);
    let steps = quoters.iter().zip(sales).rev();
    steps.fold(bought, |wanted, (quoter, sale)| quoter.buy(sale.paid, wanted).paid)
}

fn without_waste(quoters: &[Quoter], sales: Vec<Sale>) -> Vec<Sale> {
    let least = sell(quoters, least_input(quoters, &sales));
    if gain(&least) > gain(&sales) { least } else { sales }
}

fn gain(sales: &[Sale]) -> f64 {
    let ends = sales.first().zip(sales.last());
    ends.map_or(0.0, |(first, last)| match last.taken.checked_sub(first.paid) {
        Some(gain) => gain.into(),
        None => -f64::from(first.paid - last.taken),
    })
}

fn net(task: Task, quoters: &[Quoter], sales: &[Sale]) -> f64 {
    let gas = quoters.iter().zip(sales).map(|(quoter, sale)| task.sale_gas(quoter, sale));
    let gas = gas.fold(0, u64::saturating_add);
    if gas > task.request.gas_cap {
        f64::NEG_INFINITY
    } else {
        gain(sales) - task.gas_price() * gas as f64
    }
}

/// The best amount seen on a walk by factors of two from `start`, and then between its neighbours.
fn peak(net: impl Fn(f64) -> f64, start: f64, sections: usize) -> f64 {
    let at = |amount: f64| (net(amount), amount);
    let better = |a: (f64, f64), b: (f64, f64)| if b.0 > a.0 { b } else { a };
    let mut best = at(start.ceil().min(1e60));
    // Whole units make the gain a staircase, so the walk does not end at the first step down.
    for factor in [0.5, 2.0] {
        let (mut amount, mut misses) = (best.1, 0);
        while misses < 2 && (1.0..1e60).contains(&amount) {
            amount *= factor;
            let next = at(amount);
            misses = if next.0 > best.0 || (best.0.is_infinite() && factor < 1.0) {
                0
            } else {
                misses + 1
            };
            best = better(best, next);
        }
    }

    let [mut low, mut high] = [0.5 * best.1, 2.0 * best.1];
    let mut inner = [at(low + GOLDEN * (high - low)), at(high - GOLDEN * (high - low))];
    for _ in 0..sections {
        best = inner.into_iter().fold(best, better);
        if high - low < 2.0 {
            break;
        } else if inner[0].0 < inner[1].0 {
            low = inner[0].1;
            inner = [inner[1], at(high - GOLDEN * (high - low))];
        } else {
            high = inner[1].1;
            inner = [at(low + GOLDEN * (high - low)), inner[0]];
        }
    }
    best.1
}
