// SPDX-License-Identifier: GPL-2.0

//! The status log, and access to registers for debugging.

#[cfg(CONFIG_VIDEO_ADV_DEBUG)]
use crate::bindings as b;
use crate::control::Moment;
use crate::device::Client;
use crate::sys::prelude::*;

pub(super) fn log_status(client: &Client, (): &mut ()) -> Result {
    let (subdev, name) = (&client.subdev, ffi::text(client.subdev.name()));
    let log = |line: core::fmt::Arguments<'_>| dev_info!(subdev.device, "{}: {}\n", name, line);
    if !subdev.complaints.allow() {
        return Ok(());
    }

    log(format_args!(
        "=================  START STATUS  ================="
    ));
    {
        let mut active = subdev.active.lock();
        let (driver, state) = active.driver(Moment::Current)?;
        for stream in state.table.map.streams() {
            let stream = state.at(stream)?;
            log(format_args!(
                "pad {}: {}",
                stream.pad_stream(),
                stream.format()
            ));
        }
        driver.log_status();
    }
    if let Some(handler) = &subdev.handler {
        handler.log(subdev.name());
    }
    log(format_args!(
        "==================  END STATUS  =================="
    ));
    Ok(())
}

#[cfg(CONFIG_VIDEO_ADV_DEBUG)]
fn privileged() -> Result {
    // SAFETY: The function has no requirements.
    let allowed = unsafe { b::subdev_rs_is_admin() };
    allowed.then_some(()).ok_or(EPERM)
}

#[cfg(CONFIG_VIDEO_ADV_DEBUG)]
pub(super) fn get_register(client: &Client, call: &mut b::v4l2_dbg_register) -> Result {
    privileged()?;
    let mut active = client.subdev.active.lock();
    let (driver, _) = active.driver(Moment::Current)?;
    (call.val, call.size) = driver.registers().ok_or(ENOTTY)?.read(call.reg)?;
    Ok(())
}

#[cfg(CONFIG_VIDEO_ADV_DEBUG)]
pub(super) fn set_register(client: &Client, call: &mut b::v4l2_dbg_register) -> Result {
    privileged()?;
    let mut active = client.subdev.active.lock();
    let (driver, _) = active.driver(Moment::Current)?;
    driver.registers().ok_or(ENOTTY)?.write(call.reg, call.val)
}

#[cfg(CONFIG_VIDEO_ADV_DEBUG)]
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
