// SPDX-License-Identifier: GPL-2.0

//! A C bridge between a sensor and a receiver, and C sensors with awkward habits.

use crate::support::injector::Injector;
use std::{fs, io::Write, thread};
use uapi::board::{small, Board, Language, Language::*, Streaming, RAW10};
use uapi::{abi::*, system, Errno, KernelLog};

#[derive(Clone, Copy, Debug)]
enum Member {
    Sensor,
    Bridge,
    Receiver,
}

impl Member {
    fn unbind(self, board: &Board, sensor: Language) {
        match self {
            Self::Sensor => board.unbind_sensor(sensor),
            Self::Bridge => board.unbind_bridge(),
            Self::Receiver => board.unbind_receiver(),
        }
    }

    fn bind(self, board: &Board, sensor: Language) {
        match self {
            Self::Sensor => board.bind_sensor(sensor).unwrap(),
            Self::Bridge => board.bind_bridge(),
            Self::Receiver => board.bind_receiver(),
        }
    }
}

/// The default format of the bridge, of the receivers and of the small sensors.
fn vga() -> v4l2_mbus_framefmt {
    mbus(RAW10, 640, 480)
}

#[track_caller]
fn start(board: &Board) -> Streaming<'_> {
    let streaming = board.start_small();
    assert!(board.is_streaming() && board.is_lit());
    streaming
}

#[track_caller]
fn assert_stopped(board: &Board) {
    assert!(!board.is_streaming() && !board.is_lit());
}

#[track_caller]
fn assert_works(board: &Board) {
    drop(start(board));
    assert_stopped(board);
}

/// Unbinds `member` while the pipeline rests, and while it streams. `bridge` has the parameters
/// of that.
fn may_go(member: Member, bridge: &str) {
    for sensor in [C, Rust] {
        println!("{sensor:?} {bridge}");
        let board = Board::chain(sensor.sensor_module(), bridge, Rust);
        for streams in [false, true] {
            let streaming = streams.then(|| start(&board));
            member.unbind(&board, sensor);
            assert_stopped(&board);
            if let Some(streaming) = &streaming {
                let expected = match member {
                    Member::Receiver => Errno::ENODEV,
                    _ => Errno::EIO,
                };
                assert_eq!(streaming.frame(), Err(expected));
            }
            drop(streaming);
            if !matches!(member, Member::Receiver) {
                assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE));
            }
            member.bind(&board, sensor);
            assert_works(&board);
        }
    }
}

#[test]
fn the_sensor_may_go_from_under_a_rust_receiver() {
    may_go(Member::Sensor, "");
}

#[test]
fn the_bridge_may_go_from_under_a_rust_receiver() {
    may_go(Member::Bridge, "");
    may_go(Member::Bridge, "source_first=1");
}

#[test]
fn the_rust_receiver_may_go() {
    may_go(Member::Receiver, "");
}

#[test]
fn each_member_may_go_while_the_pipeline_starts_and_stops() {
    for sensor in [C, Rust] {
        let board = Board::chain(sensor.sensor_module(), "", Rust);
        for member in [Member::Sensor, Member::Bridge, Member::Receiver].repeat(3) {
            let streaming = start(&board);
            let video = streaming.video();
            thread::scope(|scope| {
                let unbinder = scope.spawn(|| member.unbind(&board, sensor));
                while !unbinder.is_finished() {
                    let result = video.stream_off().and_then(|()| video.stream_on());
                    let expected = matches!(result, Ok(()) | Err(Errno::EPIPE | Errno::ENODEV));
                    assert!(expected, "{member:?}: {result:?}");
                }
            });
            assert_stopped(&board);
            drop(streaming);
            member.bind(&board, sensor);
        }
        assert_works(&board);
    }
}

/// The sensor cannot go while it streams: the receiver would stop the bridge, which follows its
/// stale pointer whoever has written the sensor's driver.
#[test]
fn a_rust_sensor_stops_when_a_c_bridge_or_a_c_receiver_goes() {
    let board = Board::chain("imx219_rs", "", C);
    for member in [Member::Bridge, Member::Receiver] {
        let streaming = start(&board);
        member.unbind(&board, Rust);
        assert_stopped(&board);
        drop(streaming);
        member.bind(&board, Rust);
    }

    // The C receiver has left the bridge running, which a Rust one puts right.
    system::unload("receiver_c").unwrap();
    system::load("receiver_rs", "asks=0").unwrap();
    assert_works(&board);
}

#[test]
fn the_members_may_come_in_any_order() {
    let board = Board::new("bridge=1");
    let modules = [
        ("imx219_rs", ""),
        ("bridge_c", ""),
        ("receiver_rs", "asks=0"),
    ];
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        for (module, parameters) in order.map(|index| modules[index]) {
            if system::is_loaded("receiver_rs") {
                assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE), "{order:?}");
            }
            system::load(module, parameters).unwrap();
        }
        assert_works(&board);
        board.unload_drivers().unwrap();
    }
}

