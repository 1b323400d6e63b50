// SPDX-License-Identifier: GPL-2.0

//! What the sub-devices of `tests/fixtures/shapes` offer in a given state, worked out from their
//! numbers. Each function asks [`cameras`] about any other sub-device, or gives `None`.

use super::device::{Device, State, SHARED};
use super::step::End;
use super::{cameras, Checked};
use uapi::{abi::*, PadState, Size};

const CROP: u32 = V4L2_SEL_TGT_CROP;
const RAW8: u32 = MEDIA_BUS_FMT_SRGGB8_1X8;
const RAW10: u32 = MEDIA_BUS_FMT_SRGGB10_1X10;
const YUV: u32 = MEDIA_BUS_FMT_UYVY8_1X16;

/// The least and the greatest size of an entry.
pub type Span = (Size, Size);

const ANY: Span = ((16, 16), (4096, 4096));

/// The even sizes from `size / down` to `size * up`.
fn scaled((width, height): Size, down: u32, up: u32) -> Span {
    let least = |length: u32| length.div_ceil(down).next_multiple_of(2).max(16);
    let most = |length: u32| (length * up).min(4096);
    ((least(width), least(height)), (most(width), most(height)))
}

/// The sizes of the Shrinker's compose rectangle.
pub fn composed(device: &Device, pad: &PadState) -> Option<Span> {
    (device.name() == "Shrinker").then(|| scaled(pad.selections[&CROP].size(), 2, 1))
}

/// Whether the format of a source pad chooses its size.
pub fn scales(device: &Device) -> bool {
    device.name() == "Resizer"
}

pub fn has_window(device: &Device) -> bool {
    device.name() == "Window" || cameras::window_step(device).is_some()
}

pub fn derives_interval(device: &Device) -> bool {
    device.name() == "Window"
}

/// Whether the crop moves, and has the size of the format.
pub fn pans(device: &Device) -> bool {
    device.name() == "Camera"
}

/// Whether the crop follows a control.
pub fn shifts(device: &Device) -> bool {
    device.name() == "Modes"
}

pub fn codes(device: &Device, state: &State, end: End) -> Option<Vec<u32>> {
    let incoming = state.pads.get(&(0, 0))?.format.code;
    match (device.name(), end.0, incoming) {
        ("Modes", ..) => Some(vec![RAW10, RAW8]),
        ("Isp", 1, RAW10 | RAW8) => Some(vec![incoming, YUV]),
        ("Isp", 1, _) => Some(vec![incoming]),
        _ => cameras::codes(device, end),
    }
}

/// The sizes for `code`, and the step of their widths.
pub fn sizes(device: &Device, state: &State, end: End, code: u32) -> Option<(Vec<Span>, u32)> {
    let only = |size: Size| (size, size);
    let crop = || state.pads[&(0, 0)].selections[&CROP].size();
    let spans = match (device.name(), end.0, code) {
        ("Modes", _, RAW10) => vec![only((1920, 1080)), only((1280, 720))],
        ("Modes", ..) => vec![only((1280, 720)), only((640, 360))],
        ("Camera", _, YUV) => vec![only((640, 480)), only((1280, 720))],
        ("Camera", ..) => vec![only((640, 480)), ((16, 16), (320, 240))],
        ("Window", ..) => {
            let binned =
                [1, 2, 4].map(|factor| ((crop().0 / factor) & !1, (crop().1 / factor) & !1));
            let binned = binned.into_iter().filter(|size| size.0.min(size.1) >= 16);
            binned.map(only).collect()
        }
        ("Isp", 0, RAW10) => return Some((vec![ANY], 4)),
        ("Resizer", 1, _) => vec![scaled(crop(), 4, 2)],
        _ => cameras::sizes(device, state)?
            .into_iter()
            .map(only)
            .collect(),
    };
    Some((spans, 2))
}

fn per_second(rates: &[u32]) -> Vec<v4l2_fract> {
    rates.iter().map(|rate| fract(1, *rate)).collect()
}

fn seconds(interval: v4l2_fract) -> f64 {
    f64::from(interval.numerator) / f64::from(interval.denominator)
}

