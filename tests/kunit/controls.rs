// SPDX-License-Identifier: GPL-2.0

//! Adding controls, and reading them.

use crate::with_media;
use kernel::prelude::*;
use subdev::control::{id, Control, Controls, Range};
use subdev::sensor::{self, RawSensor, Sensor, Timing};
use subdev::{Declaration, Function, MbusCode, Pad, Size, State};

const PRIVATE: u32 = id::USER_BASE | 0xf200;
const BYTE: Range = Range::new(0, 255);
const GAIN: Control<i32> = Control::integer(id::GAIN, BYTE.default(7));
const AUTOGAIN: Control<bool> = Control::boolean(id::AUTOGAIN, true);

/// Registration asks for the range of this one, which shows the driver its state.
const OBSERVER: Control<i32> = Control::integer(id::HUE, BYTE).dependent();

struct Probe {
    add: fn(&mut Controls) -> Result,
    look: fn(&State<'_>) -> Result,
}

impl subdev::Driver for Probe {
    fn function(&self) -> Function {
        Function::Bridge
    }

    fn declaration(&self) -> &'static Declaration {
        const PADS: &[Pad] = &[Pad::origin(&[MbusCode::Y8_1X8])];
        &const { Declaration::new(PADS) }
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        (self.add)(controls)?;
        controls.add(OBSERVER)
    }

    fn control_range(&self, _: u32, state: &State<'_>) -> Result<Range> {
        (self.look)(state).map(|()| BYTE)
    }

    fn write_controls(&mut self, _: &State<'_>) -> Result {
        // Registering must not write to the hardware.
        Err(EIO)
    }
}

