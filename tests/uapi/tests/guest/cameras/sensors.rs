// SPDX-License-Identifier: GPL-2.0

//! What the stand-ins offer, and what is in their frames.

use crate::support::cameras::{self, samples, Camera, LINE_RATE};
use crate::support::image::Image;
use crate::support::stores::{pack, padded};
use uapi::{abi::*, Pipeline};

/// At ten bits.
const BLACK: [f64; 2] = [64.0, 60.0];

#[test]
fn each_mode_has_its_link_frequency_and_30_frames_a_second() {
    let _module = cameras::load();
    let sensor = Camera::open(0).sensor;
    let (pad, codes) = (
        sensor.active(0),
        [MEDIA_BUS_FMT_SRGGB8_1X8, MEDIA_BUS_FMT_SRGGB10_1X10],
    );
    assert_eq!(
        pad.format().map(|it| (it.code, it.size())),
        Ok((codes[0], (640, 480)))
    );
    assert_eq!(pad.codes().unwrap(), codes);
    let modes = [(1640, 1232), (1280, 720), (640, 480), (320, 240)];
    for code in codes {
        let sizes = pad.sizes(code).unwrap();
        assert_eq!(
            Vec::from_iter(sizes.iter().map(|it| (it.max_width, it.max_height))),
            modes
        );
    }
    for ((width, height), megahertz) in modes.into_iter().zip([216.0, 172.8, 96.0, 57.6]) {
        pad.set_size(width, height).unwrap();
        let value = |id| sensor.control64(id).unwrap();
        let item = sensor.menu_item(V4L2_CID_LINK_FREQ, value(V4L2_CID_LINK_FREQ) as u32);
        let hertz = i64::from_le_bytes(item.unwrap().name[..8].try_into().unwrap());
        assert_eq!(hertz as f64, megahertz * 1e6);
        let line = i64::from(width) + value(V4L2_CID_HBLANK);
        let frame = i64::from(height) + value(V4L2_CID_VBLANK);
        assert_eq!(value(V4L2_CID_PIXEL_RATE), line * frame * 30);
        assert_eq!(value(V4L2_CID_PIXEL_RATE), line * i64::from(LINE_RATE));
    }
}

#[test]
fn brightness_follows_the_exposure_and_the_gain_law_from_black_to_saturation() {
    let _module = cameras::load();
    let laws: [fn(f64) -> f64; 2] = [
        |code| 256.0 / (256.0 - code),
        |code| 10f64.powf(code / 200.0),
    ];
    for (index, most) in [232, 480].into_iter().enumerate() {
        let (camera, black) = (Camera::small(index), BLACK[index]);
        assert_eq!(
            camera
                .sensor
                .query_control(V4L2_CID_ANALOGUE_GAIN)
                .unwrap()
                .maximum,
            most.into()
        );
        let usual = camera.image().pixels;
        let brightest = *usual.iter().max().unwrap();
        assert!((700..1023).contains(&brightest), "{brightest}");

        for (lines, code) in [
            (1, 0),
            (200, 0),
            (1500, 0),
            (200, 128),
            (3, most),
            (1500, most),
        ] {
            camera.expose(lines, code);
            let factor = f64::from(lines) / 800.0 * laws[index](code.into());
            for (got, usual) in camera.image().pixels.into_iter().zip(&usual) {
                // A sample stands for any value up to the next.
                let expected =
                    |more: f64| (black + (f64::from(*usual) + more - black) * factor).min(1023.0);
                let range = expected(0.0).floor() - 1.0..=expected(1.0);
                assert!(
                    range.contains(&got.into()),
                    "{got}, not {range:?}, at {lines} and {code}"
                );
            }
        }
    }
}

