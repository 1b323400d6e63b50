// SPDX-License-Identifier: GPL-2.0

//! Declarations that are revised with any numbers at all.

use crate::device::{Call, Device, Switches};
use crate::{laws, strategies::*};
use proptest::{collection::vec, prelude::*, property_test, sample::subsequence};
use subdev_model::*;

#[derive(Clone, Debug)]
enum Change {
    Codes(Vec<MbusCode>),
    SizeRange([Size; 3]),
    SizeList(Vec<Size>),
    PixelArray(Size, Rect),
    Window([Size; 3]),
    Intervals(Vec<Fraction>),
    IntervalRange(Fraction, Fraction),
    KeepModes(u8),
    FedBy(Vec<u16>),
}

fn change() -> impl Strategy<Value = Change> {
    let sound = || grid().prop_map(|it| [it.min, it.max, it.step]);
    let range = || prop_oneof![2 => sound(), 1 => [size(), size(), size()]];
    let list = vec(size(), 0..4).prop_map(|mut sizes| {
        sizes.sort_by_key(|it| (it.width, it.height));
        sizes.dedup();
        Change::SizeList(sizes)
    });
    prop_oneof![
        subsequence(CODES, 0..4).prop_map(Change::Codes),
        range().prop_map(Change::SizeRange),
        list,
        (size(), rect()).prop_map(|(native, active)| Change::PixelArray(native, active)),
        grid().prop_map(|it| Change::PixelArray(it.max, Rect::whole(it.min))),
        range().prop_map(Change::Window),
        (fraction(), 0..2usize).prop_map(|(it, count)| Change::Intervals(vec![it; count])),
        (fraction(), fraction()).prop_map(|(a, b)| Change::IntervalRange(a, b)),
        (0..8u8).prop_map(Change::KeepModes),
        vec(0..6u16, 0..2).prop_map(Change::FedBy),
    ]
}

const FULL: Size = Size::new(480, 480);
const ARRAY: PixelArray = PixelArray::new(FULL, Rect::whole(FULL));
const MODES: &[Mode] = &[
    Mode::new(FULL).codes(&[MbusCode::Y8_1X8]),
    Mode::new(Size::new(240, 240)),
    Mode::new(Size::new(48, 48)).codes(&[MbusCode::UYVY8_1X16]),
];
const PADS: &[Pad] = &[
    Pad::sink(CODES).crop(),
    Pad::source().fed_by(&[0]).scaled_to(Sizes::ANY),
    Pad::source()
        .fed_by(&[0])
        .converts_if(CODES, |from, to| from.depth() == to.depth()),
    Pad::origin(CODES).pixel_array(ARRAY.binning(&[1, 2])),
    Pad::origin(CODES).modes(MODES).pixel_array(ARRAY),
    Pad::origin(CODES),
];

#[derive(Default)]
struct Leaking(Vec<Pad>);

impl Arena for Leaking {
    type Error = ();

    const INVALID: () = ();

    fn keep<T: Copy>(&mut self, items: &[T]) -> Outcome<&'static [T]> {
        Ok(items.to_vec().leak())
    }

    fn keep_rules(&mut self, _: impl Rules) -> Outcome<()> {
        Err(())
    }

    fn push(&mut self, pads: &[Pad]) -> Outcome<()> {
        self.0.extend(pads);
        Ok(())
    }

    fn pads(&mut self) -> &mut [Pad] {
        &mut self.0
    }

    fn keep_pads(&mut self) -> Outcome<&'static [Pad]> {
        Ok(self.0.clone().leak())
    }
}

type Outcome<T> = core::result::Result<T, ()>;

fn apply(draft: &mut Draft<Leaking>, pad: u16, change: Change) -> Outcome<()> {
    match change {
        Change::Codes(codes) => draft.codes(pad, &codes),
        Change::SizeRange([min, max, step]) => draft.size_range(pad, min, max, step),
        Change::SizeList(list) => draft.size_list(pad, &list),
        Change::PixelArray(native, active) => draft.pixel_array(pad, native, active),
        Change::Window([min, max, step]) => draft.window(pad, min, max, step),
        Change::Intervals(list) => draft.intervals(pad, &list),
        Change::IntervalRange(shortest, longest) => draft.interval_range(pad, shortest, longest),
        Change::FedBy(sinks) => draft.fed_by(pad, &sinks),
        Change::KeepModes(mask) => draft.keep_modes(pad, |index| (mask >> index) & 1 != 0),
    }
}

