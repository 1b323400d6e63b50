// SPDX-License-Identifier: GPL-2.0

//! Our driver of the MIPID02, against the kernel's.

use super::{board, chip, progressive, vga};
use crate::support::transcript::{assert_agree, both, Transcript};
use uapi::board::{small, Board, BRIDGE_CHIP, MIPID02};
use uapi::{abi::*, system, Errno, KernelLog, Subdev};

/// It sends any code, as fast as it is told to.
const ANY_SENSOR: &str = "sensor_c";

fn set_sensor(name: &str, value: u32) {
    system::write(system::parameter(ANY_SENSOR, name), &value.to_string()).unwrap();
}

fn compare(parameters: &str, sensor: &str, run: impl Fn(&Board, &Subdev, &mut Transcript)) {
    assert_agree(both(
        "mipid02",
        &[sensor],
        &format!("{MIPID02} {parameters}"),
        |board| {
            let mut log = Transcript::default();
            run(board, &chip(board, 0x14), &mut log);
            log
        },
    ));
}

/// Starts and stops in the format of the bridge's sink, and notes what is written for each.
fn note_stream(board: &Board, bridge: &Subdev, log: &mut Transcript) {
    BRIDGE_CHIP.take_writes();
    let streaming = board
        .start(bridge.active(2).format().unwrap())
        .expect(&log.case);
    let writes = BRIDGE_CHIP.take_writes();
    assert_eq!(writes.len(), 12, "{}", log.case);
    log.note("start", writes);
    drop(streaming);
    log.note("stop", BRIDGE_CHIP.take_writes());
}

#[test]
fn the_entity_the_links_and_the_formats_agree() {
    compare("", "imx219_c", |board, bridge, log| {
        let entity = &bridge.entity;
        log.note(
            "entity",
            (
                &entity.name,
                entity.function,
                &entity.pads,
                bridge.capabilities(),
            ),
        );
        let link = board.entity().unwrap().links[0];
        log.note("link", (link.source.1, link.sink.1, link.flags));
        let shape = |format: v4l2_mbus_framefmt| (format.code, format.size(), format.field);
        let codes = bridge.active(0).codes().unwrap();
        assert_eq!(codes.len(), 20);
        for which in [TRY, ACTIVE] {
            let [sink, source] = [0, 2].map(|pad| bridge.at(which, pad));
            log.note(
                "defaults",
                [sink, source].map(|pad| pad.format().map(shape)),
            );
            for code in codes.iter().copied().chain([0]) {
                for field in [V4L2_FIELD_NONE, V4L2_FIELD_ALTERNATE] {
                    log.case = format!("{which} {code:#x} {field}");
                    let request = v4l2_mbus_framefmt {
                        field,
                        ..mbus(code, 1282, 721)
                    };
                    log.note("sink", sink.set_format(request).map(shape));
                    log.note("source", (source.format().map(shape), source.codes()));
                }
            }
        }
    });
}

#[test]
fn the_registers_agree_for_each_code_by_link_frequency_and_by_pixel_rate() {
    compare("", ANY_SENSOR, |board, bridge, log| {
        set_sensor("powered", 1);
        for (megahertz, pixel_rate) in [(400, 0), (32, 0), (1000, 0), (0, 48_000_000)] {
            set_sensor("link_mhz", megahertz);
            set_sensor("pixel_rate", pixel_rate);
            for code in bridge.active(0).codes().unwrap() {
                log.case = format!("{code:#x} at {megahertz} MHz");
                set_sensor("code", code);
                bridge.active(0).set_format(progressive(code)).unwrap();
                if (megahertz, code) == (0, MEDIA_BUS_FMT_JPEG_1X8) {
                    assert!(board.start(bridge.active(2).format().unwrap()).is_err());
                } else {
                    note_stream(board, bridge, log);
                }
            }
        }
    });
}

#[test]
fn the_registers_agree_for_each_wiring() {
    for wiring in [
        "lanes=1 polarities=1,0 parallel=12,0,0,0",
        "lanes=1 polarities=0,1 parallel=10,0,1,0",
        "lanes=1 data_lanes=2 polarities=0,1",
        "lanes=1 data_lanes=2",
        "lanes=2 polarities=0,1,0 parallel=6,1,1,1",
        "lanes=2 polarities=1,0,1",
        "lanes=2 data_lanes=2,1 polarities=0,1,0",
        "lanes=2 data_lanes=2,1 polarities=0,0,1",
    ] {
        compare(wiring, ANY_SENSOR, |board, bridge, log| {
            log.case = wiring.into();
            set_sensor("powered", 1);
            set_sensor("link_mhz", 400);
            bridge.active(0).set_format(vga()).unwrap();
            note_stream(board, bridge, log);
        });
    }
}

/// The binding requires no other property.
#[test]
fn an_output_with_only_a_width_is_never_taken_for_bt656() {
    compare("only_width=1", ANY_SENSOR, |board, bridge, log| {
        set_sensor("powered", 1);
        set_sensor("link_mhz", 400);
        bridge.active(0).set_format(vga()).unwrap();
        note_stream(board, bridge, log);
    });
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
