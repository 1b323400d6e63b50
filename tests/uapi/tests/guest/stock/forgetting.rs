// SPDX-License-Identifier: GPL-2.0

//! Drivers that never drop a registration or a thread. They leak it, which the debug kernel would report.

use std::fs;
use uapi::{board::Board, system, Fixture};

fn has_node(name: &str) -> bool {
    let mut nodes = fs::read_dir("/sys/class/video4linux").unwrap();
    nodes.any(|node| {
        fs::read_to_string(node.unwrap().path().join("name"))
            .unwrap()
            .trim()
            == name
    })
}

#[test]
fn unbind_ends_a_media_device_that_is_forgotten_or_that_keeps_itself() {
    for mistake in [
        "forgotten_builder",
        "forgotten_registration",
        "registration_in_its_driver",
    ] {
        let fixture = Fixture::with("misfit", &format!("mistake={mistake}"));
        assert!(has_node("Forgotten"));
        drop(fixture);
        assert!(!has_node("Forgotten"), "{mistake}");
    }
}

#[test]
fn unbind_ends_a_chip_that_is_forgotten_before_or_after_it_is_registered() {
    for forgets in [1, 2] {
        let board = Board::new("sensor=hdmi,address=0x10,interrupt");
        system::load("receiver_rs", "asks=0").unwrap();
        system::load("hdmi_rs", &format!("forgets={forgets}")).unwrap();
        let name = format!("hdmi {}", board.client);
        let has_interrupt = || {
            fs::read_to_string("/proc/interrupts")
                .unwrap()
                .contains(&name)
        };
        assert_eq!((has_interrupt(), has_node(&name)), (true, forgets == 2));
        system::unbind("i2c", "hdmi_rs", &board.client).unwrap();
        assert_eq!((has_interrupt(), has_node(&name)), (false, false));
    }
}

#[test]
fn a_ticker_that_is_forgotten_stops_when_its_module_goes() {
    let is_running = || {
        let mut tasks = fs::read_dir("/proc").unwrap();
        tasks.any(|task| {
            fs::read(task.unwrap().path().join("comm")).is_ok_and(|it| it == b"forgotten\n")
        })
    };
    drop(Fixture::with("misfit", "mistake=forgotten_ticker"));
    assert!(is_running());
    system::unload(uapi::fixture::MODULE).unwrap();
    system::wait_until("the thread has gone", || !is_running());
}
