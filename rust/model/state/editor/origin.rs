// SPDX-License-Identifier: GPL-2.0

//! Changing the format and the crop of an origin, which is a pad that makes its own frames.

use super::follow_interval;
use crate::declare::{Pad, PixelArray};
use crate::format::{Format, MbusCode, Rect, Rounding, Size, StreamConfig};

/// Sets the default window, and the format that is closest to `format`.
pub(super) fn reset(pad: &Pad, config: &mut StreamConfig, mut format: Format) {
    if let Some(array) = pad.windowed() {
        config.crop = array.default_window();
        if !pad.has_default {
            format.size = config.crop.size;
        }
    }
    set_format(pad, config, format.code, format.size);
}

/// Sets the format with `code` that is closest to `wanted`, and all that follows from its mode.
#[inline(never)]
pub(super) fn set_format(pad: &Pad, config: &mut StreamConfig, code: MbusCode, wanted: Size) {
    let window = pad.window(config.crop);
    let size = pad.answer(code, window, wanted);
    let of_mode = pad.mode(code, size).and_then(|(_, mode)| mode.colorimetry);
    let mut format = Format::new(code, size);
    if let Some(colorimetry) = of_mode.or(pad.colorimetry) {
        format.colorimetry = colorimetry.completed(code);
    }
    config.pass(format);
    follow_interval(pad, config, &format);
    match &pad.pixel_array {
        Some(array) if array.is_windowed() => config.crop = window,
        Some(array) => {
            let read = array.inside(pad.declared_readout(array, code, size));
            config.crop = array.moved(read, read);
        }
        None => {}
    }
}

/// Sets the window that is closest to `request`. If the format determines the size of the window,
/// the window only moves. With `keep`, only a window that leaves the format as it is will do.
pub(super) fn set_window(
    pad: &Pad,
    array: &PixelArray,
    config: &mut StreamConfig,
    (request, rounding, keep): (Rect, Rounding, bool),
) {
    let moved = array.moved(config.crop, request);
    if !array.is_windowed() {
        config.crop = moved;
        return;
    }
    let Format { code, size, .. } = config.format;
    let window = array.nearest_window(request, rounding);
    if !keep {
        config.crop = window;
        return set_format(pad, config, code, window.size);
    }
    let mut choices = [window, moved].into_iter();
    let kept = choices.find(|window| pad.answer(code, *window, size) == size);
    config.crop = kept.unwrap_or(config.crop);
}
