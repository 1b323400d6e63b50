// SPDX-License-Identifier: GPL-2.0

//! The contents of captured frames.

use crate::support::image::{show_ramps, Image, BARS, MOVING_BARS};
use crate::support::stores::{pack, padded};
use crate::support::vpipe::{crop_and_propagate, sensor_frame, sensors, FRAME};
use std::collections::BTreeSet;
use uapi::{abi::*, Pipeline};

/// The `selections` pipeline, with ramps the size of [`FRAME`].
fn patterns() -> Pipeline {
    let selections = Pipeline::fresh("selections");
    show_ramps(
        &selections,
        &["Pattern A", "Pattern B", "Pattern C", "Pattern D"],
    );
    selections.configure(FRAME.width, FRAME.height);
    selections
}

#[test]
fn a_sink_crop_cuts_its_window() {
    let selections = patterns();
    for window in [FRAME, rect(10, 6, 32, 20), rect(48, 32, 16, 16)] {
        crop_and_propagate(&selections, "Cropper", 0, window);
        Image::rgb(&selections.video("Capture 0")).assert_is(&Image::ramps(0, FRAME).crop(window));
    }
}

#[test]
fn the_splitter_crops_scales_and_crops_again_for_each_source() {
    let selections = patterns();
    let splitter = selections.subdev("Splitter");
    let (crop, window) = (rect(4, 8, 50, 36), rect(2, 4, 16, 18));
    for (width, height) in [(100, 72), (26, 24), (70, 22)] {
        splitter.active(0).set_crop(crop).unwrap();
        splitter
            .active(0)
            .set_compose(rect(0, 0, width, height))
            .unwrap();
        splitter.active(2).set_crop(window).unwrap();
        selections.propagate("Splitter");
        let scaled = Image::ramps(1, FRAME).crop(crop).scale(width, height, 1);
        Image::rgb(&selections.video("Capture 1")).assert_is(&scaled);
        Image::rgb(&selections.video("Capture 2")).assert_is(&scaled.crop(window));
    }
}

#[test]
fn the_composer_places_both_pictures_on_black_with_the_second_on_top() {
    let selections = patterns();
    let composer = selections.subdev("Composer");
    let mut canvas = Image::new(160, 120, |_, _| [0; 3]);
    for (pad, crop, place) in [
        (0, rect(8, 8, 40, 30), rect(10, 20, 80, 44)),
        (1, rect(0, 2, 64, 40), rect(70, 50, 32, 60)),
    ] {
        composer.active(pad).set_crop(crop).unwrap();
        composer.active(pad).set_compose(place).unwrap();
        let picture = Image::ramps(2 + pad, FRAME)
            .crop(crop)
            .scale(place.width, place.height, 1);
        canvas.paste(&picture, place.left as u32, place.top as u32);
    }
    let windows = [
        (2, "Capture 3", rect(0, 0, 120, 120)),
        (3, "Capture 4", rect(60, 40, 50, 36)),
    ];
    for (pad, _, window) in windows {
        composer.active(pad).set_crop(window).unwrap();
    }
    selections.propagate("Composer");
    for (_, name, window) in windows {
        Image::rgb(&selections.video(name)).assert_is(&canvas.crop(window));
    }
}

#[test]
fn scaling_a_raw_frame_keeps_the_bayer_pattern() {
    let scaling = Pipeline::fresh("scaling");
    show_ramps(&scaling, &["Sensor"]);
    scaling.configure(1024, 768);
    let (scaler, crop) = (scaling.subdev("Scaler"), rect(902, 666, 120, 100));
    for (width, height) in [(120, 100), (46, 30), (150, 110)] {
        scaler.active(0).set_crop(crop).unwrap();
        scaler
            .active(0)
            .set_compose(rect(0, 0, width, height))
            .unwrap();
        scaling.propagate("Scaler");
        let expected = Image::ramps(0, crop).mosaic().scale(width, height, 2);
        Image::raw8(&scaling.video("Capture")).assert_is(&expected);
    }
}

