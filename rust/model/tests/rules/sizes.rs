// SPDX-License-Identifier: GPL-2.0

//! A driver sees no size that it has not declared, also where its pads declare different ones.

use crate::device::{Call, Device, Switches};
use crate::strategies::{call, rect};
use proptest::{collection::vec, prelude::*, property_test, sample::select};
use subdev_model::*;

const GREY: &[MbusCode] = &[MbusCode::Y8_1X8];

fn declare(pads: Vec<Pad>) -> &'static Declaration {
    Box::leak(Box::new(Declaration::new(pads.leak())))
}

fn device(pads: Vec<Pad>) -> Device {
    Device::with_map(StreamMap::new(declare(pads)).unwrap(), Switches(0))
}

fn warnings(pads: Vec<Pad>) -> Vec<Warning> {
    let mut found = Vec::new();
    find_warnings(declare(pads), |warning| found.push(warning));
    found
}

fn set_size(device: &mut Device, width: u32, height: u32) -> Size {
    let format = Format::new(GREY[0], Size::new(width, height));
    device.call(Call::Format(0, format.into())).unwrap();
    device.pad(0).format.size
}

fn range() -> impl Strategy<Value = Sizes> {
    let axis = || (select(&[1, 2, 3, 16][..]), 1..40u32, 0..400u32);
    (axis(), axis()).prop_map(|(x, y)| {
        let max = Size::new(x.0 * (x.1 + x.2), y.0 * (y.1 + y.2));
        Sizes::range(Size::new(x.0 * x.1, y.0 * y.1), max).step(x.0, y.0)
    })
}

/// Any sizes for a pad, with whether it has each of its two rectangles.
fn steps() -> impl Strategy<Value = (Sizes, [bool; 2])> {
    let entry = (1..12u32, 1..12u32).prop_map(|(x, y)| Size::new(24 * x, 24 * y));
    prop_oneof![
        4 => (range(), any::<[bool; 2]>()),
        1 => vec(entry, 1..70).prop_map(|list| (Sizes::list(list.leak()), [false; 2])),
    ]
}

#[property_test(config = crate::config())]
fn every_step_has_a_size_that_its_pad_declares(
    #[strategy = steps()] sink: (Sizes, [bool; 2]),
    #[strategy = vec(steps(), 1..3)] sources: Vec<(Sizes, [bool; 2])>,
    #[strategy = vec(call(), 0..8)] calls: Vec<Call>,
) {
    let mut pad = Pad::sink(GREY).sizes(sink.0);
    pad = if sink.1[0] { pad.crop() } else { pad };
    let mut pads = vec![if sink.1[1] { pad.scale() } else { pad }];
    for (sizes, [crops, resizes]) in &sources {
        let mut pad = Pad::source().fed_by(&[0]).sizes(*sizes);
        pad = if *crops { pad.crop() } else { pad };
        let wild = |size: Size| Size::new(size.width / 64, size.height.wrapping_mul(1 << 24));
        pads.push(if *resizes { pad.resize(wild) } else { pad });
    }
    let reachable = warnings(pads.clone())
        .iter()
        .all(|warning| !matches!(warning, Warning::Unreachable(..)));
    let mut device = device(pads);
    calls.into_iter().for_each(|call| _ = device.call(call));

    let declared = [&sink].into_iter().chain(&sources);
    for (seen, (sizes, _)) in device.all().into_iter().zip(declared) {
        assert!(sizes.contains(seen.format.size), "{seen:?}");
        for (rect, bounds) in [
            (seen.crop, seen.crop_bounds),
            (seen.compose, seen.compose_bounds),
        ] {
            if let Some((rect, bounds)) = rect.zip(bounds) {
                assert!(sizes.contains(rect.size), "{seen:?}");
                assert!(rect.reach().fits_in(bounds.size), "{seen:?}");
            }
        }
    }
    // The first source gets what leaves the sink, unless the log says that it cannot.
    if reachable && !sources[0].1[1] {
        let source = device.pad(1);
        let arriving = source.crop_bounds.map_or(source.format.size, |b| b.size);
        assert_eq!(arriving, device.pad(0).last_size());
    }

    // What is there, and what is listed, is accepted unchanged.
    for pad in 0..=sources.len() as u32 {
        if let Some(crop) = device.pad(pad).crop {
            let again = Call::Selection(pad, SelectionTarget::Crop, crop, Rounding::Nearest, false);
            device.call(again).unwrap();
            assert_eq!(device.pad(pad).crop, Some(crop));
        }
    }
    let current = device.pad(0).format.size;
    let entry = |index| {
        device
            .view()
            .sizes_at(device.index_of(0), GREY[0], index)
            .ok()
    };
    let listed = Vec::from_iter((0..).map_while(entry).flat_map(|(min, max)| [min, max]));
    assert!(!listed.is_empty());
    for size in listed.into_iter().chain([current]) {
        assert_eq!(set_size(&mut device, size.width, size.height), size);
    }
}

