// SPDX-License-Identifier: GPL-2.0

//! Link validation: whether a sink stream gets what it expects.

use super::{Stream, Subdev};
use crate::sys::prelude::*;
use core::fmt;
use subdev_model::{self as model, Format, Mismatch};

/// The name of an entity, and the index of one of its pads. It displays as in `media-ctl`.
#[derive(Clone, Copy)]
pub struct PadName<'a>(pub &'a CStr, pub u16);

impl fmt::Display for PadName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\":{}", ffi::text(self.0), self.1)
    }
}

/// Why a sink stream does not get what it expects.
pub enum Reason {
    /// Its pad has no enabled link.
    NoLink,
    /// The source pad has no stream with its id.
    NoStream,
    /// The source sends this format, which the sink cannot receive.
    Mismatch(Format, Mismatch),
}

/// A sink stream that does not get what it expects.
pub struct LinkError<'a> {
    source: Option<PadName<'a>>,
    sink: PadName<'a>,
    /// The id of the stream.
    pub stream: u32,
    /// What is wrong.
    pub reason: Reason,
}

impl fmt::Display for LinkError<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(source) = self.source {
            write!(f, "{source} -> ")?;
        }
        write!(f, "{} stream {}: ", self.sink, self.stream)?;
        match self.reason {
            Reason::NoLink => f.write_str("no link is enabled"),
            Reason::NoStream => f.write_str("the sink expects it, but the source does not send it"),
            Reason::Mismatch(_, mismatch) => mismatch.fmt(f),
        }
    }
}

/// Validates one stream on a link. `source` is the source pad with its answer to `G_FMT`, if a link
/// is enabled. `receives` compares that format with what the sink expects.
pub fn validate_link<'a>(
    source: Option<(PadName<'a>, model::Result<Format>)>,
    (sink, stream): (PadName<'a>, u32),
    receives: &dyn Fn(&Format) -> Result<(), Mismatch>,
) -> Option<LinkError<'a>> {
    let reason = match source {
        None => Reason::NoLink,
        Some((_, Err(model::Error::NoFormat))) => return None,
        Some((_, Err(_))) => Reason::NoStream,
        Some((_, Ok(sent))) => Reason::Mismatch(sent, receives(&sent).err()?),
    };
    let source = source.map(|(name, _)| name);
    Some(LinkError {
        source,
        sink,
        stream,
        reason,
    })
}

impl Subdev {
    /// Validates the link of a sink stream. It asks the remote pad instead of the graph, because
    /// the caller may hold the graph mutex or not.
    pub(super) fn validate(&self, sink: &Stream<'_>) -> Result {
        let (pad, stream) = (sink.pad_stream().pad.get(), sink.pad_stream().stream.get());
        let source = sink.source().ok().map(|source| {
            let sent = source.format(stream).map_err(|_| model::Error::Invalid);
            (PadName(source.entity(), source.index()), sent)
        });
        let at = (PadName(self.name(), pad), stream);
        let error = validate_link(source, at, &|sent| sink.format().receives(sent));
        error.map_or(Ok(()), |error| Err(self.refuse_link(&error)))
    }

    /// Logs why a link is not valid, and returns `EPIPE`.
    pub(crate) fn refuse_link(&self, error: &LinkError<'_>) -> Error {
        let (log, device) = (&self.complaints, &self.device);
        log.log(device, format_args!("link validation failed: {error}"));
        EPIPE
    }
}
