// SPDX-License-Identifier: GPL-2.0

//! Arbitrary hardware and arbitrary requests.

use crate::device::{Call, Hardware, Sink, Source};
use proptest::{collection::vec, option, prelude::*, sample::select, sample::subsequence};
use subdev_model::{MbusCode::*, *};

pub const CODES: &[MbusCode] = &[
    SGRBG8_1X8,
    SRGGB8_1X8,
    SBGGR10_1X10,
    RGB888_1X24,
    UYVY8_1X16,
    Y8_1X8,
    META_8,
];

fn sink() -> impl Strategy<Value = Sink> {
    (subsequence(CODES, 1..4), any::<[bool; 3]>()).prop_map(
        |(codes, [crops, scales, any_field])| Sink {
            codes,
            crops,
            scales,
            any_field,
        },
    )
}

fn source() -> impl Strategy<Value = Source> {
    let codes = option::weighted(0.3, subsequence(CODES, 1..3));
    (codes, any::<[bool; 3]>()).prop_map(|(codes, [crops, trims, flips])| Source {
        crops,
        trims,
        flips,
        converts_to: codes.unwrap_or_default(),
    })
}

pub fn hardware() -> impl Strategy<Value = Hardware> {
    // The step, and the least size, the canvas and the greatest size as counts of 24 pixels.
    let axis = || (select(&[1, 2, 3, 4, 8][..]), 2..6u32, 0..30u32, 0..30u32);
    let pads = (
        vec(sink(), 1..3),
        vec(source(), 1..3),
        prop::bool::weighted(0.3),
    );
    (axis(), axis(), pads).prop_map(|(x, y, (mut sinks, sources, composes))| {
        let size = |x: u32, y: u32| Size::new(24 * x, 24 * y);
        sinks.truncate(if composes { 2 } else { 1 });
        let taken = sinks.iter().flat_map(|it| &it.codes);
        let mut codes = taken.chain(sources.iter().flat_map(|it| &it.converts_to));
        // What odd steps become for Bayer frames is the subject of `cells.rs`.
        let has_cells = codes.any(|code| code.bayer_order().is_some());
        let step = |step: u32| if has_cells { step << (step % 2) } else { step };
        Hardware {
            step: Size::new(step(x.0), step(y.0)),
            min: size(x.1, y.1),
            canvas: composes.then(|| size(x.1 + x.2, y.1 + y.2)),
            max: size(x.1 + x.2 + x.3, y.1 + y.2 + y.3),
            sinks,
            sources,
        }
    })
}

fn number() -> impl Strategy<Value = u32> {
    prop_oneof![
        4 => 0..200u32,
        6 => (0..9u32).prop_map(|n| n * 24),
        4 => 0..1600u32,
        1 => select(&[0, 1, i32::MAX as u32, u32::MAX - 1, u32::MAX][..]),
        1 => any::<u32>(),
    ]
}

pub fn size() -> impl Strategy<Value = Size> {
    (number(), number()).prop_map(|(width, height)| Size::new(width, height))
}

pub fn rect() -> impl Strategy<Value = Rect> {
    (number(), number(), size()).prop_map(|(left, top, size)| Rect { left, top, size })
}

pub fn request() -> impl Strategy<Value = FormatRequest> {
    let code = option::weighted(
        0.9,
        prop_oneof![4 => select(CODES), 1 => select(MbusCode::ALL)],
    );
    let small = || prop_oneof![2 => Just(0), 2 => 0..14u32, 1 => any::<u32>()];
    (size(), code, small(), [small(), small(), small(), small()]).prop_map(
        |(size, code, field, [a, b, c, d])| FormatRequest {
            size,
            code,
            field: Field::from_raw(field),
            colorimetry: Colorimetry::from_raw(a, b, c, d),
        },
    )
}

pub fn rounding() -> impl Strategy<Value = Rounding> {
    select(&[Rounding::Nearest, Rounding::Up, Rounding::Down][..])
}

pub fn settable() -> impl Strategy<Value = SelectionTarget> {
    select(&[SelectionTarget::Crop, SelectionTarget::Compose][..])
}

pub fn call() -> impl Strategy<Value = Call> {
    let target = prop_oneof![9 => settable(), 1 => select(&[SelectionTarget::CropBounds, SelectionTarget::NativeSize][..])];
    prop_oneof![
        1 => (0..12u32, request()).prop_map(|(pad, request)| Call::Format(pad, request)),
        2 => (0..12u32, target, rect(), rounding(), any::<bool>())
            .prop_map(|(pad, target, rect, rounding, keep)| Call::Selection(pad, target, rect, rounding, keep)),
    ]
}

pub fn fraction() -> impl Strategy<Value = Fraction> {
    let number = |below: u32| prop_oneof![9 => 0..below, 1 => any::<u32>()];
    (number(4), number(130)).prop_map(|(above, below)| Fraction::new(above, below))
}

/// Calls of every kind.
pub fn calls() -> impl Strategy<Value = Vec<Call>> {
    let interval = (0..12u32, fraction()).prop_map(|(pad, it)| Call::Interval(pad, it));
    let format = (0..12u32, request()).prop_map(|(pad, it)| Call::Format(pad, it));
    vec(prop_oneof![4 => call(), 1 => format, 1 => interval], 1..12)
}

/// Sizes in steps, as a test can read them.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub min: Size,
    pub max: Size,
    pub step: Size,
}

impl Grid {
    pub fn declare(self) -> Sizes {
        Sizes::range(self.min, self.max).step(self.step.width, self.step.height)
    }

    pub fn widths(self) -> impl Iterator<Item = u32> + Clone {
        (self.min.width..=self.max.width).step_by(self.step.width as usize)
    }

    pub fn heights(self) -> impl Iterator<Item = u32> + Clone {
        (self.min.height..=self.max.height).step_by(self.step.height as usize)
    }

    /// The closest size. A tie rounds down.
    pub fn nearest(self, wanted: Size) -> Size {
        let width = self.widths().min_by_key(|it| it.abs_diff(wanted.width));
        let height = self.heights().min_by_key(|it| it.abs_diff(wanted.height));
        Size::new(width.unwrap(), height.unwrap())
    }
}

/// The ends are multiples of 24, and a third of the grids have one size.
pub fn grid() -> impl Strategy<Value = Grid> {
    let axis = || (select(&[1, 2, 3, 4, 8][..]), 1..6u32, 0..30u32);
    (axis(), axis(), prop::bool::weighted(0.7)).prop_map(|(x, y, spans)| {
        let more = u32::from(spans);
        Grid {
            step: Size::new(x.0, y.0),
            min: Size::new(24 * x.1, 24 * y.1),
            max: Size::new(24 * (x.1 + more * x.2), 24 * (y.1 + more * y.2)),
        }
    })
}

/// Of `sizes`, the one with the least sum of differences, and then with the fewest pixels.
pub fn closest(sizes: impl IntoIterator<Item = Size>, wanted: Size) -> Option<Size> {
    sizes.into_iter().min_by_key(|size| {
        let across = u64::from(size.width.abs_diff(wanted.width));
        let down = u64::from(size.height.abs_diff(wanted.height));
        (across + down, size.width * size.height)
    })
}

/// Hardware, the values of its controls, and the calls that it has had.
pub type Used = (Hardware, u32, Vec<Call>);

pub fn used() -> impl Strategy<Value = Used> {
    (hardware(), 0..4u32, vec(call(), 0..10))
}
