// SPDX-License-Identifier: GPL-2.0

//! A camera that reports its limits, as `tests/fixtures/smart_rs.rs` reaches it.

use std::{fs, path::Path, time::Duration};
use uapi::{abi::*, board::Board, system, KernelLog};

/// 800x600, windows from 16 in steps of 8, 5 to 90 frames a second, and two codes that exist.
pub const LIMITS: &str = "0320025800100008055a200f7777200a";
pub const INPUTS: &str = "line=a,supply=core,line=!b,clock,line=c,line=d,line=e,supply=io,line=f,\
    line=g,line=h,line=i,line=!j";
const PAUSE: Duration = Duration::from_millis(200);

/// `more` goes on with the description of the chip.
fn board(limits: &str, more: &str) -> Board {
    Board::new(&format!(
        "sensor=smart,address=0x3c,further=0x50,addressing=8,bus-type=5,{INPUTS},\
         fixed=0:{limits}01020304050607f8,fixed=0xff40:c0ffee42{more}"
    ))
}

pub fn load(parameters: &str) {
    system::load("smart_rs", parameters).unwrap();
    system::load("receiver_c", "").unwrap();
}

fn answers() -> String {
    fs::read_to_string("/sys/kernel/debug/receiver_c/sensor").unwrap()
}

#[test]
fn the_node_offers_what_the_chip_has_reported() {
    let board = board(LIMITS, "");
    load("");
    let camera = board.sensor();
    for pad in [camera.trial(0), camera.active(0)] {
        let codes = [MEDIA_BUS_FMT_UYVY8_1X16, MEDIA_BUS_FMT_Y10_1X10];
        let format = pad.format().unwrap();
        assert_eq!(pad.codes().unwrap(), codes);
        assert_eq!((format.code, format.size()), (codes[0], (800, 600)));
        assert_eq!(pad.selection(V4L2_SEL_TGT_NATIVE_SIZE), Ok(format.rect()));
        assert_eq!(pad.intervals(format).unwrap(), [fract(1, 90), fract(1, 5)]);
        assert_eq!(pad.set_interval(fract(2, 25)), Ok(fract(2, 25)));
        assert_eq!(pad.set_interval(fract(1, 1)), Ok(fract(1, 5)));
        assert_eq!(
            pad.set_crop(rect(999, 13, 1, 99)),
            Ok(rect(784, 16, 16, 96))
        );
        assert_eq!(pad.size(), Ok((16, 96)));
    }
    // The declaration outlives the driver for as long as a handle does.
    system::unbind("i2c", "smart_rs", &board.client).unwrap();
    drop(camera);
}

#[test]
fn a_list_of_intervals_that_is_made_at_probe_has_nothing_in_between() {
    let board = board(&LIMITS.replace("055a", "015a"), "");
    load("");
    let camera = board.sensor();
    assert_eq!(camera.active(0).set_interval(fract(2, 3)), Ok(fract(1, 1)));
    assert_eq!(camera.active(0).set_interval(fract(1, 3)), Ok(fract(1, 90)));
}

#[test]
fn a_chip_that_reports_nonsense_is_refused_with_one_line() {
    for (at, bytes, cause) in [
        (0, "0000", "a size is empty"),
        (4, "0400", "the least size exceeds the greatest"),
        (6, "0000", "a step is zero"),
        (
            6,
            "0007",
            "an end of the range is not a multiple of its step",
        ),
        (8, "00", "an interval has a zero in it"),
        (8, "ff", "the shortest interval exceeds the longest"),
        (10, "000000000000", "the pad has no code"),
    ] {
        let mut limits = LIMITS.to_owned();
        limits.replace_range(2 * at..2 * at + bytes.len(), bytes);
        let (board, mut log) = (board(&limits, ""), KernelLog::watch());
        system::load("smart_rs", "").unwrap();
        assert!(!system::is_bound("i2c", "smart_rs", &board.client));
        let lines = log.lines_with(&format!("\"smart {}\"", board.client));
        let expected = format!("pad 0: {cause}");
        assert!(
            matches!(&lines[..], [line] if line.ends_with(&expected)),
            "{lines:?}"
        );
    }
}

