// SPDX-License-Identifier: GPL-2.0

//! Multiplexers: source pads that pass on the frames of one selected sink pad.

use super::{commit::commit, Subdev};
use crate::sys::prelude::*;
use subdev_model::PadStream;

impl Subdev {
    /// The sink pads that share a multiplexer with `pad`, including `pad`.
    pub(crate) fn rivals(&self, pad: u16) -> impl Iterator<Item = u16> + '_ {
        self.defaults.map.rivals(pad)
    }

    /// Whether `pad` is an input of a multiplexer that has selected another.
    pub(crate) fn ignores(&self, pad: u32) -> bool {
        let active = self.active.lock();
        let view = active.table.view(&active.settings);
        let stream = PadStream::new(pad, 0).and_then(|at| view.map().index_of(at).ok());
        let sink = stream.filter(|stream| view.map().pad(*stream).is_ok_and(|it| it.is_sink()));
        let source = sink.and_then(|sink| view.map().peers(sink).first());
        (sink.zip(source)).is_some_and(|(sink, source)| !view.passes(sink, *source))
    }

    /// Has the multiplexers that `pad` is an input of select it.
    pub(crate) fn select(&self, pad: u16) -> Result {
        let active = &mut *self.active.lock();
        let before = active.settings.selected;
        let mut after = before;
        self.rivals(pad).for_each(|it| after.set(it, it == pad));
        if after == before {
            return Ok(());
        }
        let map = active.table.map.clone();
        let sink = map.index_of(PadStream::default().on_pad(pad));
        let sink = sink.map_err(errno)?;
        let (mut resized, mut switches) = (false, false);
        for source in map.peers(sink) {
            if active.usage.is_running(*source) {
                return Err(EBUSY);
            }
            let [new, old] = [after, before].map(|selected| {
                active.settings.selected = selected;
                active.table.view(&active.settings).size(*source)
            });
            resized |= new != old;
            switches |= !active.table.view(&active.settings).passes(sink, *source);
        }
        active.settings.selected = after;
        commit(
            active,
            |_| resized,
            |active| active.settings.selected = before,
        )?;
        if switches {
            let mut editor = active.table.editor(&active.settings);
            editor.select(sink).map_err(errno)?;
            active.update_active_state();
        }
        Ok(())
    }
}
