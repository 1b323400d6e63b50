// SPDX-License-Identifier: GPL-2.0

//! The controls that make trouble, as an application sees them.

use crate::support::cameras::{self, start, Camera};
use nix::poll::PollFlags;
use std::time::Duration;
use uapi::{abi::*, Buffers, Errno, Filled, Video};

/// Enough for three seconds, so that a slow test loses no frame of its own.
const PLENTY: u32 = 30;

/// Each capture, with ten frames a second.
fn each(test: impl Fn(&Video)) {
    let _module = cameras::load();
    cameras::captures(10).iter().for_each(test);
}

/// Streams, turns `switch` on, and gives all frames until a few after it has gone off.
fn around(video: &Video, switch: u32) -> Vec<Filled> {
    let buffers = start(video, PLENTY);
    let mut frames = vec![buffers.wait()];
    assert_eq!(video.set_control(switch, 1), Ok(1));
    while video.control(switch) == Ok(1) {
        frames.push(buffers.wait());
    }
    frames.extend(std::iter::from_fn(|| buffers.take().ok()));
    frames.extend([(); 3].map(|()| buffers.wait()));
    frames
}

/// The steps of the sequence that are not one, and the number of faulty frames.
fn damage(frames: &[Filled]) -> (Vec<u32>, usize) {
    let step = |pair: &[Filled]| pair[1].buffer.sequence - pair[0].buffer.sequence;
    let gaps = frames.windows(2).map(step).filter(|step| *step != 1);
    (
        gaps.collect(),
        frames.iter().filter(|it| it.is_faulty()).count(),
    )
}

#[test]
fn a_lost_frame_leaves_one_gap() {
    each(|video| {
        assert_eq!(
            damage(&around(video, VPIPE_CID_LOSE_NEXT_FRAME)),
            (vec![2], 0)
        )
    });
}

#[test]
fn a_faulty_frame_has_the_error_flag_and_leaves_no_gap() {
    each(|video| {
        assert_eq!(
            damage(&around(video, VPIPE_CID_FAULTY_NEXT_FRAME)),
            (vec![], 1)
        )
    });
}

#[test]
fn trouble_that_is_asked_for_before_the_start_hits_the_first_frames() {
    each(|video| {
        let switches = [
            (VPIPE_CID_LOSE_NEXT_FRAME, 1),
            (VPIPE_CID_FAULTY_NEXT_FRAME, 1),
        ];
        video.set_controls(&switches).unwrap();
        let buffers = start(video, 2);
        let frames = [(); 2].map(|()| buffers.wait());
        assert_eq!(
            frames.map(|it| (it.buffer.sequence, it.is_faulty())),
            [(1, true), (2, false)]
        );
    });
}

#[test]
fn a_stall_makes_poll_time_out_until_it_is_taken_back() {
    each(|video| {
        let buffers = start(video, PLENTY);
        let mut frames = vec![buffers.wait()];
        video.set_control(VPIPE_CID_STALL, 1).unwrap();
        frames.extend(std::iter::from_fn(|| buffers.take().ok()));
        let comes = || {
            !video
                .poll(PollFlags::POLLIN, Duration::from_millis(700))
                .is_empty()
        };
        // One frame may have begun.
        if comes() {
            frames.push(buffers.wait());
            assert!(!comes());
        }
        assert_eq!(video.control(VPIPE_CID_STALL), Ok(1));
        video.set_control(VPIPE_CID_STALL, 0).unwrap();
        frames.extend([(); 2].map(|()| buffers.wait()));
        assert_eq!(damage(&frames), (vec![], 0));

        video.set_control(VPIPE_CID_STALL, 1).unwrap();
        assert_eq!(video.stream_off(), Ok(()));
    });
}

#[test]
fn a_start_fails_once_with_eio_each_time_that_it_is_asked_to() {
    each(|video| {
        let buffers = Buffers::mapped(video, 1).unwrap();
        buffers.queue(0).unwrap();
        for _ in 0..20 {
            video.set_control(VPIPE_CID_FAIL_NEXT_START, 1).unwrap();
            assert_eq!(video.stream_on(), Err(Errno::EIO));
        }
        assert_eq!(video.stream_on(), Ok(()));
        assert_eq!(buffers.wait().buffer.sequence, 0);
        assert_eq!(video.control(VPIPE_CID_FAIL_NEXT_START), Ok(0));
    });
}

#[test]
fn trouble_that_is_taken_back_or_is_for_the_other_camera_does_not_happen() {
    let _module = cameras::load();
    let [first, second] = [0, 1].map(Camera::small);
    for switch in VPIPE_CID_LOSE_NEXT_FRAME..=VPIPE_CID_FAIL_NEXT_START {
        first.receiver.set_control(switch, 1).unwrap();
        assert_eq!(first.video.control(switch), Ok(1));
        second.receiver.set_control(switch, 1).unwrap();
        second.receiver.set_control(switch, 0).unwrap();
    }
    let frame = start(&second.video, 1).wait();
    assert_eq!((frame.buffer.sequence, frame.is_faulty()), (0, false));
}
