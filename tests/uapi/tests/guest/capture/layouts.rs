// SPDX-License-Identifier: GPL-2.0

//! Packed, planar, padded and compressed frames, in both APIs.

use crate::support::stores::{feed, frame, source};
use crate::support::vpipe::{sensor_frame, sensors};
use uapi::{abi::*, Buffers, Errno, Fixture, KernelLog, Memory, Pipeline, Size, Video};

/// It ends within a packed group, and within a pair of lines.
const ODD: Size = (18, 17);

/// The pixel formats, with the strides of [their size](size_for) when 0 and when 65 bytes are asked for.
const SINGLE: [(&[u8; 4], u32, u32); 21] = [
    (b"YUYV", 64, 96),
    (b"RG10", 64, 96),
    (b"GB12", 64, 96),
    (b"BG14", 64, 96),
    (b"Y10 ", 64, 96),
    (b"Y12 ", 64, 96),
    (b"Y14 ", 64, 96),
    (b"pRAA", 32, 96),
    (b"pGCC", 32, 96),
    (b"pBEE", 64, 96),
    (b"Y10P", 32, 96),
    (b"Y12P", 32, 96),
    (b"Y14P", 64, 96),
    (b"GREY", 32, 96),
    (b"YVYU", 64, 96),
    (b"UYVY", 64, 96),
    (b"VYUY", 64, 96),
    (b"NV16", 32, 96),
    (b"NV12", 32, 96),
    (b"NV21", 32, 96),
    // The stride of its chroma, which is half as long, is aligned too.
    (b"YU12", 64, 128),
];
const MULTI: [(&[u8; 4], u32, u32); 10] = [
    (b"NM12", 18, 66),
    (b"YM12", 18, 66),
    (b"NV12", 18, 66),
    (b"YUYV", 36, 65),
    (b"pRAA", 200, 200),
    (b"pGCC", 240, 240),
    (b"pBEE", 280, 280),
    (b"Y10P", 25, 65),
    (b"Y12P", 27, 65),
    (b"Y14P", 35, 65),
];

fn stores() -> (Fixture, Pipeline) {
    (Fixture::with("stores", ""), Pipeline::current("stores"))
}

/// [`ODD`], or for a Bayer format the closest size with whole cells that the node has.
fn size_for(video: &Video, format: &[u8; 4]) -> Size {
    match (source(format).0, video.is_multi_planar()) {
        (0x3000..0x4000, false) => (ODD.0, ODD.1 + 1),
        (0x3000..0x4000, true) => (160, 90),
        _ => ODD,
    }
}

fn zeros(length: usize) -> (Memory, usize) {
    (Memory::new(&vec![0u8; length]), 0)
}

#[test]
fn each_format_has_the_bytes_of_the_specification_mapped_and_at_a_user_pointer() {
    let (_fixture, pipeline) = stores();
    for (name, formats) in [("Capture", &SINGLE[..]), ("Planar Capture", &MULTI)] {
        let video = pipeline.video(name);
        let mut listed = video.fourccs().unwrap();
        listed.retain(|it| ![b"RGB3", b"BGR3", b"JPEG"].contains(&it));
        assert_eq!(listed, Vec::from_iter(formats.iter().map(|it| *it.0)));
        for &(format, least, padded) in formats {
            let size = size_for(&video, format);
            feed(&pipeline, &video, format, size);
            for (asked, stride) in [(0, least), (65, padded)] {
                let layout = video
                    .layout_call(VIDIOC_S_FMT, format, size, asked)
                    .unwrap();
                let expected = frame(format, size, stride);
                let halved = u32::from(format == b"YM12");
                let planes = expected.iter().enumerate();
                let planes =
                    planes.map(|(at, it)| (stride >> halved.min(at as u32), it.len() as u32));
                assert_eq!(
                    (&layout.fourcc, &layout.planes),
                    (format, &planes.collect())
                );
                let mapped = Buffers::mapped(&video, 1).unwrap().capture();
                assert!(mapped == expected, "{name}: {layout:?}");
                let own = Buffers::at_user_pointers(&video, 1, zeros)
                    .unwrap()
                    .capture();
                assert!(own == mapped, "{name}: {layout:?}");
            }
        }
    }
}

