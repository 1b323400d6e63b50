// SPDX-License-Identifier: GPL-2.0

//! The status log.

use crate::{control::Moment, device::Client, sys::prelude::*};

pub(super) fn log_status(client: &Client, (): &mut ()) -> Result {
    const START: &str = "=================  START STATUS  =================";
    const END: &str = "==================  END STATUS  ==================";
    let (subdev, name) = (&client.subdev, ffi::text(client.subdev.name()));
    let log = |line: core::fmt::Arguments<'_>| dev_info!(subdev.device, "{}: {}\n", name, line);
    if !subdev.complaints.allow() {
        return Ok(());
    }

    log(format_args!("{START}"));
    {
        let mut active = subdev.active.lock();
        let (driver, state) = active.driver(Moment::Current)?;
        for index in state.table.map.streams() {
            let stream = state.at(index)?;
            let (at, format) = (stream.pad_stream(), stream.format());
            log(format_args!("pad {at}: {format}"));
        }
        driver.log_status();
    }
    if let Some(handler) = &subdev.handler {
        handler.log(subdev.name());
    }
    log(format_args!("{END}"));
    Ok(())
}