#[test]
fn a_crop_is_a_window_of_the_picture_and_binning_halves_any_window() {
    let _module = cameras::load();
    let camera = Camera::open(1);
    let image = |window: v4l2_rect, factor: u32| {
        assert_eq!(camera.sensor.active(0).set_crop(window), Ok(window));
        let size = (window.width / factor, window.height / factor);
        camera.configure(MEDIA_BUS_FMT_Y10_1X10, size, b"Y10 ");
        camera.image()
    };
    let large = image(rect(600, 500, 256, 320), 1);
    let part = large.crop(rect(44, 132, 100, 180));
    assert!(part.pixels.iter().any(|it| *it != part.pixels[0]));
    let window = rect(644, 632, 100, 180);
    image(window, 1).assert_is(&part);
    image(window, 2).assert_is(&part.scale(50, 90, 1));

    let pad = camera.sensor.active(0);
    assert_eq!(pad.set_crop(rect(5, 9, 101, 67)), Ok(rect(4, 8, 100, 68)));
    assert_eq!(
        pad.selection(V4L2_SEL_TGT_CROP_BOUNDS),
        Ok(rect(0, 0, 1456, 1088))
    );
}

#[test]
fn flips_mirror_the_frame_and_change_its_order() {
    let _module = cameras::load();
    let camera = Camera::small(0);
    let upright = camera.image();
    for (across, down, code, fourcc) in [
        (true, false, MEDIA_BUS_FMT_SGRBG10_1X10, b"BA10"),
        (false, true, MEDIA_BUS_FMT_SGBRG10_1X10, b"GB10"),
    ] {
        let flips = [
            (V4L2_CID_HFLIP, across.into()),
            (V4L2_CID_VFLIP, down.into()),
        ];
        camera.sensor.set_controls(&flips).unwrap();
        camera.configure(code, (320, 240), fourcc);
        camera.image().assert_is(&upright.flip(across, down));
    }
    // The sky is blue.
    let [red, blue] = [0, 1].map(|place| upright.at(place, place));
    assert!(blue > 4 * red, "{red} {blue}");
}

#[test]
fn every_depth_has_the_same_picture_packed_or_not() {
    let _module = cameras::load();
    let camera = Camera::open(1);
    // Binned, a line ends inside a group of samples.
    let size = (26, 60);
    camera
        .sensor
        .active(0)
        .set_crop(rect(700, 620, 52, 120))
        .unwrap();
    camera.expose(777, 0);
    let bayer = [
        (MEDIA_BUS_FMT_SBGGR14_1X14, 14, b"BG14", b"pBEE"),
        (MEDIA_BUS_FMT_SBGGR12_1X12, 12, b"BG12", b"pBCC"),
        (MEDIA_BUS_FMT_SBGGR10_1X10, 10, b"BG10", b"pBAA"),
        (MEDIA_BUS_FMT_SBGGR8_1X8, 8, b"BA81", b"BA81"),
    ];
    let monochrome = [
        (MEDIA_BUS_FMT_Y14_1X14, 14, b"Y14 ", b"Y14P"),
        (MEDIA_BUS_FMT_Y12_1X12, 12, b"Y12 ", b"Y12P"),
        (MEDIA_BUS_FMT_Y10_1X10, 10, b"Y10 ", b"Y10P"),
        (MEDIA_BUS_FMT_Y8_1X8, 8, b"GREY", b"GREY"),
    ];
    for formats in [bayer, monochrome] {
        camera.configure(formats[0].0, size, formats[0].2);
        let deepest = camera.image().pixels;
        assert!(deepest.iter().any(|sample| sample % 4 != 0));
        for (code, depth, plain, packed) in formats {
            let expected = Vec::from_iter(deepest.iter().map(|it| it >> (14 - depth)));
            if depth > 8 {
                camera.configure(code, size, plain);
                assert_eq!(samples(&camera.bytes(), size).pixels, expected);
            }
            camera.configure(code, size, packed);
            let layout = camera.video.layout_call(VIDIOC_S_FMT, packed, size, 64);
            assert_eq!(layout.unwrap().planes[0].0, 64);
            let lines = expected.chunks(size.0 as usize).map(|line| {
                let mut line = Vec::from_iter(line.iter().map(|it| u32::from(*it)));
                // What fills the last group is black.
                let group = if matches!(depth, 10 | 14) { 4 } else { 2 };
                line.resize(
                    line.len().next_multiple_of(group),
                    (60 << 6) >> (16 - depth),
                );
                pack(&line, depth)
            });
            assert_eq!(camera.bytes(), padded(lines, 64), "{depth} bits");
        }
    }
}

