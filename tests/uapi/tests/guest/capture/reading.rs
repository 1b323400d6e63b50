// SPDX-License-Identifier: GPL-2.0

//! The buffers behind `read`, and reading on after a failure.

use nix::unistd;
use uapi::exerciser::{self, Callback, Journal};
use uapi::{abi::*, enumerate, system, Errno, Fixture, Pipeline, Video};

fn read(video: &Video) -> uapi::Result<usize> {
    video.set_blocking();
    unistd::read(&**video, &mut vec![0; 1 << 20])
}

#[test]
fn read_has_as_many_buffers_as_g_parm_says() {
    for (settings, least) in [("centric=1", 1), ("centric=1 least=3", 3)] {
        let _fixture = Fixture::with("stores", settings);
        let video = Pipeline::current("stores").video("Capture");
        assert_eq!(video.request_buffers(V4L2_MEMORY_MMAP, 1), Ok(least));
        video.request_buffers(V4L2_MEMORY_MMAP, 0).unwrap();
        let request = v4l2_streamparm {
            kind: video.kind,
            ..Default::default()
        };
        let told = video.ask(VIDIOC_G_PARM, request).unwrap().readbuffers;
        read(&video).unwrap();
        let query = |index| video.ask(VIDIOC_QUERYBUF, video.buffer(V4L2_MEMORY_MMAP, index));
        let buffers = enumerate(query).unwrap().len() as u32;
        assert_eq!([told, buffers], [least.max(2); 2]);
    }
}

#[test]
fn after_a_failed_resume_read_gives_one_eio_and_starts_again() {
    let video = exerciser::fresh().video("Capture 0");
    read(&video).unwrap();
    Journal::of("Source").fail(Callback::Start, 1);
    system::sleep();
    assert_eq!(read(&video), Err(Errno::EIO));
    assert!(read(&video).unwrap() > 0);
}
