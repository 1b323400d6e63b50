// SPDX-License-Identifier: GPL-2.0

//! The specification's example: two sensors, and a bridge that sends both over one link.

use super::{capture, chip, sending, told, two_sensors, vga, BRIDGE};
use crate::support::injector::Injector;
use std::{fs, io::Write};
use uapi::board::{Board, Language, Language::*, RAW8, SECOND};
use uapi::{abi::*, system, Errno, KernelLog};

/// The example under the C receiver. `bridge` has further parameters of that.
fn under_c(sensors: Language, bridge: &str) -> Board {
    let bridge = format!("bridge_rs shape=1 {bridge}");
    two_sensors(
        "",
        &[sensors.sensor_module(), &bridge, "receiver_c streams=1"],
    )
}

/// The lines of the C receiver's report that start with `kind`.
fn seen(board: &Board, kind: &str) -> Vec<String> {
    let report = board.c_receiver_report("streams");
    let lines = report.lines().filter_map(|line| line.strip_prefix(kind));
    lines.map(|line| line.trim().to_owned()).collect()
}

fn crossed() -> [v4l2_subdev_route; 2] {
    [route((1, 0), (2, 0)), route((0, 0), (2, 1))]
}

#[test]
fn a_c_receiver_starts_and_stops_each_stream_alone() {
    for sensors in [C, Rust] {
        let (board, mut log) = (under_c(sensors, ""), KernelLog::watch());
        for (command, expected) in [
            ("enable 1", [true, false]),
            ("enable 2", [true, true]),
            ("disable 1", [false, true]),
            ("enable 1", [true, true]),
            ("disable 2", [true, false]),
            ("disable 1", [false, false]),
            ("enable 3", [true, true]),
            ("disable 3", [false, false]),
        ] {
            board.command_c_receiver(command).unwrap();
            assert_eq!(sending(&board), expected, "{sensors:?}: {command}");
        }
        let calls = told(&mut log, "test-bridge: ");
        let first = [
            "start 0/0 -> 2/0, channel 0 -> 0",
            "start 1/0 -> 2/1, channel 0 -> 1",
            "stop 2/0",
        ];
        assert_eq!(
            (&calls[..3], calls.len()),
            (&first.map(String::from)[..], 10)
        );
        assert_eq!(board.command_c_receiver("enable 4"), Err(Errno::EINVAL));
    }
}

#[test]
fn a_c_receiver_sees_routes_formats_channels_and_types_that_follow_the_routes() {
    for sensors in [C, Rust] {
        let board = under_c(sensors, "");
        let (bridge, wide) = (board.media().subdev(BRIDGE), mbus(RAW8, 1920, 1080));
        let bus = "bus: D-PHY, 1 lanes, gated clock\nlink frequency: 456000000\n";
        assert_eq!(
            board.c_receiver_report("streams"),
            "route 0/0 -> 2/0\nroute 1/0 -> 2/1\n\
             format 0: 640x480 0x300f\nformat 1: 640x480 0x300f\n\
             tried 0: 800x600 0x3014\ntried 1: 640x480 0x300f\n\
             packets 0: code 0x300f, channel 0, type 0x2b\n\
             packets 1: code 0x300f, channel 1, type 0x2b\n"
                .to_owned()
                + bus
        );

        bridge.set_routes(ACTIVE, &crossed()).unwrap();
        chip(&board, 0x11).active(0).set_format(wide).unwrap();
        bridge.active(1).set_format(wide).unwrap();
        assert_eq!(seen(&board, "route"), ["1/0 -> 2/0", "0/0 -> 2/1"]);
        assert_eq!(
            seen(&board, "format"),
            ["0: 1920x1080 0x3014", "1: 640x480 0x300f"]
        );
        assert_eq!(
            seen(&board, "packets"),
            [
                "0: code 0x3014, channel 0, type 0x2a",
                "1: code 0x300f, channel 1, type 0x2b"
            ]
        );
        assert_eq!(seen(&board, "bus:"), ["D-PHY, 2 lanes, gated clock"]);

        assert_eq!(board.command_c_receiver("enable 1"), Err(Errno::EPIPE));
        let _streaming = board.start(wide).unwrap();
        assert_eq!(sending(&board), [false, true]);
    }
}

#[test]
fn a_driver_may_give_each_input_a_channel_of_its_own() {
    let board = under_c(C, "first_channel=2");
    let channels = || {
        let lines = seen(&board, "packets").into_iter();
        Vec::from_iter(lines.map(|line| line.split(", ").nth(1).unwrap().to_owned()))
    };
    assert_eq!(channels(), ["channel 2", "channel 3"]);
    board
        .media()
        .subdev(BRIDGE)
        .set_routes(ACTIVE, &crossed())
        .unwrap();
    assert_eq!(channels(), ["channel 3", "channel 2"]);
}

