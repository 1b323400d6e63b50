// SPDX-License-Identifier: GPL-2.0

//! A chip that ACPI describes. The debug kernel boots without that.

use crate::chips::smart::{load, INPUTS, LIMITS};
use std::fs;
use uapi::board::{Board, Language::*, DW9714};
use uapi::system;

/// The chip has no clock, and a name that no driver knows. `more` goes on with its description.
fn board(more: &str) -> Board {
    let inputs = INPUTS.replace("clock,", "");
    let board = Board::new(&format!(
        "sensor=nameless,address=0x3c,further=0x50,addressing=8,bus-type=5,{inputs},\
         fixed=0:{LIMITS},acpi=TEST0001{more}"
    ));
    load("");
    board
}

/// What the power resource of a chip in `tests/fixtures/board/cameras.asl` makes of its device.
fn power_state(id: &str) -> String {
    let state = fs::read_to_string(format!("/sys/bus/acpi/devices/{id}:00/real_power_state"));
    state.unwrap().trim().to_owned()
}

#[test]
fn acpi_matches_a_chip_whose_clock_is_only_a_property() {
    let board = board(",clock-frequency=12000000");
    let bound = fs::read_dir("/sys/bus/i2c/drivers/smart_rs").unwrap();
    let mut names = bound.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    assert!(names.any(|name| name.starts_with("i2c-TEST0001:")));

    // libcamera finds the model in a name of this form.
    let camera = board.sensor();
    assert_eq!(camera.name(), format!("smart {}", board.client));
    assert_eq!(power_state("TEST0001"), "D3cold");
    let streaming = board.start(camera.active(0).format().unwrap()).unwrap();
    assert_eq!(board.registers()[&0x18], 0xa1);
    assert_eq!(power_state("TEST0001"), "D0");
    drop(streaming);
    assert_eq!(power_state("TEST0001"), "D3cold");

    board.set("fail_input", 1);
    let failed = board.start(camera.active(0).format().unwrap());
    assert_eq!(failed.err(), Some(uapi::Errno::EIO));
    assert_eq!(power_state("TEST0001"), "D3cold");
}

#[test]
fn a_lens_that_its_probe_has_not_used_is_in_d3() {
    let _board = Board::new(&format!("{DW9714},acpi=TEST0002"));
    for lens in [C, Rust] {
        system::load(&lens.module("dw9714"), "").unwrap();
        assert!(fs::exists("/sys/bus/i2c/devices/i2c-TEST0002:00/driver").unwrap());
        system::wait_until("the lens is off", || power_state("TEST0002") == "D3cold");
        system::unload(&lens.module("dw9714")).unwrap();
    }
}

#[test]
fn without_that_property_the_probe_waits() {
    let _board = board("");
    // The device is off the list for the time of each retry.
    system::wait_until("the probe is deferred", || {
        let waiting = fs::read_to_string("/sys/kernel/debug/devices_deferred").unwrap();
        waiting.contains("smart_rs: cannot get the clock")
    });
}
