// SPDX-License-Identifier: GPL-2.0

//! Calls into the sub-device that feeds a receiver.

use super::MediaPad;
use crate::bindings as b;
use crate::control::has_payload;
use crate::hardware::{Csi2, Packets};
use crate::peers::{optional, Peer};
use crate::sys::ffi::c_struct;
use kernel::{error::to_result, prelude::*};
use subdev_model::{Endpoint, Format, MbusCode, Size};

/// The source pad that a [`Receiver`](super::Receiver) is connected to. Its driver, written in C or
/// in Rust, stays bound for `'a`.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pad: MediaPad<'a>,
    peer: Peer<'a>,
}

impl<'a> Source<'a> {
    pub(super) fn new(pad: MediaPad<'a>) -> Result<Self> {
        let peer = pad.entity().subdev().ok_or(EINVAL)?;
        Ok(Self { pad, peer })
    }

    fn endpoint(&self, stream: u32) -> Result<Endpoint> {
        Endpoint::new(self.pad.index().into(), stream).ok_or(EINVAL)
    }

    fn handler(&self) -> *mut b::v4l2_ctrl_handler {
        // SAFETY: The sub-device is registered, and its handler does not change while it is.
        unsafe { (*self.peer.as_raw()).ctrl_handler }
    }

    /// The name of the entity.
    pub fn entity(&self) -> &'a CStr {
        self.pad.entity().name()
    }

    /// The ACTIVE format of a stream.
    pub fn format(&self, stream: u32) -> Result<Format> {
        self.peer.format(self.endpoint(stream)?)
    }

    /// Asks for an ACTIVE format on a stream, and returns the one that the source has chosen.
    pub fn set_format(&self, stream: u32, code: MbusCode, size: Size) -> Result<Format> {
        self.peer.set_format(self.endpoint(stream)?, code, size)
    }

    /// The link frequency in hertz, from the bus configuration or from `V4L2_CID_LINK_FREQ`.
    ///
    /// Fails with `ENOENT` if the source has neither.
    pub fn link_frequency(&self) -> Result<u64> {
        // SAFETY: The pad is that of a registered sub-device.
        let answer = unsafe { b::v4l2_get_link_freq(self.pad.as_raw(), 0, 0) };
        u64::try_from(answer).map_err(|_| Error::from_errno(answer as c_int))
    }

    /// How the source drives the bus, if it tells. If not, the firmware's description holds.
    ///
    /// Fails with `EINVAL` if the bus is of another kind.
    pub fn csi2(&self) -> Result<Option<Csi2>> {
        let mut answer = c_struct!(v4l2_mbus_config {});
        let (raw, pad) = (self.peer.as_raw(), self.pad.index().into());
        // SAFETY: The sub-device is registered, and the answer is valid for writing.
        let told = optional(unsafe { b::subdev_rs_call_get_mbus_config(raw, pad, &mut answer) })?;
        told.map(|()| Csi2::from_raw(&answer).ok_or(EINVAL))
            .transpose()
    }

    /// How the packets of a stream are marked, if the source has a frame descriptor.
    ///
    /// Fails with `EINVAL` if that lacks the stream, or is not one of a CSI-2 bus.
    pub fn packets(&self, stream: u32) -> Result<Option<Packets>> {
        let mut answer = c_struct!(v4l2_mbus_frame_desc {});
        let (raw, pad) = (self.peer.as_raw(), self.pad.index().into());
        // SAFETY: The sub-device is registered and has the pad. The answer is valid for writing.
        if optional(unsafe { b::subdev_rs_call_get_frame_desc(raw, pad, &mut answer) })?.is_none() {
            return Ok(None);
        }
        let is_csi2 = answer.type_ == b::V4L2_MBUS_FRAME_DESC_TYPE_CSI2;
        let mut entries = answer.entry.iter().take(answer.num_entries.into());
        let entry = entries.find(|entry| is_csi2 && entry.stream == stream);
        // SAFETY: The union has this one member.
        let marks = unsafe { entry.ok_or(EINVAL)?.bus.csi2 };
        Ok(Some(Packets {
            channel: marks.vc,
            data_type: marks.dt,
        }))
    }

    /// The value of a control that holds one number. Fails with `EINVAL` for any other id.
    pub fn control(&self, id: u32) -> Result<i64> {
        let mut call = b::v4l2_control { id, value: 0 };
        // SAFETY: The handler is null, which the core allows, or valid along with its controls.
        // The second call takes only the kind of control that is checked for.
        unsafe {
            let control = b::v4l2_ctrl_find(self.handler(), id);
            let is_wide = !control.is_null() && (*control).type_ == b::V4L2_CTRL_TYPE_INTEGER64;
            if is_wide && !has_payload(control) {
                return Ok(b::v4l2_ctrl_g_ctrl_int64(control));
            }
            to_result(b::v4l2_g_ctrl(self.handler(), &mut call))?;
        }
        Ok(call.value.into())
    }

    /// Sets a 32-bit control as `VIDIOC_S_CTRL` does, and returns the value that it took.
    pub fn set_control(&self, id: u32, value: i32) -> Result<i32> {
        let mut call = b::v4l2_control { id, value };
        // SAFETY: The handler is null, which the core allows, or valid. No handle is involved.
        to_result(unsafe { b::v4l2_s_ctrl(core::ptr::null_mut(), self.handler(), &mut call) })?;
        Ok(call.value)
    }
}
