// SPDX-License-Identifier: GPL-2.0

//! The privacy LED, runtime power management and system sleep.

use std::fs;
use uapi::board::{small, Board, Language::*};
use uapi::{abi::*, system, Errno};

/// The supplies, the clock and XCLR.
const ALL_INPUTS: u32 = 0b11111;

/// The board with the sensor of `sensor_rs.rs` under the C receiver.
fn with_fixture(sensor: &str, receiver: &str) -> Board {
    let board = Board::new("");
    system::load("sensor_rs", sensor).unwrap();
    system::load("receiver_c", receiver).unwrap();
    board
}

#[test]
fn the_led_is_lit_exactly_while_the_sensor_streams_whoever_starts_it() {
    for (receiver, bridged) in [(Rust, false), (C, false), (Rust, true), (C, true)] {
        let board = match bridged {
            true => Board::chain("imx219_rs", "", receiver),
            false => Board::with(Rust, receiver),
        };
        // The probe has the chip stream for a moment, to settle its lanes.
        board.set("dark", 0);
        let format = small(&board.sensor());
        assert!(!board.is_lit());
        let streaming = board.start(format).unwrap();
        assert!(board.is_lit(), "{receiver:?} {bridged}");
        drop(streaming);
        assert!(!board.is_lit());

        board.set("fail_at", 3);
        assert_eq!(board.start(format).err(), Some(Errno::EREMOTEIO));
        assert_eq!((board.is_lit(), board.get("dark")), (false, 0));
    }
}

#[test]
fn a_start_waits_for_an_led_that_takes_its_time() {
    let board = Board::new("slow_led=1");
    board.load(Rust, Rust);
    board.set("dark", 0);
    let streaming = board.start(small(&board.sensor())).unwrap();
    assert_eq!((board.is_lit(), board.get("dark")), (true, 0));
    drop(streaming);
    assert!(!board.is_lit());
}

#[test]
fn the_led_goes_out_with_either_side_and_belongs_to_the_sensor_until_then() {
    let set = |value| system::write("/sys/class/leds/board::privacy/brightness", value);
    for receiver in [C, Rust] {
        let board = Board::with(Rust, receiver);
        board.set("dark", 0);
        let format = small(&board.sensor());
        let streaming = board.start(format).unwrap();
        assert_eq!(set("0"), Err(Errno::EBUSY));
        board.unbind_receiver();
        assert!(!board.is_lit(), "{receiver:?}");
        drop(streaming);

        board.bind_receiver();
        let _streaming = board.start(format).unwrap();
        board.unbind_sensor(Rust);
        assert_eq!((board.is_lit(), board.get("dark")), (false, 0));
        assert_eq!(set("1"), Ok(()));
    }
}

#[test]
fn the_chip_follows_the_runtime_state_that_user_space_asks_for() {
    let board = Board::with(Rust, Rust);
    let control = |value| system::write(board.power_file("control"), value).unwrap();
    let state = || (board.runtime_status(), board.get("inputs"));
    let (on, off) = (
        ("active".to_owned(), ALL_INPUTS),
        ("suspended".to_owned(), 0),
    );
    control("on");
    assert_eq!(state(), on);
    drop(board.start(small(&board.sensor())).unwrap());
    assert_eq!((state(), board.is_streaming()), (on.clone(), false));

    // The wish outlasts the driver.
    board.unbind_sensor(Rust);
    assert!(board.is_off());
    board.bind_sensor(Rust).unwrap();
    assert_eq!(state(), on);

    let streaming = board.start(small(&board.sensor())).unwrap();
    control("auto");
    assert!(board.is_streaming());
    drop(streaming);
    system::wait_until("the chip is off", || state() == off);
    assert_eq!(board.get("misorders"), 0);
}

#[test]
fn a_supply_that_fails_for_user_space_does_not_keep_the_next_start_from_working() {
    let board = Board::with(Rust, Rust);
    board.set("fail_input", 0b100);
    system::write(board.power_file("control"), "on").unwrap();
    assert_eq!(
        (board.runtime_status().as_str(), board.is_off()),
        ("suspended", true)
    );
    board.set("fail_input", 0);
    let _streaming = board.start(small(&board.sensor())).unwrap();
    assert!(board.is_streaming());
}

