// SPDX-License-Identifier: GPL-2.0

//! Stopping while vpipe draws a large frame.
//!
//! The guest's clock counts instructions, so what is done during a stop does not depend on the host.

use crate::support::cameras::{self, Camera};
use crate::support::replica::{sample, Replica};
use crate::support::{image::MOVING_BARS, vpipe::clocks};
use std::{fs, time::Instant};
use uapi::{abi::*, system, Buffers, Pipeline, Video};

/// Streams with two buffers, of which none is queued.
fn start(video: &Video) -> Buffers {
    let buffers = Buffers::mapped(video, 2).unwrap();
    video.stream_on().unwrap();
    buffers
}

/// The processor time that the clocks have had, in hundredths of a second.
fn work() -> u64 {
    let system_time = |id: &String| {
        let stat = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
        stat.split(' ').nth(14)?.parse::<u64>().ok()
    };
    clocks().iter().filter_map(system_time).sum()
}

/// Queues the second buffer, and waits until a clock is at work. One that is only ready to run would
/// be stopped before it has begun.
fn begin_frame(buffers: &Buffers) {
    let before = work();
    buffers.queue(1).unwrap();
    system::wait_until("a clock draws", || work() >= before + 2);
}

fn instructions(call: impl FnOnce()) -> u128 {
    let start = Instant::now();
    call();
    start.elapsed().as_nanos()
}

/// `prepare` starts a stream whose next frame has yet to be drawn.
#[track_caller]
fn assert_stops_within_frame(video: &Video, prepare: impl Fn() -> Buffers) {
    let buffers = prepare();
    let frame = instructions(|| {
        buffers.queue(1).unwrap();
        buffers.wait();
    });
    drop(buffers);

    let buffers = prepare();
    begin_frame(&buffers);
    let stop = instructions(|| video.stream_off().unwrap());
    assert!(
        stop < frame / 10,
        "a stop takes {stop}, and a frame {frame}"
    );
}

#[test]
fn a_stop_never_waits_for_a_pattern() {
    let pipeline = Pipeline::fresh("streams");
    pipeline.configure(2048, 2048);
    let sensor = pipeline.subdev("Sensor A");
    sensor
        .set_control(V4L2_CID_TEST_PATTERN, MOVING_BARS)
        .unwrap();
    let video = pipeline.video("Capture 0");
    assert_stops_within_frame(&video, || start(&video));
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
    assert_eq!(buffers.memory[1][0].0.read_part::<u8>(0, 64), [0; 64]);
}

#[test]
fn a_stop_never_waits_for_the_blur_of_a_lens() {
    let _module = cameras::load();
    let camera = Camera::open(0);
    camera.configure(MEDIA_BUS_FMT_SRGGB8_1X8, (1280, 720), b"RGGB");
    let video = &camera.video;
    let sharp = video.control(V4L2_CID_FOCUS_ABSOLUTE).unwrap();
    assert_stops_within_frame(video, || {
        video.set_control(V4L2_CID_FOCUS_ABSOLUTE, sharp).unwrap();
        let buffers = start(video);
        buffers.queue(0).unwrap();
        buffers.wait();
        video.set_control(V4L2_CID_FOCUS_ABSOLUTE, 0).unwrap();
        buffers
    });
}

#[test]
fn a_stop_never_waits_for_the_picture_of_a_replica() {
    let replica = Replica::add(&sample("embedded"));
    replica.media_ctl("-V", &["'eye 3-0036':0/0 [fmt:SRGGB8_1X8/2048x1024]"]);
    let video = replica.media.video("image");
    assert_stops_within_frame(&video, || start(&video));
}
