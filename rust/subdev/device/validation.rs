// SPDX-License-Identifier: GPL-2.0

//! Whether a sink stream gets what it expects, as far as one sub-device can tell without the graph.

use super::{Stream, Subdev};
use crate::source::Source;
use crate::sys::ffi;
use core::fmt;
use kernel::prelude::*;
use subdev_model::{Endpoint, Format, Mismatch};

/// Why a sink stream does not get what it expects.
pub(crate) enum Reason {
    NoLink,
    NoStream,
    Mismatch(Mismatch),
}

impl Reason {
    /// `sent` is the answer of the source, if a link is enabled. `receives` judges its format.
    pub(crate) fn find(
        sent: Option<Result<Format>>,
        receives: impl FnOnce(&Format) -> Result<(), Mismatch>,
    ) -> Option<Self> {
        match sent {
            None => Some(Self::NoLink),
            Some(Err(_)) => Some(Self::NoStream),
            Some(Ok(format)) => receives(&format).err().map(Self::Mismatch),
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoLink => f.write_str("no link is enabled"),
            Self::NoStream => f.write_str("the sink expects it, but the source does not send it"),
            Self::Mismatch(mismatch) => mismatch.fmt(f),
        }
    }
}

/// A sink stream that does not get what it expects.
pub(super) struct Starved<'a> {
    source: Option<Source<'a>>,
    sink: &'a CStr,
    at: Endpoint,
    reason: Reason,
}

impl fmt::Display for Starved<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(source) = &self.source {
            let name = ffi::text(source.entity());
            write!(f, "\"{name}\":{} -> ", source.index())?;
        }
        let (name, pad, stream) = (
            ffi::text(self.sink),
            self.at.pad.get(),
            self.at.stream.get(),
        );
        write!(f, "\"{name}\":{pad} stream {stream}: {}", self.reason)
    }
}

impl Subdev {
    pub(super) fn check<'a>(&'a self, sink: &Stream<'a>) -> Result<(), Starved<'a>> {
        let (at, source) = (sink.endpoint(), sink.source().ok());
        let sent = source.map(|source| source.format(at.stream.get()));
        match Reason::find(sent, |sent| sink.format().receives(sent)) {
            None => Ok(()),
            Some(reason) => Err(Starved {
                source,
                sink: self.name(),
                at,
                reason,
            }),
        }
    }

    pub(super) fn complain(&self, fault: Starved<'_>) -> Error {
        (self.complaints).log(
            &self.device,
            format_args!("link validation failed: {fault}"),
        );
        EPIPE
    }

    /// Fails with `EPIPE` unless the sink pad `pad` gets each stream that it expects.
    pub(crate) fn validate(&self, pad: u16, logs: bool) -> Result {
        let active = self.active.lock();
        let checked = (active.state().streams(pad.into())).try_for_each(|sink| self.check(&sink));
        checked.map_err(|fault| if logs { self.complain(fault) } else { EPIPE })
    }
}
