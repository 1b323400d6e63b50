// SPDX-License-Identifier: GPL-2.0

//! Selections, and the older crop ioctls.

use super::supported;
use crate::device::{Client, Editor, View};
use crate::sys::{convert::raw_rect, prelude::*};
use subdev_model::{Rect, Rounding, SelectionTarget, StreamIndex};

#[inline]
fn from_raw(raw: &b::v4l2_rect) -> Rect {
    // No bounds start left of or above zero, so that is closest to a negative offset.
    let offset = |value: i32| value.try_into().unwrap_or(0);
    Rect::new(offset(raw.left), offset(raw.top), raw.width, raw.height)
}

#[inline(always)]
pub(crate) fn get<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_selection,
) -> Result {
    supported(client.subdev.declaration.has_selections())?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    let target = SelectionTarget::from_raw(call.target).map_err(errno)?;
    call.reserved = [0; 7];
    client.read(
        at,
        #[inline(always)]
        |view, stream| {
            match view.stored_selection(stream, target) {
                Some(rect) => call.r = raw_rect(rect),
                None => return get_computed(view.reborrow(), stream, call),
            }
            Ok(())
        },
    )
}

/// Apart from [`get`], so that the usual target does not pay for the call that this makes.
#[cold]
#[inline(never)]
fn get_computed(
    view: View<'_>,
    stream: StreamIndex,
    call: &mut b::v4l2_subdev_selection,
) -> subdev_model::Result {
    call.r = raw_rect(view.selection(stream, SelectionTarget::from_raw(call.target)?)?);
    Ok(())
}

#[inline(always)]
pub(crate) fn set<const HELD: bool>(
    client: &Client<HELD>,
    call: &mut b::v4l2_subdev_selection,
) -> Result {
    supported(client.subdev.declaration.has_selections())?;
    client.may_set(call.which)?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    client.edit(
        at,
        #[inline(always)]
        |editor, stream| {
            let is_plain =
                call.flags & b::V4L2_SEL_FLAG_KEEP_CONFIG == 0 && editor.has_short_path(stream);
            match call.target {
                b::V4L2_SEL_TGT_CROP if is_plain => {
                    change(editor, stream, SelectionTarget::Crop, call)
                }
                b::V4L2_SEL_TGT_COMPOSE if is_plain => {
                    change(editor, stream, SelectionTarget::Compose, call)
                }
                _ => change_any(&mut editor.reborrow(), stream, call),
            }
        },
    )
}

#[inline(always)]
fn change(
    editor: &mut Editor<'_>,
    stream: StreamIndex,
    target: SelectionTarget,
    call: &mut b::v4l2_subdev_selection,
) -> subdev_model::Result {
    // By `V4L2_SEL_FLAG_GE` and `V4L2_SEL_FLAG_LE`, the two lowest flags.
    const ROUNDINGS: &[Rounding] = &[
        Rounding::Nearest,
        Rounding::Up,
        Rounding::Down,
        Rounding::Nearest,
    ];
    let rounding = *ROUNDINGS
        .get(call.flags as usize % 4)
        .unwrap_or(&Rounding::Nearest);
    let (request, keep) = (
        from_raw(&call.r),
        call.flags & b::V4L2_SEL_FLAG_KEEP_CONFIG != 0,
    );
    call.r = raw_rect(editor.set_selection(stream, target, request, rounding, keep)?);
    Ok(())
}

/// Apart from [`set`], so that the short path does not pay for the calls that this makes.
#[cold]
#[inline(never)]
fn change_any(
    editor: &mut Editor<'_>,
    stream: StreamIndex,
    call: &mut b::v4l2_subdev_selection,
) -> subdev_model::Result {
    change(
        editor,
        stream,
        SelectionTarget::from_raw(call.target)?,
        call,
    )
}

/// Serves a crop ioctl with the handler of the matching selection ioctl.
fn crop(
    client: &Client,
    call: &mut b::v4l2_subdev_crop,
    handler: fn(&Client, &mut b::v4l2_subdev_selection) -> Result,
) -> Result {
    let mut selection = c_struct!(v4l2_subdev_selection {
        which: call.which,
        pad: call.pad,
        stream: call.stream,
        target: b::V4L2_SEL_TGT_CROP,
        r: call.rect,
    });
    handler(client, &mut selection)?;
    (call.rect, call.stream, call.reserved) = (selection.r, selection.stream, [0; 7]);
    Ok(())
}

pub(super) fn get_crop(client: &Client, call: &mut b::v4l2_subdev_crop) -> Result {
    crop(client, call, get)
}

pub(super) fn set_crop(client: &Client, call: &mut b::v4l2_subdev_crop) -> Result {
    crop(client, call, set)
}
