// SPDX-License-Identifier: GPL-2.0

//! Scaling by the source format, limits on a ratio, and source codes that depend on the sink's.

use crate::device::{Call, Device, Seen};
use crate::{laws, strategies::*};
use proptest::{collection::vec, option, prelude::*, property_test};
use subdev_model::*;

/// The least and the greatest ratio, in sixths.
type Sixths = Option<(u32, u32)>;

#[derive(Clone, Debug)]
struct Scaler {
    input: Grid,
    sink_crops: bool,
    /// The limits of a sink that scales, and whether it has a canvas.
    composes: Option<(Sixths, bool)>,
    source_crops: bool,
    /// With one grid, a range. With more, a list of their greatest sizes.
    outputs: Vec<Grid>,
    limits: Sixths,
}

fn scaler() -> impl Strategy<Value = Scaler> {
    let limits = || {
        option::weighted(
            0.8,
            (1..9u32, 0..12u32).prop_map(|(least, more)| (least, least + more)),
        )
    };
    let outputs = prop_oneof![2 => vec(grid(), 1), 1 => vec(grid(), 2..5)];
    let sink = (grid(), any::<bool>(), option::of((limits(), any::<bool>())));
    (sink, any::<bool>(), outputs, limits()).prop_map(
        |(sink, source_crops, mut outputs, limits)| {
            outputs.sort_by_key(|it| (it.max.width, it.max.height));
            outputs.dedup_by_key(|it| it.max);
            Scaler {
                input: sink.0,
                sink_crops: sink.1,
                composes: sink.2,
                source_crops,
                outputs,
                limits,
            }
        },
    )
}

fn limited(pad: Pad, limits: Sixths) -> Pad {
    limits.map_or(pad, |(least, most)| {
        pad.scale_limits(Fraction::new(least, 6), Fraction::new(most, 6))
    })
}

/// Those of `lengths` that `from` can be scaled to. If there are none, the next above or the last.
fn reachable(lengths: impl Iterator<Item = u32> + Clone, from: u32, limits: Sixths) -> Vec<u32> {
    let (least, most) = limits.map_or((0, u32::MAX), |(least, most)| (least * from, most * from));
    let within = Vec::from_iter(
        lengths
            .clone()
            .filter(|it| (least..=most).contains(&(6 * it))),
    );
    let next = lengths
        .clone()
        .find(|it| 6 * it >= least)
        .or(lengths.last());
    if within.is_empty() {
        return vec![next.unwrap()];
    }
    within
}

fn narrowed(grid: Grid, from: Size, limits: Sixths) -> Grid {
    let widths = reachable(grid.widths(), from.width, limits);
    let heights = reachable(grid.heights(), from.height, limits);
    Grid {
        min: Size::new(widths[0], heights[0]),
        max: Size::new(widths[widths.len() - 1], heights[heights.len() - 1]),
        ..grid
    }
}

impl Scaler {
    fn declare(&self) -> Device {
        let mut sink =
            Pad::sink(&[MbusCode::Y8_1X8, MbusCode::Y10_1X10]).sizes(self.input.declare());
        sink = if self.sink_crops { sink.crop() } else { sink };
        sink = match self.composes {
            Some((limits, true)) => limited(sink.compose(self.input.max), limits),
            Some((limits, false)) => limited(sink.scale(), limits),
            None => sink,
        };
        let sizes = match &self.outputs[..] {
            [range] => range.declare(),
            list => Sizes::list(Vec::from_iter(list.iter().map(|it| it.max)).leak()),
        };
        let source = limited(Pad::source().fed_by(&[0]).scaled_to(sizes), self.limits);
        Device::of(vec![
            sink,
            if self.source_crops {
                source.crop()
            } else {
                source
            },
        ])
    }

    /// The size that the source pad scales from.
    fn cropped(&self, all: &[Seen]) -> Size {
        let arriving = match self.composes {
            Some((_, true)) => self.input.max,
            _ => all[0].last_size(),
        };
        assert!(all[1].crop_bounds.is_none_or(|it| it.size == arriving));
        all[1].crop.map_or(arriving, |crop| crop.size)
    }

    /// The source format for `wanted`. `None` if no entry of a list is within the limits.
    fn output(&self, from: Size, wanted: Size) -> Option<Size> {
        if let [range] = self.outputs[..] {
            return Some(narrowed(range, from, self.limits).nearest(wanted));
        }
        let within = |to: u32, from: u32| {
            self.limits
                .is_none_or(|(least, most)| (least * from..=most * from).contains(&(6 * to)))
        };
        let sizes = self.outputs.iter().map(|it| it.max);
        closest(
            sizes.filter(|it| within(it.width, from.width) && within(it.height, from.height)),
            wanted,
        )
    }
}

