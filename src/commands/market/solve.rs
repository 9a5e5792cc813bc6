//! `walras solve`.

use std::path::PathBuf;

use alloy::primitives::Address;
use anyhow::Result;
use clap::Args;
use walras_plan::{Plan, Planner};
use walras_pools::{Market, read_updates, read_values};

use super::planning::{self, PlanningArgs, explain, find_token};
use crate::output::{self, swaps_table};

/// Find the best arbitrage over all the pools of a snapshot
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras solve market.json
  walras solve market.json --gas-price 2 --profit-token USDC
  walras solve market.json --updates blocks.jsonl --json")]
pub(crate) struct Solve {
    /// The market, as `walras snapshot` saves it
    snapshot: PathBuf,
    /// The token to take profit in, by address or symbol [default: the wrapped native token]
    #[arg(long, value_name = "TOKEN")]
    profit_token: Option<String>,
    /// A JSON object from token to the value of one raw unit. Without it only the profit token has
    /// value
    #[arg(long, value_name = "FILE")]
    values: Option<PathBuf>,
    /// JSON Lines of changed pools. Solves the snapshot, then the market after each line
    #[arg(long, value_name = "FILE")]
    updates: Option<PathBuf>,
    #[command(flatten)]
    planning: PlanningArgs,
}

impl Solve {
    pub(super) fn run(self) -> Result<()> {
        // All input is read first, so that a fault in it leaves no partial output.
        let market = Market::read(&self.snapshot)?;
        let profit_token = match &self.profit_token {
            Some(name) => find_token(&market, "--profit-token", name)?,
            None => market.wrapped_native(),
        };
        let values = self.values.as_ref().map(|path| read_values(path, &market)).transpose()?;
        let updates = self.updates.as_ref().map(|path| read_updates(path, &market)).transpose()?;
        if updates.as_ref().is_some_and(Vec::is_empty) {
            tracing::warn!("the file given to --updates is empty");
        }

        let mut planner = Planner::new(market, profit_token)?;
        self.solve(&mut planner, profit_token, values.as_deref())?;
        for update in updates.unwrap_or_default() {
            planner.apply(&update);
            if !self.planning.json {
                output::line("")?;
            }
            self.solve(&mut planner, profit_token, values.as_deref())?;
        }
        Ok(())
    }

    fn solve(
        &self,
        planner: &mut Planner,
        profit_token: Address,
        values: Option<&[(Address, f64)]>,
    ) -> Result<()> {
        let request = self.planning.request();
        let plan = match values {
            Some(values) => planner.arbitrage_with_values(values, &request),
            None => planner.arbitrage(&request),
        };
        let plan = plan.map_err(|error| explain(error, planner.market(), profit_token))?;
        if self.planning.json {
            Ok(output::json(&plan)?)
        } else {
            Ok(output::line(self.describe(&plan, planner.market()))?)
        }
    }

    fn describe(&self, plan: &Plan, market: &Market) -> String {
        let block = market.block().map(|block| format!(" at block {block}")).unwrap_or_default();
        let pools = output::count(market.pools().len(), "pool");
        let mut lines = self.planning.earnings("Profit", plan, market);
        if self.values.is_none() {
            planning::bounds(&mut lines, plan, market);
        } else {
            if !plan.surplus.is_empty() {
                lines.row(["Also gained", &planning::amounts(market, &plan.surplus)]);
            }
            let (value, bound) = (plan.solver.objective, plan.solver.upper_bound);
            lines.row(["Value", &format!("{value:.7e} before gas; no plan can pass {bound:.7e}")]);
            if let Some(bound) = plan.net_bound {
                lines.row(["Value after gas", &format!("no plan can pass {bound:.7e}")]);
            }
        }
        planning::shortfall(&mut lines, plan);
        lines.row(["Solver", &planning::solver(plan)]);
        if plan.swaps.is_empty() {
            let verdict = planning::no_swaps(plan, format!("No trade pays among {pools}{block}"));
            return format!("{verdict}\n\n{lines}");
        }
        let swaps = output::count(plan.swaps.len(), "swap");
        format!("{swaps} among {pools}{block}\n\n{}\n\n{lines}", swaps_table(&plan.swaps, market))
    }
}
