// SPDX-License-Identifier: GPL-2.0

//! The same calls against the kernel's C driver and against ours, on the same chip.

use crate::support::transcript::{self, assert_agree, Transcript};
use std::{collections::BTreeSet, fs};
use uapi::board::{small, Board, FOUR_LANES, MODES, MODE_SELECT, RAW10, RAW8};
use uapi::{abi::*, system, Errno, Pad, Result, Subdev};

impl Transcript {
    fn lists(&mut self, pad: Pad<'_>) {
        let codes = pad.codes().unwrap();
        self.note("codes", &codes);
        for code in [RAW10, RAW8, MEDIA_BUS_FMT_RGB888_1X24, codes[0], codes[1]] {
            let bounds = |size: &v4l2_subdev_frame_size_enum| {
                [
                    size.min_width,
                    size.min_height,
                    size.max_width,
                    size.max_height,
                ]
            };
            let sizes = pad.sizes(code).unwrap();
            self.note("sizes", (code, Vec::from_iter(sizes.iter().map(bounds))));
        }
    }

    /// The controls whose ranges or flags change.
    fn ranges(&mut self, sensor: &Subdev) {
        let timing = [
            V4L2_CID_PIXEL_RATE,
            V4L2_CID_HBLANK,
            V4L2_CID_VBLANK,
            V4L2_CID_EXPOSURE,
        ];
        for id in timing.into_iter().chain([V4L2_CID_HFLIP, V4L2_CID_VFLIP]) {
            self.control(sensor, sensor.query_control(id).unwrap());
        }
    }
}

fn at_rest(sensor: &Subdev, log: &mut Transcript) {
    log.case = "after probe".into();
    log.offer(sensor, &[]);
    for pad in [sensor.active(0), sensor.trial(0)] {
        log.state(pad);
        log.lists(pad);
        log.note("interval", pad.interval());
    }
    log.note("bad pad", sensor.active(1).format());
    log.note("bad which", sensor.at(2, 0).format());
    log.note("read-only", sensor.set_control(V4L2_CID_LINK_FREQ, 0));
    log.note("bad item", sensor.set_control(V4L2_CID_TEST_PATTERN, 10));

    // The last three are as far from one mode as from the next.
    let sizes = [(0, 0), (1, 9999), (1700, 1100), (65536, 65536)];
    for (width, height) in sizes
        .into_iter()
        .chain([(2600, 1772), (1780, 1156), (1140, 856)])
    {
        log.case = format!("TRY {width}x{height}");
        log.note(
            "answer",
            sensor.trial(0).set_format(mbus(RAW8, width, height)),
        );
        log.state(sensor.trial(0));
    }
    log.case = "codes that the sensor lacks".into();
    for code in [
        0,
        MEDIA_BUS_FMT_SBGGR8_1X8,
        MEDIA_BUS_FMT_SGBRG10_1X10,
        MEDIA_BUS_FMT_UYVY8_1X16,
    ] {
        log.note("answer", sensor.trial(0).set_format(mbus(code, 640, 480)));
    }
    log.state(sensor.active(0));
}

/// Streams in one configuration, and changes each control meanwhile. `n` varies the values.
fn stream(
    board: &Board,
    sensor: &Subdev,
    request: v4l2_mbus_framefmt,
    n: i32,
    log: &mut Transcript,
) {
    let format = sensor.active(0).set_format(request).unwrap();
    log.note("answer", format);
    log.state(sensor.active(0));
    log.ranges(sensor);

    board.take_writes();
    let streaming = board.start(format).unwrap();
    let writes = board.take_writes();
    assert_eq!(writes.last(), Some(&(MODE_SELECT, 1)), "{}", log.case);
    let manufacturer = writes.iter().filter(|(address, _)| *address >= 0x3000);
    log.note("manufacturer's sequence", Vec::from_iter(manufacturer));
    // The C driver keeps the power on for a while, so a register could be left from the last case.
    log.note(
        "written",
        BTreeSet::from_iter(writes.iter().map(|write| write.0)),
    );
    log.note("registers at start", board.registers());

    for (id, value) in [
        (V4L2_CID_VBLANK, 33 + 301 * n),
        (V4L2_CID_HBLANK, 3001 + 97 * n),
        (V4L2_CID_EXPOSURE, 1 + 419 * n),
        (V4L2_CID_ANALOGUE_GAIN, 9 * n),
        (V4L2_CID_DIGITAL_GAIN, 200 + 131 * n),
        (V4L2_CID_TEST_PATTERN, n % 10),
        (V4L2_CID_TEST_PATTERN_RED, n),
        (V4L2_CID_TEST_PATTERN_GREENR, 100 + n),
        (V4L2_CID_TEST_PATTERN_BLUE, 500 + n),
        (V4L2_CID_TEST_PATTERN_GREENB, 1000 + n),
        (V4L2_CID_HFLIP, sensor.control(V4L2_CID_HFLIP).unwrap()),
    ] {
        log.note("set", (id, sensor.set_control(id, value)));
    }
    log.ranges(sensor);
    log.note("registers after the controls", board.registers());
    board.take_writes();
    drop(streaming);
    log.note("writes at stop", board.take_writes());
}

fn transcript(board: &Board) -> Transcript {
    let (sensor, mut log, mut n) = (board.sensor(), Transcript::default(), 0);
    log.note("writes at probe", board.take_writes());
    at_rest(&sensor, &mut log);
    for (hflip, vflip) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
        sensor
            .set_controls(&[(V4L2_CID_HFLIP, hflip), (V4L2_CID_VFLIP, vflip)])
            .unwrap();
        log.case = format!("flips {hflip},{vflip}");
        log.lists(sensor.active(0));
        for code in [RAW10, RAW8] {
            for (width, height) in MODES {
                log.case = format!("flips {hflip},{vflip} code {code:#x} {width}x{height}");
                stream(board, &sensor, mbus(code, width, height), n, &mut log);
                n += 1;
            }
        }
    }
    log
}