#[test]
fn long_registers_bursts_and_a_further_address_work_with_either_addressing() {
    for (more, parameters, bus, flags) in [
        ("", "", "parallel", 0b0101),
        (",addressing=sccb,bus-type=6", "sccb=1", "BT.656", 0b1001),
    ] {
        let board = board(LIMITS, more);
        load(parameters);
        assert!(answers().contains(&format!("bus: {bus}, 8 lines\nframe: error")));
        let (format, before) = (board.sensor().active(0).format().unwrap(), system::now());
        let _streaming = board.start(format).unwrap();
        assert!(system::now() - before >= PAUSE);
        let expected = (0x20..)
            .zip([0xf8, 7, 6, 5, 4, 3, 2, 1])
            .chain([(0x2f, 0x77)]);
        let expected = expected.chain((0x28..).zip([0xc0, 0xff, 0xee, 0x42]));
        let rest = [(0x30, 8), (0x31, 2), (0x32, flags), (0x18, 0xa1)];
        assert_eq!(board.take_writes(), Vec::from_iter(expected.chain(rest)));
    }
}

#[test]
fn a_receiver_learns_the_reported_link_frequency_and_the_data_type_of_any_yuv_order() {
    for code in ["200f", "2010", "2011", "2012"] {
        let _board = board(&LIMITS.replace("200f", code), ",bus-type=0");
        load("");
        let answers = answers();
        assert!(answers.contains("link frequency: 90000000\n"), "{answers}");
        assert!(
            answers.contains(&format!("code 0x{code}, channel 0, type 0x1e")),
            "{answers}"
        );
    }
}

#[test]
fn a_further_address_is_reserved_while_the_driver_is_bound() {
    let board = board(LIMITS, "");
    let further = format!("/sys/bus/i2c/devices/{}", board.client.replace("3c", "50"));
    load("");
    assert!(Path::new(&further).exists());
    system::unbind("i2c", "smart_rs", &board.client).unwrap();
    assert!(!Path::new(&further).exists());
}

#[test]
fn a_sequence_is_undone_in_the_opposite_order_from_wherever_it_has_got() {
    let board = board(LIMITS, "");
    let before = system::now();
    load("");
    assert!(system::now() - before >= PAUSE);
    assert_eq!(
        board.take_switches(),
        "+a +core +!b +clock +c +d +e +io +f +g +h +i +!j \
         -!j -i -h -g -f -io -e -d -c -clock -!b -core -a"
    );
    board.set("fail_input", 1 << 7);
    assert!(board
        .start(board.sensor().active(0).format().unwrap())
        .is_err());
    assert_eq!(
        board.take_switches(),
        "+a +core +!b +clock +c +d +e -e -d -c -clock -!b -core -a"
    );
}

#[test]
fn a_value_that_does_not_fit_its_register_is_named_in_the_log() {
    const STARTS: usize = 20;
    let board = board(LIMITS, "");
    for value in [256, -1, 1i64 << 40] {
        load(&format!("control={value}"));
        let (format, mut log) = (board.sensor().active(0).format(), KernelLog::watch());
        // They use up this chip's share of the log, and leave that of the next.
        for _ in 0..STARTS {
            let error = board.start(format.unwrap()).err();
            assert_eq!(error, Some(uapi::Errno::ERANGE));
        }
        let line = format!("{value} does not fit in the 8 bits of register 0x0018");
        let lines = log.lines_with(&line).len();
        assert!((1..STARTS).contains(&lines), "{lines} lines for {value}");
        board.unload_drivers().unwrap();
    }
}

#[test]
fn the_parm_helpers_of_a_c_receiver_get_and_set_the_active_interval() {
    let board = board(LIMITS, "");
    load("");
    board.command_c_receiver("parm 2 25").unwrap();
    assert_eq!(board.sensor().active(0).interval(), Ok(fract(2, 25)));
}
