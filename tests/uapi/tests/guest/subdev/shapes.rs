// SPDX-License-Identifier: GPL-2.0

//! What the sub-devices of `tests/fixtures/shapes` do beyond answering calls, which the generator
//! checks.

use crate::robustness::rig;
use std::fs;
use uapi::{abi::*, Errno, KernelLog, Pipeline, Result, Video};

const STUCK: u32 = V4L2_CID_USER_BASE + 0x1000;
const RAW8: u32 = MEDIA_BUS_FMT_SRGGB8_1X8;
const RAW10: u32 = MEDIA_BUS_FMT_SRGGB10_1X10;

fn fresh() -> Pipeline {
    Pipeline::fresh("shapes")
}

fn set_link(pipeline: &Pipeline, from: &str, enabled: bool) -> Result {
    pipeline.media().setup_link(pipeline.link(from, 0), enabled)
}

fn stream(pipeline: &Pipeline) -> Result<Video> {
    let video = pipeline.video("Capture");
    video.request_buffers(V4L2_MEMORY_MMAP, 1)?;
    video.stream_on().map(|()| video)
}

/// What the sub-devices log as they start.
fn starts(log: &mut KernelLog) -> Vec<String> {
    let lines = log.lines_with(" starts: ");
    Vec::from_iter(lines.iter().map(|line| line.replace("fixtures: ", "")))
}

#[test]
fn a_multiplexer_starts_and_holds_only_the_input_whose_link_is_enabled() {
    let pipeline = fresh();
    assert_eq!(set_link(&pipeline, "Window", true), Err(Errno::EBUSY));
    set_link(&pipeline, "Modes", false).unwrap();
    set_link(&pipeline, "Window", true).unwrap();
    let window = pipeline.subdev("Window");
    window.active(0).set_crop(rect(2, 4, 264, 200)).unwrap();
    window.active(0).set_size(60, 60).unwrap();
    pipeline.propagate("Window");
    pipeline
        .subdev("Resizer")
        .active(1)
        .set_size(9999, 80)
        .unwrap();
    pipeline.propagate("Resizer");

    let report = fs::read_to_string(rig::report_path(&pipeline)).unwrap();
    assert!(!report.contains("would fail: \"Mux\""), "{report}");
    let mut log = KernelLog::watch();
    let _video = stream(&pipeline).unwrap();
    let expected = [
        "Shrinker starts: 132x80 to 132x80",
        "Resizer starts: 66x50 to 132x80",
        "Isp starts: 66x50 to 66x50",
        "Mux starts: input 1",
        "Window starts: mode None, window (2,4)/264x200, binning 4x4",
    ];
    assert_eq!(starts(&mut log), expected);

    let mux = pipeline.subdev("Mux");
    assert_eq!(mux.active(1).set_size(32, 32), Err(Errno::EBUSY));
    mux.active(0).set_size(32, 32).unwrap();
    assert_eq!(mux.active(3).size(), Ok((66, 50)));
    assert_eq!(set_link(&pipeline, "Window", false), Err(Errno::EBUSY));
    assert_eq!(set_link(&pipeline, "Modes", true), Err(Errno::EBUSY));
}

#[test]
fn a_multiplexer_without_an_enabled_link_does_not_start() {
    let pipeline = fresh();
    pipeline.propagate("Modes");
    set_link(&pipeline, "Modes", false).unwrap();
    let mut log = KernelLog::watch();
    assert_eq!(stream(&pipeline).map(drop), Err(Errno::EPIPE));
    let complaints = log.lines_with("\"Mux\":0 stream 0: no link is enabled");
    assert_eq!(complaints.len(), 1);
}

#[test]
fn an_input_that_the_driver_refuses_leaves_the_link_and_the_format() {
    let pipeline = fresh();
    let mux = pipeline.subdev("Mux");
    mux.active(2).set_size(100, 100).unwrap();
    mux.set_control(STUCK, 1).unwrap();
    set_link(&pipeline, "Modes", false).unwrap();
    assert_eq!(set_link(&pipeline, "Camera", true), Err(Errno::EIO));
    assert_eq!(pipeline.media().entity("Camera").links[0].flags, 0);
    assert_eq!(mux.active(3).size(), Ok((640, 480)));

    mux.set_control(STUCK, 0).unwrap();
    set_link(&pipeline, "Camera", true).unwrap();
    assert_eq!(mux.active(3).size(), Ok((100, 100)));
}