#[test]
fn a_crop_of_the_default_scene_is_that_window_of_the_whole_frame() {
    let scaling = Pipeline::fresh("scaling");
    scaling.configure(1024, 768);
    let (video, window) = (scaling.video("Capture"), rect(302, 410, 100, 80));
    let whole = Image::raw8(&video);
    assert_eq!((whole.width, whole.height), (1022, 766));
    crop_and_propagate(&scaling, "Scaler", 0, window);
    Image::raw8(&video).assert_is(&whole.crop(window));
}

#[test]
fn the_default_scene_is_still_has_detail_both_ways_and_differs_between_the_sensors() {
    let streams = Pipeline::fresh("streams");
    streams.configure(64, 48);
    let scenes: Vec<_> = streams.videos().iter().map(Image::raw8).collect();
    assert!(scenes[0] != scenes[1]);
    for (video, scene) in streams.videos().iter().zip(scenes) {
        let lines: BTreeSet<_> = (0..48)
            .map(|y| scene.crop(rect(0, y, 64, 1)).pixels)
            .collect();
        let columns: BTreeSet<_> = (0..64)
            .map(|x| scene.crop(rect(x, 0, 1, 48)).pixels)
            .collect();
        assert_eq!((columns.len(), lines.len()), (64, 48));
        let stream = video.start().unwrap();
        assert!((0..4).all(|_| stream.frame().unwrap().planes[0] == scene.pixels));
    }
}

#[test]
fn flips_mirror_the_raw_frame() {
    let streams = sensors();
    for (horizontal, vertical, pixel_format) in [
        (true, false, V4L2_PIX_FMT_SRGGB8),
        (false, true, V4L2_PIX_FMT_SBGGR8),
        (true, true, V4L2_PIX_FMT_SGBRG8),
        (false, false, V4L2_PIX_FMT_SGRBG8),
    ] {
        let flips = [
            (V4L2_CID_HFLIP, horizontal.into()),
            (V4L2_CID_VFLIP, vertical.into()),
        ];
        streams.subdev("Sensor A").set_controls(&flips).unwrap();
        streams.propagate("Sensor A");
        let video = streams.video("Capture 0");
        assert_eq!(video.format().unwrap().pixelformat, pixel_format);
        Image::raw8(&video).assert_is(&sensor_frame(0).flip(horizontal, vertical));
    }
}

#[test]
fn ten_bit_samples_span_their_whole_range() {
    let streams = sensors();
    let format = mbus(MEDIA_BUS_FMT_SGRBG10_1X10, FRAME.width, FRAME.height);
    streams
        .subdev("Sensor B")
        .active(0)
        .set_format(format)
        .unwrap();
    streams.propagate("Sensor B");
    let narrow = sensor_frame(1);
    let widen = |sample: u8| u16::from(sample) << 2 | u16::from(sample) >> 6;
    let expected = Image::new(FRAME.width, FRAME.height, |x, y| widen(narrow.at(x, y)));
    Image::raw10(&streams.video("Capture 1")).assert_is(&expected);
}

#[test]
fn packed_samples_are_the_unpacked_ones_in_groups_of_five_bytes() {
    let streams = sensors();
    let (sensor, video) = (streams.subdev("Sensor B"), streams.video("Capture 1"));
    // The last group of a line has only two pixels.
    let format = mbus(MEDIA_BUS_FMT_SGRBG10_1X10, 66, 48);
    sensor.active(0).set_format(format).unwrap();
    streams.propagate("Sensor B");
    let picture = Image::ramps(1, rect(0, 0, 66, 48)).mosaic();
    let widen = |sample: u8| u32::from(sample) << 2 | u32::from(sample) >> 6;
    let line = |y| {
        pack(
            &Vec::from_iter((0..66).map(|x| widen(picture.at(x, y)))),
            10,
        )
    };
    for (asked, stride) in [(0, 85), (96, 96)] {
        let layout = video
            .layout_call(VIDIOC_S_FMT, b"pgAA", (66, 48), asked)
            .unwrap();
        assert_eq!(layout.planes, [(stride, stride * 48)]);
        assert!(video.capture().unwrap().planes[0] == padded((0..48).map(line), stride));
    }
}

