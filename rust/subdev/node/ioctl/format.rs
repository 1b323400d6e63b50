// SPDX-License-Identifier: GPL-2.0

//! Formats, and their enumerations.

use crate::device::{Client, Editor, View};
use crate::sys::convert::{format_request, store_format};
use crate::sys::prelude::*;
use subdev_model::{MbusCode, StreamIndex};

#[inline(always)]
pub(crate) fn get<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_format,
) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    client.read(
        at,
        #[inline(always)]
        |view, stream| {
            match view.stored_format(stream) {
                Some(format) => store_format(&mut call.format, *format),
                None => return get_shown(view.reborrow(), stream, call),
            }
            Ok(())
        },
    )
}

/// Apart from [`get`], so that the usual pad does not pay for the calls that this makes.
#[cold]
#[inline(never)]
fn get_shown(
    view: View<'_>,
    stream: StreamIndex,
    call: &mut b::v4l2_subdev_format,
) -> subdev_model::Result {
    store_format(&mut call.format, view.format(stream)?);
    Ok(())
}

#[inline(always)]
pub(crate) fn set<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_format,
) -> Result {
    client.may_set(call.which)?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    client.edit(
        at,
        #[inline(always)]
        |editor, stream| {
            if editor.has_short_path(stream) {
                change(editor, stream, call)
            } else {
                change_any(&mut editor.reborrow(), stream, call)
            }
        },
    )
}

#[inline(always)]
fn change(
    editor: &mut Editor<'_>,
    stream: StreamIndex,
    call: &mut b::v4l2_subdev_format,
) -> subdev_model::Result {
    let format = editor.set_format(stream, &format_request(&call.format))?;
    store_format(&mut call.format, format);
    Ok(())
}

/// Apart from [`set`], so that the short path does not pay for the calls that this makes.
#[cold]
#[inline(never)]
fn change_any(
    editor: &mut Editor<'_>,
    stream: StreamIndex,
    call: &mut b::v4l2_subdev_format,
) -> subdev_model::Result {
    change(editor, stream, call)
}

#[inline(always)]
pub(crate) fn enumerate_codes<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_mbus_code_enum,
) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    let code = client.read(
        at,
        #[inline(always)]
        |view, stream| view.code_at(stream, call.index as usize),
    )?;
    call.code = code.raw();
    call.flags = 0;
    call.reserved = [0; 6];
    Ok(())
}

pub(crate) fn enumerate_sizes<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_frame_size_enum,
) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    let (code, index) = (MbusCode::from_raw(call.code).ok_or(EINVAL)?, call.index);
    let (min, max) = client.read(at, |view, stream| {
        view.sizes_at(stream, code, index as usize)
    })?;
    (call.min_width, call.min_height) = (min.width, min.height);
    (call.max_width, call.max_height) = (max.width, max.height);
    call.reserved = [0; 7];
    Ok(())
}
