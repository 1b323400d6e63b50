// SPDX-License-Identifier: GPL-2.0

//! The DW9714 driver beside the kernel's, and a lens that comes and goes.

use uapi::board::{Board, Language, Language::*, DW9714, LENS};
use uapi::{abi::*, system, Errno, Subdev};

const FOCUS: u32 = V4L2_CID_FOCUS_ABSOLUTE;

/// The positions that the chip has been sent since the last call.
fn moves() -> Vec<u16> {
    let writes = LENS.take_writes();
    let words = writes.chunks(2).map(|message| match *message {
        [(0, high), (1, low)] if low & 0xf == 0 => u16::from_be_bytes([high, low]) >> 4,
        _ => panic!("{writes:x?} are no moves"),
    });
    words.collect()
}

fn wait_until_off() {
    system::wait_until("the lens is off", || LENS.is_off());
}

fn open(board: &Board) -> Subdev {
    Subdev::open(&board.lens().expect("the lens is in the graph")).unwrap()
}

fn with_lens(sensor: Language, lens: Language, receiver: Language) -> Board {
    let board = Board::new(DW9714);
    board.load(sensor, receiver);
    system::load(&lens.module("dw9714"), "").unwrap();
    board
}

#[test]
fn the_lens_is_in_place_while_a_handle_or_user_space_keeps_it_on() {
    for language in [C, Rust] {
        let board = &with_lens(Rust, language, C);
        let control = format!("/sys/bus/i2c/devices/{}/power/control", board.lens_client());
        let lens = open(board);
        lens.set_control(FOCUS, 20).unwrap();
        moves();
        drop(lens.reopen());
        system::write(&control, "on").unwrap();
        drop(lens);
        assert_eq!((moves(), LENS.is_off()), (vec![], false), "{language:?}");
        for (setting, expected) in [("auto", [16, 0]), ("on", [4, 20]), ("auto", [16, 0])] {
            system::write(&control, setting).unwrap();
            system::wait_until("the lens follows", || LENS.is_off() == (setting == "auto"));
            assert_eq!(moves(), expected, "{language:?}");
        }
    }
}

#[test]
fn the_deliberate_differences_are_as_documented() {
    let found = [C, Rust].map(|language| {
        let board = &with_lens(Rust, language, C);
        wait_until_off();
        let at_probe = (moves(), LENS.take_switches());
        LENS.set("fail_at", 1);
        let opened = Subdev::open(&board.lens().unwrap()).map(drop);
        wait_until_off();

        let lens = open(board);
        LENS.set("fail_at", 1);
        let refused = lens.set_control(FOCUS, 20);
        moves();
        drop(lens);
        wait_until_off();
        (at_probe, opened, refused, moves())
    });
    let powered = "+vcc +!powerdown -!powerdown -vcc".to_owned();
    let failed = Errno::EREMOTEIO;
    let theirs = ((vec![0], powered), Ok(()), Err(Errno::EIO), vec![16, 0]);
    let ours = ((vec![], String::new()), Err(failed), Err(failed), vec![0]);
    assert_eq!(found, [theirs, ours]);
}

#[test]
fn the_lens_binds_to_the_imx219_and_takes_its_link_along_as_it_goes() {
    // With C drivers alone, the core would keep the link of a lens that has gone.
    for (sensor, lens, receiver) in [
        (Rust, Rust, Rust),
        (Rust, Rust, C),
        (C, Rust, C),
        (C, C, Rust),
    ] {
        let board = with_lens(sensor, lens, receiver);
        let driver = if lens == C { "dw9714" } else { "dw9714_rs" };
        let client = board.lens_client();
        let link = [(board.entity_name(), format!("dw9714 {client}"))];
        for _ in 0..2 {
            assert_eq!(board.media().ancillary_links(), link);
            assert_eq!(board.lens().unwrap().function, MEDIA_ENT_F_LENS);
            let _streaming = board.start_small();
            open(&board).set_control(FOCUS, 7).unwrap();

            system::unbind("i2c", driver, &client).unwrap();
            assert_eq!(board.media().ancillary_links(), []);
            assert!(board.lens().is_none() && LENS.is_off() && board.is_streaming());
            system::bind("i2c", driver, &client).unwrap();
        }
    }
}

#[test]
fn a_device_link_keeps_the_lens_in_place_while_its_sensor_streams() {
    let board = Board::new(&format!("{DW9714} device_link=1"));
    system::load("dw9714_rs", "").unwrap();
    board.load(Rust, Rust);
    open(&board).set_control(FOCUS, 20).unwrap();
    wait_until_off();
    moves();
    let streaming = board.start_small();
    open(&board).set_control(FOCUS, 30).unwrap();
    assert_eq!((moves(), LENS.is_off()), (vec![4, 20, 30], false));
    drop(streaming);
    wait_until_off();
    assert_eq!(moves(), [16, 0]);
}

#[test]
fn an_open_lens_is_parked_when_it_is_unbound() {
    let board = with_lens(Rust, Rust, Rust);
    let lens = open(&board);
    lens.set_control(FOCUS, 40).unwrap();
    moves();
    system::unbind("i2c", "dw9714_rs", &board.lens_client()).unwrap();
    assert_eq!((moves(), LENS.is_off()), (vec![32, 16, 0], true));
    assert_eq!(lens.set_control(FOCUS, 1), Err(Errno::ENODEV));

    system::bind("i2c", "dw9714_rs", &board.lens_client()).unwrap();
    drop(lens);
    drop(open(&board));
    assert_eq!((moves(), LENS.is_off()), (vec![0, 0], true));
}

#[test]
fn a_handle_keeps_the_lens_on_when_its_sensor_comes_and_goes() {
    let board = with_lens(Rust, Rust, Rust);
    let old = open(&board);
    board.unbind_sensor(Rust);
    assert!(board.lens().is_none());
    board.bind_sensor(Rust).unwrap();
    assert_eq!(board.media().ancillary_links().len(), 1);
    let new = open(&board);
    drop(old);
    assert!(!LENS.is_off());
    drop(new);
    assert!(LENS.is_off());
}

#[test]
fn a_lens_that_has_not_come_back_from_sleep_is_woken_by_its_next_move() {
    let board = with_lens(Rust, Rust, Rust);
    let lens = open(&board);
    LENS.set("fail_input", 1);
    system::sleep();
    assert_eq!(lens.set_control(FOCUS, 9), Err(Errno::EIO));
    assert_eq!((lens.control(FOCUS), LENS.is_off()), (Ok(0), true));
    LENS.set("fail_input", 0);
    moves();
    assert_eq!((lens.set_control(FOCUS, 9), moves()), (Ok(9), vec![0, 9]));
}
