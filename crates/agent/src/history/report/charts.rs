//! The report's figures, as Plotly describes them.

use std::collections::BTreeMap;

use alloy::primitives::{Address, U256};
use serde_json::{Value, json};
use walras_pools::Token;

use super::findings::{Findings, Point, STAGES, percentiles};
use crate::history::record::{StoredPlan, StoredSwap};
use crate::history::shares::values;

const GREEN: &str = "#12805c";
const BLUE: &str = "#3b6fd4";
const AMBER: &str = "#d98a1f";
const GREY: &str = "#5b6675";

/// Plotly alone. The crate's bundle goes on with MathJax, which would typeset a token's symbol.
pub(super) fn library() -> String {
    let scripts = plotly::Plot::offline_js_sources();
    scripts.split_inclusive("</script>").next().unwrap_or_default().to_owned()
}

pub(super) fn profit(findings: &Findings, token: &Token) -> Value {
    let blocks: Vec<_> = findings.points.iter().map(|point| point.block).collect();
    let series = |name: &str, colour: &str, of: fn(&Point) -> U256| {
        let amounts: Vec<_> = findings.points.iter().map(|point| whole(of(point), token)).collect();
        let mode = if blocks.len() > 60 { "lines" } else { "lines+markers" };
        json!({"name": name, "x": blocks, "y": amounts, "mode": mode, "marker": {"size": 4},
               "line": {"color": colour, "width": 1.5, "shape": "hvh"}})
    };
    let traces = [
        series("Gross", BLUE, |point| point.gross),
        series("Gas", AMBER, |point| point.gross.saturating_sub(point.net)),
        series("Net", GREEN, |point| point.net),
    ];
    figure(&traces, by_block(findings, json!({"title": title(token), "rangemode": "tozero"})))
}

pub(super) fn total(findings: &Findings, token: &Token) -> Value {
    let (blocks, totals): (Vec<_>, Vec<_>) =
        findings.points.iter().map(|point| (point.total.0, whole(point.total.1, token))).unzip();
    let trace = json!({"name": "Net so far", "x": blocks, "y": totals, "mode": "lines",
        "showlegend": true, "line": {"color": GREEN, "shape": "hv"},
        "fill": "tozeroy", "fillcolor": format!("{GREEN}22")});
    figure(&[trace], by_block(findings, json!({"title": title(token), "rangemode": "tozero"})))
}

pub(super) fn latency(findings: &Findings) -> Value {
    let percents: Vec<f64> = (0..=100).map(f64::from).collect();
    let stages = STAGES.iter().zip(&findings.latencies).zip([AMBER, BLUE, GREEN, GREY]);
    let traces: Vec<_> = stages
        .map(|((name, values), colour)| {
            json!({"name": name, "x": percents, "y": percentiles(values, &percents),
                   "mode": "lines", "line": {"color": colour, "width": 1.5}})
        })
        .collect();
    let axes = json!({"xaxis": {"title": {"text": "Percentile"}},
                      "yaxis": {"title": {"text": "ms"}, "type": "log", "dtick": 1}});
    figure(&traces, axes)
}

pub(super) fn gaps(findings: &Findings) -> Value {
    // A logarithmic axis has no zero, and a double has no more digits than this.
    let gap = |point: &Point| Some((point.block, point.worst_gap?.max(1e-16)));
    let (blocks, gaps): (Vec<_>, Vec<_>) = findings.points.iter().filter_map(gap).unzip();
    let trace = json!({"name": "Gap to the bound", "x": blocks, "y": gaps, "mode": "markers",
                       "showlegend": true, "marker": {"color": BLUE, "size": 4}});
    figure(&[trace], by_block(findings, json!({"type": "log", "exponentformat": "e"})))
}

/// A plan as flows from the profit token through the others and back, as wide as they are valuable.
pub(super) fn flows(
    plan: &StoredPlan,
    impacts: &[f32],
    label: impl Fn(Address) -> String,
    describe: impl Fn(&StoredSwap) -> String,
) -> Value {
    let name = as_text(&label(plan.profit_token));
    let mut labels = vec![format!("{name} paid"), format!("{name} received")];
    let mut nodes = BTreeMap::new();
    let mut node = |token: Address, profit_node: usize| {
        if token == plan.profit_token {
            return profit_node;
        }
        *nodes.entry(token).or_insert_with(|| {
            labels.push(as_text(&label(token)));
            labels.len() - 1
        })
    };
    let (sources, targets): (Vec<_>, Vec<_>) =
        plan.swaps.iter().map(|swap| (node(swap.token_in, 0), node(swap.token_out, 1))).unzip();
    let colours: Vec<_> =
        (0..labels.len()).map(|node| if node < 2 { GREEN } else { BLUE }).collect();
    let descriptions: Vec<_> = plan.swaps.iter().map(|swap| as_text(&describe(swap))).collect();
    let trace = json!({
        "type": "sankey",
        "node": {"label": labels, "color": colours, "pad": 18, "thickness": 12,
                 "line": {"width": 0}, "hoverinfo": "none"},
        "link": {"source": sources, "target": targets, "value": widths(plan, impacts), "label": descriptions,
                 "color": format!("{BLUE}33"), "line": {"color": "white", "width": 1},
                 "hovertemplate": "%{label}<extra></extra>"},
    });
    figure(&[trace], json!({"hovermode": "closest", "margin": {"l": 4, "r": 4, "t": 16, "b": 16}}))
}

fn widths(plan: &StoredPlan, impacts: &[f32]) -> Vec<f64> {
    let values = values(plan, impacts);
    let widest = values.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    // The smallest swap must still be seen.
    values.iter().map(|value| (value / widest).max(0.01)).collect()
}

fn figure(traces: &[Value], mut layout: Value) -> Value {
    let defaults = json!({
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": GREY},
        "margin": {"l": 60, "r": 12, "t": 8, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "x unified",
        "xaxis": {"showgrid": false, "automargin": true},
        "yaxis": {"gridcolor": "#e8ebef", "zerolinecolor": "#c9cfd8", "automargin": true},
    });
    layout["template"] = json!({"layout": defaults});
    json!({"data": traces, "layout": layout, "config": {"responsive": true, "displayModeBar": false}})
}

fn by_block(findings: &Findings, yaxis: Value) -> Value {
    // Left alone, a short axis would have ticks between blocks.
    let step = (findings.points.len() < 8).then_some(findings.stride);
    json!({"xaxis": {"title": {"text": "Block"}, "tickformat": "d", "dtick": step}, "yaxis": yaxis})
}

fn title(token: &Token) -> Value {
    json!({"text": as_text(&token.label())})
}

fn whole(raw: U256, token: &Token) -> f64 {
    f64::from(raw) / 10_f64.powi(token.decimals.into())
}

/// Plotly reads some tags in any label, links among them.
fn as_text(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
