// SPDX-License-Identifier: GPL-2.0

//! The long forms of the `robustness` tests. Each has a guest of its own.

use crate::robustness::generator::Run;
use crate::robustness::{cycles, faults};
use uapi::PIPELINES;

const fn episodes(subjects: &'static [&'static str], episodes: usize) -> Run {
    Run {
        subjects,
        read_only: false,
        episodes,
        length: 10_000,
        period: 32,
    }
}

const DEFAULT: Run = episodes(&PIPELINES, 16);
const DECLARATIONS: Run = episodes(&["shapes"], 30);
const CAMERAS: Run = episodes(&["camera", "webcam", "replica"], 10);
const READ_ONLY: Run = Run {
    read_only: true,
    ..episodes(&PIPELINES, 2)
};

const _: () = assert!(
    DEFAULT.calls() + DECLARATIONS.calls() + CAMERAS.calls() + READ_ONLY.calls() == 1_500_000
);

#[test]
fn calls_on_the_default_pipelines_break_no_rule() {
    DEFAULT.check();
}

#[test]
fn calls_on_every_kind_of_declaration_break_no_rule() {
    DECLARATIONS.check();
}

#[test]
fn calls_on_the_cameras_and_on_a_replica_break_no_rule() {
    CAMERAS.check();
}

#[test]
fn calls_on_read_only_nodes_break_no_rule() {
    READ_ONLY.check();
}

#[test]
fn a_thousand_unbinds_under_load_end_every_call() {
    cycles::unbind_under_load(1000);
}

#[test]
fn every_fault_in_probe_is_survived() {
    faults::probe("scaling", 1);
    faults::probe("decoder", 1);
    faults::probe("shapes", 1);
}

#[test]
fn the_modules_load_and_unload_two_hundred_times() {
    cycles::load_and_unload(200);
}
