// SPDX-License-Identifier: GPL-2.0

//! System sleep, for pipelines without hardware. `imx219/power.rs` has those with a chip.

use crate::support::vpipe::clocks;
use std::{
    sync::atomic::{AtomicBool, Ordering},
    thread,
};
use uapi::exerciser::{self, Callback, Fact, Journal};
use uapi::{abi::*, system, Errno, KernelLog, Pipeline};

#[test]
fn vpipe_stops_its_clocks_and_goes_on_with_the_next_frame() {
    let pipelines = ["metadata", "streams"].map(Pipeline::fresh);
    pipelines
        .iter()
        .for_each(|pipeline| pipeline.configure(64, 32));
    let videos = pipelines.iter().flat_map(Pipeline::videos);
    let streams = Vec::from_iter(videos.map(|video| video.start().unwrap()));
    let mut last = Vec::from_iter(streams.iter().map(|stream| stream.frame().unwrap()));
    let before = clocks();

    system::sleep();
    let (woken, after) = (system::now(), clocks());
    assert_eq!((before.len(), after.len()), (3, 3));
    assert!(
        after.iter().all(|id| !before.contains(id)),
        "{before:?} have run on"
    );
    for (stream, last) in streams.iter().zip(&mut last) {
        while last.buffer.time() < woken {
            let frame = stream.frame().unwrap();
            assert!(frame.buffer.sequence > last.buffer.sequence);
            *last = frame;
        }
    }
}

#[test]
fn each_driver_stops_and_starts_in_the_usual_order_and_gets_its_controls_back() {
    let pipeline = exerciser::fresh();
    let journals = ["Source", "Converter", "Fanout", "Capture 0"].map(|name| Journal::of(name));
    let source = pipeline.subdev("Source");
    source.set_control(exerciser::cid::INTEGER, 35).unwrap();
    let _stream = pipeline.video("Capture 0").start().unwrap();
    let starts = || {
        journals
            .each_ref()
            .map(|journal| journal.calls(Callback::Start))
    };
    let before = starts();
    journals[0].forget_controls();

    system::sleep();
    assert_eq!(starts(), before.map(|calls| calls + 1));
    let stops = journals.iter().map(|journal| journal.order(Callback::Stop));
    let restarts = journals
        .iter()
        .rev()
        .map(|journal| journal.order(Callback::Start));
    assert!(stops.chain(restarts).is_sorted());
    assert_eq!(journals[0].control(exerciser::cid::INTEGER), 35);
    assert_eq!(source.active(0).set_size(32, 32), Err(Errno::EBUSY));
}

#[test]
fn a_pipeline_that_fails_to_resume_stops_and_says_so() {
    for failing in ["Source", "Capture 0"] {
        let pipeline = exerciser::fresh();
        let video = pipeline.video("Capture 0");
        video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
        video.stream_on().unwrap();
        Journal::of(failing).fail(Callback::Start, 1);
        let mut log = KernelLog::watch();

        system::sleep();
        assert_eq!(
            log.lines_with(r#""Capture 0" does not resume: error -5"#)
                .len(),
            1
        );
        assert_eq!(video.queue(0), Err(Errno::EIO));
        for name in ["Source", "Converter", "Fanout", "Capture 0"] {
            assert_eq!(Journal::of(name).fact(Fact::Running), 0, "{name}");
        }
        video.stream_off().unwrap();
        assert_eq!(video.capture().map(drop), Ok(()));
    }
}

#[test]
fn starting_and_stopping_may_race_with_sleep() {
    let streams = Pipeline::fresh("streams");
    streams.configure(32, 32);
    let (video, done) = (streams.video("Capture 0"), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                // The freezer interrupts a wait for a frame, so only the start is in the race.
                drop(video.start().unwrap());
            }
        });
        (0..3).for_each(|_| system::sleep());
        done.store(true, Ordering::Relaxed);
    });
    assert_eq!(clocks(), [""; 0]);
    assert_eq!(video.capture().map(drop), Ok(()));
}
