// SPDX-License-Identifier: GPL-2.0

//! Running streams: what they lock, and how their frames are numbered and paced.

use crate::support::image::{show_ramps, Image};
use crate::support::vpipe::{crop_and_propagate, sensor_frame, sensors};
use std::time::Duration;
use uapi::{abi::*, system, Errno, Pipeline, Subdev, Video};

/// Whether the ACTIVE setters of a stream give `EBUSY`. They must agree, and TRY must work.
fn is_busy(subdev: &Subdev, at: (u32, u32)) -> bool {
    let (pad, state) = (subdev.active(at), subdev.active(at).state());
    let mut results = vec![pad.set_format(state.format).map(drop)];
    results.extend(
        state
            .interval
            .map(|interval| pad.set_interval(interval).map(drop)),
    );
    results.extend(pad.crop().map(|crop| pad.set_crop(crop).map(drop)));
    results.extend(pad.crop().map(|crop| pad.set_old_crop(crop).map(drop)));
    results.extend(
        pad.compose()
            .map(|compose| pad.set_compose(compose).map(drop)),
    );
    assert!(
        results.iter().all(|result| *result == results[0]),
        "{pad:?}: {results:?}"
    );
    assert!(
        matches!(results[0], Ok(()) | Err(Errno::EBUSY)),
        "{pad:?}: {results:?}"
    );
    subdev.trial(at).set_size(100, 100).unwrap();
    results[0].is_err()
}

fn busy_streams(pipeline: &Pipeline) -> Vec<String> {
    let mut busy = Vec::new();
    for subdev in pipeline.subdevs() {
        let pads = subdev
            .pads(ACTIVE)
            .into_iter()
            .filter(|pad| is_busy(&subdev, (pad.pad, pad.stream)));
        busy.extend(pads.map(|pad| format!("{} {}/{}", subdev.name(), pad.pad, pad.stream)));
    }
    busy
}

#[test]
fn setters_give_ebusy_for_the_running_stream_only() {
    for (name, capture, expected) in [
        (
            "streams",
            "Capture 1",
            &[
                "Sensor B 0/0",
                "Bridge 1/0",
                "Bridge 2/1",
                "Receiver 0/1",
                "Receiver 2/0",
            ][..],
        ),
        (
            "selections",
            "Capture 2",
            &["Pattern B 0/0", "Splitter 0/0", "Splitter 2/0"],
        ),
        (
            "metadata",
            "Metadata Capture",
            &[
                "Imager 0/0",
                "Imager 1/0",
                "Transmitter 1/0",
                "Transmitter 2/1",
                "Receiver 0/1",
                "Receiver 2/0",
            ],
        ),
    ] {
        let pipeline = Pipeline::fresh(name);
        pipeline.configure(32, 32);
        let stream = pipeline.video(capture).start().unwrap();
        assert_eq!(busy_streams(&pipeline), expected);
        drop(stream);
        assert_eq!(busy_streams(&pipeline), [""; 0]);
    }
}

#[test]
fn one_capture_runs_while_the_other_is_reconfigured_started_and_stopped() {
    let streams = sensors();
    let running = streams.video("Capture 0").start().unwrap();
    let mut sequence = 0..;
    for (width, height) in [(16, 100), (90, 18), (32, 32)] {
        streams
            .subdev("Sensor B")
            .active(0)
            .set_size(width, height)
            .unwrap();
        streams
            .subdev("Bridge")
            .active(1)
            .set_size(width, height)
            .unwrap();
        let format = streams
            .subdev("Receiver")
            .active((0, 1))
            .set_size(width, height)
            .unwrap();
        let other = streams.video("Capture 1");
        other.accept(format).unwrap();
        Image::raw8(&other).assert_is(&Image::ramps(1, format.rect()).mosaic());
        for expected in sequence.by_ref().take(running.memory.len() + 1) {
            let frame = running.frame().unwrap();
            assert_eq!(frame.buffer.sequence, expected);
            assert!(frame.planes[0] == sensor_frame(0).pixels);
        }
    }
}

