// SPDX-License-Identifier: GPL-2.0

//! The formats and the buffers of video nodes.

use crate::support::image::Image;
use crate::support::vpipe::{sensor_frame, sensors};
use nix::{libc, poll::PollFlags, unistd};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use uapi::{abi::*, Errno, Memory, Node, Pipeline, Result, Video, PATIENCE};

const BAYER: [(u32, u32, u32); 8] = [
    (MEDIA_BUS_FMT_SGRBG8_1X8, V4L2_PIX_FMT_SGRBG8, 1),
    (MEDIA_BUS_FMT_SRGGB8_1X8, V4L2_PIX_FMT_SRGGB8, 1),
    (MEDIA_BUS_FMT_SBGGR8_1X8, V4L2_PIX_FMT_SBGGR8, 1),
    (MEDIA_BUS_FMT_SGBRG8_1X8, V4L2_PIX_FMT_SGBRG8, 1),
    (MEDIA_BUS_FMT_SGRBG10_1X10, V4L2_PIX_FMT_SGRBG10, 2),
    (MEDIA_BUS_FMT_SRGGB10_1X10, V4L2_PIX_FMT_SRGGB10, 2),
    (MEDIA_BUS_FMT_SBGGR10_1X10, V4L2_PIX_FMT_SBGGR10, 2),
    (MEDIA_BUS_FMT_SGBRG10_1X10, V4L2_PIX_FMT_SGBRG10, 2),
];

fn pix(pixelformat: u32, width: u32, height: u32) -> v4l2_pix_format {
    v4l2_pix_format {
        width,
        height,
        pixelformat,
        ..Default::default()
    }
}

fn capture() -> Video {
    Pipeline::fresh("scaling").video("Capture")
}

#[test]
fn enum_fmt_lists_what_the_pipeline_delivers_and_filters_by_code() {
    let video = capture();
    let packed = [b"pgAA", b"pRAA", b"pBAA", b"pGAA"].map(|it| u32::from_le_bytes(*it));
    let plain = BAYER.map(|(_, format, _)| format);
    assert_eq!(video.pixel_formats(0), Ok([&plain[..], &packed].concat()));
    for (code, format, _) in &BAYER[..4] {
        assert_eq!(video.pixel_formats(*code), Ok(vec![*format]));
    }
    for ((code, format, _), packed) in BAYER[4..].iter().zip(packed) {
        assert_eq!(video.pixel_formats(*code), Ok(vec![*format, packed]));
    }
    for code in [MEDIA_BUS_FMT_RGB888_1X24, u32::MAX] {
        assert_eq!(video.pixel_formats(code), Ok(vec![]));
    }
    let decoder = Pipeline::fresh("decoder");
    assert_eq!(
        decoder.video("Capture 0").pixel_formats(0),
        Ok(vec![V4L2_PIX_FMT_RGB24, V4L2_PIX_FMT_UYVY])
    );
    assert_eq!(
        decoder.video("Capture 1").pixel_formats(0),
        Ok(vec![V4L2_PIX_FMT_UYVY])
    );
}

#[test]
fn each_listed_format_is_taken_with_unpadded_lines() {
    let video = capture();
    assert_eq!(video.format().unwrap().bytesperline, 640);
    for (_, format, bytes) in BAYER {
        let answer = video.set_format(pix(format, 50, 20)).unwrap();
        assert_eq!(
            (answer.pixelformat, answer.bytesperline, answer.sizeimage),
            (format, 50 * bytes, 1000 * bytes)
        );
        assert_eq!(
            (answer.field, answer.colorspace),
            (V4L2_FIELD_NONE, V4L2_COLORSPACE_RAW)
        );
    }
}

#[test]
fn any_format_is_adjusted_by_try_fmt_as_by_s_fmt_which_alone_stores_it() {
    let video = capture();
    let ones = bytemuck::cast([0xffu8; size_of::<v4l2_pix_format>()]);
    let short_lines = v4l2_pix_format {
        bytesperline: 3,
        ..pix(V4L2_PIX_FMT_YUYV, 101, 51)
    };
    for (request, size) in [
        (Default::default(), (16, 16)),
        (ones, (8192, 8192)),
        (short_lines, (100, 50)),
    ] {
        let before = video.format();
        let tried = video.format_call(VIDIOC_TRY_FMT, request).unwrap().pix;
        assert_eq!(video.format(), before);
        assert_eq!(
            (tried.pixelformat, (tried.width, tried.height)),
            (V4L2_PIX_FMT_SGRBG8, size)
        );
        assert_eq!(
            (tried.bytesperline, tried.sizeimage),
            (size.0, size.0 * size.1)
        );
        assert_eq!(
            [
                video.set_format(request),
                video.format(),
                video.set_format(tried)
            ],
            [Ok(tried); 3]
        );
    }
}