#[test]
fn the_links_and_formats_of_a_running_chain_cannot_change() {
    for sensor in [C, Rust] {
        let board = Board::chain(sensor.sensor_module(), "", Rust);
        let (media, link) = (board.media(), board.entity().unwrap().links[0]);
        let change = || {
            let format = media.subdev("Bridge").active(0).set_format(vga());
            [media.setup_link(&link, false), format.map(drop)]
        };
        let streaming = start(&board);
        assert_eq!(change(), [Err(Errno::EBUSY); 2]);
        drop(streaming);
        assert_eq!(change(), [Ok(()); 2]);
    }
}

#[test]
fn the_links_behind_a_bridge_are_validated_and_named() {
    for sensor in [C, Rust] {
        let board = Board::chain(sensor.sensor_module(), "", Rust);
        let refusal = || {
            let mut log = KernelLog::watch();
            assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE));
            assert_stopped(&board);
            log.lines_with("link validation failed: ").concat()
        };
        let line = refusal();
        let width = r#"-> "Bridge":0 stream 0: width is 3280 at the source and 640 at the sink"#;
        assert!(line.ends_with(width), "{line}");

        small(&board.sensor());
        let link = board.entity().unwrap().links[0];
        board.media().setup_link(&link, false).unwrap();
        let line = refusal();
        assert!(
            line.ends_with(r#""Bridge":0 stream 0: no link is enabled"#),
            "{line}"
        );
        board.media().setup_link(&link, true).unwrap();
        assert_works(&board);
    }
}

#[test]
fn after_an_i2c_error_at_stop_the_next_start_works() {
    for (sensor, bridged) in [(C, false), (C, true), (Rust, true)] {
        let board = match bridged {
            true => Board::chain(sensor.sensor_module(), "", Rust),
            false => Board::with(sensor, Rust),
        };
        let streaming = start(&board);
        board.set("fail_at", 1);
        drop(streaming);
        assert_eq!(board.get("fail_at"), 0);
        assert_works(&board);
        system::wait_until("the sensor is off", || board.is_off());
        let usage = fs::read_to_string(board.power_file("runtime_usage")).unwrap();
        assert_eq!(usage.trim(), "0");
    }
}

#[test]
fn a_bridge_that_fails_to_start_or_to_stop_leaves_its_sensor_stopped_and_usable() {
    for sensor in [C, Rust] {
        let board = Board::chain(sensor.sensor_module(), "", Rust);
        let fail = |fails| system::write(system::parameter("bridge_c", "fails"), fails).unwrap();
        let streaming = start(&board);
        fail("1");
        drop(streaming);
        assert_stopped(&board);
        assert_eq!(board.start(vga()).err(), Some(Errno::EIO));
        fail("0");
        assert_works(&board);
    }
}

#[test]
fn each_i2c_error_at_the_start_of_a_chain_leaves_it_stopped_and_usable() {
    for sensor in [C, Rust] {
        let board = Board::chain(sensor.sensor_module(), "", Rust);
        let before = board.get("transfers");
        let streaming = start(&board);
        let (transfers, video) = (board.get("transfers") - before, streaming.video());
        video.stream_off().unwrap();
        for nth in [1, transfers / 2, transfers] {
            board.set("fail_at", nth);
            assert_eq!(video.stream_on(), Err(Errno::EREMOTEIO), "{sensor:?} {nth}");
            assert_stopped(&board);
        }
        drop(streaming);
        assert_works(&board);
    }
}

#[test]
fn each_failed_allocation_at_the_start_of_a_chain_leaves_it_stopped_and_usable() {
    for sensor in [C, Rust] {
        let board = Board::chain(sensor.sensor_module(), "", Rust);
        let (streaming, injector) = (start(&board), Injector::new());
        let (media, link) = (board.media(), board.entity().unwrap().links[0]);
        let mut failures = 0;
        for nth in 1.. {
            streaming.video().stream_off().unwrap();
            assert_stopped(&board);
            // Nothing is left in a pipeline.
            assert_eq!(
                [false, true].map(|on| media.setup_link(&link, on)),
                [Ok(()); 2]
            );
            let (result, struck) = injector.run(nth, || streaming.video().stream_on());
            assert_eq!(
                board.is_streaming(),
                result.is_ok(),
                "{sensor:?}, fault {nth}"
            );
            failures += u32::from(result.is_err());
            if !struck {
                assert_eq!(result, Ok(()));
                break;
            }
        }
        assert!(failures > 5, "{failures}");
    }
}

