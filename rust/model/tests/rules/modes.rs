// SPDX-License-Identifier: GPL-2.0

//! Modes, and the intervals of a pad.

use crate::device::{Call, Device};
use crate::{laws, strategies::*};
use proptest::{collection::vec, option, prelude::*, property_test, sample::subsequence};
use subdev_model::{MbusCode::*, *};

const OWN: &[MbusCode] = &[Y8_1X8, Y10_1X10, UYVY8_1X16];
const ACTIVE: Rect = Rect::new(8, 8, 1000, 1000);
const USUAL: [Fraction; 2] = [Fraction::new(1, 10), Fraction::new(1, 50)];

#[derive(Clone, Debug)]
struct Described {
    sizes: Grid,
    codes: Vec<MbusCode>,
    reads: Option<Rect>,
    /// Frames in a second, the greater first, and whether they are the ends of a range.
    rates: Option<([u32; 2], bool)>,
    link_frequency: u8,
    is_bt709: bool,
}

fn modes() -> impl Strategy<Value = Vec<Described>> {
    let rates = option::of((1..60u32, 1..60u32, any::<bool>()));
    let parts = (grid(), subsequence(OWN, 1..=3), option::of(rect()), rates);
    let mode =
        (parts, any::<(u8, bool)>()).prop_map(|((sizes, codes, reads, rates), rest)| Described {
            sizes,
            codes,
            reads,
            rates: rates.map(|(low, more, is_range)| ([low + more, low], is_range)),
            link_frequency: rest.0,
            is_bt709: rest.1,
        });
    vec(mode, 1..6)
}

fn declare(modes: &[Described], is_origin: bool) -> Device {
    let declared = modes.iter().map(|it| {
        let mut mode = Mode::with_sizes(it.sizes.declare())
            .codes(it.codes.clone().leak())
            .link_frequency(it.link_frequency);
        mode = match it
            .rates
            .map(|(rates, is_range)| (rates.map(|n| Fraction::new(1, n)), is_range))
        {
            Some(([shortest, longest], true)) => mode.interval_range(shortest, longest),
            Some((list, false)) => mode.intervals(list.to_vec().leak()),
            None => mode,
        };
        if let (true, Some(window)) = (is_origin, it.reads) {
            mode = mode.reads(window);
        }
        if is_origin && it.is_bt709 {
            mode = mode.colorimetry(Colorimetry::new(Colorspace::Rec709));
        }
        mode
    });
    let used = |code: &&MbusCode| modes.iter().any(|mode| mode.codes.contains(code));
    let codes = Vec::from_iter(OWN.iter().filter(used).copied()).leak();
    let complete = |pad: Pad| {
        pad.modes(Vec::from_iter(declared).leak())
            .intervals(&USUAL, USUAL[0])
    };
    Device::of(if is_origin {
        vec![complete(Pad::origin(codes))
            .colorimetry(Colorimetry::new(Colorspace::Bt2020))
            .pixel_array(PixelArray::new(Size::new(1016, 1016), ACTIVE))]
    } else {
        vec![
            complete(Pad::sink(codes)).crop(),
            Pad::source().fed_by(&[0]),
        ]
    })
}

fn mode_of(modes: &[Described], format: Format) -> (usize, &Described) {
    let has = |it: &Described| {
        it.codes.contains(&format.code) && it.sizes.nearest(format.size) == format.size
    };
    modes.iter().enumerate().find(|(_, it)| has(it)).unwrap()
}

fn seconds(interval: Fraction) -> f64 {
    f64::from(interval.numerator) / f64::from(interval.denominator)
}

/// The distance from `wanted` to the closest interval of `mode`.
fn gap(mode: &Described, wanted: Fraction) -> f64 {
    let ([most, least], is_range) = mode.rates.unwrap_or(([50, 10], false));
    let (shortest, longest, wanted) = (
        1.0 / f64::from(most),
        1.0 / f64::from(least),
        seconds(wanted),
    );
    if is_range {
        (wanted.clamp(shortest, longest) - wanted).abs()
    } else {
        (shortest - wanted).abs().min((longest - wanted).abs())
    }
}

