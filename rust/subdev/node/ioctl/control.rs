// SPDX-License-Identifier: GPL-2.0

//! The control ioctls, on the node of a sub-device and on a video node that shows the controls of
//! several sub-devices.
//!
//! The kernel's control core answers the queries. Values are read and set here, under one hold of
//! the lock of each sub-device.

use crate::control::{Cause, Handler};
use crate::device::Subdev;
use crate::node::Call;
use crate::sys::{file::OpenFile, prelude::*};
use core::slice;

/// A call on a node that has controls.
#[derive(Clone, Copy)]
pub struct ControlCall<'a> {
    /// The file that the call is made on.
    pub file: OpenFile<'a>,
    /// Has the controls of all `subdevs`. If two share an id, the earlier sub-device wins.
    pub handler: &'a Handler,
    /// The sub-devices whose controls the handler shows.
    pub subdevs: &'a [Arc<Subdev>],
}

/// A call that may be about controls.
pub(super) trait HasControls {
    fn controls(&self) -> Result<ControlCall<'_>>;
}

impl HasControls for Call<'_> {
    fn controls(&self) -> Result<ControlCall<'_>> {
        Ok(ControlCall {
            file: self.file,
            handler: self.subdev.handler.as_ref().ok_or(ENOTTY)?,
            subdevs: slice::from_ref(&self.subdev),
        })
    }
}

impl HasControls for ControlCall<'_> {
    fn controls(&self) -> Result<ControlCall<'_>> {
        Ok(*self)
    }
}

impl<'a> ControlCall<'a> {
    /// The number of the sub-device that has a control, and the control's place in its list.
    #[inline]
    pub(super) fn find(&self, id: u32) -> Option<(usize, usize)> {
        let mut subdevs = self.subdevs.iter().enumerate();
        subdevs.find_map(|(number, subdev)| Some((number, subdev.handler.as_ref()?.place(id)?)))
    }

    /// Finds the control of `VIDIOC_G_CTRL` or `VIDIOC_S_CTRL`, which may name it by an alias.
    #[inline]
    fn find_simple(&self, id: u32) -> Result<(&'a Subdev, usize)> {
        let (number, place) = self.find(id).map_or_else(|| self.find_alias(id), Ok)?;
        Ok((self.subdevs.get(number).ok_or(EINVAL)?, place))
    }

    #[cold]
    #[inline(never)]
    fn find_alias(self, alias: u32) -> Result<(usize, usize)> {
        let id = self.handler.resolve(alias).ok_or(EINVAL)?;
        // Only the core has the heading of a class, which is neither read nor set.
        self.find(id).ok_or(EACCES)
    }
}

pub(super) fn query(call: &impl HasControls, query: &mut b::v4l2_queryctrl) -> Result {
    let mut extended = c_struct!(v4l2_query_ext_ctrl { id: query.id });
    query_extended(call, &mut extended)?;
    *query = c_struct!(v4l2_queryctrl {});
    // SAFETY: Both structures are valid.
    unsafe { b::v4l2_query_ext_ctrl_to_v4l2_queryctrl(query, &extended) };
    Ok(())
}

pub(super) fn query_extended(
    call: &impl HasControls,
    query: &mut b::v4l2_query_ext_ctrl,
) -> Result {
    let handler = call.controls()?.handler.as_raw();
    // SAFETY: The handler and the argument are valid. On success the core clears the argument
    // before it fills it. Each control, and the handler that owns it, outlives this handler.
    unsafe {
        to_result(b::v4l2_query_ext_ctrl(handler, query))?;
        // The core reads the range without the owner's lock, and may have seen half of a change.
        let control = b::v4l2_ctrl_find(handler, query.id);
        let integers = [b::V4L2_CTRL_TYPE_INTEGER, b::V4L2_CTRL_TYPE_INTEGER64];
        if !control.is_null() && integers.contains(&query.type_) {
            let _locked = ffi::lock((*(*control).handler).lock);
            (query.minimum, query.maximum) = ((*control).minimum, (*control).maximum);
            query.step = *(*control).__bindgen_anon_1.step;
            query.default_value = (*control).default_value;
        }
    }
    Ok(())
}

pub(super) fn query_menu(call: &Call<'_>, query: &mut b::v4l2_querymenu) -> Result {
    query.__bindgen_anon_1.name = [0; 32];
    // SAFETY: The handler and the argument are valid.
    to_result(unsafe { b::v4l2_querymenu(call.controls()?.handler.as_raw(), query) })
}

#[inline]
pub(super) fn get(call: &impl HasControls, control: &mut b::v4l2_control) -> Result {
    let (subdev, place) = call.controls()?.find_simple(control.id)?;
    subdev.with_controls(Cause::Try, |list, _, host| {
        let entry = list.entry(place)?;
        entry.is_simple().then_some(()).ok_or(EINVAL)?;
        entry.check_readable()?;
        control.value = entry.read(host)? as i32;
        Ok(())
    })
}

#[inline]
pub(super) fn set(call: &impl HasControls, control: &mut b::v4l2_control) -> Result {
    let call = call.controls()?;
    let (subdev, place) = call.find_simple(control.id)?;
    subdev.with_controls(Cause::Request, |list, change, host| {
        let entry = list.entry(place)?;
        change.ask_simple(entry, control.value)?;
        change.settle(host)?;
        change.verify(entry)?;
        change.apply(host, call.file.handle())?;
        control.value = entry.result() as i32;
        Ok(())
    })
}