/// The interval that is closest to `wanted`, in the mode of `format`.
pub fn interval(
    device: &Device,
    format: v4l2_mbus_framefmt,
    wanted: v4l2_fract,
) -> Option<v4l2_fract> {
    // The intervals of a list, or the two ends of a range, and then the default.
    let (listed, is_range, usual) = match (device.name(), format.size()) {
        ("Camera", (640, 480)) => (per_second(&[30, 60]), false, 30),
        ("Camera", (1280, 720)) => (per_second(&[15, 24]), false, 15),
        ("Camera", _) => (per_second(&[120, 5]), true, 120),
        _ if device.is_replica() => (vec![fract(1, 1000), fract(60, 1)], true, 30),
        (_, size) => (per_second(cameras::rates(device, size)?), false, 30),
    };
    if wanted.numerator == 0 || wanted.denominator == 0 {
        return Some(fract(1, usual));
    }
    if is_range && seconds(listed[0]) < seconds(wanted) && seconds(wanted) < seconds(listed[1]) {
        return Some(wanted);
    }
    // The distance to `entry`, times all three denominators.
    let gap = |entry: &v4l2_fract, other: &v4l2_fract| {
        let times = |a: u32, b: u32| u128::from(a) * u128::from(b);
        let ours = times(wanted.numerator, entry.denominator);
        ours.abs_diff(times(entry.numerator, wanted.denominator)) * u128::from(other.denominator)
    };
    listed.into_iter().min_by(|a, b| gap(a, b).cmp(&gap(b, a)))
}

/// Checks the Window's interval, which is in no state. It follows the blanking, which any size but the
/// ACTIVE one would reset to that of a frame of 800x500.
pub fn derived(device: &Device, format: v4l2_mbus_framefmt, interval: v4l2_fract) -> Checked {
    let length = |pixels: u32, id| i64::from(pixels) + device.control(id);
    let pixels = if format.size() == device.seen.states[SHARED].pads[&(0, 0)].format.size() {
        length(format.width, V4L2_CID_HBLANK) * length(format.height, V4L2_CID_VBLANK)
    } else {
        800 * 500
    };
    ensure!(
        pixels * i64::from(interval.denominator) == 12_000_000 * i64::from(interval.numerator),
        "{pixels} pixels take {interval:?}"
    );
    Ok(())
}

fn spans(span: Span, size: Size) -> bool {
    (span.0 .0..=span.1 .0).contains(&size.0) && (span.0 .1..=span.1 .1).contains(&size.1)
}

pub fn consistent(device: &Device, state: &State, end: End) -> Checked {
    let pad = &state.pads[&end];
    let (format, size) = (pad.format, pad.format.size());
    let listed = codes(device, state, end).is_none_or(|codes| codes.contains(&format.code));
    let offered = sizes(device, state, end, format.code)
        .is_none_or(|(all, step)| size.0 % step == 0 && all.iter().any(|it| spans(*it, size)));
    let timed = pad
        .interval
        .is_none_or(|now| interval(device, format, now).is_none_or(|it| it == now));
    ensure!(listed && offered && timed, "{end:?} does not offer {pad:?}");

    let flip = || device.control(V4L2_CID_VFLIP) as i32;
    let of_mode = match (device.name(), size) {
        ("Modes", (1280, 720)) => pad.selections[&CROP] == rect(328, 188 + flip(), 1280, 720),
        ("Modes", _) => pad.selections[&CROP] == rect(8, 8 + flip(), 1920, 1080),
        ("Camera", _) if pad.selections[&CROP].size() != size => false,
        ("Camera", _) => {
            (format.colorspace, u32::from(format.quantization))
                == match size {
                    (1280, 720) => (V4L2_COLORSPACE_REC709, V4L2_QUANTIZATION_LIM_RANGE),
                    _ => (V4L2_COLORSPACE_SRGB, V4L2_QUANTIZATION_FULL_RANGE),
                }
        }
        _ => cameras::readout(device, size).is_none_or(|it| it == pad.selections[&CROP]),
    };
    ensure!(of_mode, "{pad:?} does not follow its mode");
    if let Some(compose) = pad.selections.get(&V4L2_SEL_TGT_COMPOSE) {
        let within = composed(device, pad).is_none_or(|span| spans(span, compose.size()));
        ensure!(within, "{pad:?} scales beyond its limits");
    }
    Ok(())
}
