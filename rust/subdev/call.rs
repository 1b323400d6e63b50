// SPDX-License-Identifier: GPL-2.0

//! Calls into the sub-device of another driver, written in C or in Rust: the source of one of ours.
//!
//! May use: `bindings`, `sys`, `control`, `hardware`.
//!
//! C header: `include/media/v4l2-subdev.h`

mod pads;
mod remote;

pub use pads::{PadOps, RemoteState};
pub use remote::RemoteSubdev;

use crate::control::has_payload;
use crate::hardware::{Csi2, Packets};
use crate::sys::{convert, prelude::*};
use remote::optional;
use subdev_model::{Format, FormatRequest, MbusCode, PadStream, Route, Size};

/// The source pad of another sub-device. Its driver, written in C or in Rust, stays bound for `'a`.
///
/// A [`Receiver`](crate::registration::Receiver) is given a source, and a
/// [`Stream`](crate::device::Stream::source) on a sink pad has one.
///
/// A bridge may be registered while its own source is missing. Many C bridges would then follow a
/// null or stale pointer to answer a question about their bus. So a C bridge is not asked while
/// none of its sink pads has a link: it has no [`csi2`](Self::csi2), no [`packets`](Self::packets)
/// and no [`link_frequency`](Self::link_frequency).
///
/// # Invariants
///
/// `pad` is a source pad of `subdev`.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pad: *mut b::media_pad,
    subdev: RemoteSubdev<'a>,
    is_ours: bool,
}

impl<'a> Source<'a> {
    /// # Safety
    ///
    /// `pad` is a source pad of a sub-device that stays registered for `'a`. `is_ours` is true only
    /// if the framework serves that sub-device.
    pub(crate) unsafe fn new(pad: *mut b::media_pad, is_ours: bool) -> Self {
        // SAFETY: The entity of the pad is part of that sub-device.
        let subdev =
            unsafe { RemoteSubdev::new(container_of!((*pad).entity, b::v4l2_subdev, entity)) };
        Self {
            pad,
            subdev,
            is_ours,
        }
    }

    /// Whether the sub-device is a C bridge whose own source is missing. On a decoder, and in a
    /// pipeline that has passed validation, a sink pad without a link stands for a connector.
    fn lacks_source(&self) -> bool {
        // SAFETY: The pad is valid. The field is read in one access, and is not followed.
        let is_validated = !unsafe { (&raw const (*self.pad).pipe).read_volatile() }.is_null();
        !(self.is_ours || is_validated || self.subdev.is_decoder()) && self.subdev.lacks_inputs()
    }