#[property_test(config = crate::config())]
fn the_source_format_scales_within_the_limits_and_an_earlier_step_resets_that(
    #[strategy = scaler()] scaler: Scaler,
    #[strategy = calls()] calls: Vec<Call>,
) {
    laws::follow(&mut scaler.declare(), &calls, |device, call, before| {
        let all = device.all();
        let (from, size) = (scaler.cropped(&all), all[1].format.size);
        let wanted = match call {
            Call::Format(pad, request) if pad % 2 == 1 => {
                assert_eq!(before[1].crop, all[1].crop);
                request.size
            }
            Call::Selection(.., true) => size,
            _ => {
                assert!(call.pad() % 2 == 1 || all[1].crop == all[1].crop_bounds);
                from
            }
        };
        assert!(
            scaler
                .output(from, wanted)
                .is_none_or(|expected| expected == size),
            "{all:?}"
        );
        assert_eq!(all[1].compose, None);
    });
}

#[property_test(config = crate::config())]
fn a_compose_rectangle_is_the_closest_within_the_limits(
    #[strategy = scaler()] scaler: Scaler,
    #[strategy = calls()] calls: Vec<Call>,
) {
    let mut scaler = scaler;
    let (limits, _) = *scaler.composes.get_or_insert((Some((3, 6)), false));
    laws::follow(&mut scaler.declare(), &calls, |device, call, _| {
        let sink = device.pad(0);
        let (from, size) = (
            sink.crop.map_or(sink.format.size, |it| it.size),
            sink.last_size(),
        );
        let wanted = match call {
            Call::Selection(_, SelectionTarget::Compose, request, Rounding::Nearest, false) => {
                request.size
            }
            Call::Format(pad, _) | Call::Selection(pad, SelectionTarget::Crop, .., false)
                if pad % 2 == 0 =>
            {
                from
            }
            _ => size,
        };
        assert_eq!(size, narrowed(scaler.input, from, limits).nearest(wanted));
    });
}

#[test]
fn a_crop_that_keeps_the_scaled_format_goes_as_far_as_the_ratio_allows() {
    let source = Pad::source().fed_by(&[0]).scaled_to(Sizes::ANY);
    let mut device = Device::of(vec![
        Pad::sink(CODES).crop(),
        limited(source, Some((3, 12))),
    ]);
    let request = Format::new(CODES[0], Size::new(400, 300));
    device.call(Call::Format(1, request.into())).unwrap();
    let crop = Call::Selection(
        0,
        SelectionTarget::Crop,
        Rect::new(0, 0, 1, 1),
        Rounding::Nearest,
        true,
    );
    assert_eq!(device.after(crop)[0].crop, Some(Rect::new(0, 0, 200, 150)));
}

/// An arbitrary function, which accepts nothing for some codes.
fn allows(from: MbusCode, to: MbusCode) -> bool {
    (from.raw() * 7 + to.raw()) % 5 < from.raw() % 4
}

#[property_test(config = crate::config())]
fn a_source_offers_the_codes_that_its_sink_allows_or_else_that_of_the_sink(
    #[strategy = prop::sample::subsequence(CODES, 1..6)] listed: Vec<MbusCode>,
    #[strategy = calls()] calls: Vec<Call>,
) {
    let source = Pad::source()
        .fed_by(&[0])
        .converts_if(listed.clone().leak(), allows);
    laws::follow(
        &mut Device::of(vec![Pad::sink(CODES), source]),
        &calls,
        |device, call, _| {
            let [from, to] = [0, 1].map(|pad| device.pad(pad).format.code);
            let mut expected =
                Vec::from_iter(listed.iter().copied().filter(|to| allows(from, *to)));
            if expected.is_empty() {
                expected.push(from);
            }
            assert_eq!(device.codes(1), expected);
            let wanted = match call {
                Call::Format(pad, request) if pad % 2 == 1 => request.code,
                _ => Some(from),
            };
            assert!(wanted.is_none_or(|code| code == to || !expected.contains(&code)));
        },
    );
}

#[property_test(config = crate::config())]
fn limits_on_the_ratio_and_the_sizes_of_a_source_together_keep_every_law(
    #[strategy = [grid(), grid()]] grids: [Grid; 2],
    #[strategy = (1..7u32, 6..13u32)] limits: (u32, u32),
    #[strategy = calls()] calls: Vec<Call>,
) {
    let sink = Pad::sink(&CODES[..1])
        .sizes(grids[0].declare())
        .crop()
        .scale();
    let source = Pad::source().fed_by(&[0]).sizes(grids[1].declare()).crop();
    let mut device = Device::of(vec![limited(sink, Some(limits)), source]);
    laws::follow(&mut device, &calls, |_, _, _| ());
}
