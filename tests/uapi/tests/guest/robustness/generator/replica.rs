// SPDX-License-Identifier: GPL-2.0

//! The rules for a replica of `board.txt`, as `Documentation/replicas.rst` gives them.
//!
//! Its pads take any code and size, and round nothing. The source pad of "develop" converts, and trims
//! or scales. Each other source pad follows its sink.

use super::device::{Device, State};
use super::rules::{bounds, COMPOSE, CROP};
use super::step::{End, Selection};
use super::Checked;
use uapi::{abi::*, PadState, Size};

pub const DUMP: &str = include_str!("board.txt");

/// What the dump has after `platform:` in its bus info.
pub const DEVICE: &str = "generator";

/// The code that the capture node has its pixel formats listed for.
pub const CODE: u32 = MEDIA_BUS_FMT_UYVY8_1X16;

const MOST: u32 = 65536;
const MARGIN: u32 = 16;

fn adapts(device: &Device, end: End) -> bool {
    device.name() == "develop" && device.is_source(end.0)
}

fn leaving(sink: &PadState) -> Size {
    let last = [COMPOSE, CROP]
        .iter()
        .find_map(|it| sink.selections.get(it));
    last.map_or(sink.format.size(), v4l2_rect::size)
}

pub fn consistent(device: &Device, state: &State, end: End) -> Checked {
    let pad = &state.pads[&end];
    if device.is_sink(end.0) {
        let is_whole = bounds(pad, CROP).is_none_or(|it| it == pad.format.rect());
        let room = bounds(pad, COMPOSE).map(|it| it.size());
        let shrinks = room.is_none_or(|room| room == pad.selections[&CROP].size());
        ensure!(is_whole && shrinks, "wrong bounds on {end:?}: {pad:?}");
        return Ok(());
    }
    // As in C, a link changes the ACTIVE state of a multiplexer, and no TRY state.
    if device.is_origin() || adapts(device, end) || device.input.is_some() {
        return Ok(());
    }
    follows(device, state, end)
}

/// Checks that a source stream sends what leaves its sink.
pub fn follows(device: &Device, state: &State, end: End) -> Checked {
    let pad = &state.pads[&end];
    for sink in device.peers(state, end) {
        let sink = &state.pads[&sink];
        let input = bounds(pad, CROP).map_or(pad.format.size(), |it| it.size());
        let (width, height) = pad.selections.get(&CROP).map_or(input, v4l2_rect::size);
        ensure!(
            input == leaving(sink)
                && pad.format
                    == v4l2_mbus_framefmt {
                        width,
                        height,
                        ..sink.format
                    },
            "{end:?} does not follow its sink: {pad:?} after {sink:?}"
        );
    }
    Ok(())
}

/// Checks the steps of a sink stream after its format (`None`) or a target, and its source streams.
fn later_steps_reset(
    device: &Device,
    (before, after): (&State, &State),
    end: End,
    step: Option<u32>,
) -> Checked {
    let is_whole =
        |pad: &PadState, target| pad.selections.get(&target).copied() == bounds(pad, target);
    let pad = &after.pads[&end];
    ensure!(
        (step.is_some() || is_whole(pad, CROP))
            && (step == Some(COMPOSE) || is_whole(pad, COMPOSE)),
        "a later step stays: {pad:?}"
    );
    for source in device.peers(after, end) {
        let (old, new) = (&before.pads[&source], &after.pads[&source]);
        ensure!(is_whole(new, CROP), "the source crop stays: {new:?}");
        if !adapts(device, source) {
            follows(device, after, source)?;
            continue;
        }
        let (was, is, size) = (leaving(&before.pads[&end]), leaving(pad), old.format.size());
        let margin = |from: u32, to| from.checked_sub(to).filter(|it| *it <= MARGIN);
        let expected = match (margin(was.0, size.0), margin(was.1, size.1)) {
            (Some(across), Some(down)) => (
                is.0.saturating_sub(across).max(1),
                is.1.saturating_sub(down).max(1),
            ),
            _ => size,
        };
        ensure!(
            (new.format.code, new.format.size()) == (old.format.code, expected),
            "{old:?} became {new:?}, and not {expected:?}"
        );
    }
    Ok(())
}

pub fn format_set(
    device: &Device,
    (before, after): (&State, &State),
    end: End,
    request: v4l2_mbus_framefmt,
) -> Checked {
    let (old, new) = (&before.pads[&end], &after.pads[&end]);
    if !(device.is_sink(end.0) || device.is_origin() || adapts(device, end)) {
        ensure!(before == after, "a settled format has moved: {after:?}");
        return Ok(());
    }
    let is_known = device.offers[end.0 as usize].codes.contains(&request.code);
    let code = if is_known {
        request.code
    } else {
        old.format.code
    };
    let size = (request.width.clamp(1, MOST), request.height.clamp(1, MOST));
    ensure!(
        (new.format.code, new.format.size(), new.interval) == (code, size, old.interval),
        "{old:?} became {new:?}"
    );
    if device.is_sink(end.0) {
        return later_steps_reset(device, (before, after), end, None);
    }
    ensure!(
        old.selections == new.selections,
        "an earlier step has moved: {new:?}"
    );
    Ok(())
}

pub fn selection_set(
    device: &Device,
    (before, after): (&State, &State),
    end: End,
    request: &Selection,
) -> Checked {
    let (old, new, target) = (&before.pads[&end], &after.pads[&end], request.target);
    let keeps = request.flags & V4L2_SEL_FLAG_KEEP_CONFIG != 0;
    let room = bounds(old, target).unwrap();
    let wanted = if keeps {
        old.selections[&target].size()
    } else {
        request.r.size()
    };
    let (width, height) = (
        wanted.0.clamp(1, room.width),
        wanted.1.clamp(1, room.height),
    );
    let left = request
        .r
        .left
        .clamp(room.left, room.left + (room.width - width) as i32);
    let top = request
        .r
        .top
        .clamp(room.top, room.top + (room.height - height) as i32);
    let (answer, expected) = (new.selections[&target], rect(left, top, width, height));
    ensure!(answer == expected, "{answer:?} is not {expected:?}");

    if keeps || device.is_origin() {
        let mut moved = before.clone();
        moved
            .pads
            .get_mut(&end)
            .unwrap()
            .selections
            .insert(target, answer);
        ensure!(
            moved == *after,
            "more than the rectangle has changed: {after:?}"
        );
    } else if device.is_sink(end.0) {
        let crop_stays = target == CROP || old.selections[&CROP] == new.selections[&CROP];
        ensure!(
            old.format == new.format && crop_stays,
            "an earlier step went from {old:?} to {new:?}"
        );
        later_steps_reset(device, (before, after), end, Some(target))?;
    }
    Ok(())
}
