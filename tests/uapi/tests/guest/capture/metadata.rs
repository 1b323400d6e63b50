// SPDX-License-Identifier: GPL-2.0

//! The metadata stream.

use crate::support::image::{Image, MOVING_BARS};
use uapi::{abi::*, system, Errno, Pipeline};

fn pipeline() -> Pipeline {
    let metadata = Pipeline::fresh("metadata");
    metadata.configure(64, 32);
    metadata
}

fn parse(data: &[u8]) -> vpipe_metadata {
    let (fields, rest) = data.split_at(size_of::<vpipe_metadata>());
    assert_eq!(rest, [0; 16 * 16 - 12]);
    bytemuck::pod_read_unaligned(fields)
}

#[test]
fn the_node_has_one_metadata_format_and_no_image_format() {
    let node = pipeline().video("Metadata Capture");
    assert_eq!(node.pixel_formats(0), Ok(vec![V4L2_META_FMT_GENERIC_8]));
    let dataformat = V4L2_META_FMT_GENERIC_8;
    let expected = v4l2_meta_format {
        dataformat,
        buffersize: 256,
        width: 16,
        height: 16,
        bytesperline: 16,
    };
    for ioctl in [VIDIOC_TRY_FMT, VIDIOC_S_FMT, VIDIOC_G_FMT] {
        assert_eq!(
            node.format_call(ioctl, Default::default()).unwrap().meta(),
            expected
        );
        let image = v4l2_format {
            kind: V4L2_BUF_TYPE_VIDEO_CAPTURE,
            ..Default::default()
        };
        assert_eq!(node.ask(ioctl, image), Err(Errno::EINVAL));
    }
}

#[test]
fn each_buffer_holds_the_sequence_exposure_and_gain_of_its_frame() {
    let pipeline = pipeline();
    let imager = pipeline.subdev("Imager");
    let stream = pipeline.video("Metadata Capture").start().unwrap();
    for (exposure, analogue_gain) in [(100, 7), (900, 200)] {
        imager
            .set_controls(&[
                (V4L2_CID_EXPOSURE, exposure as i32),
                (V4L2_CID_ANALOGUE_GAIN, analogue_gain as i32),
            ])
            .unwrap();
        // Each buffer may have been filled already, and one more frame may have been begun.
        let frames = std::iter::repeat_with(|| stream.frame().unwrap());
        for frame in frames.skip(stream.memory.len() + 1).take(3) {
            let sequence = frame.buffer.sequence;
            assert_eq!(
                parse(&frame.planes[0]),
                vpipe_metadata {
                    sequence,
                    exposure,
                    analogue_gain
                }
            );
        }
    }
}

#[test]
fn the_metadata_of_a_frame_has_the_sequence_number_that_its_picture_shows() {
    let pipeline = pipeline();
    pipeline
        .subdev("Imager")
        .set_control(V4L2_CID_TEST_PATTERN, MOVING_BARS)
        .unwrap();
    let nodes = pipeline.videos();
    let buffers: Vec<_> = nodes
        .iter()
        .map(|node| {
            node.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
            node.stream_on().unwrap();
            node.map(0).unwrap()
        })
        .collect();

    // The two buffers get the same frame unless one begins between the calls that queue them.
    let mut pairs = 0;
    system::wait_until("both nodes have had the same frame five times", || {
        nodes.iter().for_each(|node| node.queue(0).unwrap());
        let [image, metadata] = [0, 1].map(|n| nodes[n].dequeue(V4L2_MEMORY_MMAP).unwrap());
        if image.sequence == metadata.sequence {
            let shift = 2 * parse(&buffers[1].read()).sequence;
            assert!(buffers[0].read::<u8>() == Image::bars(64, 32, shift).mosaic().pixels);
            pairs += 1;
        }
        pairs == 5
    });
}

#[test]
fn either_stream_goes_on_when_the_other_stops() {
    let nodes = pipeline().videos();
    for stopped in [0, 1] {
        let mut streams: Vec<_> = nodes.iter().map(|node| node.start().unwrap()).collect();
        drop(streams.remove(stopped));
        for _ in 0..5 {
            streams[0].frame().unwrap();
        }
    }
}

#[test]
fn without_the_metadata_route_only_the_image_streams() {
    let pipeline = pipeline();
    pipeline
        .subdev("Transmitter")
        .set_routes(ACTIVE, &[])
        .unwrap();
    pipeline
        .subdev("Receiver")
        .set_routes(ACTIVE, &[route((0, 0), (1, 0))])
        .unwrap();
    pipeline.configure(64, 32);
    assert_eq!(
        pipeline.video("Metadata Capture").start().err(),
        Some(Errno::EPIPE)
    );
    assert_eq!(
        pipeline.video("Capture").capture().unwrap().planes[0].len(),
        64 * 32
    );
}

#[test]
fn a_metadata_stream_has_no_field_order_and_no_colorimetry() {
    let pipeline = pipeline();
    let (imager, transmitter) = (pipeline.subdev("Imager"), pipeline.subdev("Transmitter"));
    let expected = v4l2_mbus_framefmt {
        code: MEDIA_BUS_FMT_META_8,
        width: 16,
        height: 16,
        ..Default::default()
    };
    for which in [TRY, ACTIVE] {
        for pad in [
            imager.at(which, 1),
            transmitter.at(which, 1),
            transmitter.at(which, (2, 1)),
        ] {
            assert_eq!(pad.format(), Ok(expected), "{pad:?}");
            let interlaced = v4l2_mbus_framefmt {
                field: V4L2_FIELD_INTERLACED,
                ..expected
            };
            assert_eq!(pad.set_format(interlaced), Ok(expected), "{pad:?}");
        }
    }
}

#[test]
fn the_mode_of_a_sensor_cannot_change_while_only_its_metadata_runs() {
    let pipeline = pipeline();
    let imager = pipeline.subdev("Imager");
    let stream = pipeline.video("Metadata Capture").start().unwrap();
    assert_eq!(imager.active(0).set_size(128, 64), Err(Errno::EBUSY));
    assert_eq!(imager.trial(0).set_size(128, 64).unwrap().size(), (128, 64));
    assert_eq!(
        pipeline.video("Capture").capture().unwrap().planes[0].len(),
        64 * 32
    );
    drop(stream);
    assert_eq!(
        imager.active(0).set_size(128, 64).unwrap().size(),
        (128, 64)
    );
}
