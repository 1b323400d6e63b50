// SPDX-License-Identifier: GPL-2.0

//! What holds of any state, and what a successful setter has to make of one.
//!
//! The expected values are worked out here from the rules and from the numbers of vpipe: sizes and
//! offsets are even, and a tie rounds down.

use super::device::{Device, State};
use super::step::{End, Selection};
use super::Checked;
use uapi::{abi::*, PadState};

const CROP: u32 = V4L2_SEL_TGT_CROP;
const COMPOSE: u32 = V4L2_SEL_TGT_COMPOSE;
const LEAST: u32 = 16;

fn bounds(pad: &PadState, target: u32) -> Option<v4l2_rect> {
    let bounds = target + V4L2_SEL_TGT_CROP_BOUNDS;
    pad.selections.get(&bounds).copied()
}

fn composes(device: &Device) -> bool {
    device.name() == "Composer"
}

/// The size that a sink pad hands to its source pads.
fn output(device: &Device, sink: &PadState) -> (u32, u32) {
    let last = [COMPOSE, CROP].iter().find_map(|t| sink.selections.get(t));
    let (width, height) = match bounds(sink, COMPOSE) {
        Some(canvas) if composes(device) => canvas.size(),
        _ => last.map_or(sink.format.size(), v4l2_rect::size),
    };
    let trim = if device.name() == "Frontend" { 2 } else { 0 };
    (width - trim, height - trim)
}

pub fn consistent(device: &Device, state: &State) -> Checked {
    for (&end, pad) in &state.pads {
        let format = pad.format;
        let is_image = (0x1000..0x4000).contains(&format.code);
        let is_metadata = (0x7000..0x9000).contains(&format.code);
        ensure!(
            (format.field == V4L2_FIELD_ANY) == is_metadata
                && !(is_image && format.colorspace == V4L2_COLORSPACE_DEFAULT)
                && format.reserved == [0; 10],
            "the format of {end:?} is not filled in: {format:?}"
        );
        for target in [CROP, COMPOSE] {
            if let Some(actual) = pad.selections.get(&target) {
                let inside = bounds(pad, target).is_some_and(|bounds| bounds.contains(actual));
                ensure!(inside, "a target of {end:?} is outside its bounds: {pad:?}");
            }
        }
        if device.is_origin() {
            continue;
        }
        let input = bounds(pad, CROP).map_or(format.size(), |bounds| bounds.size());
        if device.is_sink(end.0) {
            ensure!(input == format.size(), "wrong bounds on {end:?}: {pad:?}");
            continue;
        }
        let kept = pad.selections.get(&CROP).map_or(input, v4l2_rect::size);
        ensure!(kept == format.size(), "{end:?} is not its crop: {pad:?}");
        for sink in device.peers(state, end) {
            let sink = &state.pads[&sink];
            let (width, height) = format.size();
            let passed = v4l2_mbus_framefmt {
                width,
                height,
                ..sink.format
            };
            ensure!(
                input == output(device, sink) && (composes(device) || passed == format),
                "{end:?} does not follow its sink: {pad:?} after {sink:?}"
            );
        }
    }
    Ok(())
}

/// A change reaches the stream that it names and, from a sink pad, the streams that this one feeds.
pub fn confined(device: &Device, before: &State, after: &State, end: End) -> Checked {
    ensure!(before.routes == after.routes, "the routes have changed");
    let reached = device.reach(before, end);
    for (other, old) in before
        .pads
        .iter()
        .filter(|(other, _)| !reached.contains(other))
    {
        let new = &after.pads[other];
        ensure!(old == new, "{other:?} went from {old:?} to {new:?}");
    }
    Ok(())
}

/// After a change of a sink's format (`None`) or target, nothing is scaled or cropped any more.
fn later_steps_reset(device: &Device, state: &State, end: End, step: Option<u32>) -> Checked {
    let pad = &state.pads[&end];
    let crop = pad.selections.get(&CROP);
    if let (None, Some(crop)) = (step, crop) {
        ensure!(*crop == pad.format.rect(), "the crop stays: {pad:?}");
    }
    if let (None | Some(CROP), Some(crop), Some(room)) = (step, crop, bounds(pad, COMPOSE)) {
        let unscaled = rect(
            0,
            0,
            crop.width.min(room.width),
            crop.height.min(room.height),
        );
        let compose = pad.selections[&COMPOSE];
        ensure!(compose == unscaled, "the scaling stays: {pad:?}");
    }
    for source in device.peers(state, end) {
        let source = &state.pads[&source];
        let whole = source.selections.get(&CROP).copied() == bounds(source, CROP);
        ensure!(whole, "the source crop stays: {source:?}");
    }
    Ok(())
}

