// SPDX-License-Identifier: GPL-2.0

//! The formats and the intervals of a sub-device, as another driver reads and sets them.

use super::RemoteSubdev;
use crate::sys::convert::{format_request, raw_interval, raw_rect, raw_request};
use crate::sys::prelude::*;
use core::ptr;
use subdev_model::{Field, Format, FormatRequest, Fraction, MbusCode, PadStream, Rect, Size};

/// One state of a sub-device. Each method does what an ioctl does.
pub trait PadOps {
    /// `VIDIOC_SUBDEV_G_FMT`
    fn format(&self, at: PadStream) -> Result<Format>;
    /// `VIDIOC_SUBDEV_S_FMT`
    fn set_format(&self, at: PadStream, request: &FormatRequest) -> Result<Format>;
    /// `VIDIOC_SUBDEV_S_SELECTION`. Succeeds without effect if the pad has no compose rectangle.
    fn set_compose(&self, at: PadStream, size: Size) -> Result;
    /// `VIDIOC_SUBDEV_G_FRAME_INTERVAL`
    fn interval(&self, at: PadStream) -> Result<Fraction>;
    /// `VIDIOC_SUBDEV_S_FRAME_INTERVAL`
    fn set_interval(&self, at: PadStream, interval: Fraction) -> Result<Fraction>;
    /// `VIDIOC_SUBDEV_ENUM_MBUS_CODE`
    fn code_at(&self, at: PadStream, index: u32) -> Result<MbusCode>;
    /// `VIDIOC_SUBDEV_ENUM_FRAME_SIZE`. Returns the greatest size of the entry.
    fn size_at(&self, at: PadStream, code: MbusCode, index: u32) -> Result<Size>;
    /// `VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL`
    fn interval_at(&self, at: PadStream, format: &Format, index: u32) -> Result<Fraction>;
}

/// A state of a sub-device that is reached through its C operations.
///
/// # Invariants
///
/// `try_state` is null for the ACTIVE state, or else a TRY state of `subdev` that this owns.
pub struct RemoteState<'a> {
    subdev: RemoteSubdev<'a>,
    try_state: *mut b::v4l2_subdev_state,
}

impl<'a> RemoteState<'a> {
    /// The ACTIVE state.
    pub fn active(subdev: RemoteSubdev<'a>) -> Self {
        Self {
            subdev,
            try_state: ptr::null_mut(),
        }
    }

    /// A TRY state, with the defaults of the driver.
    pub fn try_state(subdev: RemoteSubdev<'a>) -> Result<Self> {
        // SAFETY: The sub-device is registered.
        let try_state = from_err_ptr(unsafe { b::subdev_rs_try_state_alloc(subdev.as_raw()) })?;
        Ok(Self { subdev, try_state })
    }

    fn which(&self) -> u32 {
        if self.try_state.is_null() {
            b::V4L2_SUBDEV_FORMAT_ACTIVE
        } else {
            b::V4L2_SUBDEV_FORMAT_TRY
        }
    }
}

impl Drop for RemoteState<'_> {
    fn drop(&mut self) {
        // SAFETY: `self` owns the state, or it is null, which the core allows.
        unsafe { b::__v4l2_subdev_state_free(self.try_state) };
    }
}

/// Calls the operation behind `VIDIOC_SUBDEV_$ioctl` for the stream `$at`, with a
/// `struct v4l2_subdev_$type`, and returns that structure with the answer.
macro_rules! call {
    ($state:ident, $at:ident, $ioctl:ident => $type:ident { $($field:ident),* }) => {
        kernel::macros::paste! {{
            let (which, pad, stream) = ($state.which(), $at.pad.get().into(), $at.stream.get());
            let mut call = c_struct!([<v4l2_subdev_ $type>] { which, pad, stream, $($field),* });
            let (raw, ioctl) = ($state.subdev.as_raw(), b::[<C_VIDIOC_SUBDEV_ $ioctl>]);
            let argument = (&raw mut call).cast();
            // SAFETY: The sub-device is registered, and the state is null or one of its own. Each
            // use of this macro names an ioctl along with its structure.
            let status = unsafe { b::subdev_rs_call_pad(raw, $state.try_state, ioctl, argument) };
            to_result(status).map(|()| call)
        }}
    };
}

impl RemoteState<'_> {
    /// Fails with `ENOIOCTLCMD` if the driver lacks the operation.
    pub(super) fn set_fmt(&self, at: PadStream, request: &FormatRequest) -> Result<Format> {
        let format = raw_request(request);
        answered(&call!(self, at, S_FMT => format { format })?)
    }
}

impl PadOps for RemoteState<'_> {
    fn format(&self, at: PadStream) -> Result<Format> {
        answered(&call!(self, at, G_FMT => format {})?)
    }

    fn set_format(&self, at: PadStream, request: &FormatRequest) -> Result<Format> {
        match self.set_fmt(at, request) {
            // The format is fixed.
            Err(error) if error == ENOIOCTLCMD => self.format(at),
            answer => answer,
        }
    }

    fn set_compose(&self, at: PadStream, size: Size) -> Result {
        let (target, r) = (b::V4L2_SEL_TGT_COMPOSE, raw_rect(Rect::whole(size)));
        match call!(self, at, S_SELECTION => selection { target, r }) {
            Err(error) if error != EINVAL && error != ENOIOCTLCMD => Err(error),
            _ => Ok(()),
        }
    }

    fn interval(&self, at: PadStream) -> Result<Fraction> {
        fraction(call!(self, at, G_FRAME_INTERVAL => frame_interval {})?.interval)
    }

    fn set_interval(&self, at: PadStream, interval: Fraction) -> Result<Fraction> {
        let interval = raw_interval(interval);
        match call!(self, at, S_FRAME_INTERVAL => frame_interval { interval }) {
            // The interval is fixed.
            Err(error) if error == ENOIOCTLCMD => self.interval(at),
            call => fraction(call?.interval),
        }
    }

    fn code_at(&self, at: PadStream, index: u32) -> Result<MbusCode> {
        let entry = call!(self, at, ENUM_MBUS_CODE => mbus_code_enum { index })?;
        // A code that is newer than the model must not hide the codes after it.
        Ok(MbusCode::from_raw(entry.code).unwrap_or(MbusCode::FIXED))
    }

    fn size_at(&self, at: PadStream, code: MbusCode, index: u32) -> Result<Size> {
        let code = code.raw();
        let entry = call!(self, at, ENUM_FRAME_SIZE => frame_size_enum { index, code })?;
        Ok(Size::new(entry.max_width, entry.max_height))
    }

    fn interval_at(&self, at: PadStream, format: &Format, index: u32) -> Result<Fraction> {
        let (code, Size { width, height }) = (format.code.raw(), format.size);
        let entry = call!(
            self, at, ENUM_FRAME_INTERVAL => frame_interval_enum { index, code, width, height }
        )?;
        fraction(entry.interval)
    }
}

fn answered(call: &b::v4l2_subdev_format) -> Result<Format> {
    let answer = format_request(&call.format);
    let mut format = Format::new(answer.code.ok_or(EINVAL)?, answer.size);
    format.field = answer.field.unwrap_or(Field::None);
    format.colorimetry = answer.colorimetry.completed(format.code);
    Ok(format)
}

fn fraction(raw: b::v4l2_fract) -> Result<Fraction> {
    let is_time = raw.numerator != 0 && raw.denominator != 0;
    let interval = Fraction::new(raw.numerator, raw.denominator);
    is_time.then_some(interval).ok_or(EINVAL)
}
