// SPDX-License-Identifier: GPL-2.0

//! Where the kernel's C driver and ours differ on purpose. `make try` shows that the rest agrees.

use crate::support::pair;
use std::fs;
use uapi::board::{small, Board, RAW10};
use uapi::{abi::*, system, Errno, Result, Subdev};

fn both<T>(run: impl Fn(&Board) -> T) -> [T; 2] {
    pair::both("imx219", &[], "", run)
}

/// The access code is a sequence of writes to one register, so its last value does not show it.
#[test]
fn the_manufacturers_registers_are_written_in_the_c_drivers_order() {
    let [theirs, ours] = both(|board| {
        board.take_writes();
        let _streaming = board.start_small();
        let writes = board.take_writes().into_iter();
        Vec::from_iter(writes.filter(|(address, _)| *address >= 0x3000))
    });
    assert!(!ours.is_empty());
    assert_eq!(ours, theirs);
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
    assert_eq!(both(differences), [theirs, ours]);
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
    let [theirs, ours] = both(|board| {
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
