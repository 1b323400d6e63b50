// SPDX-License-Identifier: GPL-2.0

//! Calls into a sub-device through its C operations.

use crate::sys::prelude::*;
use core::{marker::PhantomData, slice};
use subdev_model::PadStream;

/// A sub-device, as C drivers see it.
///
/// # Invariants
///
/// The sub-device stays registered for `'a`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RemoteSubdev<'a>(*mut b::v4l2_subdev, PhantomData<&'a ()>);

impl<'a> RemoteSubdev<'a> {
    /// # Safety
    ///
    /// The sub-device stays registered for `'a`.
    pub unsafe fn new(raw: *mut b::v4l2_subdev) -> Self {
        Self(raw, PhantomData)
    }

    /// The C structure.
    pub fn as_raw(self) -> *mut b::v4l2_subdev {
        self.0
    }

    pub(crate) fn entity(self) -> *mut b::media_entity {
        // SAFETY: The sub-device is valid.
        unsafe { &raw mut (*self.0).entity }
    }

    pub(crate) fn name(self) -> &'a CStr {
        // SAFETY: The name of a registered sub-device is terminated, and does not change.
        unsafe { CStr::from_char_ptr((&raw const (*self.0).name).cast()) }
    }

    /// The `MEDIA_ENT_F_*` of the entity.
    pub fn function(self) -> u32 {
        // SAFETY: The sub-device is valid, and the field does not change while it is registered.
        unsafe { (*self.0).entity.function }
    }

    pub(crate) fn is_sensor(self) -> bool {
        self.function() == b::MEDIA_ENT_F_CAM_SENSOR
    }

    /// Whether the sink pads stand for connectors, which need no link.
    pub fn is_decoder(self) -> bool {
        matches!(
            self.function(),
            b::MEDIA_ENT_F_ATV_DECODER | b::MEDIA_ENT_F_DV_DECODER | b::MEDIA_ENT_F_IO_DTV
        )
    }

    /// Whether the sub-device has sink pads, and none of them has a link.
    pub(crate) fn lacks_inputs(self) -> bool {
        // SAFETY: The sub-device is registered, so its pads stay. A count of links is read in one
        // access, as the graph may not be locked.
        unsafe {
            let entity = self.entity();
            let pads = (0..(*entity).num_pads).map(|index| (*entity).pads.add(index.into()));
            let sinks = pads.filter(|pad| (**pad).flags & b::MEDIA_PAD_FL_SINK as c_ulong != 0);
            let links = sinks.map(|pad| (&raw const (*pad).num_links).read_volatile());
            links.max() == Some(0)
        }
    }

    /// Whether the sub-device can have other streams than stream 0.
    pub fn has_routing(self) -> bool {
        // SAFETY: The sub-device is valid, and this flag does not change while it is registered.
        unsafe { (*self.0).flags & b::V4L2_SUBDEV_FL_STREAMS != 0 }
    }

    /// Shows `look` the ACTIVE routes, under the state lock of the sub-device.
    pub(super) fn with_routes<R>(self, look: impl FnOnce(&[b::v4l2_subdev_route]) -> R) -> R {
        // SAFETY: The sub-device is registered. Its state, if it has one, is valid and has a lock,
        // which guards that many routes.
        unsafe {
            let state = (*self.0).active_state;
            if state.is_null() {
                return look(&[]);
            }
            let _locked = ffi::lock((*state).lock);
            match (*state).routing.num_routes as usize {
                0 => look(&[]),
                count => look(slice::from_raw_parts((*state).routing.routes, count)),
            }
        }
    }

    /// The device that its driver is bound to, or null.
    pub fn device(self) -> *mut b::device {
        // SAFETY: The sub-device is valid, and the field does not change while it is registered.
        unsafe { (*self.0).dev }
    }

    /// Whether the driver starts single streams, and does not just have `s_stream`.
    ///
    /// Fails with `ENODEV` if the core would follow a null pointer to start or stop a stream: the
    /// driver has already freed its state, or the media device has gone.
    fn enables_streams(self) -> Result<bool> {
        // SAFETY: A registered sub-device has valid operations.
        let (pad_operations, state, media) = unsafe {
            let media = (*self.0).entity.graph_obj.mdev;
            ((*(*self.0).ops).pad.as_ref(), (*self.0).active_state, media)
        };
        match pad_operations.and_then(|operations| operations.enable_streams) {
            _ if media.is_null() => Err(ENODEV),
            Some(_) if state.is_null() => Err(ENODEV),
            operation => Ok(operation.is_some()),
        }
    }

    /// Calls `s_power`, which only drivers without runtime power management have.
    pub fn set_power(self, on: bool) -> Result {
        // SAFETY: The sub-device is registered.
        optional(unsafe { b::subdev_rs_call_s_power(self.0, on) }).map(drop)
    }

    /// Starts a stream, through `enable_streams` or `s_stream`.
    pub fn start(self, at: PadStream) -> Result {
        self.enables_streams()?;
        let (pad, streams) = (at.pad.get().into(), 1 << at.stream.get());
        // SAFETY: The sub-device is registered, and has its state. The core checks the rest.
        match unsafe { b::v4l2_subdev_enable_streams(self.0, pad, streams) } {
            // The core counts the stream as started only after a zero.
            1.. => Err(EIO),
            status => optional(status).map(drop),
        }
    }

    /// Stops a stream. The stream counts as stopped even if the driver fails, which it then logs.
    pub fn stop(self, at: PadStream) {
        let Ok(single) = self.enables_streams() else {
            return;
        };
        let (pad, streams) = (at.pad.get().into(), 1 << at.stream.get());
        // SAFETY: The sub-device is registered, and has its state. The core checks the rest.
        if unsafe { b::v4l2_subdev_disable_streams(self.0, pad, streams) } != 0 && single {
            self.forget(at);
        }
    }

    /// Has the core mark a stream as disabled, as it would otherwise refuse to start it again.
    ///
    /// The core keeps that mark private, and clears it only if `disable_streams` succeeds. So this
    /// disables the stream on a stand-in that shares the state, and whose operations always
    /// succeed.
    fn forget(self, at: PadStream) {
        let (pad, streams) = (at.pad.get().into(), 1 << at.stream.get());
        let mut stand_in = c_struct!(v4l2_subdev {
            ops: AGREEING.as_ptr()
        });
        // SAFETY: The sub-device is registered, and has its state. The core reads only these
        // fields, and keeps no pointer to the stand-in. `enabled_pads` belongs to whoever starts
        // streams.
        unsafe {
            let (real, entity) = (self.0, &mut stand_in.entity);
            entity.graph_obj.mdev = (*real).entity.graph_obj.mdev;
            entity.name = (*real).entity.name;
            (entity.pads, entity.num_pads) = ((*real).entity.pads, (*real).entity.num_pads);
            (stand_in.dev, stand_in.flags) = ((*real).dev, (*real).flags);
            stand_in.active_state = (*real).active_state;
            stand_in.privacy_led = (*real).privacy_led;
            stand_in.enabled_pads = (*real).enabled_pads;
            b::v4l2_subdev_disable_streams(&mut stand_in, pad, streams);
            (*real).enabled_pads = stand_in.enabled_pads;
        }
    }

    /// Stops whatever the core still counts as running, for a sub-device that nobody uses.
    pub fn halt(self) {
        if let Ok(single) = self.enables_streams() {
            self.stop_all(single);
        }
        // SAFETY: The sub-device is valid, and these belong to whoever starts its streams.
        unsafe { ((*self.0).s_stream_enabled, (*self.0).enabled_pads) = (false, 0) };
    }

    fn stop_all(self, single: bool) {
        // SAFETY: The sub-device is registered, and has its state if it needs one.
        let (streaming, pads) =
            unsafe { (b::subdev_rs_is_streaming(self.0), (*self.0).entity.num_pads) };
        if streaming && single {
            let streams = |pad| (0..u64::BITS).filter_map(move |id| PadStream::new(pad, id));
            for at in (0..pads.into()).flat_map(streams) {
                // A driver that failed to stop, but put its runtime PM count, would put it twice.
                // SAFETY: The device of a registered sub-device is valid, if it has one.
                if !self.device().is_null() && unsafe { b::subdev_rs_pm_is_unused(self.device()) } {
                    self.forget(at);
                } else {
                    self.stop(at);
                }
            }
        } else if streaming {
            // SAFETY: The sub-device is registered.
            unsafe { b::subdev_rs_call_s_stream(self.0, false) };
        }
    }
}

/// Turns the answer of a sub-device that lacks an operation into `None`.
pub(super) fn optional(status: c_int) -> Result<Option<()>> {
    match to_result(status) {
        Err(error) if error == ENOIOCTLCMD => Ok(None),
        result => result.map(Some),
    }
}

static AGREEING: Operations<b::v4l2_subdev_ops> = Operations(c_struct!(v4l2_subdev_ops {
    pad: AGREEING_PAD.as_ptr(),
}));

static AGREEING_PAD: Operations<b::v4l2_subdev_pad_ops> =
    Operations(c_struct!(v4l2_subdev_pad_ops {
        enable_streams: Some(agree),
        disable_streams: Some(agree),
    }));

extern "C" fn agree(_: *mut b::v4l2_subdev, _: *mut b::v4l2_subdev_state, _: u32, _: u64) -> c_int {
    0
}
