// SPDX-License-Identifier: GPL-2.0

//! What a driver is told, and what becomes of a call that it fails.

use uapi::exerciser::{self, cid, Callback, Fact, Journal, FAILURE};
use uapi::{abi::*, Errno, Result, Subdev};

/// The entities that feed the first capture, downstream first.
const CHAIN: [&str; 4] = ["Capture 0", "Fanout", "Converter", "Source"];

type Setter = fn(&Subdev, u32) -> Result;

/// A call of each setter, with something that the driver then knows.
#[rustfmt::skip]
const SETTERS: [(&str, Setter, Fact, i64); 6] = [
    ("Converter", |subdev, which| subdev.at(which, 0).set_size(100, 60).map(drop), Fact::Width, 100),
    ("Converter", |subdev, which| subdev.at(which, 0).set_crop(rect(6, 2, 32, 32)).map(drop), Fact::CropLeft, 6),
    ("Converter", |subdev, which| subdev.at(which, 0).set_compose(rect(0, 0, 80, 90)).map(drop), Fact::Height, 90),
    ("Converter", |subdev, which| subdev.at(which, 1).set_old_crop(rect(0, 0, 40, 40)).map(drop), Fact::Width, 40),
    ("Source", |subdev, which| subdev.at(which, 0).set_interval(fract(1, 25)).map(drop), Fact::Rate, 25),
    ("Fanout", |subdev, which| subdev.set_routes(which, &[route((0, 3), (1, 3))]).map(drop), Fact::Routes, 1),
];

/// The setters that have no TRY form.
#[rustfmt::skip]
const INPUT_SETTERS: [(&str, Setter, Fact, i64); 3] = [
    ("Analogue", |subdev, _| subdev.ask(VIDIOC_SUBDEV_S_STD, V4L2_STD_NTSC).map(drop), Fact::Signal, V4L2_STD_NTSC as i64),
    ("Digital", |subdev, _| subdev.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, subdev.get(VIDIOC_SUBDEV_QUERY_DV_TIMINGS)?).map(drop), Fact::Signal, 74_250_000),
    ("Digital", |subdev, _| subdev.set_edid(&[1; 256]), Fact::EdidBytes, 256),
];

fn running() -> [i64; 4] {
    CHAIN.map(|name| Journal::of(name).fact(Fact::Running))
}

#[test]
fn each_active_setter_is_applied_once_and_one_that_the_driver_fails_changes_nothing() {
    let pipeline = exerciser::fresh();
    for (name, set, fact, value) in SETTERS.into_iter().chain(INPUT_SETTERS) {
        let (subdev, journal) = (pipeline.subdev(name), Journal::of(name));
        let before = subdev.snapshots();
        journal.fail(Callback::Apply, 1);
        assert_eq!(set(&subdev, ACTIVE), Err(FAILURE), "{name} {fact:?}");
        assert_eq!(subdev.snapshots(), before, "{name} {fact:?}");

        let calls = journal.calls(Callback::Apply);
        assert_eq!(set(&subdev, ACTIVE), Ok(()), "{name} {fact:?}");
        assert_eq!(
            (journal.fact(fact), journal.calls(Callback::Apply)),
            (value, calls + 1)
        );
    }
}

#[test]
fn no_try_call_reaches_the_driver_while_streaming_or_not() {
    let pipeline = exerciser::fresh();
    for streaming in [false, true] {
        let _stream = streaming.then(|| pipeline.video("Capture 0").start().unwrap());
        let resize: Setter = |subdev, which| subdev.at(which, 0).set_size(200, 200).map(drop);
        for (name, set) in SETTERS
            .map(|(name, set, ..)| (name, set))
            .into_iter()
            .chain([("Source", resize)])
        {
            let journal = Journal::of(name);
            let callbacks = [
                Callback::Apply,
                Callback::WriteControls,
                Callback::Start,
                Callback::Stop,
            ];
            let before = callbacks.map(|callback| journal.calls(callback));
            set(&pipeline.subdev(name), TRY).unwrap();
            assert_eq!(
                callbacks.map(|callback| journal.calls(callback)),
                before,
                "{name}"
            );
        }
    }
}

#[test]
fn a_failed_write_of_controls_is_undone_in_the_hardware_and_sends_no_event() {
    let pipeline = exerciser::fresh();
    let (source, journal) = (pipeline.subdev("Source"), Journal::of("Source"));
    let (before, listener) = (source.snapshot(ACTIVE), source.reopen());
    for id in [cid::INTEGER, cid::LIMITED] {
        listener.subscribe(V4L2_EVENT_CTRL, id, 0).unwrap();
    }
    journal.fail(Callback::WriteControls, 1);
    assert_eq!(
        source.set_controls(&[(cid::INTEGER, 50), (cid::LIMIT, 2)]),
        Err(FAILURE)
    );
    assert_eq!(source.snapshot(ACTIVE), before);
    assert_eq!(
        [cid::INTEGER, cid::LIMIT, cid::LIMITED].map(|id| journal.control(id)),
        [10, 8, 8]
    );
    assert_eq!(listener.pending_events(), []);
}

