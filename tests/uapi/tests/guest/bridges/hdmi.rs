// SPDX-License-Identifier: GPL-2.0

//! An HDMI receiver with an interrupt, whose bus follows its timings.

use super::board;
use std::fs;
use uapi::board::Board;
use uapi::{abi::*, system};

const CHIP: &str = "sensor=hdmi,address=0x10,interrupt lanes=4";
const ACKNOWLEDGE: u16 = 0xf1;
const DROPPED: u16 = 0xf2;
const CABLE: u32 = V4L2_CID_DV_RX_POWER_PRESENT;

fn is_requested(board: &Board) -> bool {
    let lines = fs::read_to_string("/proc/interrupts").unwrap();
    lines.contains(&format!("hdmi {}", board.client))
}

#[test]
fn an_interrupt_raises_events_and_sets_a_control() {
    let board = board(CHIP, &["hdmi_rs", "receiver_c"]);
    let node = board.sensor();
    node.subscribe(V4L2_EVENT_SOURCE_CHANGE, 0, 0).unwrap();
    node.subscribe(V4L2_EVENT_CTRL, CABLE, 0).unwrap();

    board.set("interrupt", 0x80);
    let event = node.next_event();
    assert_eq!((event.id, event.control().value), (CABLE, 1));
    board.set("interrupt", 0x81);
    let event = node.next_event();
    assert_eq!(
        (event.kind, event.word()),
        (V4L2_EVENT_SOURCE_CHANGE, V4L2_EVENT_SRC_CH_RESOLUTION)
    );
    assert_eq!(node.control(CABLE), Ok(1));
    assert_eq!(
        board.take_writes(),
        [(ACKNOWLEDGE, 0x80), (ACKNOWLEDGE, 0x81)]
    );
}

#[test]
fn an_interrupt_is_served_before_there_is_a_receiver() {
    let board = board(CHIP, &["hdmi_rs"]);
    board.set("interrupt", 0x81);
    system::wait_until("it is acknowledged", || {
        board.registers().contains_key(&ACKNOWLEDGE)
    });
    system::load("receiver_rs", "asks=0").unwrap();
    assert_eq!(board.sensor().control(CABLE), Ok(1));
}

#[test]
fn the_interrupt_is_gone_before_the_driver_is() {
    let board = board(CHIP, &["hdmi_rs delay_ms=500", "receiver_c"]);
    assert!(is_requested(&board));
    let before = board.get("transfers");
    board.set("interrupt", 1);
    system::wait_until("the handler runs", || board.get("transfers") > before);
    system::unbind("i2c", "hdmi_rs", &board.client).unwrap();
    assert!(!is_requested(&board));
    board.set("interrupt", 1);
    assert_eq!(board.take_writes(), [(ACKNOWLEDGE, 1), (DROPPED, 1)]);
}

#[test]
fn a_board_may_lack_the_interrupt() {
    let board = board(&CHIP.replace(",interrupt", ""), &["hdmi_rs", "receiver_c"]);
    assert!(board.entity().is_some() && !is_requested(&board));
}

#[test]
fn a_c_receiver_sees_the_lanes_and_the_fields_of_the_timings() {
    let board = board(CHIP, &["hdmi_rs", "receiver_c"]);
    let node = board.sensor();
    let listed = node.timings().unwrap();
    for (height, clock, interlaced, format, lanes) in [
        (1080, 148_500_000, 0, "1920x1080", 3),
        (1080, 74_250_000, 1, "1920x540", 2),
        (576, 13_500_000, 1, "720x288", 1),
    ] {
        let shape = |it: &v4l2_dv_timings| (it.bt.height, it.bt.pixelclock, it.bt.interlaced);
        let mut timings = *listed
            .iter()
            .find(|it| shape(it) == (height, clock, interlaced))
            .unwrap();
        node.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings).unwrap();
        let report = board.c_receiver_report("streams");
        assert!(
            report.starts_with(&format!("format 0: {format} 0x200f\n")),
            "{report}"
        );
        assert!(
            report.contains(&format!("type 0x1e\nbus: D-PHY, {lanes} lanes")),
            "{report}"
        );
        // It has not said that it takes any timings.
        timings.bt.hsync += 1;
        assert_eq!(
            node.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings),
            Err(uapi::Errno::EINVAL)
        );
    }
}