#[test]
fn the_format_outlives_close() {
    let scaling = Pipeline::fresh("scaling");
    let format = scaling
        .video("Capture")
        .set_format(pix(V4L2_PIX_FMT_SBGGR10, 32, 32))
        .unwrap();
    assert_eq!(scaling.video("Capture").format(), Ok(format));
}

#[test]
fn the_handle_that_requests_buffers_owns_the_queue_until_it_closes() {
    let owner = sensors().video("Capture 0");
    let (other, format) = (owner.reopen(), owner.format().unwrap());
    owner.request_buffers(V4L2_MEMORY_MMAP, 2).unwrap();
    for result in [
        other.request_buffers(V4L2_MEMORY_MMAP, 2).map(drop),
        other.queue(0),
        other.stream_on(),
        other.stream_off(),
        unistd::read(&*other, &mut [0; 16]).map(drop),
        other.set_format(pix(0, 16, 16)).map(drop),
        owner.set_format(pix(0, 16, 16)).map(drop),
    ] {
        assert_eq!(result, Err(Errno::EBUSY));
    }
    assert_eq!(other.format(), Ok(format));
    owner.stream_on().unwrap();
    drop(owner);
    Image::raw8(&other).assert_is(&sensor_frame(0));
}

#[test]
fn read_gives_whole_frames_in_pieces_of_any_size() {
    let (video, frame) = (sensors().video("Capture 1"), sensor_frame(1).pixels);
    video.set_blocking();
    for piece in [10_000, 1000] {
        let mut data = Vec::<u8>::new();
        while data.len() < 2 * frame.len() {
            let mut buffer = vec![0; piece];
            let length = unistd::read(&*video, &mut buffer).unwrap();
            data.extend(&buffer[..length]);
        }
        assert!(data == frame.repeat(2));
    }
}

#[test]
fn read_validates_the_links_too() {
    assert_eq!(unistd::read(&*capture(), &mut [0; 16]), Err(Errno::EPIPE));
}

#[test]
fn an_exported_buffer_shows_the_frame_and_outlives_its_queue() {
    let (video, expected) = (sensors().video("Capture 0"), sensor_frame(0).pixels);
    video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
    let exported = video.export(0).unwrap();
    video.queue(0).unwrap();
    video.stream_on().unwrap();
    video.dequeue(V4L2_MEMORY_MMAP).unwrap();
    drop(video);
    assert!(
        Memory::map(exported, 0, expected.len())
            .unwrap()
            .read::<u8>()
            == expected
    );
}

fn allocate(len: usize) -> OwnedFd {
    let fd_flags = (libc::O_RDWR | libc::O_CLOEXEC) as u32;
    let request = dma_heap_allocation_data {
        len: len as u64,
        fd_flags,
        ..Default::default()
    };
    let heap = Node::open("/dev/dma_heap/system").unwrap();
    let fd = heap.ask(DMA_HEAP_IOCTL_ALLOC, request).unwrap().fd;
    // SAFETY: The kernel has just opened `fd` for us.
    unsafe { OwnedFd::from_raw_fd(fd as i32) }
}

fn import(video: &Video, buffer: &impl AsRawFd) -> Result {
    video.request_buffers(V4L2_MEMORY_DMABUF, 1).unwrap();
    let request = v4l2_buffer {
        m: buffer.as_raw_fd() as u64,
        ..video.buffer(V4L2_MEMORY_DMABUF, 0)
    };
    video.ask(VIDIOC_QBUF, request).map(drop)
}