#[test]
fn streams_start_from_the_capture_upstream_and_stop_the_other_way() {
    let pipeline = exerciser::fresh();
    let order = |callback| CHAIN.map(|name| Journal::of(name).order(callback));
    pipeline.video("Capture 0").capture().unwrap();
    let mut stops = order(Callback::Stop);
    stops.reverse();
    let all = [order(Callback::Start), stops].concat();
    assert!(all.is_sorted_by(|a, b| a < b), "{all:?}");
}

#[test]
fn streams_start_and_stop_one_by_one_and_a_shared_one_once() {
    let pipeline = exerciser::fresh();
    let first = pipeline.video("Capture 0").start().unwrap();
    assert_eq!(running(), [1, 1, 1, 1]);
    let second = pipeline.video("Capture 1").start().unwrap();
    assert_eq!(running(), [1, 2, 1, 1]);
    drop(first);
    assert_eq!(running(), [0, 1, 1, 1]);
    drop(second);
    assert_eq!(running(), [0; 4]);
}

#[test]
fn a_start_that_fails_half_way_is_undone_and_the_next_one_works() {
    let pipeline = exerciser::fresh();
    let (video, source) = (pipeline.video("Capture 0"), pipeline.subdev("Source"));
    for name in CHAIN {
        let stream = video.prepare(2).unwrap();
        Journal::of(name).fail(Callback::Start, 1);
        assert_eq!(video.stream_on(), Err(FAILURE), "{name}");
        assert_eq!(running(), [0; 4], "{name}");
        assert!(
            source.set_control(cid::LOCKED, 1).is_ok() && source.active(0).set_size(16, 16).is_ok()
        );
        // The buffers are still queued.
        video.stream_on().unwrap();
        assert_eq!(running(), [1; 4], "{name}");
        assert_eq!(stream.frame().unwrap().buffer.sequence, 0);
    }
}

#[test]
fn a_start_that_fails_leaves_the_stream_that_it_would_have_shared() {
    let pipeline = exerciser::fresh();
    let _first = pipeline.video("Capture 0").start().unwrap();
    Journal::of("Fanout").fail(Callback::Start, 1);
    assert_eq!(pipeline.video("Capture 1").start().err(), Some(FAILURE));
    assert_eq!(running(), [1; 4]);
    assert_eq!(
        pipeline.subdev("Source").active(0).set_size(32, 32),
        Err(Errno::EBUSY)
    );
}

#[test]
fn a_bad_link_at_the_far_end_starts_nothing() {
    let pipeline = exerciser::fresh();
    pipeline
        .subdev("Source")
        .active(0)
        .set_size(32, 32)
        .unwrap();
    let starts = || CHAIN.map(|name| Journal::of(name).calls(Callback::Start));
    let before = starts();
    assert_eq!(
        pipeline.video("Capture 0").start().err(),
        Some(Errno::EPIPE)
    );
    assert_eq!(starts(), before);
    assert!(pipeline
        .subdev("Converter")
        .active(0)
        .set_size(32, 32)
        .is_ok());
}

#[test]
fn controls_hold_from_one_stream_to_the_next_in_the_hardware_too() {
    let pipeline = exerciser::fresh();
    let (source, journal) = (pipeline.subdev("Source"), Journal::of("Source"));
    let values = [
        (cid::INTEGER, -35),
        (cid::MENU, 3),
        (cid::LOCKED, 9),
        (cid::LIMIT, 12),
        (cid::MANUAL, 44),
    ];
    source.set_controls(&values).unwrap();
    for _ in 0..2 {
        journal.forget_controls();
        pipeline.video("Capture 0").capture().unwrap();
        for (id, value) in values {
            assert_eq!(
                (source.control(id), journal.control(id)),
                (Ok(value), value.into())
            );
        }
        assert_eq!(
            journal.control(cid::BUTTON),
            -1,
            "starting presses no button"
        );
    }
}

#[test]
fn unbinding_stops_each_driver_and_then_drops_it() {
    let mut pipeline = exerciser::fresh();
    let _stream = pipeline.video("Capture 0").start().unwrap();
    let started = Journal::of("Source").order(Callback::Start);
    pipeline.unbind().unwrap();
    pipeline.bind().unwrap();
    assert_eq!(running(), [0; 4]);
    for journal in CHAIN.map(|name| Journal::of(name)) {
        assert!([
            started,
            journal.order(Callback::Stop),
            journal.order(Callback::Drop)
        ]
        .is_sorted());
    }
}
