// SPDX-License-Identifier: GPL-2.0

//! `v4l2-compliance`.

use crate::support::replica::{sample, Replica};
use crate::support::{cameras, compliance::check, edu, stores};
use std::{ffi::OsStr, path::Path};
use uapi::board::{Board, Language::Rust, DW9714, IMX296, MIPID02, TWO_SENSORS};
use uapi::client::{self, INTERVAL_FAULTS};
use uapi::{abi::*, system, Entity, Fixture, Loaded, Pipeline, Reloaded};

const NATIVE: &str = "v4l2-compliance";

/// Version 1.30.1 expects ACTIVE `S_ROUTING` to succeed on a read-only node, where the API demands `EPERM`.
const READ_ONLY_ROUTING_FAULTS: [&str; 1] = ["v4l2-test-subdevs.cpp(641)"];

/// It expects the same of `S_DV_TIMINGS`, and its caller passes that on.
const READ_ONLY_TIMINGS_FAULTS: [&str; 2] = [
    "v4l2-test-io-config.cpp(267)",
    "v4l2-test-io-config.cpp(368)",
];

/// The program's own faults, which no conforming driver of this entity can avoid.
fn unavoidable(entity: &Entity, read_only: bool) -> &'static [&'static str] {
    match entity.name.as_str() {
        "Pattern A" | "Pattern B" | "Pattern C" | "Pattern D" => &INTERVAL_FAULTS,
        "Camera" | "Window" | "Pattern" => &INTERVAL_FAULTS,
        "Bridge" | "Receiver" | "Transmitter" | "Switch" if read_only => &READ_ONLY_ROUTING_FAULTS,
        "Digital Decoder" if read_only => &READ_ONLY_TIMINGS_FAULTS,
        _ => &[],
    }
}

fn check_node(output: &str, entity: &Entity, allowed: &[&str]) {
    let part = check(output, entity.path(), allowed);
    // Without the media entity the program would pass over the pads.
    let has_formats = !entity.is_video() && !entity.pads.is_empty();
    assert!(
        !has_formats || part.contains("test Active VIDIOC_SUBDEV_G/S_FMT: OK\n"),
        "{part}"
    );
}

/// Checks a media device, and each of its nodes with the faults that are `allowed` there.
fn check_device(pipeline: &Pipeline, allowed: impl Fn(&Entity) -> &'static [&'static str]) {
    let output = client::run(NATIVE, ["-m", &pipeline.bus_info()]).output;
    check(&output, pipeline.media().path(), &[]);
    for entity in &pipeline.entities {
        check_node(&output, entity, allowed(entity));
    }
}

fn check_sub_devices(program: impl AsRef<OsStr>, bits: &str, read_only: bool) {
    let entities = Pipeline::all().flat_map(|pipeline| pipeline.entities);
    for entity in entities.filter(|entity| !entity.is_video()) {
        let output = client::run(&program, [Path::new("-u"), entity.path()]).output;
        assert!(
            output
                .lines()
                .next()
                .is_some_and(|line| line.contains(bits)),
            "{output}"
        );
        check_node(&output, &entity, unavoidable(&entity, read_only));
    }
}

#[test]
fn every_read_only_sub_device_node_passes() {
    let _module = Reloaded::with("read_only=1");
    check_sub_devices(NATIVE, ", 64 bits", true);
}

#[test]
fn every_sub_device_node_passes_from_a_32_bit_program() {
    check_sub_devices(client::narrow(NATIVE), ", 32 bits", false);
}

#[test]
fn every_media_device_passes_with_all_its_nodes() {
    for pipeline in Pipeline::all().chain([Pipeline::fresh("shapes")]) {
        check_device(&pipeline, |entity| unavoidable(entity, false));
    }
}

#[test]
fn the_nodes_of_a_replica_pass() {
    let bring_up = system::path_from_env("PROJECT").join("samples/board/bring-up.txt");
    for dump in [
        std::fs::read_to_string(bring_up).unwrap(),
        sample("embedded"),
    ] {
        let replica = Replica::add(&dump);
        let output = client::run(NATIVE, [Path::new("-m"), replica.media.path()]).output;
        check(&output, replica.media.path(), &[]);
        for entity in replica.media.entities().unwrap() {
            match entity.name.as_str() {
                // Its routes are from before the API was settled, as they are in the dump.
                "eye 3-0036" => continue,
                "sensor 1-0010" => check(&output, entity.path(), &INTERVAL_FAULTS),
                _ => check(&output, entity.path(), &[]),
            };
        }
    }
}

