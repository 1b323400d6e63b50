// SPDX-License-Identifier: GPL-2.0

//! An IMX219, a MIPID02 and a receiver, each with a driver in either language.

use super::{chip, vga};
use std::thread;
use uapi::board::{small, Board, Language, Language::*, Streaming, BRIDGE_CHIP, MIPID02};
use uapi::{system, Errno, KernelLog};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Member {
    Sensor,
    Bridge,
    Receiver,
}

const MEMBERS: [Member; 3] = [Member::Sensor, Member::Bridge, Member::Receiver];

/// The language of each member.
#[derive(Clone, Copy)]
struct Mix([Language; 3]);

impl Mix {
    fn load(self, member: Member) {
        let name = ["imx219", "mipid02", "receiver"][member as usize];
        let module = self.0[member as usize].module(name);
        let parameters = if module == "receiver_rs" {
            "asks=0 frames=1"
        } else {
            ""
        };
        system::load(&module, parameters).unwrap();
    }

    fn load_all(self) {
        MEMBERS.into_iter().for_each(|member| self.load(member));
    }

    /// Calls `system::bind` or `system::unbind`.
    fn apply(self, board: &Board, member: Member, call: fn(&str, &str, &str) -> uapi::Result) {
        let result = match (member, self.0[member as usize]) {
            (Member::Sensor, language) => call("i2c", language.sensor_driver(), &board.client),
            (Member::Bridge, C) => call("i2c", "st-mipid02", &board.client_at(0x14)),
            (Member::Bridge, Rust) => call("i2c", "mipid02_rs", &board.client_at(0x14)),
            (Member::Receiver, _) => call("platform", "test-receiver", "test-receiver"),
        };
        result.unwrap();
    }
}

/// Whether the clock lane of the bridge is on.
fn bridges() -> bool {
    BRIDGE_CHIP
        .registers()
        .get(&2)
        .is_some_and(|lane| lane & 1 != 0)
}

#[track_caller]
fn start(board: &Board) -> Streaming<'_> {
    chip(board, 0x14).active(0).set_format(vga()).unwrap();
    let streaming = board.start_small();
    assert!(board.is_streaming() && board.is_lit() && bridges());
    streaming
}

#[track_caller]
fn assert_works(board: &Board) {
    drop(start(board));
    assert!(!board.is_streaming() && !board.is_lit() && !bridges());
}

fn works_in_any_load_order(mix: Mix) {
    let board = Board::new(MIPID02);
    for first in 0..3 {
        for step in [1, 2] {
            (0..3).for_each(|index| mix.load(MEMBERS[(first + index * step) % 3]));
            assert_works(&board);
            board.unload_drivers().unwrap();
        }
    }
}

fn validates_the_link_behind_the_bridge(mix: Mix) {
    let board = Board::new(MIPID02);
    mix.load_all();
    chip(&board, 0x14).active(0).set_format(vga()).unwrap();
    let mut log = KernelLog::watch();
    assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE));
    assert!(!board.is_streaming() && !bridges());
    let fault = format!(
        r#""{}":0 -> "st-mipid02 {}":0 stream 0: width is 3280 at the source and 640 at the sink"#,
        board.entity_name(),
        board.client_at(0x14)
    );
    // The C core says nothing.
    let lines = usize::from(mix.0[1..] != [C, C]);
    assert_eq!(
        super::told(&mut log, "link validation failed: "),
        vec![fault; lines]
    );
    small(&board.sensor());
    assert_works(&board);
}

fn survives_unbinding_each_member_while_streaming(mix: Mix) {
    for member in MEMBERS {
        // The C core writes to the freed pad of the sensor as the receiver stops its pipeline.
        if (member, mix.0) == (Member::Sensor, [C; 3]) {
            continue;
        }
        println!("{member:?}");
        let board = Board::new(MIPID02);
        mix.load_all();
        let streaming = start(&board);
        mix.apply(&board, member, system::unbind);
        // A C bridge and a C receiver leave each other, and a C sensor, as they are.
        let recovers = mix.0[1..] != [C, C];
        if recovers || mix.0[0] == Rust {
            assert!(!board.is_streaming() && !board.is_lit());
        }
        if mix.0[2] == Rust {
            let error = if member == Member::Receiver {
                Errno::ENODEV
            } else {
                Errno::EIO
            };
            assert_eq!(streaming.frame(), Err(error));
        }
        assert!(!recovers || !bridges());
        drop(streaming);
        if recovers {
            if member == Member::Sensor {
                assert_eq!(board.start(vga()).err(), Some(Errno::EPIPE));
            }
            mix.apply(&board, member, system::bind);
            assert_works(&board);
        }
    }
}

