// SPDX-License-Identifier: GPL-2.0

//! When frames come, and when controls take effect.
//!
//! The guest's clock counts instructions, so these times do not depend on the host.

use crate::support::cameras::{self, Camera};
use std::{thread, time::Duration};
use uapi::{abi::*, system, Buffers, Filled, Pipeline, Subdev};

#[test]
fn the_first_frame_waits_for_a_buffer_and_a_later_one_is_lost_without() {
    let _module = cameras::load();
    for video in cameras::captures(30) {
        let buffers = Buffers::mapped(&video, 1).unwrap();
        video.stream_on().unwrap();
        thread::sleep(Duration::from_millis(300));
        buffers.queue(0).unwrap();
        assert_eq!(buffers.wait().buffer.sequence, 0);
        thread::sleep(Duration::from_millis(200));
        buffers.queue(0).unwrap();
        let late = buffers.wait().buffer.sequence;
        assert!((6..=8).contains(&late), "{late}");
    }
}

#[test]
fn frames_come_at_the_rate_that_is_set() {
    let _module = cameras::load();
    for video in cameras::captures(10) {
        let buffers = cameras::start(&video, 2);
        let [first, second] = [(); 2].map(|()| buffers.wait().buffer.time());
        assert!(
            (90..110).contains(&(second - first).as_millis()),
            "{first:?}, {second:?}"
        );
    }
}

/// Sets a control just after a frame has begun, and gives the six frames from that one on.
fn frames_after(camera: &Camera, id: u32, value: i32) -> Vec<Filled> {
    let (sensor, old) = (camera.sensor.reopen(), camera.sensor.control(id).unwrap());
    sensor.subscribe(V4L2_EVENT_FRAME_SYNC, 0, 0).unwrap();
    let buffers = cameras::start(&camera.video, 6);
    assert_eq!(sensor.next_event().word(), 0);
    sensor.set_control(id, value).unwrap();
    thread::sleep(Duration::from_millis(20));
    assert_eq!(sensor.pending_events(), [], "the next frame has begun");
    let frames = Vec::from_iter((0..6).map(|_| buffers.wait()));
    sensor.set_control(id, old).unwrap();
    frames
}

#[test]
fn exposure_and_gain_arrive_with_the_delays_that_libcamera_expects() {
    let _module = cameras::load();
    for (index, delays) in [[2, 1], [2, 2]].into_iter().enumerate() {
        let camera = Camera::small(index);
        camera.set_rate(5);
        let delay = |id| {
            let frames = frames_after(&camera, id, 100);
            let changed = frames
                .iter()
                .find(|it| it.planes != frames[0].planes)
                .unwrap();
            assert!(changed.planes == frames[5].planes);
            changed.buffer.sequence
        };
        assert_eq!(
            [V4L2_CID_EXPOSURE, V4L2_CID_ANALOGUE_GAIN].map(delay),
            delays
        );
    }
}

#[test]
fn new_blanking_lengthens_the_second_frame_after_it() {
    let _module = cameras::load();
    let camera = Camera::small(1);
    camera.set_rate(10);
    let longer = camera.sensor.control(V4L2_CID_VBLANK).unwrap() + cameras::LINE_RATE / 5;
    let frames = frames_after(&camera, V4L2_CID_VBLANK, longer);
    let tenths =
        |pair: &[Filled]| ((pair[1].buffer.time() - pair[0].buffer.time()).as_millis() + 50) / 100;
    assert_eq!(
        Vec::from_iter(frames.windows(2).map(tenths)),
        [1, 1, 3, 3, 3]
    );
}

#[test]
fn the_numbers_go_on_after_system_sleep() {
    let _module = cameras::load();
    let videos = cameras::captures(30);
    let streams = videos.each_ref().map(|video| cameras::start(video, 1));
    let before = streams.each_ref().map(Buffers::wait);
    system::sleep();
    for (stream, before) in streams.iter().zip(before) {
        stream.queue(0).unwrap();
        let after = stream.wait();
        assert!(after.buffer.sequence > before.buffer.sequence && after.planes == before.planes);
    }
}

/// Sleeps, and then checks that the next frame of `stream` follows all that `sensor` has announced.
#[track_caller]
fn assert_goes_on_after_sleep(sensor: &Subdev, stream: &Buffers, announced: u32) {
    system::sleep();
    stream.queue(0).unwrap();
    let next = stream.wait().buffer.sequence;
    let events = sensor.pending_events();
    let mut numbers = vec![announced];
    numbers.extend(events.iter().map(|event| event.word()));
    assert!(numbers.is_sorted_by(|a, b| a < b), "{numbers:?}");
    assert!(numbers[1..].contains(&next), "{next} after {numbers:?}");
}

#[test]
fn the_numbers_never_go_back_to_the_last_frame_that_had_a_buffer() {
    let _module = cameras::load();
    let camera = Camera::small(0);
    let sensor = &camera.sensor;
    sensor.subscribe(V4L2_EVENT_FRAME_SYNC, 0, 0).unwrap();
    let stream = cameras::start(&camera.video, 1);
    stream.wait();
    let announced = (0..12).map(|_| sensor.next_event().word()).max();
    assert_goes_on_after_sleep(sensor, &stream, announced.unwrap());

    drop(stream);
    assert_eq!(camera.video.capture().unwrap().buffer.sequence, 0);
}

#[test]
fn the_numbers_never_go_back_for_a_capture_that_has_had_no_frame() {
    let pipeline = Pipeline::fresh("metadata");
    pipeline.configure(64, 32);
    let (sensor, idle) = (pipeline.subdev("Imager"), pipeline.video("Capture"));
    let stream = Buffers::mapped(&idle, 1).unwrap();
    idle.stream_on().unwrap();
    let other = cameras::start(&pipeline.video("Metadata Capture"), 3);
    let announced = (0..3).map(|_| other.wait().buffer.sequence).max();
    drop(other);
    sensor.subscribe(V4L2_EVENT_FRAME_SYNC, 0, 0).unwrap();
    assert_goes_on_after_sleep(&sensor, &stream, announced.unwrap());
}
