//! One function for each thing that happens, which both logs and counts it.

use std::collections::BTreeSet;

use alloy::primitives::{Address, I256, U256};
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use tracing::{debug, error, info, warn};
use walras_executor::Simulation;
use walras_pools::{Market, format_units};

use super::backruns::{Stage, target_reached};
use crate::quarantine::Ban;
use crate::record::{BlockStatus, Outcome, Record, Settlement, Submission, signed};

/// Gives the metrics their help texts, and shows those that alerts watch before they first move.
pub(super) fn describe() {
    for (name, help) in [
        ("walras_head_block", "The newest head"),
        ("walras_head_lag_seconds", "Time since the newest head's timestamp"),
        ("walras_solver_gap_ratio", "The last solve's bound less its objective, over its bound"),
        ("walras_simulated_profit_eth", "The last block's net profit in simulation"),
        ("walras_realised_profit_eth", "Profit less bids and gas of all mined transactions"),
        ("walras_key_balance_eth", "The ether that the key holds for gas"),
        ("walras_loss_allowance_eth", "What is left of submit.max_loss"),
        ("walras_unlanded_bundles", "Bundles in a row that passed simulation and did not land"),
        ("walras_quarantined", "Pools and tokens now left out"),
        ("walras_sending_halted", "1 once a loss limit has stopped submission"),
    ] {
        describe_gauge!(name, help);
    }
    for (name, help) in [
        ("walras_blocks_total", "Blocks, by how the work on them ended"),
        ("walras_solves_total", "Convex solves, by status"),
        ("walras_state_reads_total", "Values that simulation has read from the node"),
        ("walras_state_waits_total", "Times that simulation has waited for the node"),
        ("walras_bans_total", "Pools and tokens found at fault"),
        ("walras_unexplained_failures_total", "Failed simulations with nobody to blame"),
        ("walras_submissions_total", "Transactions sent, by whether anyone took them"),
        ("walras_transactions_total", "Sent transactions, by outcome"),
        ("walras_unsent_total", "Trades that paid but were not sent, by cause"),
        ("walras_failed_parts_total", "Parts of mined transactions that were undone"),
    ] {
        describe_counter!(name, help);
    }
    describe_histogram!("walras_stage_seconds", "Time spent on a block, by stage");

    for outcome in [Outcome::Included, Outcome::Reverted, Outcome::Expired, Outcome::Reorged] {
        counter!("walras_transactions_total", "outcome" => outcome.name()).increment(0);
    }
    counter!("walras_reorgs_total").increment(0);
    counter!("walras_unexplained_failures_total").increment(0);
    books_stand_at(I256::ZERO, false);
}

pub(crate) fn handled(record: &Record, market: &Market) {
    let Record { block, status, timings, .. } = record;
    counter!("walras_blocks_total", "status" => status.name()).increment(1);
    let (pools, net_profit) = (market.pools().len(), ether(record.net_profit));
    debug!(block, status = status.name(), pools, %net_profit, "handled a block");
    if let Some(error) = &record.error {
        warn!(block, "no trade: {error}");
    }
    if *status == BlockStatus::Superseded {
        return;
    }
    for (stage, seconds) in
        [("ingest", timings.ingest), ("plan", timings.plan), ("simulate", timings.simulate)]
    {
        if seconds > 0.0 {
            histogram!("walras_stage_seconds", "stage" => stage).record(seconds);
        }
    }
    gauge!("walras_simulated_profit_eth").set(approximate_ether(record.net_profit));
    if let Some(solver) = &record.solver {
        counter!("walras_solves_total", "status" => solver.status.to_string()).increment(1);
        let gap = (solver.upper_bound - solver.objective) / solver.upper_bound.max(1.0);
        gauge!("walras_solver_gap_ratio").set(gap.max(0.0));
    }
}

