// SPDX-License-Identifier: GPL-2.0

//! The IMX296 driver, beside the kernel's.

use crate::support::pair;
use uapi::board::{Board, Language::*, IMX296};
use uapi::{abi::*, system, Errno, KernelLog, Result};

const FULL: (u32, u32) = (1456, 1088);
const COLOUR: u32 = MEDIA_BUS_FMT_SBGGR10_1X10;
const STANDBY: u16 = 0x3000;
const MASTER_STOP: u16 = 0x300a;
const SHS1: u16 = 0x308d;

fn parameters(clock_rate: u32, id: &str) -> String {
    format!("{IMX296},id=0x3148:{id} clock_rate={clock_rate}")
}

fn colour() -> String {
    parameters(54_000_000, "0x004a")
}

fn both<T>(parameters: &str, run: impl Fn(&Board) -> T) -> [T; 2] {
    pair::both("imx296", &[], parameters, run)
}

/// Lets the chip go off now, and not a second after its last use.
fn hurry(board: &Board) {
    system::write(board.power_file("autosuspend_delay_ms"), "0").unwrap();
    system::wait_until("the chip is off", || board.is_off());
}

#[test]
fn a_start_begins_and_ends_with_the_c_drivers_writes_in_their_order() {
    let [theirs, ours] = both(&colour(), |board| {
        let format = board.sensor().active(0).format().unwrap();
        board.take_writes();
        let _streaming = board.start(format).unwrap();
        let writes = board.take_writes();
        assert!(writes.ends_with(&[(STANDBY, 0), (MASTER_STOP, 0)]));
        writes[..41].to_vec()
    });
    assert_eq!(ours, theirs);
}

/// The rows of the table of differences in `Documentation/drivers.rst` that an ioctl shows.
#[derive(Debug, PartialEq)]
struct Differences {
    encoding: u16,
    sizes_of_the_array: usize,
    sizes_of_a_window: Vec<(u32, u32)>,
    size_between: (u32, u32),
    window_between: v4l2_rect,
    window_over_the_edge: v4l2_rect,
    size_after_same_window: (u32, u32),
    hblank_of_640: (i32, Result<i32>),
    vblank_after_resize: i32,
    exposure_maximum: i64,
    pixel_rates: (i64, i64),
    exposure_after_vblank: u32,
    crop_while_streaming: Result,
}

fn differences(board: &Board) -> Differences {
    let sensor = board.sensor();
    let pad = sensor.active(0);
    let whole = || pad.set_crop(rect(0, 0, FULL.0, FULL.1)).unwrap();
    let sizes = || pad.sizes(COLOUR).unwrap().into_iter();
    let range = |id| sensor.query_control(id).unwrap();
    Differences {
        encoding: pad.format().unwrap().ycbcr_enc,
        exposure_maximum: range(V4L2_CID_EXPOSURE).maximum,
        pixel_rates: (
            range(V4L2_CID_PIXEL_RATE).minimum,
            range(V4L2_CID_PIXEL_RATE).maximum,
        ),
        sizes_of_the_array: sizes().count(),
        size_between: pad.set_size(1000, 800).unwrap().size(),
        size_after_same_window: {
            pad.set_size(728, 544).unwrap();
            whole();
            pad.size().unwrap()
        },
        window_between: pad.set_crop(rect(1, 1, 641, 481)).unwrap(),
        window_over_the_edge: pad.set_crop(rect(1000, 0, 640, 480)).unwrap(),
        vblank_after_resize: {
            sensor.set_control(V4L2_CID_VBLANK, 100).unwrap();
            pad.set_crop(rect(0, 0, 640, 400)).unwrap();
            sensor.control(V4L2_CID_VBLANK).unwrap()
        },
        sizes_of_a_window: sizes().map(|it| (it.max_width, it.max_height)).collect(),
        hblank_of_640: (
            sensor.control(V4L2_CID_HBLANK).unwrap(),
            sensor.set_control(V4L2_CID_HBLANK, 0),
        ),
        exposure_after_vblank: {
            sensor.set_control(V4L2_CID_VBLANK, 100).unwrap();
            sensor.set_control(V4L2_CID_EXPOSURE, 450).unwrap();
            let _streaming = board.start(pad.format().unwrap()).unwrap();
            sensor.set_control(V4L2_CID_VBLANK, 200).unwrap();
            600 - u32::from(board.registers()[&SHS1])
        },
        crop_while_streaming: {
            let _streaming = board.start(pad.format().unwrap()).unwrap();
            pad.set_crop(rect(4, 4, 640, 400)).map(drop)
        },
    }
}

