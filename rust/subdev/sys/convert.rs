// SPDX-License-Identifier: GPL-2.0

//! The model's values as C structures, and back.
//!
//! C header: `include/uapi/linux/v4l2-subdev.h`

use super::ffi::{c_struct, flag};
use crate::bindings as b;
use subdev_model::{Colorimetry, Field, Format, FormatRequest, Fraction, MbusCode, PadStream};
use subdev_model::{Rect, Route, Size};

/// Replaces all of `raw` with `format`.
#[inline(always)]
pub(crate) fn store_format(raw: &mut b::v4l2_mbus_framefmt, format: Format) {
    // Zeroing just the tail, which is not aligned, would be a call of `memset` on arm64.
    *raw = c_struct!(v4l2_mbus_framefmt {});
    (raw.width, raw.height) = (format.size.width, format.size.height);
    raw.code = format.code.raw();
    raw.field = flag(format.has_field, format.field.raw());
    raw.colorspace = format.colorimetry.colorspace.into();
    raw.__bindgen_anon_1.ycbcr_enc = format.colorimetry.encoding.into();
    raw.quantization = format.colorimetry.quantization.into();
    raw.xfer_func = format.colorimetry.transfer.into();
}

pub(crate) fn raw_request(request: &FormatRequest) -> b::v4l2_mbus_framefmt {
    let mut format = Format::new(MbusCode::FIXED, request.size);
    format.colorimetry = request.colorimetry;
    let mut raw = c_struct!(v4l2_mbus_framefmt {});
    store_format(&mut raw, format);
    raw.code = request.code.map_or(0, MbusCode::raw);
    raw.field = request.field.map_or(0, Field::raw);
    raw
}

#[inline(always)]
pub(crate) fn format_request(raw: &b::v4l2_mbus_framefmt) -> FormatRequest {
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

#[inline]
pub(crate) fn raw_rect(rect: Rect) -> b::v4l2_rect {
    // The model keeps every rectangle within 65536 pixels.
    b::v4l2_rect {
        left: rect.left as i32,
        top: rect.top as i32,
        width: rect.size.width,
        height: rect.size.height,
    }
}

/// A fraction as a C structure.
#[inline]
pub fn raw_interval(interval: Fraction) -> b::v4l2_fract {
    b::v4l2_fract {
        numerator: interval.numerator,
        denominator: interval.denominator,
    }
}

pub(crate) fn route(raw: &b::v4l2_subdev_route) -> Option<Route> {
    Some(Route::between(
        PadStream::new(raw.sink_pad, raw.sink_stream)?,
        PadStream::new(raw.source_pad, raw.source_stream)?,
        raw.flags & b::V4L2_SUBDEV_ROUTE_FL_ACTIVE != 0,
    ))
}

pub(crate) fn raw_route(route: &Route) -> b::v4l2_subdev_route {
    b::v4l2_subdev_route {
        sink_pad: route.sink.pad.get().into(),
        sink_stream: route.sink.stream.get(),
        source_pad: route.source.pad.get().into(),
        source_stream: route.source.stream.get(),
        flags: u32::from(route.active) * b::V4L2_SUBDEV_ROUTE_FL_ACTIVE,
        reserved: [0; 5],
    }
}
