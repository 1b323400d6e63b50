// SPDX-License-Identifier: GPL-2.0

//! The TRY state of another driver.
//!
//! That state is a C structure, which is loaded into a table for the time of a call. It always has
//! the default routes.

use crate::device::{Client, RawConfig, Which};
use crate::node::ioctl::{format, interval, selection};
use crate::sys::{ffi::flag, prelude::*};
use subdev_model::PadStream;

/// Repeats the calls that have configured one stream. A zero in `config` stands for the default, or
/// for something that the pad lacks.
fn load(client: &Client<true>, at: PadStream, is_sink: bool, config: &RawConfig<'_>) -> Result {
    let (pad, stream) = (at.pad.get().into(), at.stream.get());
    let which = b::V4L2_SUBDEV_FORMAT_TRY;
    let select = |target, rect: b::v4l2_rect, flags| {
        let mut call = c_struct!(v4l2_subdev_selection { which, pad, stream });
        (call.target, call.flags, call.r) = (target, flags, rect);
        // The pad may have the rectangle only for reading.
        let _ = (rect.width != 0).then(|| selection::set(client, &mut call));
    };
    if !is_sink {
        select(b::V4L2_SEL_TGT_CROP, *config.crop, 0);
    }
    if config.format.code != 0 {
        let mut call = c_struct!(v4l2_subdev_format { which, pad, stream });
        call.format = *config.format;
        format::set(client, &mut call)?;
    }
    // Setting the format has reset the crop of a sensor whose window only pans.
    let flags = flag(!is_sink, b::V4L2_SEL_FLAG_KEEP_CONFIG);
    select(b::V4L2_SEL_TGT_CROP, *config.crop, flags);
    select(b::V4L2_SEL_TGT_COMPOSE, *config.compose, 0);
    let mut call = c_struct!(v4l2_subdev_frame_interval { which, pad, stream });
    call.interval = *config.interval;
    // Only a pad that has intervals takes one.
    let _ = (call.interval.denominator != 0).then(|| interval::set(client, &mut call));
    Ok(())
}

/// Runs `handler`, which is about `pad`, with `state` as the TRY state of `client`.
///
/// # Safety
///
/// `state` is a TRY state for the sub-device of `client`, which this thread has locked or has for
/// itself. If it has pads, it has `pad`.
pub(super) unsafe fn with(
    client: &Client<true>,
    state: *mut b::v4l2_subdev_state,
    pad: u32,
    handler: &mut dyn FnMut(&Client<true>) -> Result,
) -> Result {
    let map = client.map(Which::Try)?;
    // Old receivers make up a state that has only the one pad, and no lock.
    // SAFETY: The state is valid, and no other thread changes it.
    let is_whole = !unsafe { (*state).lock }.is_null();
    let each = |visit: &mut dyn FnMut(_, PadStream, bool, RawConfig<'_>) -> Result| {
        for sinks in [true, false] {
            for stream in map.streams() {
                let (Ok(at), Ok(kind)) = (map.pad_stream(stream), map.pad(stream)) else {
                    continue;
                };
                if kind.is_sink() != sinks || !(is_whole || u32::from(at.pad.get()) == pad) {
                    continue;
                }
                // SAFETY: The state has the pad, and `visit` cannot keep the config.
                if let Some(config) = unsafe { RawConfig::of(state, at) } {
                    visit(stream, at, sinks, config)?;
                }
            }
        }
        Ok(())
    };
    each(&mut |_, at, is_sink, config| load(client, at, is_sink, &config))?;
    handler(client)?;
    client.view(Which::Try, |view| {
        each(&mut |stream, _, _, mut config| {
            config.store(view, stream);
            Ok(())
        })
    })
}