#[test]
fn the_link_frequency_follows_the_mode_and_the_pixel_rate_the_code_too() {
    let sensor = fresh().subdev("Modes");
    let rates =
        || [V4L2_CID_LINK_FREQ, V4L2_CID_PIXEL_RATE].map(|id| sensor.control64(id).unwrap());
    assert_eq!(rates(), [0, 80_000_000]);
    for (code, (width, height), expected) in [
        (RAW10, (1280, 720), [1, 40_000_000]),
        (RAW8, (1280, 720), [1, 50_000_000]),
        (RAW8, (640, 360), [2, 25_000_000]),
    ] {
        sensor
            .active(0)
            .set_format(mbus(code, width, height))
            .unwrap();
        sensor.trial(0).set_format(mbus(RAW10, 1920, 1080)).unwrap();
        assert_eq!(rates(), expected);
    }
    assert_eq!(
        sensor.set_control(V4L2_CID_LINK_FREQ, 0),
        Err(Errno::EACCES)
    );
}

#[test]
fn a_mode_keeps_its_index_and_a_flip_that_keeps_the_code_works_while_streaming() {
    let pipeline = fresh();
    pipeline.configure(1280, 720);
    let (sensor, mut log) = (pipeline.subdev("Modes"), KernelLog::watch());
    let _video = stream(&pipeline).unwrap();
    let last = "Modes starts: mode Some(2), window (328,188)/1280x720, binning 1x1";
    assert_eq!(starts(&mut log).last().unwrap(), last);

    assert_eq!(sensor.set_control(V4L2_CID_VFLIP, 1), Ok(1));
    assert_eq!(log.lines_with("Modes is flipped: true").len(), 1);
    assert_eq!(sensor.active(0).format().unwrap().code, RAW10);
    assert_eq!(sensor.control(V4L2_CID_HFLIP), Err(Errno::EINVAL));
}

#[test]
fn a_raw_sensor_is_asked_for_its_volatile_control() {
    let temperature = V4L2_CID_USER_BASE + 0x1000;
    assert_eq!(fresh().subdev("Window").control(temperature), Ok(37));
}

#[test]
fn a_derived_interval_follows_the_blanking() {
    let sensor = fresh().subdev("Window");
    let pad = sensor.active(0);
    assert_eq!(pad.interval(), Ok(fract(1, 30)));
    sensor.set_control(V4L2_CID_VBLANK, 520).unwrap();
    assert_eq!(pad.set_interval(fract(1, 60)), Ok(fract(1, 15)));
    assert_eq!(pad.intervals(pad.format().unwrap()), Ok(vec![fract(1, 15)]));
    assert_eq!(pad.intervals(mbus(RAW8, 322, 240)), Ok(vec![]));
}

#[test]
fn a_derived_interval_of_another_size_is_what_setting_that_size_gives() {
    let sensor = fresh().subdev("Window");
    let (active, trial) = (sensor.active(0), sensor.trial(0));
    for format in [
        mbus(RAW8, 320, 240),
        mbus(RAW8, 160, 120),
        mbus(RAW8, 640, 480),
    ] {
        sensor.set_control(V4L2_CID_VBLANK, 520).unwrap();
        let listed = [active.intervals(format), trial.intervals(format)];
        trial.set_format(format).unwrap();
        let tried = [trial.interval(), trial.set_interval(fract(1, 99))];
        assert_eq!(sensor.control(V4L2_CID_VBLANK), Ok(520));

        active.set_format(format).unwrap();
        assert_eq!(active.interval(), Ok(fract(1, 30)));
        assert_eq!(listed, [Ok(vec![fract(1, 30)]), Ok(vec![fract(1, 30)])]);
        assert_eq!(tried, [Ok(fract(1, 30)); 2]);
    }
}

#[test]
fn a_lens_and_a_flash_have_no_pad_and_are_tied_to_their_sensor() {
    let pipeline = fresh();
    let links = ["Lens", "Flash"].map(|name| ("Modes".to_owned(), name.to_owned()));
    assert_eq!(pipeline.media().ancillary_links(), links);
    let flash = pipeline.subdev("Flash");
    assert_eq!(
        (flash.entity.function, flash.entity.pads.len()),
        (MEDIA_ENT_F_FLASH, 0)
    );
    assert_eq!(flash.set_control(V4L2_CID_FLASH_LED_MODE, 2), Ok(2));
    assert_eq!(flash.active(0).code_at(0), Err(Errno::ENOTTY));
    assert_eq!(flash.active(0).size_at(RAW8, 0), Err(Errno::ENOTTY));
}

#[test]
fn routes_and_sizes_that_were_given_at_probe_are_the_defaults() {
    let switch = fresh().subdev("Switch");
    let routes = [route((0, 0), (1, 0)), route((0, 1), (1, 1))];
    assert_eq!(switch.routes(TRY).unwrap(), routes);
    let pad = switch.active((0, 1));
    assert_eq!(pad.size(), Ok((800, 600)));
    assert_eq!(pad.set_size(1, 1).unwrap().size(), (400, 300));
}
