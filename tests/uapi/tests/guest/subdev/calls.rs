// SPDX-License-Identifier: GPL-2.0

//! The rules that hold for every call on a sub-device node.

use crate::support::requests::{self, Request, POINTERS};
use std::{fs, os::unix::fs::MetadataExt};
use uapi::{abi::*, system, Errno, Memory, Pipeline, Result};

const KERNEL_ADDRESS: u64 = 0xffff_ffff_8100_0000;

/// Checks that each of `calls` fails with `error`, and that together they change nothing.
#[track_caller]
fn refused(request: &Request, error: Errno, calls: impl IntoIterator<Item = Result<Vec<u8>>>) {
    let before = request.is_setter().then(|| request.subdev.snapshots());
    for (index, result) in calls.into_iter().enumerate() {
        assert_eq!(result, Err(error), "{request:?}, case {index}");
    }
    let after = request.is_setter().then(|| request.subdev.snapshots());
    assert_eq!(after, before, "{request:?}");
}

#[test]
fn every_ioctl_of_the_kernel_header_is_served() {
    let header = system::path_from_env("KERNEL_SOURCE").join("include/uapi/linux/v4l2-subdev.h");
    let header = fs::read_to_string(header).unwrap();
    let defined = header
        .lines()
        .filter_map(|line| line.strip_prefix("#define"));
    let names = defined.filter_map(|rest| rest.split_whitespace().next());
    let names: Vec<_> = names.filter(|name| name.starts_with("VIDIOC_")).collect();
    assert!(names.len() >= 27, "{names:?}");

    let requests = requests::all();
    for name in names {
        let request = requests.iter().find(|request| request.name == name);
        let request = request.unwrap_or_else(|| panic!("no test makes a call of {name}"));
        assert_eq!(request.call().map(drop), Ok(()), "{request:?}");
    }
}

/// Without this, the tests that look for an unchanged state could not fail.
#[test]
fn a_setter_changes_the_state_and_no_other_call_does() {
    for request in requests::all() {
        let before = request.subdev.snapshots();
        assert_eq!(request.call().map(drop), Ok(()), "{request:?}");
        let changes = request.is_setter() && request.name != "VIDIOC_SUBDEV_S_CLIENT_CAP";
        assert_eq!(request.subdev.snapshots() != before, changes, "{request:?}");
    }
}

#[test]
fn a_bad_pad_which_or_stream_gives_einval_and_changes_nothing() {
    for request in requests::all() {
        let pads = request.subdev.entity.pads.len() as u32;
        let cases: [(_, &[u32]); 3] = [
            ("pad", &[pads, 1 << 16, 1 << 31, u32::MAX]),
            ("which", &[2, 1 << 8, 1 << 16 | ACTIVE, u32::MAX]),
            ("stream", &[1, 63, 64, 256, u32::MAX]),
        ];
        // The `which` of the control calls is a class, of which the control core is the judge.
        if request.name.starts_with("VIDIOC_SUBDEV_") {
            let bad = cases.iter().flat_map(|(member, values)| {
                values
                    .iter()
                    .filter_map(|value| request.with(member, *value))
            });
            refused(&request, Errno::EINVAL, bad.map(|bad| bad.call()));
        }
    }
}

#[test]
fn a_bad_argument_pointer_gives_efault_and_changes_nothing() {
    for request in requests::all() {
        let short = Memory::new(&request.argument[..request.argument.len() - 1]);
        let addresses = [
            0,
            Memory::UNMAPPED,
            KERNEL_ADDRESS,
            u64::MAX,
            short.address(),
        ];
        let call = |address| request.subdev.raw(request.number, address).map(|()| vec![]);
        refused(&request, Errno::EFAULT, addresses.into_iter().map(call));
    }
}

#[test]
fn a_bad_array_pointer_gives_efault_and_changes_nothing() {
    let short = Memory::new(&[0u8; 8]);
    for request in requests::all() {
        let addresses = [
            0,
            Memory::UNMAPPED,
            KERNEL_ADDRESS,
            u64::MAX,
            short.address(),
        ];
        let bad = addresses
            .iter()
            .filter_map(|address| request.with_pointer(*address));
        refused(&request, Errno::EFAULT, bad.map(|bad| bad.call()));
    }
}

#[test]
fn an_answer_that_cannot_be_written_gives_efault() {
    for request in requests::all()
        .iter()
        .filter(|request| request.number & IOR != 0)
    {
        let memory = Memory::new(&request.argument).read_only();
        let result = request.subdev.raw(request.number, memory.address());
        assert_eq!(result, Err(Errno::EFAULT), "{request:?}");
    }
}

#[test]
fn reserved_members_come_back_zero() {
    for request in requests::all()
        .iter()
        .filter(|request| request.number & IOR != 0)
    {
        if let Some(reserved) = request.member("reserved") {
            let dirty = request.with_bytes(reserved.start, &vec![0xff; reserved.len()]);
            let answer = dirty.call().unwrap();
            assert!(
                answer[reserved].iter().all(|byte| *byte == 0),
                "{request:?}"
            );
        }
    }
}

