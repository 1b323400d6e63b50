// SPDX-License-Identifier: GPL-2.0

//! The parameter `pipelines`, and what the cameras are as they are loaded.

use crate::support::cameras::{self, Camera};
use crate::support::injector::Injector;
use std::{fs, path::Path};
use uapi::{abi::*, system, Buffers, Errno, KernelLog, Pipeline, Reloaded, PIPELINES};

/// The pipelines that exist, in the order of their media nodes.
fn loaded() -> Vec<String> {
    let model = |index| fs::read_to_string(format!("/sys/bus/media/devices/media{index}/model"));
    let models = (0..256).filter_map(|index| model(index).ok());
    Vec::from_iter(models.filter_map(|it| Some(it.trim().strip_prefix("vpipe-")?.to_owned())))
}

#[test]
fn the_parameter_makes_each_pipeline_that_it_names_once_and_in_its_order() {
    let all = [&PIPELINES[..], &["camera", "webcam"]].concat();
    for (list, expected) in [
        ("", &PIPELINES[..]),
        ("none", &[]),
        ("webcam,scaling,webcam", &["webcam", "scaling"]),
        (&all.join(","), &all),
    ] {
        let _module = Reloaded::with(&format!("pipelines={list}"));
        assert_eq!(loaded(), expected);
    }
}

#[test]
fn an_unknown_pipeline_fails_the_load_and_is_named() {
    let _module = Reloaded::with("");
    system::unload("vpipe").unwrap();
    for (list, name) in [
        ("camera,webcams", "webcams"),
        ("Camera", "Camera"),
        ("camera,", ""),
        ("camera,none", "none"),
        ("%n%s\u{e9}", r"%n%s\xc3\xa9"),
    ] {
        let mut log = KernelLog::watch();
        let result = system::load("vpipe", &format!("pipelines={list}"));
        assert_eq!(result, Err(Errno::EINVAL));
        // The log device escapes a backslash.
        let complaint = format!("no pipeline is called \"{}\"", name.replace('\\', r"\x5c"));
        assert_eq!(log.lines_with(&complaint).len(), 1, "{list}");
        assert!(!Path::new("/sys/devices/platform/vpipe-camera").exists());
    }
}

#[test]
fn each_text_parameter_has_its_own_limit() {
    let _module = Reloaded::with(&format!("driver_name={}", "n".repeat(31)));
    system::unload("vpipe").unwrap();
    for (name, length, error) in [
        ("driver_name", 32, Errno::ENOSPC),
        ("pipelines", 255, Errno::EINVAL),
        ("pipelines", 256, Errno::ENOSPC),
    ] {
        let parameter = format!("{name}={}", "n".repeat(length));
        assert_eq!(system::load("vpipe", &parameter), Err(error));
    }
}

#[test]
fn only_the_camera_has_a_driver_name_for_libcamera_unless_one_is_given() {
    for (parameter, expected) in [("", ["qcom-camss", "vpipe"]), ("driver_name=a", ["a", "a"])] {
        let _module = Reloaded::with(&format!("pipelines=camera,webcam {parameter}"));
        let driver = |name| text(&Pipeline::current(name).media().info().unwrap().driver);
        assert_eq!(["camera", "webcam"].map(driver), expected);
    }
}

#[test]
fn the_graphs_are_those_of_the_manual() {
    let _module = cameras::load();
    let [camera, webcam] = ["camera", "webcam"].map(Pipeline::current);
    assert_eq!(
        camera.graph(),
        [
            "imx219 0-0010:0 -> 0:Receiver 0",
            "Receiver 0:1 -> 0:Capture 0",
            "imx296 1-001a:0 -> 0:Receiver 1",
            "Receiver 1:1 -> 0:Capture 1",
        ]
    );
    assert_eq!(
        webcam.graph(),
        ["Sensor:0 -> 0:Scaler", "Scaler:1 -> 0:Capture"]
    );
    let lens = ("imx219 0-0010".to_owned(), "Lens".to_owned());
    assert_eq!(camera.media().ancillary_links(), [lens]);
    let planar = |index| Camera::open(index).video.is_multi_planar();
    assert_eq!([0, 1].map(planar), [false, true]);
}

#[test]
fn every_capture_streams_as_loaded_and_beside_the_others() {
    let _module = cameras::load();
    let videos = ["camera", "webcam"].map(|name| Pipeline::current(name).videos());
    let streams = Vec::from_iter(videos.iter().flatten().map(|it| cameras::start(it, 1)));
    let lengths = Vec::from_iter(streams.iter().map(|it| it.wait().planes[0].len()));
    assert_eq!(lengths, [640 * 480, 1456 * 1088, 640 * 480 * 2]);
}

#[test]
fn unbinding_ends_the_streams_and_takes_back_all_trouble() {
    let _module = cameras::load();
    let videos = cameras::captures(30);
    let streams = videos.each_ref().map(|video| cameras::start(video, 1));
    for (video, stream) in videos.iter().zip(&streams) {
        stream.wait();
        video.set_control(VPIPE_CID_FAIL_NEXT_START, 1).unwrap();
        video.set_control(VPIPE_CID_LOSE_NEXT_FRAME, 1).unwrap();
    }
    let _fresh = ["camera", "webcam"].map(Pipeline::fresh);
    for (old, new) in streams.iter().zip(cameras::captures(30)) {
        assert_eq!(old.take().err(), Some(Errno::ENODEV));
        assert_eq!(cameras::start(&new, 1).wait().buffer.sequence, 0);
    }
}

#[test]
fn each_failed_allocation_at_a_start_gives_enomem_and_the_next_start_works() {
    let _module = cameras::load();
    let (camera, injector) = (Camera::small(1), Injector::new());
    let expected = camera.bytes();
    let mut failures = 0;
    for nth in 1.. {
        let buffers = Buffers::mapped(&camera.video, 1).unwrap();
        buffers.queue(0).unwrap();
        let (result, struck) = injector.run(nth, || camera.video.stream_on());
        if let Err(error) = result {
            assert!(
                struck && matches!(error, Errno::ENOMEM | Errno::EFAULT),
                "{error}"
            );
            failures += 1;
            camera.video.stream_on().unwrap();
        }
        assert!(buffers.wait().planes[0] == expected);
        if !struck {
            break;
        }
    }
    assert!(failures > 4);
}
