// SPDX-License-Identifier: GPL-2.0

//! The cost of making a frame.

use crate::{heading, row, BATCHES};
use nix::time::{clock_gettime, ClockId};
use std::{fs, time::Duration};
use uapi::{abi::*, Media, Pipeline, Video};

const FRAMES: u32 = 10;

/// The cost depends a little on when a stream starts, so the least of several counts.
const STREAMS: usize = 3;

/// The clock jumps while the guest is idle, so this counts the running time of two threads: ours,
/// and the one whose name begins with `thread`. With `exposes`, each frame gets a new exposure.
fn stream(video: &Video, thread: &str, exposes: bool) -> Duration {
    let stream = video.start().unwrap();
    let mappings = Vec::from_iter(stream.memory.iter().map(|planes| &planes[0].0));
    let tasks = fs::read_dir("/proc").unwrap().map(|it| it.unwrap().path());
    let is_theirs = |name: String| name.starts_with(thread);
    let found = tasks.filter(|task| fs::read_to_string(task.join("comm")).is_ok_and(is_theirs));
    // That of the stream before may not have gone yet.
    let statistics = found
        .last()
        .expect("a thread makes the frames")
        .join("schedstat");
    let theirs = || {
        let line = fs::read_to_string(&statistics).unwrap();
        Duration::from_nanos(line.split(' ').next().unwrap().parse().unwrap())
    };
    let ours = || Duration::from(clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).unwrap());
    let batch = |_| {
        let (start, mut changes, mut last) = (theirs() + ours(), 0, Vec::<u8>::new());
        for turn in 0..FRAMES {
            let buffer = video.dequeue(V4L2_MEMORY_MMAP).unwrap();
            if exposes {
                let lines = 400 + 20 * turn as i32;
                video.set_control(V4L2_CID_EXPOSURE, lines).unwrap();
                let first = mappings[buffer.index as usize].read_part(0, 4);
                changes += u32::from(std::mem::replace(&mut last, first) != last);
            }
            video.queue(buffer.index).unwrap();
        }
        (ours() + theirs() - start, changes)
    };
    // The first batches take frames that were made before the clocks were read.
    let batches = Vec::from_iter((0..BATCHES).map(batch));
    let (time, changes) = *batches[3..].iter().min().unwrap();
    assert_eq!(changes, FRAMES * u32::from(exposes));
    time / FRAMES
}

fn frame(video: &Video, thread: &str, exposes: bool) -> f64 {
    assert_eq!(video.layout().unwrap().size, (640, 480));
    let costs = (0..STREAMS).map(|_| stream(video, thread, exposes));
    costs.min().unwrap().as_nanos() as f64
}

fn vimc(code: u32) -> f64 {
    let media = Media::find("platform:vimc.0").expect("vimc is loaded");
    let (capture, format) = (media.video("Raw Capture 1"), mbus(code, 640, 480));
    for name in ["Sensor B", "Debayer B"] {
        media.subdev(name).active(0).set_format(format).unwrap();
    }
    capture.accept(format).unwrap();
    frame(&capture, "vimc", false)
}

pub fn compare() {
    let codes = [MEDIA_BUS_FMT_SRGGB8_1X8, MEDIA_BUS_FMT_SRGGB10_1X10];
    let [one_byte, two_bytes] = codes.map(vimc);
    let ours = |name: &str, video: &Video, exposes, theirs| {
        let target = if exposes { 2.0 } else { 1.0 };
        row(name, frame(video, "vpipe", exposes), theirs, Some(target));
    };
    heading("A frame of 640x480", "vpipe", "vimc");
    let streams = Pipeline::fresh("streams").video("Capture 0");
    ours("streams, GRBG", &streams, false, one_byte);
    let webcam = Pipeline::current("webcam").video("Capture");
    ours("webcam, YUYV", &webcam, false, two_bytes);
    for (code, fourcc, theirs) in [
        (codes[0], "RGGB", one_byte),
        (codes[1], "RG10", two_bytes),
        (codes[1], "pRAA", two_bytes),
    ] {
        let camera = Pipeline::fresh("camera");
        for name in ["imx219 0-0010", "Receiver 0"] {
            let format = mbus(code, 640, 480);
            camera.subdev(name).active(0).set_format(format).unwrap();
        }
        let (video, letters) = (camera.video("Capture 0"), fourcc.as_bytes().try_into());
        let layout = video.layout_call(VIDIOC_S_FMT, letters.unwrap(), (640, 480), 0);
        assert_eq!(layout.unwrap().fourcc, fourcc.as_bytes());
        ours(&format!("camera, {fourcc}"), &video, false, theirs);
        ours("  new exposure", &video, true, theirs);
        video.set_control(V4L2_CID_FOCUS_ABSOLUTE, 1023).unwrap();
        ours("  the same, out of focus", &video, true, theirs);
    }
}
