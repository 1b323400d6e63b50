// SPDX-License-Identifier: GPL-2.0

//! The long forms of the `robustness` tests.

use crate::robustness::{cycles, faults, generator};

#[test]
fn over_a_million_generated_calls_break_no_rule() {
    generator::run(1_000_000, 32);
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
