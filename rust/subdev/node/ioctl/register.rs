// SPDX-License-Identifier: GPL-2.0

//! Access to registers, for debugging.

use crate::{control::Moment, device::Client, sys::prelude::*};

fn privileged() -> Result {
    // SAFETY: The function has no requirements.
    let allowed = unsafe { b::subdev_rs_is_admin() };
    allowed.then_some(()).ok_or(EPERM)
}

pub(super) fn get(client: &Client, call: &mut b::v4l2_dbg_register) -> Result {
    privileged()?;
    let mut active = client.subdev.active.lock();
    let (driver, _) = active.driver(Moment::Current)?;
    (call.val, call.size) = driver.registers().ok_or(ENOTTY)?.read(call.reg)?;
    Ok(())
}

pub(super) fn set(client: &Client, call: &mut b::v4l2_dbg_register) -> Result {
    privileged()?;
    let mut active = client.subdev.active.lock();
    let (driver, _) = active.driver(Moment::Current)?;
    driver.registers().ok_or(ENOTTY)?.write(call.reg, call.val)
}

pub(super) fn chip_info(client: &Client, call: &mut b::v4l2_dbg_chip_info) -> Result {
    // SAFETY: Any bits are valid for the members of the union.
    let address = unsafe { call.match_.__bindgen_anon_1.addr };
    if call.match_.type_ != b::V4L2_CHIP_MATCH_SUBDEV || address != 0 {
        return Err(EINVAL);
    }
    ffi::set_name(&mut call.name, client.subdev.name().to_bytes());
    call.flags = 0;
    let mut active = client.subdev.active.lock();
    if active.driver(Moment::Current)?.0.registers().is_some() {
        call.flags = b::V4L2_CHIP_FL_READABLE | b::V4L2_CHIP_FL_WRITABLE;
    }
    call.reserved = [0; 32];
    Ok(())
}