#[test]
fn the_deliberate_differences_are_as_documented() {
    let theirs = Differences {
        encoding: 0,
        sizes_of_the_array: 2,
        sizes_of_a_window: vec![FULL, (728, 544)],
        size_between: FULL,
        window_between: rect(4, 4, 644, 484),
        window_over_the_edge: rect(1000, 0, 456, 480),
        size_after_same_window: (728, 544),
        hblank_of_640: (304, Err(Errno::EACCES)),
        vblank_after_resize: 100,
        exposure_maximum: 0xf_ffff,
        pixel_rates: (112_200_000, 119_800_000),
        exposure_after_vblank: 550,
        crop_while_streaming: Ok(()),
    };
    let ours = Differences {
        encoding: 1,
        sizes_of_the_array: 4,
        sizes_of_a_window: vec![(640, 400)],
        size_between: (728, 544),
        window_between: rect(0, 0, 640, 480),
        window_over_the_edge: rect(816, 0, 640, 480),
        size_after_same_window: FULL,
        hblank_of_640: (1120, Ok(1120)),
        vblank_after_resize: 30,
        exposure_maximum: 1118,
        pixel_rates: (118_800_000, 118_800_000),
        exposure_after_vblank: 450,
        crop_while_streaming: Err(Errno::EBUSY),
    };
    assert_eq!(both(&colour(), differences), [theirs, ours]);
}

#[test]
fn the_chip_leaves_reset_before_it_gets_its_clock() {
    let board = Board::new(&colour());
    system::load("imx296_rs", "").unwrap();
    assert_eq!(board.take_writes(), [(STANDBY, 0), (STANDBY, 1)]);
    hurry(&board);
    assert_eq!(
        board.take_switches(),
        "+dvdd +ovdd +avdd +!reset +clock -clock -!reset -avdd -ovdd -dvdd"
    );
}

#[test]
fn a_start_that_fails_switches_the_chip_off_without_the_delay() {
    let board = Board::new(&colour());
    system::load("imx296_rs", "").unwrap();
    system::load("receiver_c", "").unwrap();
    system::write(board.power_file("autosuspend_delay_ms"), "1000000").unwrap();
    let format = board.sensor().active(0).format().unwrap();
    drop(board.start(format).unwrap());
    assert!(!board.is_off());
    board.set("fail_at", 5);
    assert_eq!(board.start(format).err(), Some(Errno::EREMOTEIO));
    assert!(board.is_off());
}

#[test]
fn the_id_tells_a_monochrome_chip_as_it_does_the_c_driver() {
    let codes = |board: &Board| board.sensor().active(0).codes().unwrap();
    let found = both(&parameters(54_000_000, "0x00ca"), codes);
    assert_eq!(found, [[MEDIA_BUS_FMT_Y10_1X10]; 2]);
}

#[test]
fn a_variant_that_the_firmware_names_is_not_asked_for() {
    let board = Board::new(&colour().replace("=imx296,", "=imx296ll,"));
    system::load("imx296_rs", "").unwrap();
    system::load("receiver_c", "").unwrap();
    let codes = board.sensor().active(0).codes();
    assert_eq!(codes, Ok(vec![MEDIA_BUS_FMT_Y10_1X10]));
    assert_eq!(board.get("transfers"), 0);
}

#[test]
fn another_chip_or_another_clock_is_refused_with_its_cause() {
    for (parameters, cause) in [
        (
            parameters(54_000_000, "0x404a"),
            "wrong model 297, expected 296",
        ),
        (
            parameters(24_000_000, "0x004a"),
            "cannot run on a clock of 24000000 Hz",
        ),
    ] {
        let (board, mut log) = (Board::new(&parameters), KernelLog::watch());
        system::load(&Rust.module("imx296"), "").unwrap();
        assert!(!system::is_bound("i2c", "imx296_rs", &board.client));
        assert_eq!(log.lines_with(cause).len(), 1, "{cause}");
        assert!(board.is_off());
    }
}

#[test]
fn a_c_receiver_keeps_the_window_in_its_try_state() {
    let _board = Board::new(&colour());
    system::load("imx296_rs", "").unwrap();
    system::load("receiver_c", "tried_window=400").unwrap();
    let answers = std::fs::read_to_string("/sys/kernel/debug/receiver_c/sensor").unwrap();
    let expected = "tried format: 400x400 0x3007\ntried crop: (0,0)/400x400\n\
        format: 1456x1088 0x3007\n";
    assert!(answers.starts_with(expected), "{answers}");
}
