// SPDX-License-Identifier: GPL-2.0

//! The Rust driver: probing, power, faults and conformance.

use std::fs;
use uapi::board::{small, Board, Language::*, MODES, RAW8};
use uapi::{abi::*, client, system, Errno, KernelLog};

/// Loads the driver on a board that it has to refuse, with a line in the log that has `reason`.
#[track_caller]
fn assert_refused(board: &Board, error: Errno, reason: &str) {
    let mut log = KernelLog::watch();
    system::load("imx219_rs", "").unwrap();
    assert!(!board.is_bound(Rust));
    let records = log.records();
    let named = records
        .iter()
        .any(|(level, line)| *level <= 3 && line.contains(reason));
    assert!(named, "no error says {reason:?}: {records:?}");
    assert_eq!(board.bind_sensor(Rust), Err(error));
    assert!(board.is_off());
}

#[test]
fn a_wrong_chip_id_fails_the_probe_and_is_named() {
    let board = Board::new("");
    board.set("chip_id", 0x0477);
    assert_refused(
        &board,
        Errno::ENODEV,
        "wrong chip id 0x0477, expected 0x0219",
    );
    assert_eq!(board.take_writes(), []);

    board.set("chip_id", 0x0219);
    assert_eq!(board.bind_sensor(Rust), Ok(()));
}

#[test]
fn an_unsuitable_board_fails_the_probe_and_is_named() {
    for (parameters, error, reason) in [
        ("clock_rate=0", Errno::ENOENT, "cannot get the clock"),
        (
            "clock_rate=19200000",
            Errno::EINVAL,
            "the clock runs at 19200000 Hz",
        ),
        ("lanes=3", Errno::EINVAL, "unsupported lane count 3"),
        (
            "lanes=4",
            Errno::EINVAL,
            "link frequency 364000000 Hz is not listed",
        ),
    ] {
        let board = Board::new(parameters);
        assert_refused(&board, error, reason);
        assert_eq!(board.get("transfers"), 0, "{parameters}");
    }
}

#[test]
fn the_old_link_frequency_for_four_lanes_is_accepted() {
    let board = Board::new("lanes=4 link_frequency=363000000");
    board.load(Rust, C);
    let item = board.sensor().menu_item(V4L2_CID_LINK_FREQ, 0).unwrap();
    assert_eq!(item.name[..8], 364_000_000i64.to_le_bytes());
}

#[test]
fn each_i2c_error_at_probe_leaves_the_sensor_off() {
    let board = Board::with(Rust, C);
    let transfers = board.get("transfers");
    assert!(transfers > 0);
    board.unbind_sensor(Rust);
    for nth in 1..=transfers {
        board.set("fail_at", nth);
        assert_eq!(board.bind_sensor(Rust), Err(Errno::EREMOTEIO), "{nth}");
        assert!(board.is_off() && board.entity().is_none(), "{nth}");
    }
    assert_eq!(board.bind_sensor(Rust), Ok(()));
}

#[test]
fn the_sensor_is_on_only_while_it_streams_and_gets_its_controls_back() {
    let board = Board::with(Rust, C);
    let sensor = board.sensor();
    let format = small(&sensor);
    sensor.set_control(V4L2_CID_DIGITAL_GAIN, 0x234).unwrap();
    for _ in 0..2 {
        assert!(board.is_off());
        assert_eq!(board.runtime_status(), "suspended");
        let _streaming = board.start(format).unwrap();
        assert!(board.is_streaming());
        assert_eq!(board.runtime_status(), "active");
        assert_eq!(board.register16(0x0158), 0x234);
    }
    assert!(board.is_off());
    assert_eq!(board.get("misorders"), 0);
}

