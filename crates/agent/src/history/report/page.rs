//! Fills the page's template, which escapes every text that it is given.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use alloy::primitives::{Address, U256};
use askama::Template;
use serde_json::Value;
use walras_pools::{Token, printable};

use super::charts;
use super::findings::{BackrunRow, Findings, STAGES, TradeTotals, percentiles};
use super::shards::Shards;
use crate::history::record::{StoredRecord, StoredSwap};
use crate::history::totals::Totals;

const TOP: usize = 10;
const MAX_ROWS: usize = 50;

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    shards: &'a Shards<'a>,
    findings: &'a Findings,
    totals: &'a Totals,
    token: &'a Token,
}

struct HtmlTable {
    /// Each with the class of its column: `text`, `number` or `address`.
    headings: &'static [(&'static str, &'static str)],
    rows: Vec<Vec<String>>,
}

/// One of the best plans.
struct Highlight {
    title: String,
    added: String,
    summary: String,
    flows: Value,
    swaps: HtmlTable,
}

pub(super) fn render(shards: &Shards<'_>, findings: &Findings) -> askama::Result<String> {
    let (totals, token) = (findings.tally.totals(), &shards.run.profit_token);
    Page { shards, findings, totals, token }.render()
}

impl Page<'_> {
    fn highlights(&self) -> Vec<Highlight> {
        self.findings
            .best
            .iter()
            .filter_map(|(added, block)| self.highlight(*added, block))
            .collect()
    }

    fn highlight(&self, added: U256, record: &StoredRecord) -> Option<Highlight> {
        let plan = record.paying_plan()?;
        let cells = |swap: &StoredSwap| {
            let paid = self.amount(swap.token_in, swap.amount_in);
            let received = self.amount(swap.token_out, swap.amount_out);
            vec![paid, received, self.venue(swap.pool), format!("{:#x}", swap.pool)]
        };
        let describe = |swap: &StoredSwap| {
            let cells = cells(swap);
            format!("{} for {}, {}", cells[0], cells[1], cells[2])
        };
        let gas = match &record.simulation {
            Some(simulation) => format!("{} gas in simulation", simulation.gas_used),
            None => format!("{} gas by estimate", plan.gas),
        };
        let [gross, net] = [plan.gross_profit, record.net()].map(|raw| self.totals.amount(raw));
        Some(Highlight {
            title: match record.target {
                Some(target) => format!("Behind {target:#} in block {}", record.block),
                None => format!("Block {}", record.block),
            },
            added: self.totals.amount(added),
            summary: format!("{gross} gross, {net} net; {} swaps, {gas}", plan.swaps.len()),
            flows: charts::flows(plan, &record.impacts, |token| self.label(token), describe),
            swaps: HtmlTable {
                headings: &[
                    ("Pay", "number"),
                    ("Receive", "number"),
                    ("Venue", "text"),
                    ("Pool", "address"),
                ],
                rows: plan.swaps.iter().map(cells).collect(),
            },
        })
    }

    fn backruns(&self) -> HtmlTable {
        const HEADINGS: [(&str, &str); 6] = [
            ("Block", "number"),
            ("Behind", "address"),
            ("Walras's net", "number"),
            ("Walras's gross", "number"),
            ("Searcher's gross", "number"),
            ("Taken by", "address"),
        ];
        let row = |BackrunRow { block, target, gross, net, rival }: &BackrunRow| {
            let ours = [*net, *gross].map(|raw| self.token.format_brief(raw));
            let theirs = rival.map_or([String::new(), "none found".to_owned()], |(hash, gross)| {
                [self.token.format_brief(gross), hash.to_string()]
            });
            [[block.to_string(), target.to_string()], ours, theirs].concat()
        };
        let columns = if self.shards.pass.has_backruns() { 6 } else { 4 };
        HtmlTable {
            headings: &HEADINGS[..columns],
            rows: self.findings.backruns.iter().map(row).collect(),
        }
    }

    fn top_pools(&self) -> HtmlTable {
        HtmlTable {
            headings: &[
                ("Venue", "text"),
                ("Pool", "address"),
                ("Blocks", "number"),
                ("Net", "number"),
            ],
            rows: self.top(&self.findings.pools, |pool| self.venue(pool)),
        }
    }

    fn top_tokens(&self) -> HtmlTable {
        HtmlTable {
            headings: &[
                ("Token", "text"),
                ("Address", "address"),
                ("Blocks", "number"),
                ("Net", "number"),
            ],
            rows: self.top(&self.findings.tokens, |token| self.label(token)),
        }
    }

    fn top(
        &self,
        usages: &BTreeMap<Address, TradeTotals>,
        name: impl Fn(Address) -> String,
    ) -> Vec<Vec<String>> {
        let mut ranked: Vec<_> = usages.iter().collect();
        ranked.sort_by_key(|(_, usage)| Reverse((usage.net, usage.blocks)));
        let row = |(&address, usage): (&Address, &TradeTotals)| {
            let net = self.token.format_brief(usage.net);
            vec![name(address), format!("{address:#x}"), usage.blocks.to_string(), net]
        };
        ranked.into_iter().take(TOP).map(row).collect()
    }

    fn latencies(&self) -> HtmlTable {
        let stages = STAGES.iter().zip(&self.findings.latencies);
        spread(stages.map(|(name, values)| (*name, &values[..])), |ms| format!("{ms:.2} ms"))
    }

    fn gaps(&self) -> HtmlTable {
        spread([("Gap", &self.findings.gaps[..])].into_iter(), |gap| format!("{gap:.1e}"))
    }

    fn statuses(&self) -> HtmlTable {
        let row =
            |(status, count): (&String, &u64)| vec![status.replace('_', " "), count.to_string()];
        HtmlTable {
            headings: &[("Solver status", "text"), ("Blocks", "number")],
            rows: self.findings.statuses.iter().map(row).collect(),
        }
    }

    fn failures(&self) -> HtmlTable {
        let mut causes: Vec<_> = self.findings.failures.iter().collect();
        causes.sort_by_key(|&(_, &(count, first))| (Reverse(count), first));
        let row = |(cause, (count, first)): (&String, &(u64, u64))| {
            vec![printable(cause), count.to_string(), first.to_string()]
        };
        HtmlTable {
            headings: &[("Cause", "text"), ("Blocks", "number"), ("First at", "number")],
            rows: causes.into_iter().take(MAX_ROWS).map(row).collect(),
        }
    }

    fn bans(&self) -> HtmlTable {
        let rows = self.shards.bans.iter().take(MAX_ROWS).map(|(block, ban)| {
            let blocks = format!("{block} to {}", ban.until_block);
            vec![format!("{:#x}", ban.address), printable(&ban.reason), blocks]
        });
        HtmlTable {
            headings: &[("Quarantined", "address"), ("Reason", "text"), ("Blocks", "number")],
            rows: rows.collect(),
        }
    }

    /// Such as `-0.1 WETH from 3 included, 1 reverted`, if anything was sent.
    fn realised(&self) -> Option<String> {
        let mut counts = BTreeMap::<_, u64>::new();
        for settlement in &self.shards.settlements {
            *counts.entry(settlement.outcome.name()).or_default() += 1;
        }
        let counts: Vec<_> = counts.iter().map(|(name, count)| format!("{count} {name}")).collect();
        let realised = self.shards.realised();
        let sign = if realised.is_negative() { "-" } else { "" };
        let amount = self.totals.amount(realised.unsigned_abs());
        (!counts.is_empty()).then(|| format!("{sign}{amount} from {}", counts.join(", ")))
    }

    fn label(&self, token: Address) -> String {
        self.shards.tokens.get(&token).map_or_else(|| format!("{token:#x}"), Token::label)
    }

    fn amount(&self, token: Address, raw: U256) -> String {
        let known = self.shards.tokens.get(&token);
        let number = known.map_or_else(|| raw.to_string(), |token| token.format_brief(raw));
        format!("{number} {}", self.label(token))
    }

    fn venue(&self, pool: Address) -> String {
        self.shards.venues.get(&pool).cloned().unwrap_or_default()
    }
}

/// A row of percentiles for each series that has values.
fn spread<'a>(
    series: impl Iterator<Item = (&'a str, &'a [f32])>,
    show: fn(f32) -> String,
) -> HtmlTable {
    let rows = series.filter(|(_, values)| !values.is_empty()).map(|(name, values)| {
        let cells = percentiles(values, &[50.0, 90.0, 99.0, 100.0]).into_iter().map(show);
        [name.to_owned()].into_iter().chain(cells).collect()
    });
    HtmlTable {
        headings: &[
            ("", "text"),
            ("Median", "number"),
            ("90%", "number"),
            ("99%", "number"),
            ("Worst", "number"),
        ],
        rows: rows.collect(),
    }
}
