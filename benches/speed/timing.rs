//! Clocks and tables.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Result, ensure};

/// Work is repeated for this long, but no more often than `MOST_RUNS`.
const SECONDS: f64 = 2.0;
const MOST_RUNS: usize = 201;

/// The seconds that the work took, and its result.
pub(crate) fn once<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let began = Instant::now();
    let result = black_box(work());
    (began.elapsed().as_secs_f64(), result)
}

/// The median seconds of repeated runs, and the last result.
pub(crate) fn median<T>(mut work: impl FnMut() -> T) -> (f64, T) {
    let mut times = Vec::new();
    loop {
        let (seconds, result) = once(&mut work);
        times.push(seconds);
        if times.iter().sum::<f64>() > SECONDS || times.len() == MOST_RUNS {
            return (percentile(&mut times, 50), result);
        }
    }
}

pub(crate) fn percentile(values: &mut [f64], percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() * percent).div_ceil(100) - 1]
}

/// Fails unless a baseline found the optimum that Walras did.
pub(crate) fn agree(baseline: &str, theirs: f64, ours: f64, tolerance: f64) -> Result<()> {
    ensure!((theirs / ours - 1.0).abs() <= tolerance, "{baseline} found {theirs}, not {ours}");
    Ok(())
}

/// Milliseconds to three figures.
pub(crate) fn ms(seconds: f64) -> String {
    let places = (-1.0 - seconds.log10().floor()).max(0.0) as usize;
    format!("{:.places$} ms", seconds * 1e3)
}

/// A baseline's time, and how many times Walras's it is.
pub(crate) fn against(theirs: f64, ours: f64) -> String {
    let ratio = theirs / ours;
    format!("{} ({ratio:.places$}×)", ms(theirs), places = usize::from(ratio < 100.0))
}

pub(crate) fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

pub(crate) fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}
