// SPDX-License-Identifier: GPL-2.0

//! Read-only sub-device nodes.

use crate::support::requests;
use uapi::{abi::*, Errno, Pipeline, Reloaded, PIPELINES};

const ACTIVE_SETTERS: [&str; 7] = [
    "VIDIOC_SUBDEV_S_FMT",
    "VIDIOC_SUBDEV_S_CROP",
    "VIDIOC_SUBDEV_S_SELECTION",
    "VIDIOC_SUBDEV_S_FRAME_INTERVAL",
    "VIDIOC_SUBDEV_S_ROUTING",
    "VIDIOC_SUBDEV_S_STD",
    "VIDIOC_SUBDEV_S_DV_TIMINGS",
];

#[test]
fn querycap_says_so_on_every_node() {
    let _module = Reloaded::with("read_only=1");
    for subdev in PIPELINES
        .iter()
        .flat_map(|name| Pipeline::current(name).subdevs())
    {
        let capabilities = subdev.capabilities().unwrap();
        assert_ne!(
            capabilities & V4L2_SUBDEV_CAP_RO_SUBDEV,
            0,
            "{}",
            subdev.name()
        );
    }
}

#[test]
fn active_setters_give_eperm_while_try_and_all_other_calls_work() {
    let _module = Reloaded::with("read_only=1");
    for request in requests::all() {
        if !ACTIVE_SETTERS.contains(&request.name) {
            assert_eq!(request.call().map(drop), Ok(()), "{request:?}");
            continue;
        }
        let before = request.subdev.snapshots();
        assert_eq!(request.call(), Err(Errno::EPERM), "{request:?}");
        assert_eq!(request.call32(), Err(Errno::EPERM), "{request:?}");
        assert_eq!(request.subdev.snapshots(), before, "{request:?}");
        if let Some(trial) = request.with("which", TRY) {
            assert_eq!(trial.call().map(drop), Ok(()), "{request:?}");
            let [trial, active] = request.subdev.snapshots();
            assert_ne!(trial, before[0], "{request:?}");
            assert_eq!(active, before[1], "{request:?}");
        }
    }

    let frontend = Pipeline::current("scaling").subdev("Frontend");
    let (pad, window) = (frontend.active(0), rect(0, 0, 32, 32));
    assert_eq!(
        [pad.set_crop(window), pad.set_old_crop(window)],
        [Err(Errno::ENOTTY); 2]
    );

    // For a handle that has not said that it knows `which`, TRY is no way around.
    let pattern = Pipeline::current("selections").subdev("Pattern A");
    pattern.set_client_caps(0).unwrap();
    assert_eq!(
        pattern.trial(0).set_interval(fract(1, 60)),
        Err(Errno::EPERM)
    );
}
