// SPDX-License-Identifier: GPL-2.0

//! A sensor and a receiver, one of them or both in Rust, that meet through the async core.

use std::thread;
use uapi::board::{small, Board, Language, Language::*, FOUR_LANES, RAW10, RAW8};
use uapi::{abi::*, system, Errno, KernelLog};

/// Checks that the sensor is linked, starts only with a valid link, and stops.
#[track_caller]
fn assert_works(board: &Board) {
    let sensor = board.sensor();
    let [link] = sensor.entity.links[..] else {
        panic!("not one link: {:?}", sensor.entity.links);
    };
    assert_eq!(link.sink, (board.media().entity("Receiver").id, 0));
    assert_eq!(link.flags, MEDIA_LNK_FL_ENABLED | MEDIA_LNK_FL_IMMUTABLE);

    let format = small(&sensor);
    for wrong in [mbus(RAW10, 320, 480), mbus(RAW8, 640, 480)] {
        assert_eq!(board.start(wrong).err(), Some(Errno::EPIPE));
        assert!(!board.is_streaming());
    }
    let streaming = board.start(format).unwrap();
    assert!(board.is_streaming());
    assert_eq!(board.register16(0x016c), 640);
    // Any other value would stay in the C driver's Bayer order, although it is refused.
    assert_eq!(sensor.set_control(V4L2_CID_VFLIP, 0), Err(Errno::EBUSY));
    drop(streaming);
    assert!(!board.is_streaming());
}

fn works_in_either_load_order(sensor: Language, receiver: Language) {
    let board = Board::with(sensor, receiver);
    assert_works(&board);
    if receiver == Rust {
        assert_eq!(board.media().info().unwrap().hw_revision, 0x0102_0304);
    }
    board.unload_drivers().unwrap();

    system::load(receiver.receiver_module(), "").unwrap();
    assert!(board.entity().is_none());
    system::load(sensor.sensor_module(), "").unwrap();
    assert_works(&board);
}

/// The C driver frees what its open node still uses, so only the node of ours stays open.
fn survives_unbinding_either_side(sensor: Language, receiver: Language) {
    let board = Board::with(sensor, receiver);
    for unbind_sensor in [true, false] {
        let handle = board.sensor();
        let format = small(&handle);
        let handle = (sensor == Rust).then_some(handle);
        let streaming = board.start(format).unwrap();
        assert!(board.is_streaming());

        if unbind_sensor {
            board.unbind_sensor(sensor);
            assert!(board.is_off() && board.entity().is_none());
            board.bind_sensor(sensor).unwrap();
        } else {
            board.unbind_receiver();
            assert!(!board.is_streaming());
            board.bind_receiver();
        }
        drop(streaming);
        assert_works(&board);
        if let Some(handle) = handle {
            assert_eq!(handle.active(0).format(), Err(Errno::ENODEV));
        }
    }
}

macro_rules! pairs {
    ($($name:ident: $sensor:ident, $receiver:ident;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn works_in_either_load_order() {
                super::works_in_either_load_order($sensor, $receiver);
            }

            #[test]
            fn survives_unbinding_either_side_while_streaming() {
                survives_unbinding_either_side($sensor, $receiver);
            }
        }
    )*};
}

pairs! {
    a_rust_sensor_under_a_c_receiver: Rust, C;
    a_c_sensor_under_a_rust_receiver: C, Rust;
    a_rust_sensor_under_a_rust_receiver: Rust, Rust;
}

#[test]
fn a_c_receiver_gets_its_answers_from_the_operations_table() {
    let board = Board::new(FOUR_LANES);
    let [theirs, ours] = [C, Rust].map(|sensor| {
        board.load(sensor, C);
        board
            .command_c_receiver(&format!("1600 1200 {RAW10} 777"))
            .unwrap();
        // The C driver rounds to the step of a binned mode only in newer kernels.
        let exposure = board.sensor().control(V4L2_CID_EXPOSURE).unwrap();
        assert!(
            exposure == 778 || (sensor == C && exposure == 777),
            "{exposure}"
        );
        let answers = board.c_receiver_report("sensor");
        board.unload_drivers().unwrap();
        answers
    });
    // -515 is ENOIOCTLCMD, the answer for an operation that a sub-device lacks.
    let common = "\
        tried format: 1920x1080 0x3014\n\
        tried crop: (688,700)/1920x1080\n\
        format: 1640x1232 0x300f\n\
        crop: (8,8)/3280x2464\n\
        code 0x300f: 3280x2464 1920x1080 1640x1232 640x480\n\
        code 0x3014: 3280x2464 1920x1080 1640x1232 640x480\n\
        link frequency: 364000000\n\
        interval: error -515\n";
    assert_eq!(
        theirs,
        format!("{common}bus: error -515\nframe: error -515\n")
    );
    let (bus, frame) = (
        "D-PHY, 4 lanes, gated clock",
        "1 of CSI-2, code 0x300f, channel 0, type 0x2b",
    );
    assert_eq!(ours, format!("{common}bus: {bus}\nframe: {frame}\n"));
}

