//! What the fork's measurement of a transaction does to its record.

use std::time::Instant;

use alloy::primitives::U256;
use walras_executor::Simulation;

use crate::monitor;
use crate::record::Record;

/// Judges the record by the fork's result, and warns if that differs from the simulator's.
pub(crate) fn judge_mined(
    record: &mut Record,
    mined: Simulation,
    began: Instant,
    min_profit: U256,
) {
    record.timings.simulate += began.elapsed().as_secs_f64();
    if let Some(simulated) = record.simulation.as_ref().filter(|&simulated| *simulated != mined) {
        monitor::fork_disagrees(record.block, simulated, &mined);
    }
    record.judge(mined, min_profit);
}
