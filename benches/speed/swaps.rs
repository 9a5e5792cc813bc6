//! One swap in, one plan out: against a cycle bot, and as the market grows.

use std::sync::Arc;

use anyhow::Result;
use walras_bench::baselines::backrunner::Backrunner;
use walras_bench::instances::{REAL_MARKETS, large_swaps, mainnet_shaped};
use walras_bench::judge::net_profit;
use walras_bench::races::Races;
use walras_plan::{Planner, Request};
use walras_pools::Pool;

use crate::timing::{heading, once, percentile, row};

const SWAPS: usize = 300;

/// Each swap is answered this often, by turns with all the others, and its median time counts.
const ROUNDS: usize = 7;

/// A net that is lower by less than this much gas is rounding.
const ROUNDING_GAS: f64 = 1000.0;

pub(crate) fn against_bot() -> Result<()> {
    let columns =
        ["Market", "Walras", "90th percentile", "With its bound", "Bot", "Bot, one cycle"];
    heading(&[&columns[..], &["Swaps in a plan", "Net, of the bot's", "Nets less in"]].concat());
    for real in REAL_MARKETS {
        let races = Races::new(&real.read()?, SWAPS)?;
        let (planner, bot) = (planner(&races)?, Backrunner::new(&races.market, &races.request));
        let ask = |pool: &Arc<Pool>, request| planner.what_if(std::slice::from_ref(pool), request);
        let hasty = without_bounds(&races.request);
        let [mut ours, mut bounded, mut theirs, mut single] = times(
            &races.changes,
            [
                &|pool| once(|| ask(pool, &hasty)).0,
                &|pool| once(|| ask(pool, &races.request)).0,
                &|pool| once(|| bot.answer(pool, usize::MAX)).0,
                &|pool| once(|| bot.answer(pool, 1)).0,
            ],
        );
        let (mut nets, mut losses, mut sizes) = ([0.0; 2], 0, [Vec::new(), Vec::new()]);
        for pool in &races.changes {
            let (plan, swaps) = (ask(pool, &hasty)?, bot.answer(pool, usize::MAX));
            let (our_net, their_net) = (net_profit(&plan), races.net(&swaps));
            nets = [nets[0] + our_net, nets[1] + their_net];
            losses += usize::from(our_net < their_net - ROUNDING_GAS * hasty.gas_price as f64);
            sizes[0].push(plan.swaps.len() as f64);
            sizes[1].push(swaps.len() as f64);
        }
        let (median, bot) = (percentile(&mut ours, 50), percentile(&mut theirs, 50));
        let [our_size, their_size] = sizes.map(|mut sizes| percentile(&mut sizes, 50));
        row(&[
            real.name.into(),
            format!("{} ({:.1}× the bot)", micros(median), median / bot),
            micros(percentile(&mut ours, 90)),
            micros(percentile(&mut bounded, 50)),
            micros(bot),
            micros(percentile(&mut single, 50)),
            format!("{our_size}, against {their_size}"),
            format!("{:.1}%", 100.0 * nets[0] / nets[1]),
            format!("{losses} of {SWAPS}"),
        ]);
    }
    Ok(())
}

pub(crate) fn by_size() -> Result<()> {
    heading(&["Pools", "One swap, median", "90th percentile"]);
    let sizes = [10_000, 100_000];
    let mut markets = Vec::new();
    for pools in sizes {
        let races = Races::resting(&mainnet_shaped(pools, 1))?;
        let (planner, request) = (planner(&races)?, without_bounds(&races.request));
        let pays = |pool: &Arc<Pool>| {
            planner
                .what_if(std::slice::from_ref(pool), &request)
                .is_ok_and(|plan| !plan.swaps.is_empty())
        };
        let changes: Vec<_> = large_swaps(&races.market, 1)?.filter(pays).take(SWAPS).collect();
        markets.push((planner, request, changes));
    }
    let time = |market: usize, swap: usize| {
        let (planner, request, changes) = &markets[market];
        once(|| planner.what_if(&changes[swap..=swap], request)).0
    };
    let mut all =
        times(&Vec::from_iter(0..SWAPS), [&|&swap| time(0, swap), &|&swap| time(1, swap)]);
    let smallest = percentile(&mut all[0], 50);
    for (pools, mut times) in sizes.into_iter().zip(all) {
        let median = percentile(&mut times, 50);
        let cell = format!("{} ({:.1}×)", micros(median), median / smallest);
        row(&[pools.to_string(), cell, micros(percentile(&mut times, 90))]);
    }
    Ok(())
}

fn planner(races: &Races) -> Result<Planner> {
    Ok(Planner::new(races.market.clone(), races.market.wrapped_native())?)
}

fn without_bounds(request: &Request) -> Request {
    let mut request = request.clone();
    request.bounds = false;
    request
}

/// For each contestant, its median time on each case.
fn times<T, const N: usize>(cases: &[T], contestants: [&dyn Fn(&T) -> f64; N]) -> [Vec<f64>; N] {
    let mut all = [(); N].map(|()| vec![Vec::new(); cases.len()]);
    for _ in 0..ROUNDS {
        for (times, contestant) in all.iter_mut().zip(contestants) {
            times.iter_mut().zip(cases).for_each(|(times, case)| times.push(contestant(case)));
        }
    }
    all.map(|times| times.into_iter().map(|mut times| percentile(&mut times, 50)).collect())
}

fn micros(seconds: f64) -> String {
    format!("{:.places$} µs", seconds * 1e6, places = usize::from(seconds < 1e-5))
}
