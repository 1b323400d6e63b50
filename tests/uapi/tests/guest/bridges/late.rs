// SPDX-License-Identifier: GPL-2.0

//! Sub-devices that come while others are missing, and what a Rust receiver's ports hear.

use super::{board, capture, told, two_sensors};
use uapi::board::{Board, Language::*, DW9714, TWO_SENSORS};
use uapi::{abi::*, system, KernelLog};

const PORT: &str = "receiver_rs: port: ";

#[test]
fn a_c_bridge_is_asked_for_its_bus_only_while_it_has_a_source() {
    let mut log = KernelLog::watch();
    let board = board("bridge=1", &["imx219_c", "bridge_c", "receiver_rs asks=0"]);
    drop(board.start_small());
    // -67 is ENOLINK. The bridge tells no lanes, which leaves them to the firmware.
    let expected = [
        "bound, lanes Ok(None), frequency Err(-67)",
        "prepare, lanes Ok(None), frequency Ok(456000000)",
        "unprepare",
    ];
    assert_eq!(told(&mut log, PORT), expected);
}

#[test]
fn a_source_that_tells_zero_lanes_leaves_them_to_the_firmware() {
    let mut log = KernelLog::watch();
    let _board = board("", &["sensor_c link_mhz=300", "receiver_rs asks=0"]);
    let expected = ["bound, lanes Ok(None), frequency Ok(300000000)"];
    assert_eq!(told(&mut log, PORT), expected);
}

#[test]
fn a_port_is_prepared_for_its_first_user_and_unprepared_after_its_last() {
    let modules = [
        "imx219_rs",
        "bridge_rs shape=1",
        "receiver_rs asks=0 captures=1",
    ];
    let (board, mut log) = (two_sensors("", &modules), KernelLog::watch());
    let mut calls = || {
        let lines = told(&mut log, PORT).into_iter();
        Vec::from_iter(lines.map(|line| line.split(',').next().unwrap().to_owned()))
    };
    let [first, second] = ["Capture", "Capture 1"].map(|name| capture(&board, name).unwrap());
    assert_eq!(calls(), ["prepare"]);
    system::sleep();
    assert_eq!(calls(), ["unprepare", "prepare"]);
    drop(first);
    assert_eq!(calls(), [""; 0]);
    drop(second);
    assert_eq!(calls(), ["unprepare"]);

    let _stream = capture(&board, "Capture").unwrap();
    board.unbind_bridge();
    assert_eq!(calls(), ["prepare", "unprepare"]);
}

#[test]
fn a_sensor_binds_with_its_link_off_while_its_sink_pad_has_another() {
    for sensor in [C, Rust] {
        let modules = [sensor.sensor_module(), "receiver_rs shared_sink=1"];
        let board = board(&format!("{TWO_SENSORS} no_bridge=1"), &modules);
        let link = |address| board.entity_of(&board.client_at(address)).unwrap().links[0];
        board.media().setup_link(&link(0x10), false).unwrap();
        board.media().setup_link(&link(0x11), true).unwrap();
        board.unbind_sensor(sensor);
        board.bind_sensor(sensor).unwrap();
        let flags = [0x10, 0x11].map(|address| link(address).flags);
        assert_eq!(flags, [0, MEDIA_LNK_FL_ENABLED]);
    }
}

#[test]
fn a_c_sensor_behind_a_c_bridge_and_its_lens_have_nodes_while_another_sensor_is_missing() {
    let modules = [
        ("imx219_c", ""),
        ("dw9714_c", ""),
        ("bridge_c", "second=1"),
        ("receiver_rs", "asks=0"),
    ];
    let missing = TWO_SENSORS.replace("second=imx219", "second=nameless");
    let board = Board::new(&format!("{missing} {DW9714}"));
    for last in 0..modules.len() {
        let others = (0..modules.len()).filter(|index| *index != last);
        for (module, parameters) in others.chain([last]).map(|index| modules[index]) {
            system::load(module, parameters).unwrap();
        }
        system::wait_until("the sensor and the lens have nodes", || {
            let entities = [board.entity(), board.lens()];
            (entities.iter()).all(|it| it.as_ref().is_some_and(|it| it.node.is_some()))
        });
        board.unload_drivers().unwrap();
    }
}
