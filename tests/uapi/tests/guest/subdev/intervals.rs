// SPDX-License-Identifier: GPL-2.0

//! Frame intervals.

use uapi::{abi::*, Errno, Pipeline, Subdev};

fn pattern() -> Subdev {
    Pipeline::fresh("selections").subdev("Pattern A")
}

#[test]
fn each_pattern_takes_every_interval_that_it_lists() {
    let selections = Pipeline::fresh("selections");
    for name in ["Pattern A", "Pattern B", "Pattern C", "Pattern D"] {
        let pattern = selections.subdev(name);
        for pad in [pattern.trial(0), pattern.active(0)] {
            assert_eq!(pad.interval(), Ok(fract(1, 30)));
            let listed = pad.intervals(pad.format().unwrap()).unwrap();
            assert_eq!(listed, [60, 30, 15, 10, 5].map(|rate| fract(1, rate)));
            for interval in listed {
                assert_eq!(pad.set_interval(interval), Ok(interval));
                assert_eq!(pad.interval(), Ok(interval));
            }
        }
    }
}

#[test]
fn the_answer_is_the_closest_interval_and_a_zero_asks_for_the_default() {
    let pattern = pattern();
    for (numerator, denominator, rate) in [
        (2, 30, 15),
        (1001, 30000, 30),
        (1, 11, 10),
        (0, 0, 30),
        (!0, 1, 5),
        (1, 0, 30),
        (1, !0, 60),
        (0, 1, 30),
        (!0, !0, 5),
    ] {
        let answer = pattern
            .active(0)
            .set_interval(fract(numerator, denominator));
        assert_eq!(answer, Ok(fract(1, rate)), "{numerator}/{denominator}");
    }
}

#[test]
fn intervals_are_listed_only_for_supported_formats() {
    let (pattern, rgb) = (pattern(), MEDIA_BUS_FMT_RGB888_1X24);
    for format in [
        mbus(MEDIA_BUS_FMT_SGRBG8_1X8, 64, 64),
        mbus(rgb, 14, 64),
        mbus(rgb, 64, 65),
        mbus(rgb, 8194, 64),
    ] {
        assert_eq!(pattern.active(0).interval_at(format, 0), Err(Errno::EINVAL));
    }
}

#[test]
fn a_try_interval_belongs_to_its_handle() {
    let pattern = pattern();
    pattern.trial(0).set_interval(fract(1, 5)).unwrap();
    assert_eq!(pattern.active(0).interval(), Ok(fract(1, 30)));
    pattern.active(0).set_interval(fract(1, 60)).unwrap();
    assert_eq!(pattern.trial(0).interval(), Ok(fract(1, 5)));
    assert_eq!(pattern.reopen().trial(0).interval(), Ok(fract(1, 30)));
}

#[test]
fn without_its_capability_a_handle_always_addresses_the_active_interval() {
    let pattern = pattern();
    let legacy = pattern.reopen();
    legacy
        .set_client_caps(V4L2_SUBDEV_CLIENT_CAP_STREAMS)
        .unwrap();
    for (which, interval) in [(TRY, fract(1, 5)), (77, fract(1, 10))] {
        assert_eq!(legacy.at(which, 0).set_interval(interval), Ok(interval));
        assert_eq!(legacy.at(which, 0).interval(), Ok(interval));
        assert_eq!(pattern.active(0).interval(), Ok(interval));
    }
}
