// SPDX-License-Identifier: GPL-2.0

//! Formats, and their enumerations.

use crate::bindings as b;
use crate::device::{Client, View};
use kernel::prelude::*;
use subdev_model::{Colorimetry, Field, Format, FormatRequest, MbusCode, Size, Slot};

#[inline]
fn to_raw(format: Format) -> b::v4l2_mbus_framefmt {
    b::v4l2_mbus_framefmt {
        width: format.size.width,
        height: format.size.height,
        code: format.code.raw(),
        // Only metadata has no colorspace, and it has no field order either.
        field: if format.colorimetry.colorspace == 0 {
            0
        } else {
            format.field.raw()
        },
        colorspace: format.colorimetry.colorspace.into(),
        __bindgen_anon_1: b::v4l2_mbus_framefmt__bindgen_ty_1 {
            ycbcr_enc: format.colorimetry.encoding.into(),
        },
        quantization: format.colorimetry.quantization.into(),
        xfer_func: format.colorimetry.transfer.into(),
        flags: 0,
        reserved: [0; 10],
    }
}

#[inline]
pub(crate) fn from_raw(raw: &b::v4l2_mbus_framefmt) -> FormatRequest {
    // SAFETY: Both members of the union are the same integer.
    let encoding = unsafe { raw.__bindgen_anon_1.ycbcr_enc };
    FormatRequest {
        size: Size::new(raw.width, raw.height),
        code: MbusCode::from_raw(raw.code),
        field: Field::from_raw(raw.field),
        colorimetry: Colorimetry::from_raw(
            raw.colorspace,
            encoding.into(),
            raw.quantization.into(),
            raw.xfer_func.into(),
        ),
    }
}

#[inline(always)]
pub(crate) fn get(client: &Client, call: &mut b::v4l2_subdev_format) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    client.read(
        at,
        #[inline(always)]
        |view, slot| {
            match view.stored_format(slot) {
                Some(format) => call.format = to_raw(*format),
                None => return get_shown(view, slot, call),
            }
            Ok(())
        },
    )
}

/// Apart from [`get`], so that the usual pad does not pay for the calls that this makes.
#[inline(never)]
fn get_shown(view: View<'_>, slot: Slot, call: &mut b::v4l2_subdev_format) -> subdev_model::Result {
    call.format = to_raw(view.format(slot)?);
    Ok(())
}

#[inline]
pub(crate) fn set(client: &Client, call: &mut b::v4l2_subdev_format) -> Result {
    client.may_set(call.which)?;
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    call.reserved = [0; 7];
    client.edit(at, |editor, slot| {
        call.format = to_raw(editor.set_format(slot, &from_raw(&call.format))?);
        Ok(())
    })
}

#[inline(always)]
pub(crate) fn enumerate_codes(client: &Client, call: &mut b::v4l2_subdev_mbus_code_enum) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    let code = client.read(
        at,
        #[inline(always)]
        |view, slot| view.code_at(slot, call.index as usize),
    )?;
    call.code = code.raw();
    call.flags = 0;
    call.reserved = [0; 6];
    Ok(())
}

pub(crate) fn enumerate_sizes(
    client: &Client,
    call: &mut b::v4l2_subdev_frame_size_enum,
) -> Result {
    let at = client.address(call.which, call.pad, &mut call.stream)?;
    let (code, index) = (MbusCode::from_raw(call.code).ok_or(EINVAL)?, call.index);
    let (min, max) = client.read(at, |view, slot| view.sizes_at(slot, code, index as usize))?;
    (call.min_width, call.min_height) = (min.width, min.height);
    (call.max_width, call.max_height) = (max.width, max.height);
    call.reserved = [0; 7];
    Ok(())
}
