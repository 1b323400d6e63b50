// SPDX-License-Identifier: GPL-2.0

//! Auto clusters.

use super::{flags, source};
use uapi::abi::*;
use uapi::exerciser::{self, bit, cid, Callback, Fact};

#[test]
fn an_auto_cluster_follows_the_hardware_and_keeps_its_last_value() {
    let (source, journal) = source();
    journal.set_reading(77);
    assert_eq!(
        (flags(&source, cid::MANUAL), source.control(cid::MANUAL)),
        (0, Ok(20))
    );

    source.set_control(cid::AUTOMATIC, 1).unwrap();
    assert_eq!(
        flags(&source, cid::MANUAL),
        V4L2_CTRL_FLAG_INACTIVE | V4L2_CTRL_FLAG_VOLATILE
    );
    assert_eq!(source.control(cid::MANUAL), Ok(77));

    journal.set_reading(88);
    source.set_controls(&[(cid::AUTOMATIC, 0)]).unwrap();
    journal.set_reading(99);
    assert_eq!(
        (flags(&source, cid::MANUAL), source.control(cid::MANUAL)),
        (0, Ok(88))
    );
}

#[test]
fn one_call_ends_the_automatic_mode_and_sets_a_value() {
    let (source, journal) = source();
    source.set_control(cid::AUTOMATIC, 1).unwrap();
    source
        .set_controls(&[(cid::MANUAL, 5), (cid::AUTOMATIC, 0)])
        .unwrap();
    assert_eq!(source.control(cid::MANUAL), Ok(5));
    assert_eq!(
        [cid::AUTOMATIC, cid::MANUAL].map(|id| journal.control(id)),
        [0, 5]
    );
}

#[test]
fn a_member_of_an_automatic_cluster_ignores_a_request() {
    let (source, journal) = source();
    source.set_control(cid::AUTOMATIC, 1).unwrap();
    let calls = journal.calls(Callback::WriteControls);
    assert_eq!(source.set_control(cid::MANUAL, 5), Ok(20));
    assert_eq!(journal.calls(Callback::WriteControls), calls);
}

#[test]
fn an_auto_cluster_changes_together_with_the_other_controls_or_not_at_all() {
    let (source, journal) = source();
    let before = source.snapshot(ACTIVE);
    let request = [(cid::INTEGER, 50), (cid::AUTOMATIC, 1)];
    journal.fail(Callback::WriteControls, 1);
    assert_eq!(source.set_controls(&request), Err(exerciser::FAILURE));
    assert_eq!(
        (source.snapshot(ACTIVE), flags(&source, cid::MANUAL)),
        (before, 0)
    );
    source.set_controls(&request).unwrap();
    assert_eq!(
        journal.fact(Fact::Changed),
        bit(cid::INTEGER) | bit(cid::AUTOMATIC)
    );
}
