// SPDX-License-Identifier: GPL-2.0

//! Bayer frames are made and cut in whole cells of two by two pixels, whatever the declared steps.

use crate::device::{Call, Device};
use crate::{laws, strategies::*};
use proptest::property_test;
use subdev_model::{MbusCode::*, *};

const BOTH: &[MbusCode] = &[SRGGB8_1X8, Y8_1X8];
const ODD: Size = Size::new(641, 361);
const NATIVE: Size = Size::new(1301, 801);
/// The active pixels begin an odd number of columns from the bounds, and an even number of lines.
const ACTIVE: Rect = Rect::new(3, 4, 1281, 721);

fn format(pad: u32, code: MbusCode, size: Size) -> Call {
    Call::Format(pad, Format::new(code, size).into())
}

/// Checks that `rect` holds whole cells of a pattern that begins at the corner of `pattern`.
#[track_caller]
fn assert_whole(rect: Rect, pattern: Rect) {
    let (left, top) = (rect.left + pattern.left, rect.top + pattern.top);
    let numbers = [left, top, rect.size.width, rect.size.height];
    assert_eq!(numbers.map(|it| it % 2), [0; 4], "{rect}");
}

/// Makes the calls, and checks the pads from `first` on whenever they have a Bayer code.
fn follow(pads: Vec<Pad>, first: usize, pattern: Rect, calls: &[Call]) {
    let check = |device: &Device| {
        for seen in &device.all()[first..] {
            if seen.format.code.bayer_order().is_some() {
                assert_whole(Rect::whole(seen.format.size), Rect::default());
                for rect in [seen.crop, seen.compose].into_iter().flatten() {
                    assert_whole(rect, pattern);
                }
            }
        }
    };
    let mut device = Device::of(pads);
    check(&device);
    laws::follow(&mut device, calls, |device, _, _| check(device));
}

#[test]
fn an_origin_with_any_size_rounds_only_its_bayer_frames() {
    let mut device = Device::of(vec![Pad::origin(BOTH).sizes(Sizes::ANY)]);
    let mut answer = |code| device.after(format(0, code, ODD))[0].format.size;
    assert_eq!(answer(SRGGB8_1X8), Size::new(640, 360));
    assert_eq!(answer(Y8_1X8), ODD);
    assert_eq!(device.sizes(0, SRGGB8_1X8)[0].0, Size::new(2, 2));
}

#[test]
fn an_odd_size_that_is_the_only_choice_stays_and_passes_a_block_without_steps() {
    const MODES: &[Mode] = &[Mode::new(ODD), Mode::new(Size::new(64, 64))];
    let origin = Pad::origin(BOTH);
    for pads in [
        vec![origin.sizes(Sizes::list(&[ODD]))],
        vec![origin.modes(MODES)],
        vec![Pad::sink(BOTH), Pad::source().fed_by(&[0])],
    ] {
        let after = Device::of(pads).after(format(0, SRGGB8_1X8, ODD));
        assert!(after.iter().all(|seen| seen.format.size == ODD));
    }
}

#[property_test(config = crate::config())]
fn a_sensor_reads_and_bins_whole_cells_of_its_active_pixels(
    #[strategy = 0..3usize] kind: usize,
    #[strategy = calls()] calls: Vec<Call>,
) {
    const SIZES: Sizes = Sizes::range(Size::new(15, 15), ACTIVE.size);
    const MODES: &[Mode] = &[Mode::with_sizes(SIZES)];
    let array = PixelArray::new(NATIVE, ACTIVE).bounds(Rect::whole(NATIVE));
    let panning = array.readout(Rect::whole).pans(1, 1);
    let origin = Pad::origin(BOTH);
    let pads = [
        origin.pixel_array(array.window(SIZES).binning(&[1, 2, 3])),
        origin.sizes(SIZES).pixel_array(panning),
        origin.modes(MODES).pixel_array(panning),
    ];
    follow(vec![pads[kind]], 0, ACTIVE, &calls);
}

#[property_test(config = crate::config())]
fn a_block_crops_scales_and_converts_to_whole_cells(
    #[strategy = 0..6usize] kind: usize,
    #[strategy = calls()] calls: Vec<Call>,
) {
    let (sink, source) = (Pad::sink(BOTH), Pad::source().fed_by(&[0]));
    let thirds = Sizes::range(Size::new(9, 9), Size::new(999, 999)).step(3, 3);
    let (pads, first) = [
        ([sink.crop(), source], 0),
        ([sink.sizes(thirds).crop().scale(), source], 0),
        ([sink.crop().compose(Size::new(800, 600)), source], 0),
        ([sink, source.crop()], 1),
        ([sink, source.scaled_to(thirds)], 1),
        ([sink, source.converts_to(BOTH)], 1),
    ][kind];
    follow(pads.to_vec(), first, Rect::default(), &calls);
}