/// The sum of the squared steps between neighbours of one colour, along the lines and the columns.
fn sharpness(image: &Image<u16>) -> [u64; 2] {
    [2, 2 * image.width as usize].map(|distance| {
        let pairs = image.pixels.iter().zip(&image.pixels[distance..]);
        pairs.map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2)).sum()
    })
}

#[test]
fn the_lens_blurs_the_more_the_further_it_is_from_its_best_position() {
    let _module = cameras::load();
    let (camera, lens) = (Camera::small(0), Pipeline::current("camera").subdev("Lens"));
    let at = |position| {
        lens.set_control(V4L2_CID_FOCUS_ABSOLUTE, position).unwrap();
        camera.image()
    };
    let sharp = camera.image();
    let light = |image: &Image<u16>| image.pixels.iter().map(|it| f64::from(*it)).sum::<f64>();
    let mut last = sharpness(&sharp);
    for position in [405, 380, 450, 300, 600, 0, 1023] {
        let image = at(position);
        let now = sharpness(&image);
        assert!(
            now[0] < last[0] && now[1] < last[1],
            "{now:?} at {position}, after {last:?}"
        );
        assert!((light(&image) / light(&sharp) - 1.0).abs() < 0.01);
        assert!(
            image.at(1, 1) > 3 * image.at(0, 0),
            "the colours have mixed"
        );
        last = now;
    }

    // It moves while the stream runs, too.
    let buffers = cameras::start(&camera.video, 1);
    assert_eq!(
        sharpness(&samples(&buffers.wait().planes[0], (320, 240))),
        last
    );
    lens.set_control(V4L2_CID_FOCUS_ABSOLUTE, 400).unwrap();
    // A frame that has begun may still get the first buffer.
    let frames = [(); 2].map(|()| buffers.queue(0).map(|()| buffers.wait()).unwrap());
    samples(&frames[1].planes[0], (320, 240)).assert_is(&sharp);
}

#[test]
fn the_ends_of_every_range_give_a_whole_frame_between_black_and_saturation() {
    let _module = cameras::load();
    let (first, second) = (Camera::small(0), Camera::open(1));
    let check = |camera: &Camera, black, most_gain| {
        camera
            .sensor
            .set_control(V4L2_CID_VBLANK, i32::MAX)
            .unwrap();
        let longest = camera.sensor.set_control(V4L2_CID_EXPOSURE, i32::MAX);
        camera.expose(longest.unwrap(), most_gain);
        assert!(camera.image().pixels.iter().all(|it| *it == 1023));
        camera.set_rate(30);
        camera.expose(1, 0);
        assert!(camera
            .image()
            .pixels
            .iter()
            .all(|it| (black..black + 3).contains(it)));
    };
    first
        .video
        .set_control(V4L2_CID_FOCUS_ABSOLUTE, 1023)
        .unwrap();
    check(&first, 64, 232);

    let flips = [(V4L2_CID_HFLIP, 1), (V4L2_CID_VFLIP, 1)];
    second.sensor.set_controls(&flips).unwrap();
    for window in [
        rect(1440, 1072, 16, 16),
        rect(0, 0, 1456, 16),
        rect(0, 0, 16, 1088),
    ] {
        assert_eq!(second.sensor.active(0).set_crop(window), Ok(window));
        let size = (window.width / 2, window.height / 2);
        second.configure(MEDIA_BUS_FMT_SRGGB10_1X10, size, b"RG10");
        check(&second, 60, 480);
    }
}