#[test]
fn a_c_receiver_that_tries_a_format_without_a_try_state_changes_nothing() {
    let board = Board::with(Rust, C);
    board.command_c_receiver("try 1920 1080").unwrap();
    assert_eq!(board.sensor().active(0).size(), Ok((3280, 2464)));
}

#[test]
fn a_c_receiver_cannot_change_the_format_of_a_running_stream() {
    let board = Board::with(Rust, C);
    let _streaming = board.start(small(&board.sensor())).unwrap();
    let command = format!("1920 1080 {RAW10} 100");
    assert_eq!(board.command_c_receiver(&command), Err(Errno::EBUSY));
}

#[test]
fn a_rust_receiver_gets_its_answers_from_either_sensor() {
    let board = Board::new(FOUR_LANES);
    for (sensor, packets) in [(C, "None"), (Rust, "Some((0, 2a))")] {
        let mut log = KernelLog::watch();
        board.load(sensor, Rust);
        let format = board.sensor().active(0).set_format(mbus(RAW8, 640, 480));
        drop(board.start(format.unwrap()).unwrap());
        board.unload_drivers().unwrap();

        let lines = log.lines_with("test-receiver: ");
        let lines = Vec::from_iter(lines.iter().map(|line| line.split_once(": ").unwrap().1));
        let bus = "4 lanes at 364000000 Hz, 563200000 pixels/s";
        let expected = [
            &format!("bound {}: 640x480, gain 232", board.entity_name()),
            &format!("prepare: SRGGB8_1X8, {bus}, gain 232, packets {packets}"),
            "unbound",
        ];
        assert_eq!(lines, expected, "{sensor:?}");
    }
}

#[test]
fn a_rust_receiver_can_refuse_a_sensor_or_a_start() {
    let board = Board::new("");
    for sensor in [C, Rust] {
        system::load("receiver_rs", "max_lanes=1").unwrap();
        system::load(sensor.sensor_module(), "").unwrap();
        assert_eq!(board.bind_sensor(sensor), Err(Errno::ERANGE));
        assert!(board.is_off() && board.entity().is_none());
        system::unload("receiver_rs").unwrap();

        system::load("receiver_rs", "max_mhz=400").unwrap();
        board.bind_sensor(sensor).unwrap();
        let format = small(&board.sensor());
        assert_eq!(board.start(format).err(), Some(Errno::ERANGE));
        assert!(!board.is_streaming());
        board.unload_drivers().unwrap();
    }
}

#[test]
fn a_sensor_that_goes_wakes_the_reader_and_leaves_a_pipeline_that_fails_validation() {
    let board = Board::new("");
    for sensor in [C, Rust] {
        board.load(sensor, Rust);
        let format = small(&board.sensor());
        let streaming = board.start(format).unwrap();
        let video = streaming.video();
        video.set_blocking();
        let answer = thread::scope(|scope| {
            let reader = scope.spawn(|| video.ask(VIDIOC_DQBUF, video.buffer(V4L2_MEMORY_MMAP, 0)));
            board.unbind_sensor(sensor);
            reader.join().unwrap()
        });
        assert_eq!(answer.err(), Some(Errno::EIO));
        // The receiver's own stream has stopped too.
        board
            .media()
            .subdev("Receiver")
            .active(0)
            .set_format(format)
            .unwrap();

        video.stream_off().unwrap();
        let mut log = KernelLog::watch();
        assert_eq!(video.stream_on(), Err(Errno::EPIPE));
        assert_eq!(log.lines_with("no link is enabled").len(), 1);

        board.bind_sensor(sensor).unwrap();
        video.stream_on().unwrap();
        assert!(board.is_streaming());
        drop(streaming);
        board.unload_drivers().unwrap();
    }
}