#[test]
fn routes_decide_which_sensor_a_capture_shows() {
    let streams = sensors();
    let straight = [route((0, 0), (2, 0)), route((1, 0), (2, 1))];
    let crossed = [route((0, 0), (2, 1)), route((1, 0), (2, 0))];
    let scatter = |first, second| [route((0, first), (1, 0)), route((0, second), (2, 0))];
    for (bridge, receiver, shown) in [
        (straight, scatter(0, 1), [0, 1]),
        (crossed, scatter(0, 1), [1, 0]),
        (straight, scatter(1, 0), [1, 0]),
        (crossed, scatter(1, 0), [0, 1]),
        (straight, scatter(1, 1), [1, 1]),
        (
            [route((0, 0), (2, 63)), route((1, 0), (2, 17))],
            scatter(17, 63),
            [1, 0],
        ),
    ] {
        streams
            .subdev("Bridge")
            .set_routes(ACTIVE, &bridge)
            .unwrap();
        streams
            .subdev("Receiver")
            .set_routes(ACTIVE, &receiver)
            .unwrap();
        streams.configure(FRAME.width, FRAME.height);
        for (video, sensor) in streams.videos().iter().zip(shown) {
            Image::raw8(video).assert_is(&sensor_frame(sensor));
        }
    }
}

#[test]
fn padded_lines_hold_the_same_pixels_and_zeros_after_them() {
    let video = sensors().video("Capture 0");
    let format = v4l2_pix_format {
        bytesperline: 101,
        ..video.format().unwrap()
    };
    let format = video.set_format(format).unwrap();
    assert_eq!((format.bytesperline, format.sizeimage), (101, 101 * 48));
    let mut expected = Image::new(101, 48, |_, _| 0);
    expected.paste(&sensor_frame(0), 0, 0);
    assert!(video.capture().unwrap().planes[0] == expected.pixels);
}

#[test]
fn the_test_pattern_changes_while_streaming_and_one_pattern_moves() {
    let streams = sensors();
    let (sensor, stream) = (
        streams.subdev("Sensor A"),
        streams.video("Capture 0").start().unwrap(),
    );
    for (pattern, speed) in [(BARS, 0), (MOVING_BARS, 2)] {
        sensor.set_control(V4L2_CID_TEST_PATTERN, pattern).unwrap();
        // Each buffer may have been filled already, and one more frame may have been begun.
        let frames = std::iter::repeat_with(|| stream.frame().unwrap());
        for frame in frames.skip(stream.memory.len() + 1).take(3) {
            let expected = Image::bars(64, 48, speed * frame.buffer.sequence).mosaic();
            assert!(frame.planes[0] == expected.pixels, "pattern {pattern}");
        }
    }
}

#[test]
fn a_decoder_shows_blue_unless_the_signal_is_the_selected_one() {
    let pipeline = Pipeline::fresh("decoder");
    let [digital, analogue] =
        ["Digital Decoder", "Analogue Decoder"].map(|name| pipeline.subdev(name));
    digital
        .ask(
            VIDIOC_SUBDEV_S_DV_TIMINGS,
            digital.get(VIDIOC_SUBDEV_QUERY_DV_TIMINGS).unwrap(),
        )
        .unwrap();
    pipeline.configure(0, 0);
    for (decoder, id, name, blue) in [
        (
            digital,
            VPIPE_CID_DIGITAL_SIGNAL,
            "Capture 0",
            &[0, 0, 255][..],
        ),
        (
            analogue,
            VPIPE_CID_ANALOGUE_SIGNAL,
            "Capture 1",
            &[240, 41, 110, 41],
        ),
    ] {
        let video = pipeline.video(name);
        let is_blue = || {
            video
                .capture()
                .unwrap()
                .planes
                .remove(0)
                .chunks(blue.len())
                .all(|pixel| pixel == blue)
        };
        assert!(!is_blue(), "{name}");
        decoder.set_control(id, 2).unwrap();
        assert!(is_blue(), "{name}");
    }
}
