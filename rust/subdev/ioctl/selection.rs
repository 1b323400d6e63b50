// SPDX-License-Identifier: GPL-2.0

//! Selections, and the older crop ioctls.

use super::supported;
use crate::client::{Address, Client};
use crate::{bindings as b, ffi::errno};
use kernel::prelude::*;
use subdev_model::{Rect, Rounding, Target};

#[inline]
fn to_raw(rect: Rect) -> b::v4l2_rect {
    // The model keeps every rectangle within 65536 pixels.
    b::v4l2_rect {
        left: rect.left as i32,
        top: rect.top as i32,
        width: rect.size.width,
        height: rect.size.height,
    }
}

#[inline]
fn from_raw(raw: &b::v4l2_rect) -> Rect {
    // No bounds start left of or above zero, so that is closest to a negative offset.
    let offset = |value: i32| value.try_into().unwrap_or(0);
    Rect::new(offset(raw.left), offset(raw.top), raw.width, raw.height)
}

#[inline]
fn read(client: &Client, at: Address, target: u32, rect: &mut b::v4l2_rect) -> Result {
    supported(client.subdev.declaration.has_selections())?;
    let target = Target::from_raw(target).map_err(errno)?;
    client.read(at, |view, slot| {
        *rect = to_raw(view.selection(slot, target)?);
        Ok(())
    })
}

#[inline]
fn write(client: &Client, at: Address, target: u32, flags: u32, rect: &mut b::v4l2_rect) -> Result {
    supported(client.subdev.declaration.has_selections())?;
    let target = Target::from_raw(target).map_err(errno)?;
    let rounding = match flags & (b::V4L2_SEL_FLAG_GE | b::V4L2_SEL_FLAG_LE) {
        b::V4L2_SEL_FLAG_GE => Rounding::Up,
        b::V4L2_SEL_FLAG_LE => Rounding::Down,
        _ => Rounding::Nearest,
    };
    let keep = flags & b::V4L2_SEL_FLAG_KEEP_CONFIG != 0;
    client.edit(at, |editor, slot| {
        *rect = to_raw(editor.set_selection(slot, target, from_raw(rect), rounding, keep)?);
        Ok(())
    })
}

#[inline]
pub(crate) fn get(client: &Client, call: &mut b::v4l2_subdev_selection) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    read(client, at, call.target, &mut call.r)
}

#[inline]
pub(crate) fn set(client: &Client, call: &mut b::v4l2_subdev_selection) -> Result {
    client.may_set(call.which)?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    write(client, at, call.target, call.flags, &mut call.r)
}

pub(super) fn get_crop(client: &Client, call: &mut b::v4l2_subdev_crop) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    read(client, at, b::V4L2_SEL_TGT_CROP, &mut call.rect)
}

pub(super) fn set_crop(client: &Client, call: &mut b::v4l2_subdev_crop) -> Result {
    client.may_set(call.which)?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    write(client, at, b::V4L2_SEL_TGT_CROP, 0, &mut call.rect)
}