#[test]
fn the_imx296_and_the_dw9714_pass() {
    let board = Board::new(&format!("{IMX296} {DW9714} clock_rate=54000000"));
    for chip in ["imx296", "dw9714", "receiver"] {
        system::load(
            &Rust.module(chip),
            if chip == "receiver" { "asks=0" } else { "" },
        )
        .unwrap();
    }
    let output = client::run(NATIVE, ["-m", "platform:test-receiver"]).output;
    check(&output, board.media().path(), &[]);
    let sensor = check(&output, board.entity().unwrap().path(), &[]);
    assert!(sensor.contains("test Active VIDIOC_SUBDEV_G/S_SELECTION/CROP: OK\n"));
    let lens = check(&output, board.lens().unwrap().path(), &[]);
    assert!(lens.contains("test VIDIOC_G/S_CTRL: OK\n"), "{lens}");
}

#[test]
fn the_mipid02_and_a_bridge_with_routes_pass() {
    for (parameters, module, options) in [
        (MIPID02, "mipid02_rs", ""),
        (TWO_SENSORS, "bridge_rs", "shape=1"),
    ] {
        let board = Board::new(parameters);
        for (module, options) in [
            ("imx219_rs", ""),
            (module, options),
            ("receiver_rs", "asks=0"),
        ] {
            system::load(module, options).unwrap();
        }
        let output = client::run(NATIVE, ["-m", "platform:test-receiver"]).output;
        check(&output, board.media().path(), &[]);
        let entities = board.media().entities().unwrap();
        let bridge = entities
            .iter()
            .find(|entity| entity.pads.len() == 3)
            .unwrap();
        let part = check(&output, bridge.path(), &[]);
        assert!(
            part.contains("test Active VIDIOC_SUBDEV_G/S_FMT: OK\n"),
            "{part}"
        );
    }
}

/// Streams with each kind of memory. The dma-bufs are those of `exporter`, if there is one.
///
/// The program races with the frames in two ways, so it needs a guest whose clock counts
/// instructions. It expects the same answer from two reads that each start the stream and do not
/// block, and it warns of the gap that a camera leaves if its buffers come back late.
fn check_memories(node: &Path, exporter: Option<&Path>, also: &[&str]) {
    let mut arguments = vec!["-d", node.to_str().unwrap(), "--streaming=5"];
    let mut tests = vec![
        "blocking wait",
        "MMAP (no poll, REQBUFS)",
        "MMAP (epoll, CREATE_BUFS)",
    ];
    if let Some(exporter) = exporter {
        arguments.extend(["--expbuf-device", exporter.to_str().unwrap()]);
        tests.extend(["DMABUF (no poll)", "DMABUF (select)"]);
    }
    let output = client::run(NATIVE, &arguments).output;
    let part = check(&output, node, &[]);
    for test in tests.iter().chain(also) {
        assert!(
            part.contains(&format!("test {test}: OK\n")),
            "{test}: {part}"
        );
    }
}

const READ: &str = "read/write";
const USERPTR: &str = "USERPTR (select)";

fn check_streaming(node: &Path) {
    check_memories(node, None, &[READ, USERPTR]);
}

#[test]
fn packed_planar_and_compressed_captures_pass_in_either_api_and_either_mode() {
    let vpipe = Pipeline::fresh("scaling");
    for centric in [false, true] {
        let _fixture = Fixture::with("stores", &format!("centric={}", u8::from(centric)));
        let pipeline = Pipeline::current("stores");
        for (name, format) in [
            ("Capture", b"pGCC"),
            ("Capture", b"NV12"),
            ("Capture", b"JPEG"),
            ("Planar Capture", b"YM12"),
            ("Planar Capture", b"Y10P"),
        ] {
            let video = pipeline.video(name);
            if !centric {
                stores::feed(&pipeline, &video, format, (160, 90));
            }
            video
                .layout_call(VIDIOC_S_FMT, format, (160, 90), 0)
                .unwrap();
            let exporter = vpipe.entity("Capture").path();
            // An exporter has to have as many planes, and so be the same kind of node.
            let exporter = (format != b"YM12").then_some(exporter);
            let also: &[_] = if name == "Capture" {
                &[READ, USERPTR]
            } else {
                &[USERPTR]
            };
            check_memories(video.path(), exporter, also);
        }
    }
}

