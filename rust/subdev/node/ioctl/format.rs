// SPDX-License-Identifier: GPL-2.0

//! Formats, and their enumerations.

use crate::device::{Client, View};
use crate::sys::convert::{format_request, raw_format};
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
                Some(format) => call.format = raw_format(*format),
                None => return get_shown(view, stream, call),
            }
            Ok(())
        },
    )
}

/// Apart from [`get`], so that the usual pad does not pay for the calls that this makes.
#[inline(never)]
fn get_shown(
    view: View<'_>,
    stream: StreamIndex,
    call: &mut b::v4l2_subdev_format,
) -> subdev_model::Result {
    call.format = raw_format(view.format(stream)?);
    Ok(())
}

#[inline]
pub(crate) fn set<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_format,
) -> Result {
    client.may_set(call.which)?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    client.edit(at, |editor, stream| {
        call.format = raw_format(editor.set_format(stream, &format_request(&call.format))?);
        Ok(())
    })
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