pub fn format_set(
    device: &Device,
    (before, after): (&State, &State),
    end: End,
    (request, answer): (v4l2_mbus_framefmt, v4l2_mbus_framefmt),
) -> Checked {
    let (old, new) = (before.pads[&end].format, after.pads[&end].format);
    ensure!(answer == new, "S_FMT gave {answer:?}, then G_FMT {new:?}");
    ensure!(request != old || answer == old, "{old:?} became {answer:?}");

    let is_sink = device.is_sink(end.0);
    if device.is_decoder() || !(is_sink || device.is_origin()) {
        ensure!(before == after, "a settled format has moved: {after:?}");
        return Ok(());
    }
    let offer = &device.offers[end.0 as usize];
    let candidates = offer.sizes.iter().map(|entry| {
        (
            request.width.clamp(entry.min_width, entry.max_width) & !1,
            request.height.clamp(entry.min_height, entry.max_height) & !1,
        )
    });
    let closest = candidates.min_by_key(|&(width, height)| {
        let horizontal = u64::from(width.abs_diff(request.width));
        (
            horizontal + u64::from(height.abs_diff(request.height)),
            width,
        )
    });
    ensure!(
        Some(answer.size()) == closest,
        "{answer:?} is not {closest:?}"
    );
    if is_sink {
        let code = answer.code;
        ensure!(
            offer.codes.contains(&code)
                && (code == request.code || !offer.codes.contains(&request.code)),
            "the code is {code:#x}"
        );
        later_steps_reset(device, after, end, None)?;
    }
    Ok(())
}

/// The closest rectangle, where the later steps are free to follow.
fn closest(device: &Device, request: &Selection, room: v4l2_rect) -> v4l2_rect {
    let up = request.flags & (V4L2_SEL_FLAG_GE | V4L2_SEL_FLAG_LE) == V4L2_SEL_FLAG_GE;
    let length = |wanted: u32, room| (wanted.clamp(LEAST, room) + u32::from(up)) & !1;
    let width = length(request.r.width, room.width);
    let height = length(request.r.height, room.height);
    let placed = request.target == CROP || composes(device);
    let offset = |wanted: i32, slack: u32| wanted.clamp(0, slack as i32 * i32::from(placed)) & !1;
    let left = offset(request.r.left, room.width - width);
    let top = offset(request.r.top, room.height - height);
    rect(left, top, width, height)
}

pub fn selection_set(
    device: &Device,
    (before, after): (&State, &State),
    end: End,
    (request, answer): (&Selection, v4l2_rect),
) -> Checked {
    let (old, new, target) = (&before.pads[&end], &after.pads[&end], request.target);
    let (was, is) = (old.selections[&target], new.selections[&target]);
    ensure!(answer == is, "S_SELECTION gave {answer:?}, then G {is:?}");
    if device.is_origin() {
        ensure!(before == after, "the crop of a sensor has moved: {new:?}");
        return Ok(());
    }
    let is_sink = device.is_sink(end.0);
    let crop_stays = old.selections[&CROP] == new.selections[&CROP];
    ensure!(
        !is_sink || (old.format == new.format && (target == CROP || crop_stays)),
        "an earlier step went from {old:?} to {new:?}"
    );

    if request.flags & V4L2_SEL_FLAG_KEEP_CONFIG == 0 {
        let expected = closest(device, request, bounds(old, target).unwrap());
        ensure!(answer == expected, "{answer:?} is not {expected:?}");
        if is_sink {
            later_steps_reset(device, after, end, Some(target))?;
        }
        return Ok(());
    }
    ensure!(
        request.r != was || answer == was,
        "{was:?} became {answer:?}"
    );
    for (other, old) in &before.pads {
        let new = &after.pads[other];
        let stays = |step: u32| {
            (*other, step) == (end, target)
                || old.selections.get(&step) == new.selections.get(&step)
        };
        ensure!(
            old.format == new.format && stays(CROP) && stays(COMPOSE),
            "KEEP_CONFIG let {other:?} go from {old:?} to {new:?}"
        );
    }
    Ok(())
}

/// `state` without what follows the flips of a sensor or the signal of a decoder.
pub fn without_inputs(device: &Device, state: &State) -> State {
    let mut state = state.clone();
    for pad in state.pads.values_mut() {
        if device.is_decoder() {
            pad.format = Default::default();
        } else if device.is_origin() {
            pad.format.code = 0;
        }
    }
    state
}