#[test]
fn a_frame_of_vpipe_at_a_user_pointer_is_the_mapped_one() {
    let video = sensors().video("Capture 0");
    let mapped = Buffers::mapped(&video, 1).unwrap().capture();
    assert!(mapped == [sensor_frame(0).pixels]);
    let surrounded = |length| (Memory::new(&vec![0xeeu8; length + 5000]), 2501);
    let buffers = Buffers::at_user_pointers(&video, 1, surrounded).unwrap();
    buffers.start().unwrap();
    assert!(buffers.wait().planes == mapped);
    assert!(buffers.contents() == [[&[0xee; 2501][..], &mapped[0], &[0xee; 2499]].concat()]);
}

#[test]
fn a_user_pointer_to_too_little_or_to_read_only_memory_is_refused() {
    let (_fixture, pipeline) = stores();
    for video in pipeline.videos() {
        let queue = |allocate: &dyn Fn(usize) -> _| {
            Buffers::at_user_pointers(&video, 1, allocate)
                .unwrap()
                .queue(0)
        };
        assert_eq!(queue(&|length| zeros(length - 1)), Err(Errno::EINVAL));
        let read_only = |length| (zeros(length).0.read_only(), 0);
        assert_eq!(queue(&read_only), Err(Errno::EFAULT));
        assert_eq!(queue(&zeros), Ok(()));
    }
}

#[test]
fn jpeg_frames_vary_in_length_and_one_that_overflows_is_faulty() {
    let (_fixture, pipeline) = stores();
    for video in pipeline.videos() {
        feed(&pipeline, &video, b"JPEG", ODD);
        let layout = video.layout_call(VIDIOC_S_FMT, b"JPEG", ODD, 100).unwrap();
        let room = 18 * 17 * 2 + 4096;
        assert_eq!(layout.planes, [(0, room)]);
        let buffers = Buffers::mapped(&video, 1).unwrap();
        buffers.start().unwrap();
        for n in 0..6 {
            let filled = buffers.wait();
            assert_eq!((filled.buffer.sequence, filled.is_faulty()), (n, n == 3));
            match n {
                3 => assert_eq!(filled.planes[0].len(), room as usize),
                _ => assert!(filled.planes == [vec![n as u8; 100 + 37 * n as usize]]),
            }
            buffers.queue(0).unwrap();
        }
    }
}

#[test]
fn a_code_that_the_pixel_format_does_not_hold_gives_epipe() {
    let (_fixture, pipeline) = stores();
    let video = pipeline.video("Capture");
    for (sent, stored) in [(b"Y10P", b"Y12P"), (b"RG10", b"NV12"), (b"YUYV", b"JPEG")] {
        let size = size_for(&video, sent);
        feed(&pipeline, &video, sent, size);
        video.layout_call(VIDIOC_S_FMT, stored, size, 0).unwrap();
        assert_eq!(
            Buffers::mapped(&video, 1).unwrap().start(),
            Err(Errno::EPIPE)
        );
    }
    let mut log = KernelLog::watch();
    assert_eq!(
        Buffers::mapped(&video, 1).unwrap().start(),
        Err(Errno::EPIPE)
    );
    let lines = log.lines_with("code is YUYV8_1X16 at the source and JPEG at the sink");
    assert_eq!(lines.len(), 1);
}

#[test]
fn a_node_serves_only_its_own_api() {
    let (_fixture, pipeline) = stores();
    for video in pipeline.videos() {
        let mut other = video.clone();
        other.kind ^= V4L2_BUF_TYPE_VIDEO_CAPTURE ^ V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
        for ioctl in [VIDIOC_G_FMT, VIDIOC_TRY_FMT, VIDIOC_S_FMT] {
            assert_eq!(
                other.layout_call(ioctl, b"NV12", ODD, 0),
                Err(Errno::EINVAL)
            );
        }
        assert_eq!(
            other.request_buffers(V4L2_MEMORY_MMAP, 1),
            Err(Errno::EINVAL)
        );
        assert_eq!(other.fourccs(), Ok(vec![]));
        assert_eq!(video.pace(None), Err(Errno::ENOTTY));
    }
}