#[test]
fn reserved_members_of_nested_structures_come_back_zero() {
    let bridge = Pipeline::fresh("streams").subdev("Bridge");
    let mut format = bridge.active(0).format().unwrap();
    format.reserved = [0xffff; 10];
    assert_eq!(
        bridge.active(0).set_format(format).unwrap().reserved,
        [0; 10]
    );
    let request = v4l2_subdev_format {
        format,
        ..Default::default()
    };
    assert_eq!(
        bridge
            .ask(VIDIOC_SUBDEV_G_FMT, request)
            .unwrap()
            .format
            .reserved,
        [0; 10]
    );

    let clean = route((0, 0), (2, 0));
    let dirty = v4l2_subdev_route {
        flags: u32::MAX,
        reserved: [u32::MAX; 5],
        ..clean
    };
    assert_eq!(bridge.set_routes(ACTIVE, &[dirty]), Ok(vec![clean]));

    let decoder = Pipeline::fresh("decoder").subdev("Digital Decoder");
    let clean = decoder.get(VIDIOC_SUBDEV_G_DV_TIMINGS).unwrap();
    let mut dirty = clean;
    dirty.bt.reserved = [0xff; 46];
    assert_eq!(decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, dirty), Ok(clean));

    let sensor = Pipeline::current("streams").subdev("Sensor A");
    for ioctl in [VIDIOC_G_EXT_CTRLS, VIDIOC_TRY_EXT_CTRLS, VIDIOC_S_EXT_CTRLS] {
        let mut controls = [V4L2_CID_EXPOSURE, V4L2_CID_ANALOGUE_GAIN].map(|id| v4l2_ext_control {
            reserved2: u32::MAX,
            ..v4l2_ext_control::new(id, 1)
        });
        assert_eq!(sensor.ext_controls(ioctl, 0, &mut controls).0, Ok(()));
        assert_eq!(controls.map(|control| control.reserved2), [0; 2]);
    }
}

/// A byte that came from an uninitialised stack would depend on the calls before.
#[test]
fn an_answer_holds_nothing_from_earlier_calls() {
    let requests = requests::all();
    let getters: Vec<_> = requests
        .iter()
        .filter(|request| !request.is_setter())
        .collect();
    for request in getters.iter().filter(|request| request.number & IOR != 0) {
        let first = request.call();
        for other in &getters {
            let _ = other
                .with_bytes(0, &vec![0xa5; other.argument.len()])
                .call();
            assert_eq!(request.call(), first, "{request:?} after {other:?}");
        }
    }
}

#[test]
fn any_word_of_an_argument_may_have_an_extreme_value() {
    use Errno::*;
    for request in requests::all() {
        let skipped = POINTERS.iter().chain(&["reserved"]);
        let skipped: Vec<_> = skipped.filter_map(|name| request.member(name)).collect();
        // No structure has anything but reserved words and answers after these.
        let words = (0..request.argument.len().min(80)).step_by(4);
        let state = || request.is_setter().then(|| request.subdev.snapshot(ACTIVE));
        for offset in words.filter(|at| !skipped.iter().any(|range| range.contains(at))) {
            let mut before = state();
            for value in [0, i32::MAX, i32::MIN, -1] {
                let result = request.with_bytes(offset, &value.to_ne_bytes()).call();
                let after = state();
                if let Err(error) = result {
                    let case = format!("{request:?} with {value} at {offset}: {error}");
                    assert!(matches!(error, EINVAL | ERANGE | E2BIG | ENODATA), "{case}");
                    assert_eq!(after, before, "{case}");
                }
                before = after;
            }
        }
    }
}

#[test]
fn an_unknown_ioctl_gives_enotty() {
    let sensor = Pipeline::fresh("scaling").subdev("Sensor");
    let (memory, known) = (Memory::new(&[0u8; 1 << 14]), VIDIOC_SUBDEV_G_FMT.number);
    let other_size = known + (4 << 16);
    let other_group = known + (1 << 8);
    let of_others = [
        VIDIOC_QUERYCAP.number,
        VIDIOC_STREAMON.number,
        MEDIA_IOC_DEVICE_INFO.number,
    ];
    for number in [0, u32::MAX, other_size, other_group, known & !IOR]
        .iter()
        .chain(&of_others)
    {
        assert_eq!(
            sensor.raw(*number, memory.address()),
            Err(Errno::ENOTTY),
            "{number:#x}"
        );
    }
}

#[test]
fn an_ioctl_about_something_that_a_sub_device_lacks_gives_enotty() {
    let requests = requests::all();
    let lacks = |subdev: uapi::Subdev, subjects: &[&str]| {
        for subject in subjects {
            let about = requests
                .iter()
                .filter(|request| request.name.contains(subject));
            assert_ne!(about.clone().count(), 0);
            for mut request in about.cloned() {
                request.subdev = subdev.clone();
                assert_eq!(request.call(), Err(Errno::ENOTTY), "{request:?}");
            }
        }
    };
    let (scaling, decoder) = (Pipeline::current("scaling"), Pipeline::current("decoder"));
    lacks(
        scaling.subdev("Scaler"),
        &["INTERVAL", "ROUTING", "STD", "TIMINGS", "EDID"],
    );
    lacks(scaling.subdev("Scaler"), &["CTRL", "MENU", "EVENT"]);
    lacks(scaling.subdev("Frontend"), &["SELECTION", "CROP"]);
    lacks(decoder.subdev("Digital Decoder"), &["STD"]);
    lacks(decoder.subdev("Analogue Decoder"), &["TIMINGS", "EDID"]);
}

#[test]
fn each_sub_device_has_a_node_on_major_81_that_tells_its_capabilities() {
    for pipeline in Pipeline::all() {
        let version = pipeline.media().info().unwrap().media_version;
        for subdev in pipeline.subdevs() {
            assert!(subdev
                .path()
                .to_str()
                .unwrap()
                .starts_with("/dev/v4l-subdev"));
            assert_eq!(
                nix::sys::stat::major(fs::metadata(subdev.path()).unwrap().rdev()),
                81
            );
            let routed = ["Bridge", "Receiver", "Transmitter"].contains(&subdev.name());
            let answer = subdev.get(VIDIOC_SUBDEV_QUERYCAP).unwrap();
            assert_eq!(
                answer.capabilities,
                u32::from(routed) * V4L2_SUBDEV_CAP_STREAMS
            );
            assert_eq!(answer.version, version);
        }
    }
}
