// SPDX-License-Identifier: GPL-2.0

//! Calls into a sub-device through its C operations.

use crate::ffi::c_struct;
use crate::{bindings as b, ioctl, Endpoint, Field, Format, MbusCode, Size};
use core::marker::PhantomData;
use kernel::{error::to_result, prelude::*};

/// A sub-device, as C drivers see it.
///
/// # Invariants
///
/// The sub-device stays registered for `'a`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Peer<'a>(*mut b::v4l2_subdev, PhantomData<&'a ()>);

impl Peer<'_> {
    /// # Safety
    ///
    /// The invariant holds.
    pub(crate) unsafe fn new(raw: *mut b::v4l2_subdev) -> Self {
        Self(raw, PhantomData)
    }

    pub(crate) fn as_raw(self) -> *mut b::v4l2_subdev {
        self.0
    }

    /// The ACTIVE format of a stream.
    pub(crate) fn format(self, at: Endpoint) -> Result<Format> {
        let mut call = format_call(at);
        // SAFETY: The sub-device is registered, and the argument is valid.
        to_result(unsafe { b::subdev_rs_call_get_fmt(self.0, &mut call) })?;
        answered(&call)
    }

    pub(crate) fn set_format(self, at: Endpoint, code: MbusCode, size: Size) -> Result<Format> {
        let mut call = format_call(at);
        call.format.code = code.raw();
        (call.format.width, call.format.height) = (size.width, size.height);
        // SAFETY: The sub-device is registered, and the argument is valid.
        to_result(unsafe { b::subdev_rs_call_set_fmt(self.0, &mut call) })?;
        answered(&call)
    }

    pub(crate) fn start(self, at: Endpoint) -> Result {
        let (pad, streams) = (at.pad.get().into(), 1 << at.stream.get());
        // SAFETY: The sub-device is registered. The core checks the pad and the stream.
        to_result(unsafe { b::v4l2_subdev_enable_streams(self.0, pad, streams) })
    }

    pub(crate) fn stop(self, at: Endpoint) -> Result {
        let (pad, streams) = (at.pad.get().into(), 1 << at.stream.get());
        // SAFETY: The sub-device is registered. The core checks the pad and the stream.
        to_result(unsafe { b::v4l2_subdev_disable_streams(self.0, pad, streams) })
    }
}

fn format_call(at: Endpoint) -> b::v4l2_subdev_format {
    c_struct!(v4l2_subdev_format {
        which: b::V4L2_SUBDEV_FORMAT_ACTIVE,
        pad: at.pad.get().into(),
        stream: at.stream.get(),
    })
}

fn answered(call: &b::v4l2_subdev_format) -> Result<Format> {
    let answer = ioctl::format::from_raw(&call.format);
    let mut format = Format::new(answer.code.ok_or(EINVAL)?, answer.size);
    format.field = answer.field.unwrap_or(Field::None);
    format.colorimetry = answer.colorimetry.completed(format.code);
    Ok(format)
}
