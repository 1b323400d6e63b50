// SPDX-License-Identifier: GPL-2.0

//! The formats of the webcam.

use crate::support::cameras;
use crate::support::image::{Colour, Image, RAMPS};
use crate::support::stores::padded;
use uapi::{abi::*, Buffers, Errno, Pipeline};

const FORMATS: [[u8; 4]; 4] = [*b"YUYV", *b"NV12", *b"RGB3", *b"GREY"];

#[test]
fn every_size_and_interval_that_is_listed_can_be_set() {
    let _module = cameras::load();
    let pipeline = Pipeline::current("webcam");
    let (video, sensor) = (pipeline.video("Capture"), pipeline.subdev("Sensor"));
    let layout = video.layout().unwrap();
    assert_eq!((layout.fourcc, layout.size), (*b"YUYV", (640, 480)));
    assert_eq!(video.pace(None), Ok(fract(1, 30)));
    assert_eq!(video.fourccs().unwrap(), FORMATS);
    for fourcc in &FORMATS {
        let sizes = video.sizes(fourcc).unwrap();
        assert_eq!((sizes.len(), sizes[0][0]), (12, (1920, 1080)));
        for [size, ..] in sizes {
            let layout = video.layout_call(VIDIOC_S_FMT, fourcc, size, 0).unwrap();
            assert_eq!((layout.fourcc, layout.size), (*fourcc, size));
            // It is never scaled up, and its shape is kept or nearly so.
            let mode = sensor.active(0).size().unwrap();
            let stretch = f64::from(mode.0 * size.1) / f64::from(mode.1 * size.0);
            assert!(
                mode.0 >= size.0 && (stretch - 1.0).abs() < 0.1,
                "{size:?} from {mode:?}"
            );
            let intervals = video.intervals(fourcc, size).unwrap();
            assert!(intervals.contains(&[fract(1, 30); 2]));
            for [interval, _] in intervals {
                assert_eq!(video.pace(Some(interval)), Ok(interval));
                assert_eq!(sensor.active(0).interval(), Ok(interval));
            }
        }
    }
}

#[test]
fn its_sub_devices_show_what_the_capture_has_set_and_refuse_to_change_it() {
    let _module = cameras::load();
    let pipeline = Pipeline::current("webcam");
    let set = pipeline
        .video("Capture")
        .layout_call(VIDIOC_S_FMT, b"RGB3", (950, 530), 0);
    assert_eq!(set.unwrap().size, (960, 540));
    for (name, pad, expected) in [
        ("Sensor", 0, (MEDIA_BUS_FMT_YUYV8_1X16, (1280, 720))),
        ("Scaler", 1, (MEDIA_BUS_FMT_RGB888_1X24, (960, 540))),
    ] {
        let subdev = pipeline.subdev(name);
        assert_eq!(subdev.active(pad).set_size(640, 480), Err(Errno::EPERM));
        assert_eq!(
            subdev.active(pad).format().map(|it| (it.code, it.size())),
            Ok(expected)
        );
    }
}

/// Y, Cb and Cr by ITU-R BT.601, in limited range.
fn ycbcr(colour: Colour) -> [u8; 3] {
    let [red, green, blue] = colour.map(|it| f64::from(it) / 255.0);
    let luma = 0.299 * red + 0.587 * green + 0.114 * blue;
    let chroma = |part: f64, scale: f64| 128.0 + 224.0 * (part - luma) / scale;
    [16.0 + 219.0 * luma, chroma(blue, 1.772), chroma(red, 1.402)].map(|it| it.round() as u8)
}

#[test]
fn each_format_holds_the_scaled_picture_with_any_stride() {
    let _module = cameras::load();
    let video = Pipeline::current("webcam").video("Capture");
    video.set_control(V4L2_CID_TEST_PATTERN, RAMPS).unwrap();
    // At this size, neighbours come from columns of the same parity and of different ones.
    let (size, stride) = ((176, 144), 544);
    let picture = Image::ramps(0, rect(0, 0, 640, 480)).scale(size.0, size.1, 1);
    let lines = || picture.pixels.chunks(size.0 as usize);
    let parts = |line: &[Colour], luma: bool, chroma: bool| {
        let pixel = |(x, colour): (usize, &Colour)| {
            let parts = ycbcr(*colour);
            [luma.then_some(parts[0]), chroma.then_some(parts[1 + x % 2])]
        };
        Vec::from_iter(line.iter().enumerate().flat_map(pixel).flatten())
    };
    let grey = || lines().map(|line| parts(line, true, false));
    for fourcc in &FORMATS {
        let expected = match fourcc {
            b"YUYV" => padded(lines().map(|line| parts(line, true, true)), stride),
            b"NV12" => {
                let chroma = lines().step_by(2).map(|line| parts(line, false, true));
                padded(grey().chain(chroma), stride)
            }
            b"RGB3" => padded(lines().map(<[Colour]>::concat), stride),
            _ => padded(grey(), stride),
        };
        video
            .layout_call(VIDIOC_S_FMT, fourcc, size, stride)
            .unwrap();
        let frame = Buffers::mapped(&video, 1).unwrap().capture().remove(0);
        assert_eq!(frame.len(), expected.len());
        let error = frame.iter().zip(expected).map(|(a, b)| a.abs_diff(b)).max();
        assert!(
            error <= Some((fourcc != b"RGB3").into()),
            "{fourcc:?}: {error:?}"
        );
    }
}

#[test]
fn a_wide_frame_shows_the_top_of_the_scene_unstretched() {
    let _module = cameras::load();
    let video = Pipeline::current("webcam").video("Capture");
    let [whole, wide] = [(640, 480), (640, 360)].map(|size| {
        video.layout_call(VIDIOC_S_FMT, b"GREY", size, 0).unwrap();
        Image::raw8(&video).pixels
    });
    // The grain differs.
    let differing = whole.iter().zip(&wide).filter(|(a, b)| a.abs_diff(**b) > 8);
    assert!(differing.count() < wide.len() / 50);
}