pub(crate) fn quarantined(ban: &Ban, market: &Market) {
    let kind = ban.kind.name();
    counter!("walras_bans_total", "kind" => kind).increment(1);
    let name = market.token(&ban.address).map(|token| format!(" {}", token.label()));
    let (name, Ban { address, reason, until_block, .. }) = (name.unwrap_or_default(), ban);
    warn!(%address, until_block, "quarantined {kind}{name}: {reason}");
}

pub(crate) fn quarantine_holds(count: usize) {
    gauge!("walras_quarantined").set(count as f64);
}

pub(crate) fn unexplained(block: u64, error: &str) {
    counter!("walras_unexplained_failures_total").increment(1);
    warn!(block, "a simulation failed with nobody to blame: {error}");
}

pub(crate) fn fork_disagrees(block: u64, simulated: &Simulation, mined: &Simulation) {
    warn!(block, ?simulated, ?mined, "the fork disagrees with the simulation");
}

pub(crate) fn submitted(submission: &Submission) {
    let Submission { hash, nonce, target_block, accepted, errors, .. } = submission;
    let result = if *accepted { "accepted" } else { "refused" };
    counter!("walras_submissions_total", "result" => result).increment(1);
    for error in errors {
        warn!(%hash, "not taken: {error}");
    }
    if *accepted {
        info!(%hash, nonce, target_block, "sent");
    }
}

pub(crate) fn settled(settlement: &Settlement) {
    let Settlement { hash, outcome, block, .. } = settlement;
    counter!("walras_transactions_total", "outcome" => outcome.name()).increment(1);
    counter!("walras_failed_parts_total").increment(settlement.failed_parts as u64);
    let net_profit = ether(settlement.net_profit);
    if settlement.target.is_some() && *outcome == Outcome::Included {
        target_reached(Stage::Landed);
    }
    match outcome {
        // Most back-runs expire, so this is not worth a line.
        Outcome::Expired if settlement.target.is_some() => debug!(%hash, block, "expired"),
        Outcome::Included if settlement.failed_parts > 0 => {
            warn!(%hash, block, %net_profit, "included, but {} of its parts failed", settlement.failed_parts);
        }
        Outcome::Included | Outcome::Expired => {
            info!(%hash, block, %net_profit, "{}", outcome.name());
        }
        _ => warn!(%hash, block, %net_profit, "{}", outcome.name()),
    }
}

pub(crate) fn unsent(cause: &'static str, reason: &str) {
    counter!("walras_unsent_total", "cause" => cause).increment(1);
    warn!("not sent: {reason}");
}

/// `suspects` are the tokens that were in every one of those bundles.
pub(crate) fn unlanded(bundles: u32, suspects: &BTreeSet<Address>) {
    gauge!("walras_unlanded_bundles").set(bundles);
    if bundles >= 8 && bundles.is_power_of_two() {
        warn!(
            ?suspects,
            "{bundles} bundles in a row passed simulation and did not land: they are outbid, reach \
             no builder, or hold a token that can tell a simulation"
        );
    }
}

pub(crate) fn key_stands_at(balance: U256, loss_allowance: U256) {
    gauge!("walras_key_balance_eth").set(approximate_ether(signed(balance)));
    gauge!("walras_loss_allowance_eth").set(approximate_ether(signed(loss_allowance)));
}

pub(crate) fn books_stand_at(total: I256, is_halted: bool) {
    gauge!("walras_realised_profit_eth").set(approximate_ether(total));
    gauge!("walras_sending_halted").set(u8::from(is_halted));
}

pub(crate) fn halted(reason: &str) {
    error!("sending has stopped: {reason}. Blocks are still solved and logged");
}

/// Whole ether, exactly.
pub(crate) fn ether(wei: I256) -> String {
    let sign = if wei.is_negative() { "-" } else { "" };
    format!("{sign}{}", format_units(wei.unsigned_abs(), 18))
}

fn approximate_ether(wei: I256) -> f64 {
    ether(wei).parse().unwrap_or(f64::NAN)
}
