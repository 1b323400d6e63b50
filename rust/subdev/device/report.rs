// SPDX-License-Identifier: GPL-2.0

//! The ACTIVE state of a sub-device as text, for debugfs.

use super::Subdev;
use core::fmt::{self, Formatter};
use subdev_model::SelectionTarget;

impl Subdev {
    /// Writes a line for each route and each stream.
    pub fn report(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let active = self.active.lock();
        let view = active.table.view(&active.settings);
        for route in view.map().routes() {
            let state = if route.active { "active" } else { "inactive" };
            writeln!(f, "  route {} -> {} {state}", route.sink, route.source)?;
        }
        for stream in view.map().streams() {
            let (pad, at) = (view.map().pad(stream), view.map().pad_stream(stream));
            let (Ok(pad), Ok(at), Ok(format)) = (pad, at, view.frames(stream)) else {
                continue;
            };
            let direction = if pad.is_sink() { "sink" } else { "source" };
            write!(f, "  {direction} {at}: {format}")?;
            for (name, target) in [
                ("crop", SelectionTarget::Crop),
                ("compose", SelectionTarget::Compose),
            ] {
                if let Ok(rect) = view.selection(stream, target) {
                    write!(f, " {name} {rect}")?;
                }
            }
            if let Ok(interval) = view.interval(stream) {
                write!(f, " interval {interval}")?;
            }
            let running = active.usage.is_running(stream);
            writeln!(f, "{}", if running { " running" } else { "" })?;
        }
        Ok(())
    }
}
