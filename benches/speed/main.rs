//! The planner's figures in `docs/performance.md`, each beside its baseline in the same run.
//!
//! `WALRAS_DATA=FOLDER cargo bench --bench speed -- [SECTION…]`. Tables go to stdout as Markdown,
//! and plots to `docs/`. A baseline that disagrees with Walras on an optimum ends the run.

mod blocks;
mod logs;
mod plot;
mod real;
mod recipe;
mod routing;
mod scaling;
mod swaps;
mod ticks;
mod timing;
mod updates;

use anyhow::{Result, ensure};

type Section = (&'static str, fn() -> Result<()>);

const SECTIONS: [Section; 12] = [
    ("swaps", swaps::against_bot),
    ("updates", updates::run),
    ("sizes", swaps::by_size),
    ("gas", real::under_gas),
    ("recipe", recipe::run),
    ("real", real::cold),
    ("stable", real::stable),
    ("profit", real::profit),
    ("scaling", scaling::run),
    ("blocks", blocks::run),
    ("ticks", ticks::run),
    ("routing", routing::run),
];

fn main() -> Result<()> {
    if let Ok(pools) = std::env::var(scaling::CHILD) {
        return scaling::measure(pools.parse()?);
    }
    let wanted: Vec<_> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    let names = SECTIONS.map(|(name, _)| name);
    for name in &wanted {
        ensure!(names.contains(&name.as_str()), "{name} is none of {}", names.join(", "));
    }
    for (name, run) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            run()?;
        }
    }
    Ok(())
}
