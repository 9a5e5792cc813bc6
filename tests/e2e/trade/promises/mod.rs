//! What a release offered to programs is still offered, and what it stored still opens.
//!
//! `tests/fixtures/release-0.1` was written by that release's binary, and is never written again.

mod stored;
mod surface;
mod tour;

use std::path::PathBuf;
use std::{env, fs};

use crate::support::{PROGRAM, shipped};

/// The tests do not compile if a public item of the release is gone, or has another type.
#[allow(warnings, clippy::all, reason = "generated code, which names each item and never runs")]
mod api {
    include!("../../../fixtures/release-0.1/api.rs");
}

#[tokio::test(flavor = "multi_thread")]
async fn every_flag_setting_metric_and_json_field_of_release_0_1_is_there_with_its_type() {
    let folder = shipped("tests/fixtures/release-0.1");
    let (_, today) = tour::take(PROGRAM.into(), &folder.join("settings.toml")).await;
    let released = fs::read_to_string(folder.join("surface.txt")).unwrap();
    let count = |kind| released.lines().filter(|line| line.starts_with(kind)).count();
    assert_eq!(["flag ", "setting ", "metric ", "json "].map(count), [97, 9, 67, 187]);
    let lost: Vec<_> = released.lines().filter(|line| !today.has(line)).collect();
    assert!(lost.is_empty(), "no longer offered: {lost:#?}");
}

/// `WALRAS_RELEASE` names the new folder, which must hold a `settings.toml` that sets every key.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "writes the fixtures of the binary in WALRAS_EARLIER"]
async fn record_a_release() {
    let path = |name: &str| PathBuf::from(env::var_os(name).unwrap_or_else(|| panic!("no {name}")));
    let folder = path("WALRAS_RELEASE");
    assert!(!folder.join("surface.txt").exists(), "that release has been recorded");
    let (stage, surface) = tour::take(path("WALRAS_EARLIER"), &folder.join("settings.toml")).await;
    for name in tour::STORED {
        fs::copy(stage.path(name), folder.join(name)).unwrap();
    }
    fs::write(folder.join("surface.txt"), surface.text()).unwrap();
}