#[test]
fn a_frame_descriptor_has_room_for_eight_streams() {
    let board = under_c(C, "");
    let routes = Vec::from_iter((0..9).map(|stream| route((0, 0), (2, 7 * stream))));
    let bridge = board.media().subdev(BRIDGE);
    bridge.set_routes(ACTIVE, &routes[..8]).unwrap();
    assert_eq!(
        seen(&board, "packets")[7],
        "49: code 0x300f, channel 7, type 0x2b"
    );
    bridge.set_routes(ACTIVE, &routes).unwrap();
    assert_eq!(seen(&board, "packets"), [": error -28"]);
    bridge.set_routes(ACTIVE, &[]).unwrap();
    assert_eq!(
        [seen(&board, "route"), seen(&board, "packets")],
        [[""; 0]; 2]
    );
}

#[test]
fn a_sensor_that_feeds_two_streams_runs_from_the_first_start_to_the_last_stop() {
    let board = under_c(C, "");
    let twice = [route((1, 0), (2, 0)), route((1, 0), (2, 1))];
    board
        .media()
        .subdev(BRIDGE)
        .set_routes(ACTIVE, &twice)
        .unwrap();
    for (command, runs) in [
        ("enable 2", true),
        ("enable 1", true),
        ("disable 2", true),
        ("disable 1", false),
    ] {
        board.command_c_receiver(command).unwrap();
        assert_eq!(sending(&board), [false, runs], "{command}");
    }
}

#[test]
fn only_a_running_stream_is_held_still_and_the_other_is_validated_as_it_starts() {
    let board = under_c(C, "");
    let bridge = board.media().subdev(BRIDGE);
    board.command_c_receiver("enable 1").unwrap();
    assert_eq!(bridge.active(0).set_size(800, 600), Err(Errno::EBUSY));
    assert_eq!(bridge.set_routes(ACTIVE, &crossed()), Err(Errno::EBUSY));
    bridge.active(1).set_size(800, 480).unwrap();

    let mut log = KernelLog::watch();
    assert_eq!(board.command_c_receiver("enable 2"), Err(Errno::EPIPE));
    let fault = format!(
        r#""imx219 {}":0 -> "{BRIDGE}":1 stream 0: width is 640 at the source and 800 at the sink"#,
        board.client_at(0x11)
    );
    assert_eq!(told(&mut log, "link validation failed: "), [fault]);
    assert_eq!(sending(&board), [true, false]);
}

#[test]
fn a_start_of_two_streams_that_fails_half_way_is_undone() {
    for bridge in ["", "fails=1"] {
        let board = under_c(C, bridge);
        SECOND.set("fail_at", u32::from(bridge.is_empty()));
        let error = if bridge.is_empty() {
            Errno::EREMOTEIO
        } else {
            Errno::EIO
        };
        assert_eq!(board.command_c_receiver("enable 3"), Err(error));
        assert_eq!(sending(&board), [false; 2]);
        board
            .media()
            .subdev(BRIDGE)
            .set_routes(ACTIVE, &crossed())
            .unwrap();
        board.command_c_receiver("enable 1").unwrap();
        assert_eq!(sending(&board), [false, true]);
    }
}

#[test]
fn s_stream_starts_every_stream() {
    let board = two_sensors(
        "",
        &["imx219_c", "bridge_rs shape=1", "receiver_c s_stream=1"],
    );
    let streaming = board.start(vga()).unwrap();
    assert_eq!(sending(&board), [true; 2]);
    drop(streaming);
    assert_eq!(sending(&board), [false; 2]);
}

#[test]
fn one_sensor_may_go_while_the_other_streams_on() {
    for sensors in [C, Rust] {
        let board = under_c(sensors, "");
        let (driver, client) = (sensors.sensor_driver(), board.client_at(0x11));
        board.command_c_receiver("enable 3").unwrap();
        system::unbind("i2c", driver, &client).unwrap();
        assert_eq!(sending(&board), [true, false]);
        board.command_c_receiver("disable 2").unwrap();
        assert_eq!(board.command_c_receiver("enable 2"), Err(Errno::EPIPE));
        system::bind("i2c", driver, &client).unwrap();
        chip(&board, 0x11).active(0).set_format(vga()).unwrap();
        board.command_c_receiver("enable 2").unwrap();
        assert_eq!(sending(&board), [true; 2]);
        board.command_c_receiver("disable 3").unwrap();
    }
}

