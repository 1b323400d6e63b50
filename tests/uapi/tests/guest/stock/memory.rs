// SPDX-License-Identifier: GPL-2.0

//! Frames of 8192x8192.

use crate::support::image::{ramp, show_ramps};
use std::fs;
use uapi::{abi::*, Errno, Pipeline};

const SIDE: u32 = 8192;

/// The bytes that the kernel has taken with `vmalloc`, which buffers and drawn frames come from.
fn allocated() -> u32 {
    let text = fs::read_to_string("/proc/meminfo").unwrap();
    let line = text
        .lines()
        .find(|line| line.starts_with("VmallocUsed:"))
        .unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<u32>()
        .unwrap()
        * 1024
}

#[test]
fn the_largest_frame_streams_in_its_buffer_and_one_frame_more() {
    let streams = Pipeline::fresh("streams");
    show_ramps(&streams, &["Sensor A"]);
    streams.configure(SIDE, SIDE);
    let (video, before, frame) = (streams.video("Capture 0"), allocated(), SIDE * SIDE);
    let stream = video.prepare(1).unwrap();
    video.stream_on().unwrap();
    assert_eq!(video.dequeue(V4L2_MEMORY_MMAP).unwrap().bytesused, frame);
    assert!((frame..2 * frame + frame / 8).contains(&(allocated() - before)));

    // The last line of a GRBG frame has blue and green in turn.
    let last: Vec<_> = (0..SIDE)
        .map(|x| ramp(0, x, SIDE - 1)[2 - x as usize % 2])
        .collect();
    assert!(
        stream.memory[0][0]
            .0
            .read_part::<u8>((frame - SIDE) as usize, last.len())
            == last
    );
    drop(stream);
    assert!(allocated() < before + frame / 8);
}

#[test]
fn running_out_of_memory_gives_enomem_and_the_next_call_works() {
    let selections = Pipeline::fresh("selections");
    selections.configure(SIDE, SIDE);
    let [video, first, second] =
        ["Capture 0", "Capture 1", "Capture 2"].map(|name| selections.video(name));
    video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();

    // 32 frames are 6 GiB, which is more than the guest has.
    assert!(first.request_buffers(V4L2_MEMORY_MMAP, 32).unwrap() < 32);
    // A share of what is free stays in reserve, so one more frame may fit in what is left.
    let more = second.request_buffers(V4L2_MEMORY_MMAP, 32);
    assert!(matches!(more, Ok(1) | Err(Errno::ENOMEM)), "{more:?}");
    let composed = selections.video("Capture 3");
    composed.set_format(video.format().unwrap()).unwrap();
    assert_eq!(
        composed.request_buffers(V4L2_MEMORY_MMAP, 1),
        Err(Errno::ENOMEM)
    );
    assert_eq!(video.stream_on(), Err(Errno::ENOMEM));

    drop(first);
    assert_eq!(video.stream_on(), Ok(()));
}
