// SPDX-License-Identifier: GPL-2.0

//! The formats and the intervals of a sub-device, as a capture node reads and sets them.

use super::client::{Address, Client, Which};
use super::{State, Subdev};
use crate::call::PadOps;
use crate::sys::prelude::*;
use subdev_model::{Format, FormatRequest, Fraction, MbusCode, PadStream};
use subdev_model::{Rect, Rounding, SelectionTarget, Size};

/// The ACTIVE state of a sub-device, or a TRY state that begins as a copy of it.
pub struct LocalState {
    client: Client,
    which: Which,
}

impl LocalState {
    /// The state `which` of `subdev`.
    pub fn new(subdev: Arc<Subdev>, which: Which) -> Result<Self> {
        let copy = (which == Which::Try).then(|| subdev.active.lock().table.try_clone());
        let client = Client::with_try_state(subdev, copy.transpose()?, false);
        Ok(Self { client, which })
    }

    fn address(&self, pad_stream: PadStream) -> Address {
        let which = self.which;
        Address { which, pad_stream }
    }
}

impl Subdev {
    /// Calls `look` with the ACTIVE state, under the state lock.
    pub fn inspect<R>(&self, look: impl FnOnce(&State<'_>) -> R) -> R {
        look(&self.active.lock().state())
    }

    /// The ACTIVE format of a stream, as `G_FMT` gives it.
    pub(crate) fn format(&self, at: PadStream) -> subdev_model::Result<Format> {
        let active = self.active.lock();
        let view = active.table.view(&active.settings);
        view.format(view.map().index_of(at)?)
    }

    /// Whether a pipeline uses the stream, so that it cannot change.
    pub fn is_running(&self, at: PadStream) -> bool {
        let active = self.active.lock();
        let stream = active.table.map.index_of(at);
        stream.is_ok_and(|stream| active.usage.is_running(stream))
    }
}

impl PadOps for LocalState {
    fn format(&self, at: PadStream) -> Result<Format> {
        let at = self.address(at);
        self.client.read(at, |view, stream| view.frames(stream))
    }

    fn set_format(&self, at: PadStream, request: &FormatRequest) -> Result<Format> {
        let at = self.address(at);
        self.client
            .edit(at, |editor, stream| editor.set_format(stream, request))
    }

    fn set_compose(&self, at: PadStream, size: Size) -> Result {
        let (at, target, rect) = (
            self.address(at),
            SelectionTarget::Compose,
            Rect::whole(size),
        );
        let current = self
            .client
            .read(at, |view, stream| view.selection(stream, target));
        if current.is_err() {
            // A pad without a compose target has nothing to set.
            return Ok(());
        }
        self.client.edit(at, |editor, stream| {
            let answer = editor.set_selection(stream, target, rect, Rounding::Nearest, false);
            answer.map(drop)
        })
    }

    fn interval(&self, at: PadStream) -> Result<Fraction> {
        self.client.interval(self.address(at))
    }

    fn set_interval(&self, at: PadStream, interval: Fraction) -> Result<Fraction> {
        self.client.set_interval(self.address(at), interval)
    }

    fn code_at(&self, at: PadStream, index: u32) -> Result<MbusCode> {
        let (at, index) = (self.address(at), index as usize);
        self.client
            .read(at, |view, stream| view.code_at(stream, index))
    }

    fn size_at(&self, at: PadStream, code: MbusCode, index: u32) -> Result<Size> {
        let (at, index) = (self.address(at), index as usize);
        self.client
            .read(at, |view, stream| Ok(view.sizes_at(stream, code, index)?.1))
    }

    fn interval_at(&self, at: PadStream, format: &Format, index: u32) -> Result<Fraction> {
        let (at, index) = (self.address(at), index as usize);
        self.client.interval_at(at, format.code, format.size, index)
    }
}
