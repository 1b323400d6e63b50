// SPDX-License-Identifier: GPL-2.0

//! `media-ctl`, `v4l2-ctl` and libcamera's `cam`.

use crate::support::image::{Image, RAMPS};
use std::{env, fs};
use uapi::{abi::*, client, Pipeline, Reloaded};

fn media_ctl(pipeline: &Pipeline, arguments: &[&str]) -> String {
    let media = pipeline.media();
    let node = media.path().to_str().unwrap();
    client::run("media-ctl", [&["-d", node], arguments].concat()).success()
}

fn v4l2_ctl(pipeline: &Pipeline, entity: &str, arguments: &[&str]) -> String {
    let node = pipeline.entity(entity).path().to_str().unwrap();
    client::run("v4l2-ctl", [&["-d", node], arguments].concat()).success()
}

#[test]
fn media_ctl_sets_routes_and_both_programs_show_them() {
    let streams = Pipeline::fresh("streams");
    media_ctl(
        &streams,
        &["-R", r#""Bridge" [0/0 -> 2/5 [1], 1/0 -> 2/0 [0]]"#],
    );
    let expected = [route((0, 0), (2, 5)), route((1, 0), (2, 0)).inactive()];
    assert_eq!(streams.subdev("Bridge").routes(ACTIVE).unwrap(), expected);
    for output in [
        v4l2_ctl(&streams, "Bridge", &["--get-routing"]),
        media_ctl(&streams, &["-p"]),
    ] {
        assert!(output.contains("0/0 -> 2/5 [ACTIVE]"), "{output}");
        assert!(output.contains("1/0 -> 2/0 ["), "{output}");
        assert!(!output.contains("1/0 -> 2/0 [ACTIVE]"), "{output}");
    }
}

#[test]
fn v4l2_ctl_sets_and_tries_routes() {
    let streams = Pipeline::fresh("streams");
    let routes = || streams.subdev("Bridge").routes(ACTIVE).unwrap();
    let (before, table) = (routes(), "0/0->2/5[1],1/0->2/0[0]");
    v4l2_ctl(&streams, "Bridge", &["--try-routing", table]);
    assert_eq!(routes(), before);
    v4l2_ctl(&streams, "Bridge", &["--set-routing", table]);
    assert_eq!(
        routes(),
        [route((0, 0), (2, 5)), route((1, 0), (2, 0)).inactive()]
    );
}

#[test]
fn media_ctl_sets_the_format_of_one_stream_of_a_pad() {
    let streams = Pipeline::fresh("streams");
    media_ctl(
        &streams,
        &["-V", r#""Receiver":0/1 [fmt:SRGGB10_1X10/320x240]"#],
    );
    let receiver = streams.subdev("Receiver");
    let format = receiver.active((0, 1)).format().unwrap();
    assert_eq!(
        (format.code, format.size()),
        (MEDIA_BUS_FMT_SRGGB10_1X10, (320, 240))
    );
    assert_eq!(receiver.active((2, 0)).format(), Ok(format));
    assert_eq!(receiver.active((0, 0)).size(), Ok((640, 480)));
}

#[test]
fn v4l2_ctl_captures_what_media_ctl_has_configured() {
    let scaling = Pipeline::fresh("scaling");
    let steps = [
        r#""Frontend":0 [fmt:SGRBG8_1X8/2048x1536]"#,
        r#""Scaler":0 [fmt:SGRBG8_1X8/2046x1534 crop:(1000,800)/128x96 compose:(0,0)/64x48]"#,
    ];
    media_ctl(&scaling, &["-V", &steps.join(",")]);
    let file = env::temp_dir().join("v4l2-ctl.raw");
    v4l2_ctl(
        &scaling,
        "Capture",
        &[
            "--set-fmt-video=width=64,height=48,pixelformat=GRBG",
            &format!("--set-ctrl=test_pattern={RAMPS}"),
            "--stream-mmap",
            "--stream-count=2",
            "--stream-to",
            file.to_str().unwrap(),
        ],
    );
    let expected = Image::ramps(0, rect(1000, 800, 128, 96))
        .mosaic()
        .scale(64, 48, 2);
    assert!(fs::read(file).unwrap() == expected.pixels.repeat(2));
}

#[test]
fn libcamera_lists_the_sensor_without_a_complaint_and_captures_from_it() {
    let _module = Reloaded::with("driver_name=mxc-isi");
    let list = client::run("cam", ["-l"]).success();
    assert!(!list.contains("needs to be fixed"), "{list}");
    let cameras = list.lines().filter_map(|line| line.split_once(": "));
    let mut cameras = cameras.filter(|(index, _)| index.parse::<u32>().is_ok());
    let camera = cameras.find(|(_, name)| name.contains("vpipe-scaling"));
    let (index, _) = camera.unwrap_or_else(|| panic!("{list}"));

    let folder = env::temp_dir().join("cam");
    fs::create_dir(&folder).unwrap();
    let file = format!("--file={}/#.raw", folder.display());
    let output =
        client::run("cam", ["-c", index, "-s", "role=raw", "--capture=3", &file]).success();
    let expected = Pipeline::current("scaling")
        .video("Capture")
        .capture()
        .unwrap()
        .planes
        .remove(0);
    let frames = fs::read_dir(&folder)
        .unwrap()
        .map(|entry| fs::read(entry.unwrap().path()).unwrap());
    assert_eq!(
        frames.map(|frame| frame == expected).collect::<Vec<_>>(),
        [true; 3],
        "{output}"
    );
    fs::remove_dir_all(folder).unwrap();
}
