// SPDX-License-Identifier: GPL-2.0

//! Chips with several entities, several outputs or a multiplexer, in another driver's media device.

use super::{board, capture, chip, sending, told, two_sensors, vga, BRIDGE};
use uapi::board::{small, Board, RAW10, TWO_SENSORS};
use uapi::{abi::*, system, Errno, KernelLog};

const RECEIVERS: [&str; 2] = ["receiver_c", "receiver_rs asks=0"];

/// Each link between sub-devices, with no more of a device's name than the end of its address.
fn links(board: &Board) -> Vec<String> {
    let entities = board.media().entities().unwrap();
    let bus = &board.client[..board.client.len() - 2];
    let end = |(id, pad)| {
        let entity = entities.iter().find(|entity| entity.id == id).unwrap();
        let name = entity.name.replace(" test-bridge", "").replace(bus, "");
        format!("{name}:{pad}")
    };
    let links = entities.iter().flat_map(|entity| &entity.links);
    let mut links =
        Vec::from_iter(links.map(|link| format!("{} -> {}", end(link.source), end(link.sink))));
    links.retain(|link| !link.contains("Capture"));
    links.sort();
    links
}

#[test]
fn a_sensor_with_an_image_processor_comes_streams_and_goes_as_one() {
    for receiver in RECEIVERS {
        let board = board("", &["sensor_rs isp=1", receiver]);
        for _ in 0..2 {
            assert_eq!(
                links(&board),
                ["imx219 10:0 -> isp 10:0", "isp 10:1 -> Receiver:0"]
            );
            let [array, isp] = ["imx219", "isp"]
                .map(|name| board.media().subdev(&format!("{name} {}", board.client)));
            isp.active(0).set_size(800, 600).unwrap();
            isp.active(0).set_crop(rect(8, 8, 320, 240)).unwrap();
            array.active(0).set_size(640, 480).unwrap();
            assert_eq!(board.start(mbus(RAW10, 320, 240)).err(), Some(Errno::EPIPE));
            array.active(0).set_size(800, 600).unwrap();
            let streaming = board.start(mbus(RAW10, 320, 240)).unwrap();
            assert!(board.is_streaming() && board.is_lit());
            assert_eq!(array.active(0).set_size(640, 480), Err(Errno::EBUSY));

            board.unbind_receiver();
            assert!(!board.is_streaming() && !board.is_lit());
            assert_eq!(
                [array, isp].map(|it| it.active(0).format()),
                [Err(Errno::ENODEV); 2]
            );
            drop(streaming);
            board.bind_receiver();
        }
        let streaming = board.start(mbus(RAW10, 320, 240)).unwrap();
        system::unbind("i2c", "sensor_rs", &board.client).unwrap();
        assert!(board.is_off() && board.entity().is_none() && board.get("dark") == 0);
        drop(streaming);
    }
}

#[test]
fn the_try_state_of_a_c_receiver_keeps_each_step_of_a_bridge() {
    let board = board("bridge=1", &["imx219_rs", "bridge_rs", "receiver_c"]);
    let report = board.c_receiver_report("streams");
    assert!(
        report.starts_with("format 0: 640x480 0x300f\ntried 0: 700x600 0x3014\n"),
        "{report}"
    );
}

#[test]
fn each_port_is_linked_to_its_own_pad_or_entity() {
    let twin = [
        "Bridge:2 -> Receiver:0",
        "Bridge:3 -> Receiver 1:0",
        "imx219 10:0 -> Bridge:0",
        "imx219 11:0 -> Bridge:1",
    ];
    let three = [
        "Bridge:1 -> Receiver:0",
        "Front:2 -> Bridge:0",
        "Front:3 -> Other:0",
        "Other:1 -> Receiver 1:0",
        "imx219 10:0 -> Front:0",
        "imx219 11:0 -> Front:1",
    ];
    for (bridge, expected) in [
        ("bridge_rs shape=4", &twin[..]),
        ("bridge_rs shape=5", &three),
    ] {
        let receiver = "receiver_rs asks=0 captures=2";
        for modules in [
            ["imx219_c", bridge, receiver],
            [receiver, bridge, "imx219_c"],
            [receiver, "imx219_c", bridge],
        ] {
            let board = two_sensors("two_outputs=1", &modules);
            assert_eq!(links(&board), expected, "{modules:?}");
            let second = capture(&board, "Capture 1").unwrap();
            assert_eq!(sending(&board), [false, true]);
            let first = capture(&board, "Capture").unwrap();
            drop(second);
            assert_eq!(sending(&board), [true, false]);
            board.unbind_bridge();
            assert_eq!((sending(&board), links(&board)), ([false; 2], vec![]));
            drop(first);
        }
    }
}