#[test]
fn a_rust_sensor_whose_probe_behind_a_bridge_lacks_memory_leaves_nothing_behind() {
    let (board, injector) = (Board::chain("imx219_rs", "", Rust), Injector::new());
    let mut failures = 0;
    for nth in (1..).step_by(3) {
        if board.is_bound(Rust) {
            board.unbind_sensor(Rust);
        }
        let bind = "/sys/bus/i2c/drivers/imx219_rs/bind";
        let mut file = fs::File::options().write(true).open(bind).unwrap();
        let (result, struck) = injector.run(nth, || file.write(board.client.as_bytes()));
        assert_eq!(board.entity().is_some(), result.is_ok(), "fault {nth}");
        assert!(board.is_off(), "fault {nth}");
        failures += u32::from(result.is_err());
        if !struck {
            break;
        }
    }
    assert!(failures > 5, "{failures}");
    assert_works(&board);
}

/// What `sensor_c.c` counts: how often it is powered, and how often started.
fn old_sensor() -> [i32; 2] {
    let read = |name| fs::read_to_string(system::parameter("sensor_c", name)).unwrap();
    ["powered", "streaming"].map(|name| read(name).trim().parse().unwrap())
}

/// The boards on which a Rust receiver has that sensor: without a bridge, and with one.
fn with_old_sensor(test: impl Fn(&Board)) {
    let board = Board::new("");
    system::load("sensor_c", "").unwrap();
    system::load("receiver_rs", "asks=0 frames=1").unwrap();
    test(&board);
    drop(board);
    test(&Board::chain("sensor_c", "", Rust));
}

#[test]
fn a_sensor_that_needs_s_power_has_it_while_it_streams() {
    with_old_sensor(|board| {
        assert_eq!(old_sensor(), [0, 0]);
        let streaming = board.start(vga()).unwrap();
        assert_eq!(old_sensor(), [1, 1]);
        drop(streaming);
        assert_eq!(old_sensor(), [0, 0]);
    });
}

#[test]
fn a_sensor_that_frees_its_state_before_it_unregisters_is_stopped_before_that() {
    with_old_sensor(|board| {
        // As a driver does that has runtime power management, and so no need of `s_power`.
        system::write(system::parameter("sensor_c", "powered"), "1").unwrap();
        let streaming = board.start(vga()).unwrap();
        system::unbind("i2c", "sensor_c", &board.client).unwrap();
        assert_eq!(old_sensor(), [1, 0]);
        assert_eq!(streaming.frame(), Err(Errno::EIO));
    });
}

#[test]
fn a_c_sensor_may_leave_without_being_unbound() {
    let leave = |board: &Board| {
        let streaming = board.start(vga()).unwrap();
        system::write(system::parameter("sensor_c", "leave"), "1").unwrap();
        drop(streaming);
        assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE));
    };
    leave(&Board::chain("sensor_c", "careful=1", Rust));

    let board = Board::new("");
    system::load("sensor_c", "").unwrap();
    system::load("receiver_rs", "asks=0").unwrap();
    leave(&board);
}

#[test]
fn a_rust_sensor_behind_a_bridge_may_drop_its_registration() {
    let board = Board::chain("sensor_rs", "", Rust);
    let streaming = start(&board);
    board
        .sensor()
        .set_control(V4L2_CID_USER_BASE + 0x1000, 1)
        .unwrap();
    system::wait_until("the sensor has left", || board.entity().is_none());
    assert_stopped(&board);
    assert_eq!(streaming.frame(), Err(Errno::EIO));
    drop(streaming);
    assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE));
}

#[test]
fn a_source_whose_sink_pad_is_a_connector_streams() {
    let board = Board::new("");
    system::load("sensor_c", "connector=1").unwrap();
    system::load("receiver_rs", "asks=0").unwrap();
    let _streaming = board.start(vga()).unwrap();
    assert_eq!(old_sensor(), [1, 1]);
}

#[test]
fn a_bridge_whose_source_has_left_without_notice_is_not_resumed() {
    let board = Board::chain("sensor_c", "careful=1", Rust);
    let streaming = board.start(vga()).unwrap();
    system::write(system::parameter("sensor_c", "leave"), "1").unwrap();
    let mut log = KernelLog::watch();
    system::sleep();
    assert_eq!(log.lines_with("does not resume: error -32").len(), 1);
    assert_eq!(streaming.frame(), Err(Errno::EIO));
}

#[test]
fn a_rust_sensor_behind_a_bridge_keeps_its_format_while_it_is_stopped_for_sleep() {
    let board = Board::chain("imx219_rs", "", Rust);
    let (sensor, _streaming) = (board.sensor(), start(&board));
    thread::scope(|scope| {
        let sleeper = scope.spawn(system::sleep);
        while !sleeper.is_finished() {
            assert_eq!(sensor.active(0).set_size(1920, 1080), Err(Errno::EBUSY));
        }
    });
    assert_eq!(board.register16(0x016c), 640);
}