#[test]
fn a_rust_receiver_starts_each_stream_of_either_bridge_alone_and_reads_its_channel() {
    for (bridge, first) in [("bridge_c second=1", 2), ("bridge_rs shape=1", 0)] {
        for sensors in [C, Rust] {
            let modules = [
                sensors.sensor_module(),
                bridge,
                "receiver_rs asks=0 frames=1 captures=1",
            ];
            let (board, mut log) = (two_sensors("", &modules), KernelLog::watch());
            let second = capture(&board, "Capture 1").unwrap();
            assert_eq!(sending(&board), [false, true]);
            let first_stream = capture(&board, "Capture").unwrap();
            assert_eq!(sending(&board), [true, true]);
            drop(second);
            assert_eq!(sending(&board), [true, false]);
            first_stream.frame().unwrap();
            drop(first_stream);
            assert_eq!(sending(&board), [false, false]);
            let line = |id| {
                format!(
                    "{id} is from pad {id} of the source, on channel {} with type 0x2b",
                    first + id
                )
            };
            assert_eq!(told(&mut log, "receiver_rs: stream "), [1, 0].map(line));

            chip(&board, 0x11).active(0).set_size(1920, 1080).unwrap();
            assert_eq!(capture(&board, "Capture 1").err(), Some(Errno::EPIPE));
            let fault = told(&mut log, "link validation failed: ").concat();
            assert!(
                fault.ends_with(":1 stream 0: width is 1920 at the source and 640 at the sink"),
                "{fault}"
            );
        }
    }
}

#[test]
fn under_a_rust_receiver_a_stream_needs_only_its_own_sensor() {
    let modules = [
        "imx219_c",
        "bridge_rs shape=1",
        "receiver_rs asks=0 frames=1 captures=1",
    ];
    let board = two_sensors("", &modules);
    let [first, second] = ["Capture", "Capture 1"].map(|name| capture(&board, name).unwrap());
    system::unbind("i2c", "imx219", &board.client_at(0x11)).unwrap();
    assert_eq!(second.frame().err(), Some(Errno::EIO));
    first.frame().unwrap();
    drop((first, second));
    capture(&board, "Capture").unwrap().frame().unwrap();
    assert_eq!(capture(&board, "Capture 1").err(), Some(Errno::EPIPE));
}

#[test]
fn a_failed_allocation_leaves_the_routes_that_a_c_receiver_sees() {
    let (board, injector) = (under_c(Rust, ""), Injector::new());
    let bridge = board.media().subdev(BRIDGE);
    let (routes, before) = (
        bridge.routes(ACTIVE).unwrap(),
        board.c_receiver_report("streams"),
    );
    let mut failures = 0;
    for nth in 1.. {
        let (result, struck) = injector.run(nth, || bridge.set_routes(ACTIVE, &crossed()));
        if bridge.routes(ACTIVE).unwrap() == routes {
            assert!(result.is_err() && struck);
            failures += 1;
        } else {
            assert_eq!(seen(&board, "route"), ["1/0 -> 2/0", "0/0 -> 2/1"]);
            bridge.set_routes(ACTIVE, &routes).unwrap();
        }
        assert_eq!(board.c_receiver_report("streams"), before, "fault {nth}");
        if !struck {
            break;
        }
    }
    assert!(failures >= 5, "{failures}");
}

#[test]
fn a_failed_allocation_in_the_probe_of_a_chip_leaves_nothing_behind() {
    let modules = [
        "imx219_rs",
        "bridge_rs shape=5",
        "receiver_rs asks=0 captures=2",
    ];
    let (board, injector) = (two_sensors("two_outputs=1", &modules), Injector::new());
    let count = || board.media().entities().unwrap().len();
    let (whole, mut failures) = (count(), 0);
    for nth in (1..).step_by(2) {
        if system::is_bound("platform", "test-bridge", "test-bridge") {
            board.unbind_bridge();
        }
        let bind = "/sys/bus/platform/drivers/test-bridge/bind";
        let mut file = fs::File::options().write(true).open(bind).unwrap();
        let (result, struck) = injector.run(nth, || file.write(b"test-bridge"));
        assert_eq!(
            count(),
            if result.is_ok() { whole } else { whole - 5 },
            "fault {nth}"
        );
        failures += u32::from(result.is_err());
        if !struck {
            break;
        }
    }
    assert!(failures > 10, "{failures}");
    let _stream = capture(&board, "Capture 1").unwrap();
    assert_eq!(sending(&board), [false, true]);
}
