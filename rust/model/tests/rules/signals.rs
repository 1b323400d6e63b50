// SPDX-License-Identifier: GPL-2.0

//! An origin that follows the signal at its input.

use crate::device::Device;
use subdev_model::*;

const CODE: MbusCode = MbusCode::UYVY8_1X16;

/// Timings of 1080i are selected.
struct Interlaced;

impl Inputs for Interlaced {
    fn control(&self, _: u32) -> i64 {
        0
    }

    fn signal(&self) -> Option<Signal> {
        Some(Signal {
            size: Size::new(1920, 1080),
            field: Field::Interlaced,
            colorspace: Colorspace::Rec709,
        })
    }
}

#[test]
fn the_listed_size_is_accepted_by_a_request_that_names_no_field_order_of_the_pad() {
    for fields in [
        &[Field::Interlaced, Field::Alternate],
        &[Field::Alternate, Field::Interlaced],
    ] {
        let device = Device::of(vec![Pad::origin(&[CODE]).follows_signal().fields(fields)]);
        let mut configs = device.map.defaults(&Interlaced).unwrap();
        let mut editor = Editor::new(&device.map, &mut configs, &Interlaced);
        let stream = device.index_of(0);
        let request = |size, field| FormatRequest {
            field,
            ..Format::new(CODE, size).into()
        };
        for chosen in *fields {
            for open in [None, Some(Field::None), Some(Field::Top)] {
                let first = request(Size::new(64, 64), Some(chosen));
                editor.set_format(stream, &first).unwrap();
                let (listed, _) = editor.view().sizes_at(stream, CODE, 0).unwrap();
                let answer = editor.set_format(stream, &request(listed, open)).unwrap();
                assert_eq!((answer.size, answer.field), (listed, chosen));
            }
        }
    }
}
