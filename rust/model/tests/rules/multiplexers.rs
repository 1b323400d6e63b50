// SPDX-License-Identifier: GPL-2.0

//! A source pad that selects its input.

use crate::device::{Call, Device};
use crate::{laws, strategies::*};
use proptest::{collection::vec, property_test};
use subdev_model::*;

#[property_test(config = crate::config())]
fn the_output_is_what_leaves_the_selected_input_and_no_other_reaches_it(
    #[strategy = vec(grid(), 1..4)] inputs: Vec<Grid>,
    #[strategy = vec((0..5u32, calls()), 1..4)] episodes: Vec<(u32, Vec<Call>)>,
) {
    let count = inputs.len() as u32;
    let sinks = inputs
        .iter()
        .map(|it| Pad::sink(CODES).sizes(it.declare()).crop());
    let output = Pad::source().selects(Vec::from_iter(0..count as u16).leak());
    let mut device = Device::of(sinks.chain([output]).collect());
    for (selected, calls) in episodes {
        device.switches.0 = 1 << (8 + selected);
        // If no input is selected, the first one counts.
        let selected = if selected < count { selected } else { 0 };
        laws::follow(&mut device, &calls, |device, _, _| {
            let mut expected = device.pad(selected).format;
            expected.size = device.pad(selected).last_size();
            assert_eq!(device.pad(count).format, expected);
            assert_eq!(device.codes(count), [expected.code]);
            for pad in 0..count {
                let (sink, source) = (device.index_of(pad), device.index_of(count));
                assert_eq!(device.view().passes(sink, source), pad == selected);
                assert_eq!(device.view().passes(source, sink), pad == selected);
            }
        });
    }
    assert!(device.map.rivals(0).eq(0..count as u16));
    assert_eq!(device.map.rivals(count as u16).count(), 0);
}

#[test]
fn a_sub_device_without_pads_has_no_stream() {
    let device = Device::of(Vec::new());
    assert_eq!(device.all(), []);
    assert_eq!(
        device.map.index_of(PadStream::default()),
        Err(Error::Invalid)
    );
}
