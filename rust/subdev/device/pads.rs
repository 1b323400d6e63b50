// SPDX-License-Identifier: GPL-2.0

//! The formats and the intervals of a sub-device, as a capture node reads and sets them.

use super::client::{Address, Client, Which};
use super::Subdev;
use crate::source::Pads;
use kernel::{prelude::*, sync::Arc};
use subdev_model::{Endpoint, Format, FormatRequest, Fraction, MbusCode};
use subdev_model::{Rect, Rounding, Size, Target};

/// The ACTIVE state of a sub-device, or a TRY state that begins as a copy of it.
pub(crate) struct OwnPads {
    client: Client,
    which: Which,
}

impl OwnPads {
    pub(crate) fn new(subdev: Arc<Subdev>, which: Which) -> Result<Self> {
        let copy = (which == Which::Try).then(|| subdev.active.lock().table.try_clone());
        let client = Client::with_trial(subdev, copy.transpose()?, false);
        Ok(Self { client, which })
    }

    fn address(&self, endpoint: Endpoint) -> Address {
        let which = self.which;
        Address { which, endpoint }
    }
}

impl Subdev {
    /// The first sink stream that feeds a source stream, and whether it is the only one.
    pub(crate) fn input_of(&self, source: Endpoint) -> Result<Option<(Endpoint, bool)>> {
        let active = self.active.lock();
        let (pad, stream) = (source.pad.get().into(), source.stream.get());
        let mut sinks = active.state().stream(pad, stream)?.peers();
        let first = sinks.next().map(|sink| sink.endpoint());
        Ok(first.map(|first| (first, sinks.next().is_none())))
    }

    /// Whether a pipeline uses the stream, so that it cannot change.
    pub(crate) fn is_running(&self, at: Endpoint) -> bool {
        let active = self.active.lock();
        let slot = active.table.wiring.slot(at);
        slot.is_ok_and(|slot| active.usage.is_running(slot))
    }
}

impl Pads for OwnPads {
    fn format(&self, at: Endpoint) -> Result<Format> {
        let at = self.address(at);
        self.client.read(at, |view, slot| view.format(slot))
    }

    fn set_format(&self, at: Endpoint, request: &FormatRequest) -> Result<Format> {
        let at = self.address(at);
        self.client
            .edit(at, |editor, slot| editor.set_format(slot, request))
    }

    fn set_compose(&self, at: Endpoint, size: Size) -> Result {
        let (at, target, rect) = (self.address(at), Target::Compose, Rect::whole(size));
        let current = self
            .client
            .read(at, |view, slot| view.selection(slot, target));
        if current.is_err() {
            return Ok(());
        }
        self.client.edit(at, |editor, slot| {
            let answer = editor.set_selection(slot, target, rect, Rounding::Nearest, false);
            answer.map(drop)
        })
    }

    fn interval(&self, at: Endpoint) -> Result<Fraction> {
        self.client.interval(self.address(at))
    }

    fn set_interval(&self, at: Endpoint, interval: Fraction) -> Result<Fraction> {
        self.client.set_interval(self.address(at), interval)
    }

    fn code_at(&self, at: Endpoint, index: u32) -> Result<MbusCode> {
        let (at, index) = (self.address(at), index as usize);
        self.client.read(at, |view, slot| view.code_at(slot, index))
    }

    fn size_at(&self, at: Endpoint, code: MbusCode, index: u32) -> Result<Size> {
        let (at, index) = (self.address(at), index as usize);
        self.client
            .read(at, |view, slot| Ok(view.sizes_at(slot, code, index)?.1))
    }

    fn interval_at(&self, at: Endpoint, format: &Format, index: u32) -> Result<Fraction> {
        let (at, index) = (self.address(at), index as usize);
        self.client.interval_at(at, format.code, format.size, index)
    }
}