macro_rules! mixes {
    ($($name:ident: $languages:expr;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn works_in_any_load_order() {
                super::works_in_any_load_order(Mix($languages));
            }

            #[test]
            fn validates_the_link_behind_the_bridge() {
                super::validates_the_link_behind_the_bridge(Mix($languages));
            }

            #[test]
            fn survives_unbinding_each_member_while_streaming() {
                super::survives_unbinding_each_member_while_streaming(Mix($languages));
            }
        }
    )*};
}

mixes! {
    c_c_c: [C, C, C];
    c_c_rust: [C, C, Rust];
    c_rust_c: [C, Rust, C];
    c_rust_rust: [C, Rust, Rust];
    rust_c_c: [Rust, C, C];
    rust_c_rust: [Rust, C, Rust];
    rust_rust_c: [Rust, Rust, C];
    rust_rust_rust: [Rust, Rust, Rust];
}

#[test]
fn each_member_may_go_while_a_rust_bridge_starts_and_stops() {
    for languages in [[C, Rust, C], [Rust, Rust, C], [C, Rust, Rust]] {
        let (board, mix) = (Board::new(MIPID02), Mix(languages));
        mix.load_all();
        for member in MEMBERS.repeat(2) {
            let streaming = start(&board);
            let restart = || match languages[2] {
                C => {
                    let _ = board.command_c_receiver("off");
                    board.command_c_receiver("enable 1")
                }
                Rust => streaming
                    .video()
                    .stream_off()
                    .and_then(|()| streaming.video().stream_on()),
            };
            thread::scope(|scope| {
                let unbinder = scope.spawn(|| mix.apply(&board, member, system::unbind));
                while !unbinder.is_finished() {
                    use Errno::*;
                    let result = restart();
                    // The I2C core ends the power management of a chip before it drops the driver.
                    let expected = matches!(
                        result,
                        Ok(()) | Err(EPIPE | ENODEV | ENOLINK | ENOENT | EIO | EACCES)
                    );
                    assert!(expected, "{languages:?} {member:?}: {result:?}");
                }
            });
            assert!(!board.is_streaming() && !bridges());
            drop(streaming);
            mix.apply(&board, member, system::bind);
        }
        assert_works(&board);
    }
}

#[test]
fn two_bridges_in_a_row_pass_a_start_on_in_any_mix() {
    for [first, second, receiver] in [
        [Rust, C, Rust],
        [Rust, C, C],
        [C, Rust, C],
        [C, Rust, Rust],
        [Rust, Rust, C],
        [Rust; 3],
    ] {
        println!("{first:?} {second:?} {receiver:?}");
        let (board, mix) = (
            Board::new(&format!("{MIPID02} bridge=1")),
            Mix([Rust, first, receiver]),
        );
        system::load(&second.module("bridge"), "").unwrap();
        mix.load_all();
        assert_works(&board);
        let streaming = start(&board);
        mix.apply(&board, Member::Receiver, system::unbind);
        assert!(!board.is_streaming());
        drop(streaming);
    }
}

#[test]
fn a_rust_bridge_stops_for_sleep_and_is_programmed_again() {
    for receiver in [C, Rust] {
        let board = Board::new(MIPID02);
        Mix([Rust, Rust, receiver]).load_all();
        let _streaming = start(&board);
        let before = BRIDGE_CHIP.registers();
        system::sleep();
        assert!(board.is_streaming());
        assert_eq!(
            (BRIDGE_CHIP.registers(), BRIDGE_CHIP.get("disturbed")),
            (before, 0)
        );
    }
}

#[test]
fn a_failure_at_start_or_stop_leaves_a_rust_bridge_and_its_sensor_stopped_and_usable() {
    for languages in [[C, Rust, C], [Rust, Rust, C], [C, Rust, Rust]] {
        let board = Board::new(MIPID02);
        Mix(languages).load_all();
        assert_works(&board);
        for failing in [&BRIDGE_CHIP, &board] {
            failing.set("fail_at", 3);
            assert_eq!(board.start(vga()).err(), Some(Errno::EREMOTEIO));
            assert!(!board.is_streaming() && !bridges());
            let streaming = start(&board);
            failing.set("fail_at", 1);
            drop(streaming);
            assert_eq!(failing.get("fail_at"), 0);
            assert_works(&board);
        }
    }
}
