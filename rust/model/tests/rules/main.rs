// SPDX-License-Identifier: GPL-2.0

//! The rules of negotiation, over arbitrary declarations and sequences of calls.

mod cells;
mod device;
mod formats;
mod laws;
mod layouts;
mod modes;
mod multiplexers;
mod paths;
mod revisions;
mod routing;
mod scalers;
mod selections;
mod signals;
mod sizes;
mod strategies;
mod windows;

use proptest::test_runner::{Config, RngSeed};

/// The same cases on each run. `PROPTEST_CASES` asks for more.
fn config() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(0x0005_bde7),
        failure_persistence: None,
        ..Config::default()
    }
}