const TEMPLATE: &Declaration = &Declaration::new(PADS);

fn revise(changes: Vec<(usize, Change)>) -> core::result::Result<Device, String> {
    let revised = subdev_model::revise(TEMPLATE, Leaking::default(), |draft| {
        for (pad, change) in changes {
            // A driver may go on after a mistake.
            let _ = apply(draft, pad as u16, change);
        }
        Ok(())
    });
    let (declaration, _) = revised.map_err(|why| why.to_string())?;
    find_warnings(declaration, drop);
    Ok(Device::with_map(
        StreamMap::new(declaration).unwrap(),
        Switches(0),
    ))
}

#[property_test(config = crate::config())]
fn a_revised_declaration_is_refused_or_keeps_every_law(
    #[strategy = vec((0..PADS.len(), change()), 1..5)] changes: Vec<(usize, Change)>,
    #[strategy = calls()] calls: Vec<Call>,
) {
    match revise(changes) {
        Ok(mut device) => laws::follow(&mut device, &calls, |_, _, _| ()),
        Err(why) => assert!(!why.is_empty()),
    }
}

#[test]
fn a_default_that_is_gone_becomes_the_closest_and_a_code_without_a_mode_goes() {
    let range = Change::SizeRange([Size::new(8, 8), Size::new(96, 96), Size::new(8, 8)]);
    let codes = Change::Codes(vec![MbusCode::Y10_1X10]);
    let device = revise(vec![(0, range), (0, codes), (4, Change::KeepModes(0b100))]).unwrap();
    assert_eq!(
        device.pad(0).format,
        Format::new(MbusCode::Y10_1X10, Size::new(8, 8))
    );
    assert_eq!(device.codes(4), [MbusCode::UYVY8_1X16]);
    assert_eq!(device.view().mode(device.index_of(4)), Some((2, 0)));
}

#[test]
fn parts_that_do_not_fit_together_are_refused_with_the_reason() {
    let windows = Change::Window([Size::new(8, 8), Size::new(96, 96), Size::new(8, 8)]);
    for (pad, change, reason) in [
        (
            4,
            Change::SizeList(vec![FULL]),
            "has no mode within its sizes",
        ),
        (
            0,
            Change::SizeList(vec![FULL]),
            "has a list of sizes and not a range",
        ),
        (
            1,
            Change::FedBy(vec![3]),
            "names a pad that is missing, or is no sink",
        ),
        (1, Change::FedBy(vec![]), "nothing feeds a source pad"),
        (3, windows, "the active pixels are not among the windows"),
        (
            3,
            Change::PixelArray(FULL, Rect::new(1, 0, 480, 480)),
            "reach outside the array",
        ),
    ] {
        let why = revise(vec![(pad, change)]).err().unwrap();
        assert!(why.contains(reason), "{why}");
    }
    let routes = subdev_model::revise(TEMPLATE, Leaking::default(), |draft| draft.routes(&[]));
    let why = routes.err().unwrap().to_string();
    assert_eq!(why, "the sub-device has no routing table");
}

#[test]
fn a_list_of_sizes_is_short_for_modes() {
    let sizes = [480, 240, 48].map(|side| Size::new(side, side));
    let list = (5, Change::SizeList(sizes.to_vec()));
    let mut device = revise(vec![list, (5, Change::KeepModes(0b110))]).unwrap();
    let stream = device.index_of(5);
    assert_eq!(
        device.view().sizes_at(stream, CODES[0], 0),
        Ok((sizes[1], sizes[1]))
    );
    assert_eq!(device.view().mode(stream), Some((1, 0)));
    for (wanted, mode) in [(sizes[2], 2), (sizes[0], 1)] {
        let request = Format::new(CODES[0], wanted).into();
        assert_eq!(
            device.editor().set_format(stream, &request).unwrap().size,
            sizes[mode]
        );
        assert_eq!(device.view().mode(stream), Some((mode, 0)));
    }
}
