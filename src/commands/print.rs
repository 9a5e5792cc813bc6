//! A block's record on standard output.

use std::io;

use alloy::primitives::U256;
use walras_agent::{Backrun, BlockStatus, Outcome, Record};
use walras_plan::Plan;
use walras_pools::{Market, format_units};

use crate::output::{self, amount, signed_amount, swaps_table};

/// A plan can have hundreds of swaps. JSON lists them all.
const MAX_ROWS: usize = 16;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Printer {
    pub(crate) json: bool,
    /// Whether transactions are measured on the anvil fork.
    pub(crate) forked: bool,
}

impl Printer {
    pub(crate) fn print(self, record: &Record, market: &Market) -> io::Result<()> {
        // In JSON, a superseded block would read like one in which nothing pays.
        let has_news = !(record.settled.is_empty() && record.quarantined.is_empty());
        if self.json && record.status == BlockStatus::Superseded && !has_news {
            return Ok(());
        }
        if self.json {
            output::json(record)
        } else {
            output::line(self.describe("Block", record, market))
        }
    }

    pub(crate) fn print_backrun(self, backrun: &Backrun, market: &Market) -> io::Result<()> {
        if self.json {
            return output::json(backrun);
        }
        let Backrun { target, record, rival, .. } = backrun;
        let mut text = self.describe(&format!("Behind {target} at block"), record, market);
        if let Some(rival) = rival {
            let gross = amount(market, rival.profit_token, rival.gross_profit);
            text += &format!("  Really taken by {}, for {gross}\n", rival.hash);
        }
        output::line(text)
    }

    fn describe(self, heading: &str, record: &Record, market: &Market) -> String {
        let weth = |raw| signed_amount(market, market.wrapped_native(), raw);
        let verdict = match (record.status, &record.plan) {
            (BlockStatus::Profitable, Some(plan)) => {
                format!("{} swaps net {}", plan.swaps.len(), weth(record.net_profit))
            }
            (BlockStatus::Superseded, _) => "skipped for a newer block".to_owned(),
            (BlockStatus::Failed, _) => "no trade, as its simulation failed".to_owned(),
            _ => format!("nothing pays at {} gwei", gwei(record.gas_price)),
        };
        let mut lines = vec![format!("{heading} {}: {verdict}", record.block)];
        let plan = record.plan.as_ref().filter(|_| record.status == BlockStatus::Profitable);
        if let Some(plan) = plan {
            lines.extend(self.describe_trade(record, plan, market));
        }
        if let Some(sent) = record.submission.as_ref().filter(|sent| sent.accepted) {
            let bid = record.simulation.as_ref().map_or(U256::ZERO, |simulation| simulation.bid);
            let offer = match bid.is_zero() {
                true => format!("a priority fee of {} gwei", gwei(sent.priority_fee)),
                false => format!("a bid of {}", amount(market, market.wrapped_native(), bid)),
            };
            lines.push(format!("  Sent {} with {offer}", sent.hash));
        }
        // Most back-runs expire, which costs nothing. JSON lists them.
        for news in
            record.settled.iter().filter(|it| it.target.is_none() || it.outcome != Outcome::Expired)
        {
            let (hash, outcome, net) = (news.hash, news.outcome.name(), weth(news.net_profit));
            let place = news.target.map(|target| format!(" behind {target:#}")).unwrap_or_default();
            lines.push(format!("  {hash}: {outcome}{place} at block {}, net {net}", news.block));
        }
        lines.join("\n") + if plan.is_some() { "\n" } else { "" }
    }

    fn describe_trade(self, record: &Record, plan: &Plan, market: &Market) -> Vec<String> {
        let shown = if plan.swaps.len() > MAX_ROWS { MAX_ROWS - 1 } else { plan.swaps.len() };
        let mut lines = vec![swaps_table(&plan.swaps[..shown], market).to_string()];
        if shown < plan.swaps.len() {
            lines.push(format!("  … and {} more", plan.swaps.len() - shown));
        }
        let (token, price) = (plan.profit_token, gwei(record.gas_price));
        let planned = amount(market, token, plan.gross_profit);
        lines.push(format!("  Planned in {}: {planned}", duration(record.timings.plan)));
        if let Some(simulation) = &record.simulation {
            let verb = if self.forked { "Mined on the fork" } else { "Simulated" };
            let (profit, gas) =
                (signed_amount(market, token, simulation.profit), simulation.gas_used);
            lines.push(format!("  {verb}: {profit}, for {gas} gas at {price} gwei"));
        }
        lines
    }
}

/// To three significant digits or so.
fn gwei(wei: u128) -> String {
    let unit = 10_u128.pow(wei.checked_ilog10().unwrap_or(0).saturating_sub(2).min(9));
    format_units(U256::from(wei / unit * unit), 9)
}

fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.1} s") }
}