fn both<T>(parameters: &str, run: impl Fn(&Board) -> T) -> [T; 2] {
    transcript::both("imx219", &[], parameters, run)
}

fn compare(parameters: &str) {
    assert_agree(both(parameters, transcript));
}

#[test]
fn answers_and_registers_agree_with_the_c_driver_on_two_lanes() {
    compare("");
}

#[test]
fn answers_and_registers_agree_with_the_c_driver_on_four_lanes() {
    compare(FOUR_LANES);
}

/// The rows of the table of differences in `Documentation/drivers.rst` that an ioctl shows.
#[derive(Debug, PartialEq)]
struct Differences {
    vblank_after_same_size: i32,
    exposure_raised_with_vblank: i32,
    code_after_flip: u32,
    code_after_refused_flip: u32,
    set_crop: Result<v4l2_rect>,
    client_caps: u64,
    resize_while_streaming: (Result<(u32, u32)>, (u32, u32)),
}

fn differences(board: &Board) -> Differences {
    let sensor = board.sensor();
    let (pad, format) = (sensor.active(0), small(&sensor));
    let set = |id, value| sensor.set_control(id, value).unwrap();
    Differences {
        vblank_after_same_size: {
            set(V4L2_CID_VBLANK, 100);
            small(&sensor);
            sensor.control(V4L2_CID_VBLANK).unwrap()
        },
        exposure_raised_with_vblank: {
            set(V4L2_CID_VBLANK, 100);
            sensor
                .set_controls(&[(V4L2_CID_VBLANK, 4000), (V4L2_CID_EXPOSURE, 3000)])
                .unwrap();
            sensor.control(V4L2_CID_EXPOSURE).unwrap()
        },
        code_after_flip: {
            set(V4L2_CID_HFLIP, 1);
            pad.format().unwrap().code
        },
        code_after_refused_flip: {
            set(V4L2_CID_HFLIP, 0);
            let _streaming = board.start(format).unwrap();
            assert_eq!(sensor.set_control(V4L2_CID_HFLIP, 1), Err(Errno::EBUSY));
            pad.code_at(0).unwrap()
        },
        set_crop: pad.set_crop(rect(0, 0, 64, 64)),
        client_caps: sensor
            .set_client_caps(V4L2_SUBDEV_CLIENT_CAP_STREAMS)
            .unwrap(),
        resize_while_streaming: {
            let _streaming = board.start(format).unwrap();
            let answer = pad.set_size(1920, 1080).map(|format| format.size());
            (answer, pad.size().unwrap())
        },
    }
}

#[test]
fn the_deliberate_differences_are_as_documented() {
    let theirs = Differences {
        vblank_after_same_size: 1226,
        exposure_raised_with_vblank: 572,
        code_after_flip: RAW10,
        code_after_refused_flip: MEDIA_BUS_FMT_SGRBG10_1X10,
        set_crop: Err(Errno::ENOTTY),
        client_caps: 0,
        resize_while_streaming: (Err(Errno::EINVAL), (1920, 1080)),
    };
    let ours = Differences {
        vblank_after_same_size: 100,
        exposure_raised_with_vblank: 3000,
        code_after_flip: MEDIA_BUS_FMT_SGRBG10_1X10,
        code_after_refused_flip: RAW10,
        set_crop: Ok(rect(1008, 760, 1280, 960)),
        client_caps: V4L2_SUBDEV_CLIENT_CAP_STREAMS,
        resize_while_streaming: (Err(Errno::EBUSY), (640, 480)),
    };
    assert_eq!(both("", differences), [theirs, ours]);
}

fn manual(page: &str) -> String {
    fs::read_to_string(
        system::path_from_env("PROJECT")
            .join("Documentation")
            .join(page),
    )
    .unwrap()
}

#[test]
fn each_ioctl_that_ends_otherwise_than_in_c_is_in_the_manual() {
    let [theirs, ours] = both("", |board| {
        let entity = board.entity().unwrap();
        let call = |(_, number): &(&str, u32)| {
            let mut zeros = [0u8; 1024];
            Subdev::open(&entity)
                .unwrap()
                .raw(*number, zeros.as_mut_ptr() as u64)
        };
        Vec::from_iter(IOCTLS.iter().map(call))
    });
    let pages = manual("differences.rst") + &manual("drivers.rst");
    let outcomes = IOCTLS.iter().zip(theirs.iter().zip(&ours));
    let differing = Vec::from_iter(outcomes.filter(|(_, (theirs, ours))| theirs != ours));
    let unlisted = Vec::from_iter(differing.iter().filter(|((name, _), _)| {
        let short = name
            .trim_start_matches("VIDIOC_")
            .trim_start_matches("SUBDEV_");
        !pages.contains(&format!("``{short}``"))
    }));
    assert!(!differing.is_empty() && unlisted.is_empty(), "{unlisted:?}");
}

#[test]
fn each_constant_that_the_list_of_differences_names_is_in_the_kernels_headers() {
    let folder = system::path_from_env("KERNEL_SOURCE").join("include/uapi/linux");
    let read = |name| fs::read_to_string(folder.join(name)).unwrap();
    let headers = ["v4l2-subdev.h", "videodev2.h", "v4l2-common.h"]
        .map(read)
        .concat();
    let page = manual("differences.rst");
    let names = Vec::from_iter(page.split("``").filter(|word| word.starts_with("V4L2_")));
    assert!(!names.is_empty());
    for name in names {
        assert!(headers.contains(name), "{name}");
    }
}