fn probe(add: fn(&mut Controls) -> Result, look: fn(&State<'_>) -> Result) -> Result {
    with_media(|mut media| media.add(c"Probe", Probe { add, look }).map(drop))
}

fn adding(add: fn(&mut Controls) -> Result) -> Result {
    probe(add, |_| Ok(()))
}

/// A raw sensor with a control of its own that follows the size, and is adjusted.
struct Follower;

impl Sensor for Follower {
    const PADS: &'static [Pad] = &[Pad::origin(&[MbusCode::Y8_1X8])];
    const GAIN: Range = BYTE;

    fn timing(&self, _: Size) -> Timing {
        Timing::new(1, Range::only(800), Range::only(600))
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(OBSERVER.adjusted())
    }

    fn control_range(&self, _: u32, state: &State<'_>) -> Result<Range> {
        Ok(Range::only(sensor::image_size(state)?.width.into()))
    }

    fn adjust_control(&self, _: u32, value: i64, _: &State<'_>) -> Result<i64> {
        Err(if value == 640 { EXDEV } else { EDOM })
    }

    fn write_controls(&mut self, _: &State<'_>) -> Result {
        Err(EIO)
    }

    fn start(&mut self) -> Result {
        Err(EIO)
    }

    fn stop(&mut self) {}
}

#[kunit_tests(subdev_controls)]
mod tests {
    use super::*;
    use subdev::{control::Setter, media::Builder};

    #[test]
    fn an_id_is_added_once() {
        assert_eq!(adding(|c| c.add(GAIN)), Ok(()));
        assert_eq!(
            adding(|c| c.add(GAIN).and_then(|()| c.add(GAIN))),
            Err(EEXIST)
        );
    }

    #[test]
    fn a_standard_control_has_its_standard_type() {
        assert_eq!(
            adding(|c| c.add(Control::boolean(id::GAIN, true))),
            Err(EINVAL)
        );
        assert_eq!(
            adding(|c| c.add(Control::integer(id::TEST_PATTERN, BYTE))),
            Err(EINVAL)
        );
    }

    #[test]
    fn a_private_control_has_a_name() {
        const UNNAMED: Control<i32> = Control::integer(PRIVATE, BYTE);
        assert_eq!(adding(|c| c.add(UNNAMED)), Err(EINVAL));
        assert_eq!(adding(|c| c.add(UNNAMED.named(c"Named"))), Ok(()));
    }

    #[test]
    fn a_menu_has_the_items_that_it_counts() {
        const ID: u32 = id::CAMERA_ORIENTATION;
        assert_eq!(adding(|c| c.add(Control::standard_menu(ID, 3, 0))), Ok(()));
        assert_eq!(
            adding(|c| c.add(Control::standard_menu(ID, 4, 0))),
            Err(ERANGE)
        );
        assert_eq!(adding(|c| c.add(Control::menu(ID, &[], 0))), Err(ERANGE));
        assert_eq!(
            adding(|c| c.add(Control::integer_menu(id::LINK_FREQ, &[], 0))),
            Err(ERANGE)
        );
    }

    #[test]
    fn an_array_has_one_to_four_dimensions_of_a_sane_size() {
        fn array(dimensions: &'static [u32]) -> Control<[u8]> {
            Control::array(PRIVATE, dimensions, BYTE).named(c"Array")
        }
        assert_eq!(adding(|c| c.add(array(&[2, 3, 4, 5]))), Ok(()));
        assert_eq!(adding(|c| c.add(array(&[]))), Err(ERANGE));
        assert_eq!(adding(|c| c.add(array(&[2, 0]))), Err(ERANGE));
        assert_eq!(adding(|c| c.add(array(&[1; 5]))), Err(ERANGE));
        assert_eq!(adding(|c| c.add(array(&[1 << 16, 1 << 16]))), Err(ERANGE));
    }

    #[test]
    fn an_auto_cluster_has_a_master_and_other_plain_controls() {
        let result = adding(|c| {
            c.add(AUTOGAIN)?;
            c.add(GAIN)?;
            for (manual, members) in [
                (0, &[][..]),
                (2, &[id::GAIN]),
                (0, &[id::AUTOGAIN]),
                (0, &[id::GAMMA]),
            ] {
                assert_eq!(
                    c.auto_cluster(id::AUTOGAIN, manual, members, true),
                    Err(EINVAL)
                );
            }
            c.auto_cluster(id::AUTOGAIN, 0, &[id::GAIN], true)?;
            assert_eq!(
                c.auto_cluster(id::AUTOGAIN, 0, &[id::GAIN], true),
                Err(EINVAL)
            );
            Ok(())
        });
        assert_eq!(result, Ok(()));
    }

    #[test]
    fn the_master_of_an_auto_cluster_follows_nothing() {
        let result = adding(|c| {
            c.add(Control::integer(id::EXPOSURE, BYTE).dependent())?;
            c.add(GAIN)?;
            assert_eq!(
                c.auto_cluster(id::EXPOSURE, 0, &[id::GAIN], false),
                Err(EINVAL)
            );
            c.auto_cluster(id::GAIN, 0, &[id::EXPOSURE], false)
        });
        assert_eq!(result, Ok(()));
    }

    #[test]
    fn a_raw_sensor_is_asked_about_its_own_controls() {
        let add = |mut media: Builder| media.add(c"Sensor", RawSensor::new(Follower)).map(drop);
        assert_eq!(with_media(add), Err(EXDEV));
    }

    #[test]
    fn a_setter_has_one_plain_control() {
        let result = adding(|c| {
            c.add(Control::integer(id::EXPOSURE, BYTE).volatile())?;
            c.add(Control::boolean(id::HFLIP, false).modifies_layout())?;
            c.add(Control::button(id::DO_WHITE_BALANCE))?;
            c.add(Control::string(PRIVATE, 8).named(c"Text"))?;
            for id in [
                id::EXPOSURE,
                id::HFLIP,
                id::DO_WHITE_BALANCE,
                PRIVATE,
                id::GAIN,
            ] {
                assert_eq!(c.set_by(&Setter::new(id)?), Err(EINVAL));
            }
            c.add(GAIN)?;
            let setter = Setter::new(id::GAIN)?;
            c.set_by(&setter)?;
            assert_eq!(c.set_by(&setter.clone()), Err(EBUSY));
            Ok(())
        });
        assert_eq!(result, Ok(()));
    }

    #[test]
    fn a_driver_reads_a_mistyped_standard_control_by_its_own_id() {
        const FREQUENCY: Control<i32> =
            Control::integer(id::LINK_FREQ, Range::only(456)).named(c"Frequency");
        let result = probe(
            |c| c.add(FREQUENCY),
            |state| {
                assert_eq!(state.get(FREQUENCY), 456);
                Err(EXDEV)
            },
        );
        assert_eq!(result, Err(EXDEV));
    }

    #[test]
    fn a_driver_reads_each_type_of_value() {
        const WIDE: Control<i64> = Control::integer64(id::PIXEL_RATE, Range::only(1 << 40));
        const MASK: Control<u32> =
            Control::bitmask(PRIVATE, 0xf000_000f, 0x8000_0013).named(c"Mask");
        const TEXT: Control<CStr> = Control::string(PRIVATE + 1, 8).named(c"Text");
        const WORDS: Control<[u16]> =
            Control::array(PRIVATE + 2, &[3], BYTE.default(9)).named(c"Words");
        const CELL: Control<Size> = Control::area(id::UNIT_CELL_SIZE, Size::new(3, 4));
        let add = |c: &mut Controls| {
            c.add(GAIN)?;
            c.add(AUTOGAIN)?;
            c.add(WIDE)?;
            c.add(MASK)?;
            c.add(TEXT)?;
            c.add(WORDS)?;
            c.add(CELL)
        };
        let result = probe(add, |state| {
            assert_eq!((state.get(GAIN), state.get(AUTOGAIN)), (7, true));
            assert_eq!((state.get(WIDE), state.get(MASK)), (1 << 40, 0x8000_0003));
            assert_eq!((state.get(TEXT), state.get(WORDS)), (c"", &[9; 3][..]));
            assert_eq!(state.get(CELL), Size::new(3, 4));
            // One that was not added, and one that was added as another type.
            assert_eq!(state.get(Control::integer(id::GAMMA, BYTE.default(1))), 0);
            assert!(!state.get(Control::boolean(id::GAIN, true)));
            Err(EXDEV)
        });
        assert_eq!(result, Err(EXDEV));
    }

    #[test]
    fn a_range_keeps_its_default_and_its_end_on_a_step() {
        assert_eq!(Range::new(1, 10).step(4), Range::new(1, 9).step(4));
        let stepped = Range::new(-3, 9).step(4);
        assert_eq!(stepped.default(2), stepped.default(1));
        assert_eq!(stepped.default(3), stepped.default(5));
        assert_eq!(stepped.default(i64::MAX), stepped.default(9));
        assert_eq!(stepped.default(i64::MIN), stepped);
        assert!(stepped.default(1) != stepped.default(5));
    }

    #[test]
    fn a_range_is_moved_and_cut_along_its_steps() {
        let range = Range::new(1, 21).step(4).default(17);
        assert_eq!(range.shifted(-3), Range::new(-2, 18).step(4).default(14));
        assert_eq!(range.up_to(12), Range::new(1, 9).step(4).default(9));
        assert_eq!(
            (range.up_to(99), range.up_to(-9)),
            (range, Range::only(1).step(4))
        );
        assert_eq!(
            [i64::MIN, 6, 7, i64::MAX].map(|n| range.closest(n)),
            [1, 5, 9, 21]
        );
    }
}