    pub(crate) fn subdev(&self) -> RemoteSubdev<'a> {
        self.subdev
    }

    pub(crate) fn index(&self) -> u16 {
        // SAFETY: The pad is valid.
        unsafe { (*self.pad).index }
    }

    fn pad_stream(&self, stream: u32) -> Result<PadStream> {
        PadStream::new(self.index().into(), stream).ok_or(EINVAL)
    }

    fn handler(&self) -> *mut b::v4l2_ctrl_handler {
        // SAFETY: The sub-device is registered, and its handler does not change while it is.
        unsafe { (*self.subdev.as_raw()).ctrl_handler }
    }

    /// The name of the entity.
    pub fn entity(&self) -> &'a CStr {
        self.subdev.name()
    }

    /// The ACTIVE format of a stream.
    pub fn format(&self, stream: u32) -> Result<Format> {
        RemoteState::active(self.subdev).format(self.pad_stream(stream)?)
    }

    /// The ACTIVE routing table of the whole sub-device. It is empty if there is no routing.
    pub fn routes(&self) -> Result<KVec<Route>> {
        let mut routes = KVec::new();
        self.subdev.with_routes(|table| {
            let mut table = table.iter().filter_map(convert::route);
            table.try_for_each(|route| routes.push(route, GFP_KERNEL))
        })?;
        Ok(routes)
    }

    /// Asks for an ACTIVE format on a stream, and returns the one that the source has chosen.
    pub fn set_format(&self, stream: u32, code: MbusCode, size: Size) -> Result<Format> {
        let request = FormatRequest {
            size,
            code: Some(code),
            field: None,
            colorimetry: Default::default(),
        };
        RemoteState::active(self.subdev).set_fmt(self.pad_stream(stream)?, &request)
    }

    /// The link frequency in hertz, from the bus configuration or from `V4L2_CID_LINK_FREQ`.
    ///
    /// Fails with `ENOENT` if the source has neither, and with `ENOLINK` if its own source is
    /// missing.
    pub fn link_frequency(&self) -> Result<u64> {
        if self.lacks_source() {
            return Err(ENOLINK);
        }
        // SAFETY: The pad is that of a registered sub-device.
        let answer = unsafe { b::v4l2_get_link_freq(self.pad, 0, 0) };
        u64::try_from(answer).map_err(|_| Error::from_errno(answer as c_int))
    }

    /// How the source drives the bus, if it tells. If not, the firmware's description holds.
    ///
    /// Fails with `EINVAL` if the bus is of another kind.
    pub fn csi2(&self) -> Result<Option<Csi2>> {
        if self.lacks_source() {
            return Ok(None);
        }
        let mut answer = c_struct!(v4l2_mbus_config {});
        let (raw, pad) = (self.subdev.as_raw(), self.index().into());
        // SAFETY: The sub-device is registered, and the answer is valid for writing.
        let told = optional(unsafe { b::subdev_rs_call_get_mbus_config(raw, pad, &mut answer) })?;
        let bus = told.map(|()| Csi2::from_raw(&answer).ok_or(EINVAL));
        // A source that has only a link frequency to tell leaves the lanes zero.
        Ok(bus.transpose()?.filter(|bus| bus.lanes() > 0))
    }

    /// How the packets of a stream are marked, if the source has a frame descriptor.
    ///
    /// Fails with `EINVAL` if the descriptor lacks the stream, or is not for a CSI-2 bus.
    pub fn packets(&self, stream: u32) -> Result<Option<Packets>> {
        let described = self.describe(stream)?;
        described.map(|found| found.ok_or(EINVAL)).transpose()
    }

    /// The packets of a stream: `None` without a frame descriptor, and `Some(None)` if the
    /// descriptor does not have the stream on a CSI-2 bus.
    pub(crate) fn describe(&self, stream: u32) -> Result<Option<Option<Packets>>> {
        if self.lacks_source() {
            return Ok(None);
        }
        let mut answer = c_struct!(v4l2_mbus_frame_desc {});
        let (raw, pad) = (self.subdev.as_raw(), self.index().into());
        // SAFETY: The sub-device is registered and has the pad. The answer is valid for writing.
        let told = optional(unsafe { b::subdev_rs_call_get_frame_desc(raw, pad, &mut answer) })?;
        let is_csi2 = answer.type_ == b::V4L2_MBUS_FRAME_DESC_TYPE_CSI2;
        let mut entries = answer.entry.iter().take(answer.num_entries.into());
        let entry = entries.find(|entry| is_csi2 && entry.stream == stream);
        // SAFETY: The union has this one member.
        let marks = entry.map(|entry| unsafe { entry.bus.csi2 });
        let packets = marks.map(|marks| Packets {
            channel: marks.vc,
            data_type: marks.dt,
        });
        Ok(told.map(|()| packets))
    }

    /// The value of a control that holds one number. Fails with `EINVAL` for any other id.
    pub fn control(&self, id: u32) -> Result<i64> {
        let mut call = b::v4l2_control { id, value: 0 };
        // SAFETY: The handler is null, which the core allows, or valid along with its controls.
        // `v4l2_ctrl_g_ctrl_int64` gets only a control that holds one 64-bit integer.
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