const COARSE: Sizes = Sizes::range(Size::new(64, 64), Size::new(4096, 4096)).step(16, 2);
const CROPPER: Pad = Pad::source().fed_by(&[0]).sizes(COARSE).crop();

#[test]
fn a_source_crop_starts_on_its_steps_and_its_sink_gives_it_room() {
    let mut device = device(vec![Pad::sink(GREY), CROPPER]);
    assert_eq!(set_size(&mut device, 650, 481), Size::new(650, 481));
    let crop = Rect::new(0, 0, 640, 480);
    let default = device
        .view()
        .selection(device.index_of(1), SelectionTarget::CropDefault);
    assert_eq!((device.pad(1).crop, default), (Some(crop), Ok(crop)));
    assert_eq!(set_size(&mut device, 8, 8), Size::new(64, 64));
    assert_eq!(warnings(vec![Pad::sink(GREY), CROPPER]), []);
}

#[test]
fn a_scaler_takes_a_small_picture_and_enlarges_it_for_its_source() {
    let mut device = device(vec![Pad::sink(GREY).crop().scale(), CROPPER]);
    assert_eq!(set_size(&mut device, 8, 8), Size::new(8, 8));
    assert_eq!(device.pad(0).compose, Some(Rect::new(0, 0, 64, 64)));
}

#[test]
fn sizes_that_a_source_cannot_produce_are_warnings() {
    let plain = Pad::source().fed_by(&[0]).sizes(COARSE);
    assert_eq!(
        warnings(vec![Pad::sink(GREY), plain]),
        [Warning::SizesWithoutCrop(1)]
    );
    let tiny = Pad::sink(GREY).sizes(Sizes::range(Size::new(8, 8), Size::new(32, 32)));
    assert_eq!(warnings(vec![tiny, CROPPER]), [Warning::Unreachable(1, 0)]);
}

#[property_test(config = crate::config())]
fn a_readout_stays_among_the_active_pixels(#[strategy = rect()] wanted: Rect) {
    const ACTIVE: Rect = Rect::new(8, 4, 160, 120);
    thread_local!(static WANTED: std::cell::Cell<Rect> = Default::default());
    WANTED.set(wanted);
    let array = PixelArray::new(Size::new(176, 128), ACTIVE).readout(|_| WANTED.get());
    let pads = vec![Pad::origin(GREY).pixel_array(array)];
    let inside = |rect: Rect| {
        let corner = Size::new(ACTIVE.left, ACTIVE.top).fits_in(Size::new(rect.left, rect.top));
        corner && Size::new(1, 1).fits_in(rect.size) && rect.reach().fits_in(ACTIVE.reach())
    };
    let crop = device(pads.clone()).pad(0).crop.unwrap();
    assert!(inside(crop), "{crop}");
    assert_eq!(
        (crop == wanted, warnings(pads).is_empty()),
        (inside(wanted), inside(wanted))
    );
}
