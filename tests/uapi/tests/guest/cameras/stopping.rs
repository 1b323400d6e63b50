// SPDX-License-Identifier: GPL-2.0

//! Stopping while vpipe draws a large frame.
//!
//! A stop that waits for the frame finds it in the buffer afterwards. The guest's clock counts
//! instructions, so a frame outlasts the stop whatever the host does.

use crate::support::cameras::{self, Camera};
use crate::support::replica::{sample, Replica};
use crate::support::{image::MOVING_BARS, vpipe::clocks};
use std::fs;
use uapi::{abi::*, system, Buffers, Pipeline, Video};

/// Streams with two buffers, of which none is queued.
fn start(video: &Video) -> Buffers {
    let buffers = Buffers::mapped(video, 2).unwrap();
    video.stream_on().unwrap();
    buffers
}

/// Queues the second buffer, and waits until a clock is at work.
fn begin_frame(buffers: &Buffers) {
    buffers.queue(1).unwrap();
    let runs = |id: &String| {
        fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|it| it.contains("(vpipe) R"))
    };
    system::wait_until("a clock draws", || clocks().iter().any(runs));
}

fn has_frame(buffers: &Buffers) -> bool {
    buffers.memory[1][0].0.read_part::<u8>(0, 64) != [0; 64]
}

#[track_caller]
fn assert_stops_within_frame(video: &Video, buffers: &Buffers) {
    begin_frame(buffers);
    video.stream_off().unwrap();
    assert!(!has_frame(buffers));
}

#[test]
fn a_stop_never_waits_for_a_pattern() {
    let pipeline = Pipeline::fresh("streams");
    pipeline.configure(2048, 1024);
    let video = pipeline.video("Capture 0");
    for pattern in 0..=MOVING_BARS {
        let sensor = pipeline.subdev("Sensor A");
        sensor.set_control(V4L2_CID_TEST_PATTERN, pattern).unwrap();
        assert_stops_within_frame(&video, &start(&video));
    }
}

#[test]
fn a_start_and_a_stop_never_wait_for_the_frame_of_another_capture() {
    let pipeline = Pipeline::fresh("metadata");
    pipeline.configure(2048, 2048);
    let (large, small) = (
        pipeline.video("Capture"),
        pipeline.video("Metadata Capture"),
    );
    let buffers = start(&large);
    begin_frame(&buffers);
    drop(start(&small));
    assert!(!has_frame(&buffers));
}

#[test]
fn a_stop_never_waits_for_the_blur_of_a_lens() {
    let _module = cameras::load();
    let camera = Camera::open(0);
    camera.configure(MEDIA_BUS_FMT_SRGGB8_1X8, (1280, 720), b"RGGB");
    let buffers = start(&camera.video);
    buffers.queue(0).unwrap();
    buffers.wait();
    let video = &camera.video;
    video.set_control(V4L2_CID_FOCUS_ABSOLUTE, 0).unwrap();
    assert_stops_within_frame(video, &buffers);
}

#[test]
fn a_stop_never_waits_for_the_picture_of_a_replica() {
    let replica = Replica::add(&sample("embedded"));
    replica.media_ctl("-V", &["'eye 3-0036':0/0 [fmt:SRGGB8_1X8/2048x1024]"]);
    let video = replica.media.video("image");
    assert_stops_within_frame(&video, &start(&video));
}