#[test]
fn a_c_receiver_starts_a_sensor_through_two_entities_of_a_chip() {
    let board = two_sensors("", &["imx219_c", "bridge_rs shape=5", "receiver_c"]);
    let (media, link) = (board.media(), board.entity().unwrap().links[0]);
    let streaming = board.start(vga()).unwrap();
    assert_eq!(sending(&board), [true, false]);
    assert_eq!(media.setup_link(&link, false), Err(Errno::EBUSY));
    drop(streaming);

    let mut log = KernelLog::watch();
    media.setup_link(&link, false).unwrap();
    assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE));
    let fault = r#""Front test-bridge":0 stream 0: no link is enabled"#;
    assert_eq!(told(&mut log, "link validation failed: "), [fault]);
    media.setup_link(&link, true).unwrap();
    let _streaming = board.start(vga()).unwrap();
    board.unbind_bridge();
    assert_eq!(sending(&board), [false; 2]);
}

#[test]
fn an_entity_that_feeds_two_others_runs_from_the_first_start_to_the_last_stop() {
    let board = board(
        TWO_SENSORS,
        &["imx219_c", "bridge_rs shape=7", "receiver_c streams=1"],
    );
    small(&board.sensor());
    for (command, runs) in [
        ("enable 1", true),
        ("enable 2", true),
        ("disable 1", true),
        ("disable 2", false),
    ] {
        board.command_c_receiver(command).unwrap();
        assert_eq!(board.is_streaming(), runs, "{command}");
    }
}

#[test]
fn a_receiver_that_makes_up_a_try_state_has_only_its_one_pad_written() {
    let board = board("bridge=1", &["imx219_rs", "bridge_rs", "receiver_c"]);
    let report = board.c_receiver_report("streams");
    assert!(
        report.ends_with("bare state: 800x600, 0 bytes beyond it\n"),
        "{report}"
    );
}

#[test]
fn a_multiplexer_passes_a_start_on_to_the_input_that_is_linked() {
    for receiver in RECEIVERS {
        let board = two_sensors("", &["imx219_c", "bridge_rs shape=3", receiver]);
        let media = board.media();
        let [first, second] = [0x10, 0x11].map(|address| chip(&board, address).entity.links[0]);
        assert_eq!([first.flags, second.flags], [MEDIA_LNK_FL_ENABLED, 0]);
        // What is not selected need not be valid.
        media.subdev(BRIDGE).active(1).set_size(32, 32).unwrap();
        let streaming = board.start(vga()).unwrap();
        assert_eq!(sending(&board), [true, false]);
        drop(streaming);

        assert_eq!(media.setup_link(&second, true), Err(Errno::EBUSY));
        media.setup_link(&first, false).unwrap();
        media.setup_link(&second, true).unwrap();
        media
            .subdev(BRIDGE)
            .active(1)
            .set_format(small(&chip(&board, 0x11)))
            .unwrap();
        let _streaming = board.start(vga()).unwrap();
        assert_eq!(sending(&board), [false, true]);
    }
}

#[test]
fn two_flashes_of_one_chip_are_each_tied_to_the_sensor() {
    for receiver in RECEIVERS {
        let board = board("flashes=1", &["imx219_rs", receiver, "bridge_rs shape=6"]);
        let mut ties = board.media().ancillary_links();
        ties.sort();
        let tie = |name| (board.entity_name(), format!("{name} test-bridge"));
        assert_eq!(ties, ["Left", "Right"].map(tie));
        board.unbind_bridge();
        assert_eq!(board.media().ancillary_links(), []);
    }
}

#[test]
fn a_mistake_in_a_chip_is_refused_and_the_log_says_why() {
    let board = board(&format!("{TWO_SENSORS} two_outputs=1"), &[]);
    for (shape, error, why) in [
        (12, Errno::EINVAL, "a camera sensor has no connected port"),
        (8, Errno::EINVAL, "it was not added after its source"),
        (9, Errno::EINVAL, "it has no source pad 0"),
        (10, Errno::ENXIO, "port 7 has no connected endpoint"),
        (
            11,
            Errno::EINVAL,
            "feeds an entity that is offered after this one",
        ),
    ] {
        let mut log = KernelLog::watch();
        system::load("bridge_rs", &format!("shape={shape}")).unwrap();
        // The arm64 guest has another bridge for the driver.
        let lines = told(&mut log, "test-bridge test-bridge: error");
        assert!(lines.len() == 1 && lines[0].contains(why), "{lines:?}");
        assert_eq!(
            system::bind("platform", "test-bridge", "test-bridge"),
            Err(error)
        );
        board.unload_drivers().unwrap();
    }
}
