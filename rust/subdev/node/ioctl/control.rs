// SPDX-License-Identifier: GPL-2.0

//! The control ioctls, which the kernel's control core answers.

use crate::bindings as b;
use crate::control::has_payload;
use crate::node::Call;
use crate::sys::{ffi::c_struct, user};
use core::ptr::null_mut;
use kernel::{error::to_result, prelude::*};

/// The handler of the sub-device. The call's client keeps it alive.
fn handler(call: &Call<'_>) -> Result<*mut b::v4l2_ctrl_handler> {
    Ok(call.subdev.handler.as_ref().ok_or(ENOTTY)?.as_raw())
}

pub(super) fn query(call: &Call<'_>, query: &mut b::v4l2_queryctrl) -> Result {
    *query = c_struct!(v4l2_queryctrl { id: query.id });
    // SAFETY: The handler and the argument are valid.
    to_result(unsafe { b::v4l2_queryctrl(handler(call)?, query) })
}

pub(super) fn query_extended(call: &Call<'_>, query: &mut b::v4l2_query_ext_ctrl) -> Result {
    // SAFETY: The handler and the argument are valid. On success the core clears the argument
    // before it fills it.
    to_result(unsafe { b::v4l2_query_ext_ctrl(handler(call)?, query) })
}

pub(super) fn query_menu(call: &Call<'_>, query: &mut b::v4l2_querymenu) -> Result {
    query.__bindgen_anon_1.name = [0; 32];
    // SAFETY: The handler and the argument are valid.
    to_result(unsafe { b::v4l2_querymenu(handler(call)?, query) })
}

pub(super) fn get(call: &Call<'_>, control: &mut b::v4l2_control) -> Result {
    // SAFETY: The handler and the argument are valid.
    to_result(unsafe { b::v4l2_g_ctrl(handler(call)?, control) })
}

pub(super) fn set(call: &Call<'_>, control: &mut b::v4l2_control) -> Result {
    // SAFETY: The handle, the handler and the argument are valid.
    to_result(unsafe { b::v4l2_s_ctrl(call.file().handle(), handler(call)?, control) })
}

/// One of the three extended control ioctls.
#[derive(Clone, Copy)]
pub(super) enum Access {
    Get,
    Set,
    Try,
}

/// Runs an extended control ioctl on a copy of its array. `narrow` says that the pointers in the
/// array are those of a 32-bit program.
pub(super) fn extended(
    call: &Call<'_>,
    request: &mut b::v4l2_ext_controls,
    access: Access,
    narrow: bool,
) -> Result {
    let handler = handler(call)?;
    if request.count > b::V4L2_CID_MAX_CTRLS {
        return Err(EINVAL);
    }
    let address = request.controls;
    let mut controls: KVVec<b::v4l2_ext_control> =
        user::read_array(address as usize, request.count as usize)?;
    for control in controls.iter_mut() {
        control.reserved2 = [0];
        if narrow {
            widen(handler, control);
        }
    }

    request.reserved = [0];
    request.controls = controls.as_mut_ptr();
    let (handle, node) = (call.file().handle(), call.file().node());
    // SAFETY: The handle, its node and the handler are valid, and the request points to `count`
    // controls in kernel memory. The core takes the pointers in those for user addresses. Without a
    // media device it refuses requests.
    let status = unsafe {
        match access {
            Access::Get => b::v4l2_g_ext_ctrls(handler, node, null_mut(), request),
            Access::Set => b::v4l2_s_ext_ctrls(handle, handler, node, null_mut(), request),
            Access::Try => b::v4l2_try_ext_ctrls(handler, node, null_mut(), request),
        }
    };
    request.controls = address;
    if status != 0 && matches!(access, Access::Try) {
        // The core blames a bad payload on the first control of its cluster, and most controls of
        // a sub-device are in one cluster.
        let mut suspects = (0..).zip(controls.iter()).skip(request.error_idx as usize);
        let culprit = suspects.find(|(_, control)| try_alone(call, handler, **control) == status);
        request.error_idx = culprit.map_or(request.error_idx, |(index, _)| index);
    }
    // After ENOSPC the array tells the sizes that are needed.
    user::write_array(address as usize, &controls)?;
    to_result(status)
}

/// The core's verdict on one control.
#[cold]
fn try_alone(
    call: &Call<'_>,
    handler: *mut b::v4l2_ctrl_handler,
    mut control: b::v4l2_ext_control,
) -> c_int {
    let mut request = c_struct!(v4l2_ext_controls {
        count: 1,
        controls: &raw mut control,
    });
    // SAFETY: The node and the handler are valid, and the request points to one control in kernel
    // memory. The core takes the pointer in that for a user address.
    unsafe { b::v4l2_try_ext_ctrls(handler, call.file().node(), null_mut(), &mut request) }
}

/// Clears what follows a 32-bit pointer in the union of a control that has a payload.
fn widen(handler: *mut b::v4l2_ctrl_handler, control: &mut b::v4l2_ext_control) {
    // SAFETY: The handler is valid, and keeps its controls. Any bits are valid for the members of
    // the union. A control's type and dimensions never change.
    unsafe {
        let found = b::v4l2_ctrl_find(handler, control.id);
        if !found.is_null() && has_payload(found) {
            let address = control.__bindgen_anon_1.value as u32;
            control.__bindgen_anon_1.ptr = address as usize as *mut c_void;
        }
    }
}

pub(super) fn get_extended(call: &Call<'_>, request: &mut b::v4l2_ext_controls) -> Result {
    extended(call, request, Access::Get, false)
}

pub(super) fn set_extended(call: &Call<'_>, request: &mut b::v4l2_ext_controls) -> Result {
    extended(call, request, Access::Set, false)
}

pub(super) fn try_extended(call: &Call<'_>, request: &mut b::v4l2_ext_controls) -> Result {
    extended(call, request, Access::Try, false)
}
