//! What `solve` and `route` share: how to plan, and how a plan's last lines read.

use alloy::primitives::{Address, I256, U256};
use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use walras_plan::{Plan, PlanError, Request};
use walras_pools::{AmountError, Market, format_units, parse_units};

use crate::error::bad_input;
use crate::output::{Align, Table, amount, label, signed_amount};

const GWEI_DECIMALS: u8 = 9;

#[derive(Debug, Args)]
pub(super) struct PlanningArgs {
    /// Choose the swaps that pay best after gas at this price. 0 means no gas and no gas cap
    #[arg(long, value_name = "GWEI", default_value = "0")]
    #[arg(value_parser = parse_gwei, allow_negative_numbers = true)]
    gas_price: u128,
    /// How to minimise the dual
    #[arg(long, default_value = "newton", ignore_case = true)]
    method: MethodArg,
    /// Print each plan as one line of JSON, with the prices that certify it
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum MethodArg {
    /// Sparse projected Newton
    Newton,
    /// The paper's L-BFGS-B, which often fails to converge on real markets
    Lbfgsb,
}

impl PlanningArgs {
    pub(super) fn request(&self) -> Request {
        let mut request = Request::default();
        request.gas_price = self.gas_price;
        request.certificate = self.json;
        request.method = match self.method {
            MethodArg::Newton => walras_plan::Method::Newton,
            MethodArg::Lbfgsb => walras_plan::Method::Lbfgsb,
        };
        request
    }

    pub(super) fn counts_gas(&self) -> bool {
        self.gas_price > 0
    }

    /// The plan's earnings under the given name, less any gas.
    pub(super) fn earnings(&self, name: &str, plan: &Plan, market: &Market) -> Table<2> {
        let token = plan.profit_token;
        let mut lines = Table::new([("", Align::Left); 2]);
        lines.row([name, &amount(market, token, plan.gross_profit)]);
        if self.counts_gas() {
            let cost = I256::from_raw(plan.gross_profit).saturating_sub(plan.net_profit);
            let cost = signed_amount(market, token, cost);
            let gwei = format_units(U256::from(self.gas_price), GWEI_DECIMALS);
            lines.row(["Gas", &format!("{cost} ({} gas at {gwei} gwei)", plan.gas)]);
            lines.row(["After gas", &signed_amount(market, token, plan.net_profit)]);
        }
        lines
    }
}

fn parse_gwei(text: &str) -> Result<u128, String> {
    parse_units(text, GWEI_DECIMALS)
        .and_then(|wei| u128::try_from(wei).map_err(|_| AmountError::TooLarge))
        .map_err(|error| format!("it {error}"))
}

/// The token that a flag names by address or symbol.
pub(super) fn find_token(market: &Market, flag: &'static str, name: &str) -> Result<Address> {
    Ok(market.find_token(name).context(flag)?.address)
}

/// The planner knows tokens by address, and people know them by symbol.
pub(super) fn explain(error: PlanError, market: &Market, wanted: Address) -> anyhow::Error {
    match error {
        PlanError::Unreachable(token) => bad_input(format!(
            "no chain of pools with liquidity leads from {} ({token:#x}) to {}",
            label(market, token),
            label(market, wanted)
        )),
        error if error.is_bad_input() => bad_input(error),
        error => error.into(),
    }
}

/// Such as `1.5 WETH, 20 DAI`.
pub(super) fn amounts(market: &Market, basket: &[(Address, U256)]) -> String {
    let amounts: Vec<_> = basket.iter().map(|&(token, raw)| amount(market, token, raw)).collect();
    amounts.join(", ")
}

/// The proven bounds, which are in raw units of the profit token.
pub(super) fn bounds(lines: &mut Table<2>, plan: &Plan, market: &Market) {
    let shown = |raw: f64| amount(market, plan.profit_token, U256::saturating_from(raw.max(0.0)));
    lines.row([
        "Bound",
        &format!("{} is the most that any plan can reach", shown(plan.solver.upper_bound)),
    ]);
    if let Some(bound) = plan.net_bound {
        lines.row([
            "Bound after gas",
            &format!("{} is the most that any plan can net", shown(bound)),
        ]);
    }
}

pub(super) fn solver(plan: &Plan) -> String {
    format!(
        "{} after {} iterations in {:.2} ms; {:.2} ms with the plan",
        plan.solver.status,
        plan.solver.iterations,
        plan.solver.seconds * 1e3,
        plan.seconds * 1e3
    )
}

/// Adds a line if the plan keeps much less than the solver found.
pub(super) fn shortfall(lines: &mut Table<2>, plan: &Plan) {
    if let Some(why) = plan.shortfall.filter(|_| !plan.swaps.is_empty()) {
        lines.row(["Short of the bound", &why.to_string()]);
    }
}

/// The headline of a plan with no swaps. A solver that gave up has not shown that nothing pays.
pub(super) fn no_swaps(plan: &Plan, verdict: String) -> String {
    match plan.shortfall {
        _ if !plan.solver.status.converged() => "No plan: the solver did not converge".to_owned(),
        Some(why) => format!("{verdict}: {why}"),
        None => verdict,
    }
}