#[test]
fn each_failure_at_start_reaches_the_application_and_leaves_the_sensor_off_and_usable() {
    let board = Board::with(Rust, Rust);
    let sensor = board.sensor();
    let format = small(&sensor);
    let before = board.get("transfers");
    let streaming = board.start(format).unwrap();
    let (transfers, registers) = (board.get("transfers") - before, board.registers());
    let video = streaming.video();
    video.stream_off().unwrap();
    video.queue(0).unwrap();

    let assert_fails = |error, case| {
        assert_eq!(video.stream_on(), Err(error), "{case}");
        assert!(board.is_off(), "{case}");
        assert_eq!(board.runtime_status(), "suspended", "{case}");
        let flags = sensor.query_control(V4L2_CID_HFLIP).unwrap().flags;
        assert_eq!(flags & V4L2_CTRL_FLAG_GRABBED, 0, "{case}");
    };
    assert!(transfers > 0);
    for nth in 1..=transfers {
        board.set("fail_at", nth);
        assert_fails(Errno::EREMOTEIO, nth);
    }
    // The three supplies, and the clock.
    for input in 0..4 {
        board.set("fail_input", 1 << input);
        assert_fails(Errno::EIO, input);
    }
    board.set("fail_input", 0);

    video.stream_on().unwrap();
    assert_eq!(board.registers(), registers);
    assert_eq!(board.get("misorders"), 0);
    println!("{transfers} transfers failed in turn");
}

#[test]
fn an_i2c_error_while_streaming_changes_no_control_and_does_not_prevent_stopping() {
    let board = Board::with(Rust, C);
    let sensor = board.sensor();
    let format = small(&sensor);
    let streaming = board.start(format).unwrap();
    let values = || [V4L2_CID_VBLANK, V4L2_CID_EXPOSURE].map(|id| sensor.control(id));
    let before = (values(), board.registers());
    // The frame length is written, and then the exposure that it has lowered is not.
    board.set("fail_at", 2);
    assert_eq!(
        sensor.set_control(V4L2_CID_VBLANK, 40),
        Err(Errno::EREMOTEIO)
    );
    assert_eq!((values(), board.registers()), before);

    board.set("fail_at", 1);
    drop(streaming);
    assert!(board.is_off());
    board.set("fail_at", 5);
    assert_eq!(board.start(format).err(), Some(Errno::EREMOTEIO));
    assert!(board.is_off());
    let _streaming = board.start(format).unwrap();
    assert!(board.is_streaming());
}

#[test]
fn try_calls_cause_no_i2c_traffic() {
    let board = Board::with(Rust, C);
    let sensor = board.sensor();
    let format = small(&sensor);
    let try_all = || {
        let before = board.get("transfers");
        for (width, height) in MODES {
            let answer = sensor.trial(0).set_format(mbus(RAW8, width, height));
            assert_eq!(answer.unwrap().size(), (width, height));
            sensor.trial(0).set_crop(rect(0, 0, 64, 64)).unwrap();
        }
        let mut controls = [v4l2_ext_control::new(V4L2_CID_VBLANK, 40)];
        let (tried, _) =
            sensor.ext_controls(VIDIOC_TRY_EXT_CTRLS, V4L2_CTRL_WHICH_CUR_VAL, &mut controls);
        tried.unwrap();
        // This makes TRY calls through the C operations.
        fs::read("/sys/kernel/debug/receiver_c/sensor").unwrap();
        assert_eq!(board.get("transfers"), before);
        assert_eq!(sensor.active(0).format(), Ok(format));
    };
    try_all();
    let _streaming = board.start(format).unwrap();
    try_all();

    let before = board.get("transfers");
    sensor.set_control(V4L2_CID_ANALOGUE_GAIN, 7).unwrap();
    assert_eq!(board.get("transfers"), before + 1);
}

#[test]
fn the_node_passes_v4l2_compliance() {
    let board = Board::with(Rust, C);
    let entity = board.entity().unwrap();
    // Given only the node, the program finds no media device, and passes over the pads.
    let output = client::run("v4l2-compliance", ["-m", "platform:test-receiver"]).output;
    let part = crate::support::compliance::check(&output, entity.path(), &[]);
    assert!(
        part.contains("test Active VIDIOC_SUBDEV_G/S_FMT: OK\n"),
        "{part}"
    );
}
