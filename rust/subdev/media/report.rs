// SPDX-License-Identifier: GPL-2.0

//! The debugfs file of a media device, `v4l2_subdev_rs/DEVICE`.

use super::graph::{Pad, Server};
use super::{check, Graph};
use crate::{ffi, subdev::Subdev, Framework};
use core::fmt::{self, Formatter};
use kernel::{debugfs, prelude::*, sync::Arc};
use subdev_model::Target;

pub(super) struct File {
    _file: Pin<KBox<debugfs::File<Arc<Graph>>>>,
}

impl File {
    pub(super) fn new(graph: Arc<Graph>) -> Result<Self> {
        let (folder, device) = (&Framework::get()?.debugfs, graph.device.clone());
        let file = folder.read_callback_file::<_, core::convert::Infallible, _>(
            device.name(),
            graph,
            &show,
        );
        Ok(Self {
            _file: KBox::pin_init(file, GFP_KERNEL)?,
        })
    }
}

fn show(graph: &Arc<Graph>, f: &mut Formatter<'_>) -> fmt::Result {
    let graph = graph.lock();
    for entity in graph.entities() {
        writeln!(f, "entity \"{}\"", ffi::text(entity.name()))?;
        match entity.server() {
            Ok(Server::Subdev(subdev)) => show_subdev(&subdev, f)?,
            Ok(Server::Capture(capture)) => {
                let layout = capture.layout();
                let (format, size, field) = (layout.pixel_format, layout.size, layout.field);
                writeln!(
                    f,
                    "  sink 0/0: {format}/{size} field {field} stride {}",
                    layout.stride
                )?;
            }
            _ => {
                for pad in entity.pads() {
                    if let Ok(format) = check::format(pad, 0) {
                        writeln!(
                            f,
                            "  {} {}/0: {format}",
                            direction(pad.is_sink()),
                            pad.index()
                        )?;
                    }
                }
            }
        }
    }
    writeln!(f, "links")?;
    let mut pads = graph.entities().flat_map(|entity| entity.pads());
    pads.try_for_each(|pad| show_link(pad, f))
}

fn direction(is_sink: bool) -> &'static str {
    if is_sink {
        "sink"
    } else {
        "source"
    }
}

fn show_subdev(subdev: &Subdev, f: &mut Formatter<'_>) -> fmt::Result {
    let active = subdev.active.lock();
    let view = active.table.view(&active.settings);
    for route in view.wiring().routes() {
        let state = if route.active { "active" } else { "inactive" };
        writeln!(f, "  route {} -> {} {state}", route.sink, route.source)?;
    }
    for slot in view.wiring().slots() {
        let (pad, at) = (view.wiring().pad(slot), view.wiring().endpoint(slot));
        let (Ok(pad), Ok(at), Ok(format)) = (pad, at, view.format(slot)) else {
            continue;
        };
        write!(f, "  {} {at}: {format}", direction(pad.is_sink()))?;
        for (name, target) in [("crop", Target::Crop), ("compose", Target::Compose)] {
            if let Ok(rect) = view.selection(slot, target) {
                write!(f, " {name} {rect}")?;
            }
        }
        if let Ok(interval) = view.interval(slot) {
            write!(f, " interval {interval}")?;
        }
        let running = active.usage.is_running(slot);
        writeln!(f, "{}", if running { " running" } else { "" })?;
    }
    Ok(())
}

fn show_link(sink: Pad<'_>, f: &mut Formatter<'_>) -> fmt::Result {
    if !sink.is_sink() {
        return Ok(());
    }
    let mut faults = check::faults(sink).peekable();
    if let (None, Some(source)) = (faults.peek(), sink.remote()) {
        writeln!(f, "  ok: {source} -> {sink}")?;
    }
    faults.try_for_each(|fault| writeln!(f, "  would fail: {fault}"))
}