#[test]
fn the_node_of_a_c_sensor_outlives_a_rust_receiver() {
    let board = Board::with(C, Rust);
    let sensor = board.sensor();
    board.unbind_receiver();
    assert_eq!(sensor.active(0).format(), Err(Errno::ENODEV));
    drop(sensor);
    board.bind_receiver();
    assert_works(&board);
}

#[test]
fn a_rust_sensor_keeps_its_state_from_one_receiver_to_the_next() {
    let board = Board::with(Rust, C);
    let format = small(&board.sensor());
    board
        .sensor()
        .set_control(V4L2_CID_ANALOGUE_GAIN, 42)
        .unwrap();
    assert_eq!(system::unload("imx219_rs"), Err(Errno::EAGAIN));
    board.unbind_receiver();
    board.bind_receiver();
    assert_eq!(board.sensor().active(0).format(), Ok(format));
    assert_eq!(board.sensor().control(V4L2_CID_ANALOGUE_GAIN), Ok(42));
}

#[test]
fn unbinding_a_sensor_may_race_with_starting_and_stopping() {
    let board = Board::new("");
    for sensor in [C, Rust] {
        board.load(sensor, Rust);
        let streaming = board.start_small();
        let video = streaming.video();
        thread::scope(|scope| {
            let unbinder = scope.spawn(|| {
                for _ in 0..4 {
                    board.unbind_sensor(sensor);
                    board.bind_sensor(sensor).unwrap();
                }
            });
            while !unbinder.is_finished() {
                video.stream_off().unwrap();
                let started = video.stream_on();
                assert!(matches!(started, Ok(()) | Err(Errno::EPIPE)), "{started:?}");
            }
        });
        drop(streaming);
        assert_works(&board);
        board.unload_drivers().unwrap();
    }
}

#[test]
fn a_sensor_whose_second_connection_is_refused_leaves_nothing_behind() {
    for (receiver, parameters) in [("receiver_c", ""), ("receiver_rs", "second_port=1")] {
        let board = Board::new("twice=1");
        system::load(receiver, parameters).unwrap();
        system::load("imx219_rs", "").unwrap();
        assert_eq!(board.bind_sensor(Rust), Err(Errno::EMLINK));
        assert!(board.entity().is_none() && board.is_off());
        assert_eq!(system::unload("imx219_rs"), Ok(()), "{receiver}");
    }
}

/// Were its probe to fail, the core would keep the freed sub-device bound to the first port.
#[test]
fn a_c_sensor_whose_second_connection_is_refused_keeps_the_first() {
    let board = Board::new("twice=1");
    system::load("receiver_rs", "second_port=1").unwrap();
    let mut log = KernelLog::watch();
    system::load("imx219_c", "").unwrap();
    assert!(board.is_bound(C));
    assert_eq!(log.lines_with("port 1 refuses it").len(), 1);
    assert_works(&board);
}

#[test]
fn a_c_receiver_may_stop_its_sensor_after_unbinding_it() {
    let board = Board::new("");
    system::load("imx219_rs", "").unwrap();
    system::load("receiver_c", "stops_late=1").unwrap();
    let streaming = board.start(small(&board.sensor())).unwrap();
    let mut log = KernelLog::watch();
    board.unbind_receiver();
    assert_eq!(log.lines_with("call_s_stream"), [""; 0]);
    assert!(board.is_off());
    drop(streaming);
    board.bind_receiver();
    assert_works(&board);
}

#[test]
fn a_sensor_waits_for_an_endpoint_that_comes_late() {
    let board = Board::new("late=1");
    system::load("imx219_rs", "").unwrap();
    assert!(!board.is_bound(Rust));
    board.set("connect", 1);
    // Any successful probe has the deferred ones tried again.
    system::load("receiver_rs", "").unwrap();
    system::wait_until("the sensor is there", || {
        board.is_bound(Rust)
            && board
                .entity()
                .is_some_and(|entity| !entity.links.is_empty())
    });
    assert_works(&board);
}