#[property_test(config = crate::config())]
fn a_format_is_the_closest_of_its_code_and_brings_what_its_mode_says(
    #[strategy = modes()] modes: Vec<Described>,
    is_origin: bool,
    #[strategy = calls()] calls: Vec<Call>,
) {
    let mut device = declare(&modes, is_origin);
    assert_eq!(mode_of(&modes, device.pad(0).format).0, 0);
    laws::follow(&mut device, &calls, |device, call, before| {
        let seen = device.pad(0);
        let (index, mode) = mode_of(&modes, seen.format);
        assert_eq!(
            device.view().mode(device.index_of(0)),
            Some((index, mode.link_frequency.into()))
        );
        let is_called = device.index_of(call.pad()) == device.index_of(0);
        let wanted = match call {
            Call::Format(_, request) if is_called => {
                let own = modes
                    .iter()
                    .filter(|it| it.codes.contains(&seen.format.code));
                let sizes = own.map(|it| it.sizes.nearest(request.size));
                assert_eq!(Some(seen.format.size), closest(sizes, request.size));
                let known = request.code.filter(|code| device.codes(0).contains(code));
                assert!(known.is_none_or(|code| code == seen.format.code));
                before[0].interval.unwrap()
            }
            Call::Interval(_, it) if it.numerator == 0 || it.denominator == 0 => USUAL[0],
            Call::Interval(_, wanted) => wanted,
            _ => before[0].interval.unwrap(),
        };
        let interval = seen.interval.unwrap();
        let missed = (seconds(interval) - seconds(wanted)).abs();
        assert!(gap(mode, interval) == 0.0 && missed <= gap(mode, wanted) * (1.0 + 1e-9));

        if is_origin {
            let space = if mode.is_bt709 {
                Colorspace::Rec709
            } else {
                Colorspace::Bt2020
            };
            let expected = Colorimetry::new(space).completed(seen.format.code);
            assert_eq!(seen.format.colorimetry, expected);
            let (read, crop) = (mode.reads.unwrap_or(ACTIVE), seen.crop.unwrap());
            let inside = read.left.min(read.top) >= 8 && read.reach().fits_in(ACTIVE.reach());
            assert!(crop == read || !inside || read.size.width.min(read.size.height) == 0);
        }
    });
}

#[property_test(config = crate::config())]
fn the_enumerations_show_the_modes_of_a_code_and_the_intervals_of_a_mode(
    #[strategy = modes()] modes: Vec<Described>,
    is_origin: bool,
) {
    let device = declare(&modes, is_origin);
    for code in OWN.iter().copied() {
        let mut expected = Vec::new();
        for Described { sizes, .. } in modes.iter().filter(|it| it.codes.contains(&code)) {
            if !expected.contains(&(sizes.min, sizes.max)) {
                expected.push((sizes.min, sizes.max));
            }
            let (_, mode) = mode_of(&modes, Format::new(code, sizes.max));
            let rates = mode.rates.map_or([10, 50], |(rates, _)| rates);
            assert_eq!(
                device.intervals(0, code, sizes.max),
                rates.map(|n| Fraction::new(1, n))
            );
        }
        assert_eq!(device.sizes(0, code), expected);
        assert_eq!(device.intervals(0, code, Size::new(23, 23)), []);
    }
}

#[property_test(config = crate::config())]
fn a_derived_interval_follows_the_size_and_the_controls_and_has_no_zero(
    #[strategy = grid()] sizes: Grid,
    #[strategy = calls()] calls: Vec<Call>,
    #[strategy = 0..2u32] switch: u32,
) {
    let mut device = Device::of(vec![Pad::origin(OWN)
        .sizes(sizes.declare())
        .derived_interval(|size, inputs| {
            Fraction::new(size.height, 9000 * inputs.control(0) as u32)
        })]);
    device.switches.0 = switch;
    laws::follow(&mut device, &calls, |device, _, _| {
        let seen = device.pad(0);
        let expected = Fraction::new(seen.format.size.height, (9000 * switch).max(1));
        assert_eq!(seen.interval, Some(expected));
    });
}

#[property_test(config = crate::config())]
fn a_reduced_fraction_is_exact_if_it_can_be_and_close_if_not(
    #[strategy = 1..u32::MAX] above: u32,
    #[strategy = 1..u32::MAX] below: u32,
    #[strategy = 1..u32::MAX] common: u32,
) {
    let times = |n: u32| u64::from(n) * u64::from(common);
    let exact = Fraction::reduced(times(above), times(below));
    assert_eq!(
        u64::from(exact.numerator) * u64::from(below),
        u64::from(exact.denominator) * u64::from(above)
    );
    let close = Fraction::reduced(u64::MAX - u64::from(above), u64::MAX / 3);
    assert!((seconds(close) - 3.0).abs() < 1e-6);
}

#[test]
fn sizes_that_leave_a_code_no_mode_are_a_warning() {
    const SMALL: Size = Size::new(64, 64);
    const MODES: &[Mode] = &[
        Mode::new(SMALL).codes(&[Y8_1X8]),
        Mode::new(Size::new(99, 99)),
    ];
    const IMAGE: Pad = Pad::origin(&[Y8_1X8, Y10_1X10]).sizes(Sizes::range(SMALL, SMALL));
    const PADS: &[Pad] = &[IMAGE.modes(MODES)];
    let mut warnings = Vec::new();
    find_warnings(&Declaration::new(PADS), |warning| warnings.push(warning));
    assert_eq!(warnings, [Warning::ModesBeyond(0)]);
}