#[test]
fn a_frame_goes_into_a_buffer_imported_from_a_heap_or_from_another_node() {
    let (streams, expected) = (sensors(), sensor_frame(1).pixels);
    let exporter = streams.video("Capture 0");
    exporter.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
    for buffer in [allocate(expected.len()), exporter.export(0).unwrap()] {
        let video = streams.video("Capture 1");
        import(&video, &buffer).unwrap();
        video.stream_on().unwrap();
        let filled = video.dequeue(V4L2_MEMORY_DMABUF).unwrap();
        assert_eq!(
            (
                filled.bytesused as usize,
                filled.flags & V4L2_BUF_FLAG_ERROR
            ),
            (expected.len(), 0)
        );
        assert!(Memory::map(buffer, 0, expected.len()).unwrap().read::<u8>() == expected);
    }
}

#[test]
fn an_imported_buffer_that_is_too_small_or_no_dma_buf_gives_einval() {
    let video = capture();
    assert_eq!(import(&video, &allocate(4096)), Err(Errno::EINVAL));
    assert_eq!(
        import(&video, &std::fs::File::open("/dev/null").unwrap()),
        Err(Errno::EINVAL)
    );
}

#[test]
fn a_stream_waits_for_buffers_and_streamoff_returns_them() {
    let video = sensors().video("Capture 0");
    video.request_buffers(V4L2_MEMORY_MMAP, 2).unwrap();
    let take = || {
        video
            .ask(VIDIOC_DQBUF, video.buffer(V4L2_MEMORY_MMAP, 0))
            .map(|buffer| buffer.index)
    };
    for _ in 0..2 {
        video.stream_on().unwrap();
        assert_eq!(take(), Err(Errno::EAGAIN));
        video.queue(1).unwrap();
        assert_eq!(video.poll(PollFlags::POLLIN, PATIENCE), PollFlags::POLLIN);
        assert_eq!(take(), Ok(1));
        (0..2).for_each(|index| video.queue(index).unwrap());
        video.stream_off().unwrap();
        assert_eq!(take(), Err(Errno::EINVAL));
    }
}

#[test]
fn the_video_nodes_of_a_media_device_are_numbered_from_zero() {
    for pipeline in Pipeline::all() {
        for (expected, video) in pipeline.videos().iter().enumerate() {
            let name = video.path().file_name().unwrap().to_str().unwrap();
            let index = std::fs::read_to_string(format!("/sys/class/video4linux/{name}/index"));
            assert_eq!(
                index.unwrap().trim().parse(),
                Ok(expected),
                "{}",
                video.entity.name
            );
        }
    }
}

#[test]
fn priority_is_for_the_whole_device() {
    const RECORD: u32 = 3;
    let (videos, other) = (
        Pipeline::fresh("streams").videos(),
        Pipeline::fresh("scaling").videos(),
    );
    let set = |video: &uapi::Video| video.set_format(video.format().unwrap()).map(drop);
    videos[0].ask(VIDIOC_S_PRIORITY, RECORD).unwrap();
    assert_eq!(videos[1].get(VIDIOC_G_PRIORITY), Ok(RECORD));
    assert_eq!(
        [&videos[0], &videos[1], &other[0]].map(set),
        [Ok(()), Err(Errno::EBUSY), Ok(())]
    );
}

#[test]
fn a_capture_describes_what_its_link_delivers_unless_it_is_told_otherwise() {
    let decoder = Pipeline::fresh("decoder");
    for (source, capture) in [
        ("Analogue Decoder", "Capture 1"),
        ("Digital Decoder", "Capture 0"),
    ] {
        let (pad, video) = (
            decoder.subdev(source).active(0).format().unwrap(),
            decoder.video(capture),
        );
        let describe = |pix: v4l2_pix_format| {
            [
                pix.field,
                pix.colorspace,
                pix.ycbcr_enc,
                pix.quantization,
                pix.xfer_func,
            ]
        };
        let delivered = [
            pad.field,
            pad.colorspace,
            pad.ycbcr_enc.into(),
            pad.quantization.into(),
            pad.xfer_func.into(),
        ];
        assert_eq!(describe(video.format().unwrap()), delivered, "{capture}");

        let open = v4l2_mbus_framefmt {
            field: V4L2_FIELD_ANY,
            ..pad
        };
        let format = video.accept(open).unwrap();
        assert_eq!(describe(format), delivered, "{capture}");
        let told = v4l2_pix_format {
            colorspace: V4L2_COLORSPACE_RAW,
            ..format
        };
        video.set_format(told).unwrap();
        assert_eq!(video.format().unwrap().colorspace, V4L2_COLORSPACE_RAW);
    }
}