#[test]
fn a_stream_that_two_captures_share_runs_until_the_last_stops() {
    let selections = Pipeline::fresh("selections");
    selections.configure(32, 32);
    let [first, second] =
        ["Capture 1", "Capture 2"].map(|name| selections.video(name).start().unwrap());
    drop(first);
    assert!(is_busy(&selections.subdev("Pattern B"), (0, 0)));
    for _ in 0..=second.memory.len() {
        second.frame().unwrap();
    }
}

#[test]
fn routing_while_streaming_gives_ebusy_for_active_and_works_for_try() {
    let streams = sensors();
    let (bridge, stream) = (
        streams.subdev("Bridge"),
        streams.video("Capture 0").start().unwrap(),
    );
    let (before, routes) = (bridge.snapshot(ACTIVE), [route((0, 0), (2, 0))]);
    assert_eq!(bridge.set_routes(ACTIVE, &routes), Err(Errno::EBUSY));
    assert_eq!(bridge.set_routes(TRY, &routes).unwrap(), routes);
    assert_eq!(bridge.snapshot(ACTIVE), before);
    drop(stream);
    assert_eq!(bridge.set_routes(ACTIVE, &routes).unwrap(), routes);
}

#[test]
fn trying_a_size_while_streaming_leaves_the_state_the_controls_and_the_frames() {
    let streams = sensors();
    let (sensor, stream) = (
        streams.subdev("Sensor A"),
        streams.video("Capture 0").start().unwrap(),
    );
    sensor.set_control(V4L2_CID_VBLANK, 1000).unwrap();
    let before = sensor.snapshot(ACTIVE);
    assert_eq!(
        sensor.trial(0).set_size(4000, 3000).unwrap().size(),
        (4000, 3000)
    );
    assert_eq!(sensor.snapshot(ACTIVE), before);
    assert!((0..5).all(|_| stream.frame().unwrap().planes[0] == sensor_frame(0).pixels));
}

#[test]
fn frames_are_numbered_from_zero_at_each_start_and_stamped_with_the_monotonic_clock() {
    let video = sensors().video("Capture 0");
    for _ in 0..2 {
        let (mut last, stream) = (system::now(), video.start().unwrap());
        for sequence in 0..5 {
            let frame = stream.frame().unwrap();
            assert_eq!(
                (frame.buffer.sequence, frame.buffer.field),
                (sequence, V4L2_FIELD_NONE)
            );
            assert_ne!(frame.buffer.flags & V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC, 0);
            assert!((last..=system::now()).contains(&frame.buffer.time()));
            last = frame.buffer.time();
        }
    }
}

/// A busy machine makes frames late but never early, so only the lower bound can be checked.
fn assert_no_faster_than(video: &Video, interval: Duration) {
    let stream = video.prepare(4).unwrap();
    let start = system::now();
    video.stream_on().unwrap();
    for sequence in 0..4 {
        assert!(stream.frame().unwrap().buffer.time() >= start + interval * sequence);
    }
}

#[test]
fn a_pattern_keeps_to_its_frame_interval() {
    let selections = Pipeline::fresh("selections");
    selections.configure(16, 16);
    selections
        .subdev("Pattern A")
        .active(0)
        .set_interval(fract(1, 5))
        .unwrap();
    assert_no_faster_than(&selections.video("Capture 0"), Duration::from_millis(200));
}

#[test]
fn a_sensor_keeps_to_the_rate_that_its_blanking_and_pixel_rate_give() {
    let streams = sensors();
    let sensor = streams.subdev("Sensor A");
    sensor
        .set_controls(&[(V4L2_CID_HBLANK, 4000 - 64), (V4L2_CID_VBLANK, 6000 - 48)])
        .unwrap();
    let rate = sensor.control64(V4L2_CID_PIXEL_RATE).unwrap() as u32;
    assert_no_faster_than(
        &streams.video("Capture 0"),
        Duration::from_secs(4000 * 6000) / rate,
    );
}

#[test]
fn a_small_window_of_the_largest_frame_streams() {
    let (selections, window) = (Pipeline::fresh("selections"), rect(8160, 8170, 32, 22));
    show_ramps(&selections, &["Pattern A"]);
    selections.configure(8192, 8192);
    crop_and_propagate(&selections, "Cropper", 0, window);
    Image::rgb(&selections.video("Capture 0")).assert_is(&Image::ramps(0, window));
}
