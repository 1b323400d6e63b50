// SPDX-License-Identifier: GPL-2.0

//! Link validation.

use super::{MediaPad, Server};
use crate::device::Reason;
use crate::source::{Pads, PeerPads};
use crate::sys::ffi::errno;
use core::fmt;
use kernel::prelude::*;
use subdev_model::{Endpoint, Format, Mismatch};

/// Why a sink pad does not get what it expects.
pub(crate) struct LinkFault<'a> {
    source: Option<MediaPad<'a>>,
    sink: MediaPad<'a>,
    stream: u32,
    reason: Reason,
}

impl fmt::Display for LinkFault<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(source) = self.source {
            write!(f, "{source} -> ")?;
        }
        write!(f, "{} stream {}: {}", self.sink, self.stream, self.reason)
    }
}

/// The ACTIVE format of a stream on a pad of a sub-device.
pub(crate) fn format(pad: MediaPad<'_>, stream: u32) -> Result<Format> {
    let at = Endpoint::new(pad.index().into(), stream).ok_or(EINVAL)?;
    match pad.entity().server()? {
        Server::Subdev(subdev) => {
            let active = subdev.active.lock();
            let view = active.table.view(&active.settings);
            view.wiring()
                .slot(at)
                .and_then(|slot| view.format(slot))
                .map_err(errno)
        }
        // One that has lost its links may be in the middle of its `remove`.
        Server::Peer(peer) if pad.entity().has_links() => PeerPads::active(peer).format(at),
        Server::Peer(_) | Server::Terminal(_) => Err(EINVAL),
    }
}

/// Checks one stream that `sink` expects, with `receives` as the judge of its format.
fn stream<'a>(
    (source, sink): (Option<MediaPad<'a>>, MediaPad<'a>),
    stream: u32,
    receives: impl FnOnce(&Format) -> Result<(), Mismatch>,
) -> Option<LinkFault<'a>> {
    let reason = Reason::find(source.map(|source| format(source, stream)), receives)?;
    Some(LinkFault {
        source,
        sink,
        stream,
        reason,
    })
}

/// The streams that `sink` expects and does not get.
pub(crate) fn faults(sink: MediaPad<'_>) -> impl Iterator<Item = LinkFault<'_>> {
    faults_from(sink.remote(), sink)
}

/// The same, for one of its links.
pub(super) fn faults_from<'a>(
    source: Option<MediaPad<'a>>,
    sink: MediaPad<'a>,
) -> impl Iterator<Item = LinkFault<'a>> {
    let (server, ends) = (sink.entity().server(), (source, sink));
    let ids = match &server {
        Ok(Server::Subdev(subdev)) if subdev.declaration.has_routing() => u64::BITS,
        Ok(Server::Peer(peer)) if peer.has_routing() => u64::BITS,
        _ => 1,
    };
    (0..ids).filter_map(move |id| match &server {
        Ok(Server::Terminal(terminal)) => {
            stream(ends, id, |source| terminal.receive(source).map(drop))
        }
        _ => {
            let expected = format(sink, id).ok()?;
            stream(ends, id, |source| expected.receives(source))
        }
    })
}

/// The first fault of a sink pad that is at most `depth` sub-devices upstream of `sink`, among those
/// that have a link or those that have none.
fn upstream(sink: MediaPad<'_>, linked: bool, depth: u8) -> Option<LinkFault<'_>> {
    let depth = depth.checked_sub(1)?;
    let mut sinks = sink.remote()?.entity().pads().filter(|pad| pad.is_sink());
    sinks.find_map(|sink| {
        let own = faults(sink).find(|_| sink.remote().is_some() == linked);
        own.or_else(|| upstream(sink, linked, depth))
    })
}

/// Why the C pipeline that feeds `sink` does not start, if that shows in its links.
pub(super) fn fault_behind(sink: MediaPad<'_>) -> Option<LinkFault<'_>> {
    // A multiplexer has inputs without a link even when all is well, so those come last.
    upstream(sink, true, 4).or_else(|| upstream(sink, false, 4))
}