#[test]
fn with_a_delay_the_chip_stays_on_until_that_is_over_or_the_driver_goes() {
    let board = with_fixture("autosuspend_ms=3600000", "");
    let delay = board.power_file("autosuspend_delay_ms");
    assert_eq!(fs::read_to_string(&delay).unwrap(), "3600000\n");
    let stream = || drop(board.start(small(&board.sensor())).unwrap());
    stream();
    assert_eq!(
        (board.runtime_status().as_str(), board.get("inputs")),
        ("active", ALL_INPUTS)
    );

    system::write(&delay, "50").unwrap();
    stream();
    system::wait_until("the chip is off", || board.is_off());

    system::write(&delay, "3600000").unwrap();
    stream();
    board.unload_drivers().unwrap();
    assert!(board.is_off());
}

#[test]
fn both_an_enable_line_and_a_reset_line_are_driven_in_that_order() {
    let board = with_fixture("", "");
    let lines = || (board.get("enable"), board.get("inputs"));
    assert_eq!(lines(), (0, 0));
    let streaming = board.start(small(&board.sensor())).unwrap();
    assert_eq!(lines(), (1, ALL_INPUTS));
    drop(streaming);
    assert_eq!((lines(), board.get("misorders")), ((0, 0), 0));
}

#[test]
fn a_pipeline_is_off_while_the_system_sleeps_and_then_goes_on_with_the_same_registers() {
    for (sensor, receiver, bridged) in [
        (Rust, Rust, false),
        (Rust, C, false),
        (C, Rust, false),
        (Rust, Rust, true),
    ] {
        println!("{sensor:?} under {receiver:?}, bridged: {bridged}");
        let board = if bridged {
            Board::chain(sensor.sensor_module(), "", receiver)
        } else {
            let board = Board::new("");
            system::load(sensor.sensor_module(), "").unwrap();
            let parameters = if receiver == Rust { "frames=1" } else { "" };
            system::load(receiver.receiver_module(), parameters).unwrap();
            board
        };
        let handle = board.sensor();
        let streaming = board.start(small(&handle)).unwrap();
        handle
            .set_controls(&[(V4L2_CID_EXPOSURE, 300), (V4L2_CID_DIGITAL_GAIN, 0x234)])
            .unwrap();
        let (registers, before) = (
            board.registers(),
            (receiver == Rust).then(|| streaming.frame().unwrap()),
        );

        system::sleep();
        // The kernel's driver stays on for a second after it has stopped, but its LED goes out.
        let allowed = if sensor == C { ALL_INPUTS } else { 0 };
        assert_eq!(board.get("slept_with") & !allowed, 0);
        assert!(board.is_streaming() && board.is_lit());
        assert_eq!(board.registers(), registers);
        if let Some(before) = before {
            // The first may have been completed before the sleep.
            assert_eq!(
                [streaming.frame(), streaming.frame()],
                [Ok(before + 1), Ok(before + 2)]
            );
        }
        drop(streaming);
        assert!(!board.is_streaming() && !board.is_lit());
        // The kernel's driver raises XCLR first at probe.
        assert!(sensor == C || board.get("misorders") == 0);
    }
}

#[test]
fn a_chip_that_is_on_but_unused_is_off_while_the_system_sleeps() {
    let board = Board::with(Rust, Rust);
    system::write(board.power_file("control"), "on").unwrap();
    system::sleep();
    assert_eq!(
        (board.get("slept_with"), board.get("inputs")),
        (0, ALL_INPUTS)
    );
}

#[test]
fn a_ticker_that_nobody_stops_freezes() {
    let board = with_fixture("", "sleeps=0");
    let _streaming = board.start(small(&board.sensor())).unwrap();
    system::sleep();
    assert_eq!(board.get("disturbed"), 0);
    let transfers = board.get("transfers");
    system::wait_until("the thread runs again", || {
        board.get("transfers") > transfers
    });
}

#[test]
fn a_c_receiver_can_stop_and_start_a_sensor_whose_ticker_is_frozen() {
    let board = with_fixture("", "");
    let _streaming = board.start(small(&board.sensor())).unwrap();
    system::sleep();
    assert_eq!((board.get("slept_with"), board.get("disturbed")), (0, 0));
    assert!(board.is_streaming());
}