#[test]
fn separate_planes_pass_with_imported_buffers() {
    let _fixtures = [
        Fixture::with("stores", "centric=1"),
        Fixture::with("engine", ""),
    ];
    let [video, exporter] = [("stores", "Planar Capture"), ("engine", "Capture")]
        .map(|(pipeline, name)| Pipeline::current(pipeline).video(name));
    for node in [&video, &exporter] {
        node.layout_call(VIDIOC_S_FMT, b"NM12", (160, 90), 0)
            .unwrap();
    }
    check_memories(video.path(), Some(exporter.path()), &[USERPTR]);
}

#[test]
fn the_edu_sample_passes_with_each_kind_of_memory() {
    let vpipe = Pipeline::fresh("scaling").video("Capture");
    vpipe
        .layout_call(VIDIOC_S_FMT, b"GRBG", (64, 48), 0)
        .unwrap();
    edu::each(|pipeline, kind| {
        // Of all buffers, only those of another such device are in reach of 28 bits.
        let twin = edu::pipeline(edu::WIDE);
        let exporter = match kind.bits {
            28 => twin.entity("Capture").path(),
            _ => vpipe.path(),
        };
        let also: &[_] = if kind.takes_user_pointers() {
            &[READ, USERPTR]
        } else {
            &[READ]
        };
        check_memories(pipeline.entity("Capture").path(), Some(exporter), also);
    });
}

#[test]
fn video_node_centric_media_devices_pass_with_all_their_nodes() {
    let _fixtures = [
        Fixture::with("stores", "centric=1"),
        Fixture::with("shapes", "centric=1"),
    ];
    let _module = Loaded::with("edu", "dma_bits=32");
    let [stores, shapes] = ["stores", "shapes"].map(Pipeline::current);
    for pipeline in [stores, shapes, edu::pipeline(edu::WIDE)] {
        check_device(&pipeline, |entity| unavoidable(entity, true));
    }
}

#[test]
fn the_cameras_pass_with_all_their_nodes_and_then_still_stream() {
    let _module = cameras::load();
    for (name, sensor_faults) in [("camera", &[][..]), ("webcam", &INTERVAL_FAULTS)] {
        check_device(&Pipeline::current(name), |entity| match entity.function {
            MEDIA_ENT_F_CAM_SENSOR => sensor_faults,
            _ => &[],
        });
    }
    for video in cameras::captures(30) {
        let also = [USERPTR, READ];
        check_memories(
            video.path(),
            None,
            &also[..2 - usize::from(video.is_multi_planar())],
        );
    }
}

/// The program fails any stream of alternate fields that is numbered as the specification asks.
#[test]
fn the_capture_of_an_interlaced_signal_passes() {
    let pipeline = Pipeline::fresh("decoder");
    let (decoder, video) = (
        pipeline.subdev("Digital Decoder"),
        pipeline.video("Capture 0"),
    );
    let mut timings = decoder.get(VIDIOC_SUBDEV_G_DV_TIMINGS).unwrap();
    timings.bt.interlaced = 1;
    decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings).unwrap();
    for field in [V4L2_FIELD_INTERLACED, V4L2_FIELD_ALTERNATE] {
        let format = v4l2_mbus_framefmt {
            field,
            ..mbus(MEDIA_BUS_FMT_UYVY8_1X16, 0, 0)
        };
        video
            .accept(decoder.active(0).set_format(format).unwrap())
            .unwrap();
        if field == V4L2_FIELD_INTERLACED {
            check_streaming(video.path());
        } else {
            let output = client::run(NATIVE, ["-d", video.path().to_str().unwrap()]).output;
            check(&output, video.path(), &[]);
        }
        assert_eq!(video.format().unwrap().field, field);
    }
}

#[test]
fn every_capture_node_passes_the_streaming_tests() {
    for pipeline in Pipeline::all() {
        pipeline.configure(64, 48);
        for (block, pad) in [("Scaler", 0), ("Composer", 2), ("Composer", 3)] {
            if pipeline.entities.iter().any(|entity| entity.name == block) {
                pipeline
                    .subdev(block)
                    .active(pad)
                    .set_crop(rect(0, 0, 64, 48))
                    .unwrap();
                pipeline.propagate(block);
            }
        }
        for entity in pipeline.entities.iter().filter(|entity| entity.is_video()) {
            check_streaming(entity.path());
        }
    }
}
