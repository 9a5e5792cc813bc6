//! `walras route`.

use std::path::PathBuf;

use alloy::primitives::{Address, U256};
use anyhow::Result;
use clap::Args;
use serde::{Serialize, Serializer};
use walras_plan::{Plan, Planner, Shortfall, Swap};
use walras_pools::Market;

use super::planning::{self, PlanningArgs, amounts, explain, find_token};
use crate::error::bad_input;
use crate::output::{self, amount, label, swaps_table};

/// Split a swap, or the sale of a basket, over all the pools of a snapshot
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras route market.json --sell WETH=100 --buy USDC
  walras route market.json --sell WETH=1 --buy USDC --no-arbitrage
  walras route market.json --sell DAI=50_000 --sell WBTC=1.5 --buy WETH --gas-price 2")]
pub(crate) struct Route {
    /// The market, as `walras snapshot` saves it
    snapshot: PathBuf,
    /// A token, by address or symbol, and how many whole ones to sell. Give several for a basket
    #[arg(long, value_name = "TOKEN=AMOUNT", required = true, num_args = 1..)]
    sell: Vec<String>,
    /// The token to buy, by address or symbol
    #[arg(long, value_name = "TOKEN")]
    buy: String,
    /// Route the order alone: the swaps form no cycle, and all carry what was sold
    #[arg(long)]
    no_arbitrage: bool,
    #[command(flatten)]
    planning: PlanningArgs,
}

/// A plan, and what it is measured against.
#[derive(Serialize)]
struct Routing {
    #[serde(flatten)]
    plan: Plan,
    /// What the order bought: the gross profit less the arbitrage.
    #[serde(serialize_with = "decimal")]
    proceeds: U256,
    /// For each token sold, the best swap with one pool, if any pool takes it all.
    best_single_pool: Vec<Swap>,
}

impl Route {
    pub(super) fn run(self) -> Result<()> {
        let market = Market::read(&self.snapshot)?;
        let bought = find_token(&market, "--buy", &self.buy)?;
        let basket = self.basket(&market, bought)?;

        let mut planner = Planner::new(market, bought)?;
        let route =
            if self.no_arbitrage { Planner::route_without_arbitrage } else { Planner::route };
        let plan = route(&mut planner, &basket, &self.planning.request());
        let plan = plan.map_err(|error| explain(error, planner.market(), bought))?;
        let singles = basket.iter().filter_map(|&(token, raw)| {
            planner.best_single_pool(token, raw).filter(|swap| swap.amount_in == raw)
        });
        let proceeds = plan.gross_profit - plan.arbitrage.unwrap_or_default();
        let routing = Routing { plan, proceeds, best_single_pool: singles.collect() };
        if self.planning.json {
            Ok(output::json(&routing)?)
        } else {
            Ok(output::line(self.describe(&routing, &basket, planner.market()))?)
        }
    }

    fn basket(&self, market: &Market, bought: Address) -> Result<Vec<(Address, U256)>> {
        let mut basket = Vec::new();
        for item in &self.sell {
            let fault = |cause: &str| bad_input(format!("--sell {item}: {cause}"));
            // A symbol may hold `=`, and an amount may not.
            let (name, whole) =
                item.rsplit_once('=').ok_or_else(|| fault("write TOKEN=AMOUNT, as in WETH=1.5"))?;
            let token = market.find_token(name).map_err(|error| fault(&error.to_string()))?;
            let raw =
                token.parse_amount(whole).map_err(|error| fault(&format!("the amount {error}")))?;
            if raw.is_zero() {
                return Err(fault("the amount is zero"));
            } else if token.address == bought {
                return Err(fault("that is the token to buy"));
            } else if basket.iter().any(|&(sold, _)| sold == token.address) {
                return Err(fault("that token is already in the basket"));
            }
            basket.push((token.address, raw));
        }
        Ok(basket)
    }

    fn describe(&self, routing: &Routing, basket: &[(Address, U256)], market: &Market) -> String {
        let Routing { plan, proceeds, best_single_pool } = routing;
        let mut lines = self.planning.earnings("Bought", plan, market);
        if let Some(arbitrage) = plan.arbitrage.filter(|arbitrage| !arbitrage.is_zero()) {
            let [proceeds, arbitrage] =
                [*proceeds, arbitrage].map(|raw| amount(market, plan.profit_token, raw));
            lines.row(["For the order", &proceeds]);
            let hint = "which these pools give with no order; --no-arbitrage leaves it alone";
            lines.row(["From arbitrage", &format!("{arbitrage}, {hint}")]);
        }
        if !plan.unsold.is_empty() && !plan.swaps.is_empty() {
            let why = match plan.shortfall {
                Some(Shortfall::GasCap) => "more would not fit under the gas cap",
                Some(Shortfall::Rounding) => "it would buy no further whole unit",
                _ if self.planning.counts_gas() => {
                    "the pools cannot absorb it, or it would not pay its gas"
                }
                _ => "the pools cannot absorb it",
            };
            lines.row(["Not sold", &format!("{}: {why}", amounts(market, &plan.unsold))]);
        }
        for &(token, raw) in basket {
            let sold = amount(market, token, raw);
            let text = match best_single_pool.iter().find(|swap| swap.token_in == token) {
                Some(swap) => format!(
                    "{} for {sold}, from {} {:#x}",
                    amount(market, swap.token_out, swap.amount_out),
                    market.pool(&swap.pool).map(|pool| pool.venue()).unwrap_or_default(),
                    swap.pool
                ),
                None => format!("none trades {sold} for {}", label(market, plan.profit_token)),
            };
            lines.row(["Best single pool", &text]);
        }
        let alone: f64 = best_single_pool.iter().map(|swap| f64::from(swap.amount_out)).sum();
        if best_single_pool.len() == basket.len() && alone > 0.0 && !plan.swaps.is_empty() {
            let percent = (f64::from(plan.gross_profit) / alone - 1.0) * 100.0;
            let with = if *proceeds < plan.gross_profit { ", with the arbitrage" } else { "" };
            lines.row(["Gain from routing", &format!("{percent:+.3}% before gas{with}")]);
        }
        planning::bounds(&mut lines, plan, market);
        planning::shortfall(&mut lines, plan);
        lines.row(["Solver", &planning::solver(plan)]);

        let order = format!("{} for {}", amounts(market, basket), label(market, plan.profit_token));
        if plan.swaps.is_empty() {
            let verdict =
                planning::no_swaps(plan, format!("No swap is worth making to sell {order}"));
            return format!("{verdict}\n\n{lines}");
        }
        let swaps = output::count(plan.swaps.len(), "swap");
        format!("{swaps} to sell {order}\n\n{}\n\n{lines}", swaps_table(&plan.swaps, market))
    }
}

fn decimal<S: Serializer>(amount: &U256, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(amount)
}
