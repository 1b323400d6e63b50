// SPDX-License-Identifier: GPL-2.0

//! A chip that ACPI describes. The debug kernel boots without that.

use crate::chips::smart::{load, INPUTS, LIMITS};
use std::fs;
use uapi::{board::Board, system};

/// The chip has no clock, and a name that no driver knows. `more` goes on with its description.
fn board(more: &str) -> Board {
    let inputs = INPUTS.replace("clock,", "");
    let board = Board::new(&format!(
        "sensor=nameless,address=0x3c,further=0x50,addressing=8,bus-type=5,{inputs},\
         fixed=0:{LIMITS},acpi=PNP0C0F{more}"
    ));
    load("");
    board
}

#[test]
fn acpi_matches_a_chip_whose_clock_is_only_a_property() {
    let board = board(",clock-frequency=12000000");
    let bound = fs::read_dir("/sys/bus/i2c/drivers/smart_rs").unwrap();
    let mut names = bound.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    assert!(names.any(|name| name.starts_with("i2c-PNP0C0F:")));

    // libcamera finds the model in a name of this form.
    let camera = board.sensor();
    assert_eq!(camera.name(), format!("smart {}", board.client));
    let _streaming = board.start(camera.active(0).format().unwrap()).unwrap();
    assert_eq!(board.registers()[&0x18], 0xa1);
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
