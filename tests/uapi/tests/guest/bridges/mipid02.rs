// SPDX-License-Identifier: GPL-2.0

//! Our driver of the MIPID02, against the kernel's.

use super::{board, chip, progressive, vga};
use crate::support::pair::both;
use uapi::board::{small, BRIDGE_CHIP, MIPID02};
use uapi::{abi::*, system, Errno, KernelLog};

/// It sends any code, as fast as it is told to.
const ANY_SENSOR: &str = "sensor_c";

fn set_sensor(name: &str, value: u32) {
    system::write(system::parameter(ANY_SENSOR, name), &value.to_string()).unwrap();
}

/// The sensor of `make try` always has a link frequency.
#[test]
fn the_pixel_rate_stands_for_a_link_frequency_as_in_the_c_driver() {
    let [theirs, ours] = both("mipid02", &[ANY_SENSOR], MIPID02, |board| {
        let bridge = chip(board, 0x14);
        set_sensor("powered", 1);
        set_sensor("link_mhz", 0);
        set_sensor("pixel_rate", 48_000_000);
        let start = |code| {
            set_sensor("code", code);
            bridge.active(0).set_format(progressive(code)).unwrap();
            BRIDGE_CHIP.take_writes();
            let streaming = board.start(bridge.active(2).format().unwrap());
            assert_eq!(streaming.is_ok(), code != MEDIA_BUS_FMT_JPEG_1X8);
            (code, streaming.map(|_on| BRIDGE_CHIP.take_writes()).ok())
        };
        Vec::from_iter(bridge.active(0).codes().unwrap().into_iter().map(start))
    });
    assert_eq!((ours.len(), ours), (20, theirs));
}

/// The differences that the manual lists.
#[test]
fn ours_keeps_the_rules_where_the_c_driver_does_not() {
    let [theirs, ours] = both("mipid02", &[ANY_SENSOR], MIPID02, |board| {
        let bridge = chip(board, 0x14);
        let colorspace = bridge.active(0).format().unwrap().colorspace;
        let closest = bridge
            .active(0)
            .set_format(mbus(MEDIA_BUS_FMT_Y10_1X10, 64, 64))
            .unwrap();
        let second_input = bridge.active(1).set_format(vga()).map(drop);
        bridge.active(0).set_format(vga()).unwrap();
        let own_size = bridge.active(2).set_size(32, 32).unwrap().size();
        bridge.active(0).set_format(vga()).unwrap();
        set_sensor("powered", 1);
        set_sensor("link_mhz", 31);
        let slow = board.start(vga()).map(drop);
        set_sensor("link_mhz", 400);
        let streaming = board.start(vga()).unwrap();
        let running = bridge.active(0).set_format(vga()).map(drop);
        drop(streaming);
        system::wait_until("the supplies are off", || {
            BRIDGE_CHIP.get("inputs") & 7 == 0
        });
        let is_parallel = board
            .c_receiver_report("streams")
            .contains("bus: parallel, 8 lines");
        (
            (colorspace, closest.code, closest.field),
            second_input,
            own_size,
            slow,
            running,
            BRIDGE_CHIP.is_off(),
            is_parallel,
        )
    });
    use Errno::*;
    assert_eq!(
        theirs,
        (
            (
                V4L2_COLORSPACE_SRGB,
                MEDIA_BUS_FMT_SBGGR8_1X8,
                V4L2_FIELD_ANY
            ),
            Err(EINVAL),
            (32, 32),
            Ok(()),
            Ok(()),
            false,
            false
        )
    );
    assert_eq!(
        ours,
        (
            (V4L2_COLORSPACE_RAW, MEDIA_BUS_FMT_Y8_1X8, V4L2_FIELD_NONE),
            Ok(()),
            (640, 480),
            Err(ERANGE),
            Err(EBUSY),
            true,
            true
        )
    );
}

#[test]
fn the_chip_gets_its_inputs_in_order() {
    let board = board(MIPID02, &["imx219_rs", "mipid02_rs", "receiver_c"]);
    system::wait_until("the chip is off", || BRIDGE_CHIP.is_off());
    BRIDGE_CHIP.take_switches();
    chip(&board, 0x14)
        .active(0)
        .set_format(small(&board.sensor()))
        .unwrap();
    drop(board.start_small());
    system::wait_until("the chip is off", || BRIDGE_CHIP.is_off());
    let order = "+clock +VDDE +VDDIN +!reset -!reset -VDDIN -VDDE -clock";
    assert_eq!(
        (
            BRIDGE_CHIP.take_switches().as_str(),
            BRIDGE_CHIP.get("misorders")
        ),
        (order, 0)
    );
}

#[test]
fn a_board_that_does_not_suit_the_chip_is_refused_and_the_log_says_why() {
    for (parameters, why) in [
        (format!("{MIPID02} lanes=4"), "one or two data lanes"),
        (format!("{MIPID02} clock_rate=54000000"), "from 6 to 27 MHz"),
        (format!("{MIPID02} parallel=9"), "6, 7, 8, 10 or 12 lines"),
        (
            MIPID02.replace("bus-type=5", "bus-type=6"),
            "no parallel port",
        ),
    ] {
        let mut log = KernelLog::watch();
        let board = board(&parameters, &["mipid02_rs"]);
        assert_eq!(log.lines_with(why).len(), 1, "{why}");
        assert_eq!(
            system::bind("i2c", "mipid02_rs", &board.client_at(0x14)),
            Err(Errno::EINVAL)
        );
    }
    let board = board(MIPID02, &[]);
    BRIDGE_CHIP.set("fail_at", 1);
    system::load("mipid02_rs", "").unwrap();
    assert!(!system::is_bound("i2c", "mipid02_rs", &board.client_at(0x14)) && BRIDGE_CHIP.is_off());
}