#[test]
fn a_control_that_a_c_receiver_sets_takes_its_dependents_along() {
    let board = Board::with(Rust, C);
    let sensor = board.sensor();
    let _streaming = board.start_small();
    let set = |id: u32, value: i32| board.command_c_receiver(&format!("set {id} {value}"));
    for id in [V4L2_CID_VBLANK, V4L2_CID_EXPOSURE] {
        sensor.subscribe(V4L2_EVENT_CTRL, id, 0).unwrap();
    }
    set(V4L2_CID_VBLANK, 101).unwrap();
    let events = sensor.pending_events();
    let told: Vec<_> = events
        .iter()
        .map(|event| (event.id, event.sequence, event.control().value))
        .collect();
    assert_eq!(
        told,
        [(V4L2_CID_EXPOSURE, 0, 574), (V4L2_CID_VBLANK, 1, 102)]
    );
    // The frame length and the exposure, in pairs of lines.
    assert_eq!([0x0160, 0x015a].map(|at| board.register16(at)), [291, 287]);

    set(V4L2_CID_EXPOSURE, 9999).unwrap();
    assert_eq!(set(V4L2_CID_HFLIP, 1), Err(Errno::EBUSY));
    assert_eq!(
        (sensor.control(V4L2_CID_EXPOSURE), sensor.pending_events()),
        (Ok(574), vec![])
    );
    let both = format!("set {V4L2_CID_VBLANK} 1000 {V4L2_CID_EXPOSURE} 1400");
    board.command_c_receiver(&both).unwrap();
    assert_eq!(sensor.control(V4L2_CID_EXPOSURE), Ok(1400));
}

#[test]
fn a_c_receiver_reads_and_sets_the_controls_of_an_auto_cluster_together() {
    let board = Board::new("");
    system::load("sensor_rs", "").unwrap();
    system::load("receiver_c", "").unwrap();
    let (sensor, gain, automatic) = (board.sensor(), V4L2_CID_GAIN, V4L2_CID_AUTOGAIN);
    sensor.subscribe(V4L2_EVENT_CTRL, gain, 0).unwrap();
    for (command, value, events) in [
        (format!("set {gain} 9"), 77, 0),
        (format!("set {gain} 5 {automatic} 0"), 5, 1),
        (format!("set {gain} 6"), 6, 1),
        (format!("set {automatic} 1"), 77, 1),
        (format!("set {automatic} 0"), 77, 1),
    ] {
        board.command_c_receiver(&command).unwrap();
        let read = |value| board.command_c_receiver(&format!("is {gain} {value}"));
        assert_eq!(
            [read(value), read(0)],
            [Ok(()), Err(Errno::EDOM)],
            "{command}"
        );
        assert_eq!(
            (sensor.control(gain), sensor.pending_events().len()),
            (Ok(value), events),
            "{command}"
        );
    }
}

#[test]
fn a_sensor_that_comes_late_leaves_a_multiplexer_the_input_that_it_has() {
    let board = Board::new("");
    system::load("receiver_rs", "mux=1").unwrap();
    let media = board.media();
    let pattern = media.entity("Pattern").links[0];
    media.setup_link(&pattern, true).unwrap();
    system::load("imx219_c", "").unwrap();
    assert_eq!(board.entity().unwrap().links[0].flags, 0);

    media.setup_link(&pattern, false).unwrap();
    board.unbind_sensor(C);
    board.bind_sensor(C).unwrap();
    let _streaming = board.start_small();
    assert!(board.is_streaming());
}

#[test]
fn the_c_state_of_a_rust_sensor_follows_its_format_and_its_flips() {
    let board = Board::with(Rust, C);
    let sensor = board.sensor();
    let shown = || {
        board
            .c_receiver_report("streams")
            .lines()
            .next()
            .unwrap()
            .to_owned()
    };
    assert_eq!(shown(), "format 0: 3280x2464 0x300f");
    small(&sensor);
    assert_eq!(shown(), "format 0: 640x480 0x300f");
    sensor.set_control(V4L2_CID_HFLIP, 1).unwrap();
    assert_eq!(shown(), "format 0: 640x480 0x300a");
    (board.command_c_receiver(&format!("set {V4L2_CID_VFLIP} 1"))).unwrap();
    assert_eq!(shown(), "format 0: 640x480 0x3007");
}

#[test]
fn a_c_sensor_whose_start_returns_a_positive_number_has_not_started() {
    let board = Board::new("");
    system::load("sensor_c", "status=1").unwrap();
    system::load("receiver_rs", "asks=0").unwrap();
    let format = v4l2_mbus_framefmt {
        field: V4L2_FIELD_NONE,
        ..mbus(MEDIA_BUS_FMT_SRGGB10_1X10, 640, 480)
    };
    assert_eq!(board.start(format).err(), Some(Errno::EIO));
    system::write(system::parameter("sensor_c", "status"), "0").unwrap();
    board.start(format).unwrap();
}
