// SPDX-License-Identifier: GPL-2.0

//! Committing a change of the ACTIVE state, which the driver or a dependent control may refuse.

use super::state::{StreamMap, Table};
use super::Active;
use crate::control::{Cause, Moment};
use crate::sys::prelude::*;
use subdev_model::{PadStream, StreamConfig, StreamIndex};

impl Active {
    /// Checks that a stream may change, and saves what a change of it can reach.
    #[inline(never)]
    pub(super) fn prepare(&mut self, at: PadStream) -> Result {
        let Table { map, configs } = &self.table;
        let stream = map.index_of(at).map_err(errno)?;
        if self.usage.is_running(stream) {
            return Err(EBUSY);
        }
        copy_affected(map, stream, configs, &mut self.saved);
        Ok(())
    }

    /// [Commits](commit) the change of a stream that has been [prepared](Self::prepare).
    #[inline(never)]
    pub(super) fn commit_stream(&mut self, stream: StreamIndex) -> Result {
        let resized = |active: &Self| {
            let Table { map, configs } = &active.table;
            Iterator::chain([&stream].into_iter(), map.peers(stream)).any(|stream| {
                let size =
                    |configs: &[StreamConfig]| configs.get(stream.get()).map(|it| it.format.size);
                size(configs) != size(&active.saved)
            })
        };
        commit(self, resized, |active| {
            let Table { map, configs } = &mut active.table;
            copy_affected(map, stream, &active.saved, configs);
        })
    }

    /// Shows the driver the state.
    #[inline]
    fn apply(&mut self) -> Result {
        if !self.settings.applies.get() {
            return Ok(());
        }
        let (driver, state) = self.driver(Moment::Current)?;
        driver.apply(&state)
    }

    /// Whether anything follows changes of the table. The driver and its controls may refuse one.
    #[inline]
    pub(super) fn has_followers(&self) -> bool {
        self.settings.applies.get()
            | self.active_state.exists()
            | self.settings.controls.has_followers()
    }
}

/// Copies the configurations that a change of `stream` can reach.
#[inline]
fn copy_affected(
    map: &StreamMap,
    stream: StreamIndex,
    from: &[StreamConfig],
    to: &mut [StreamConfig],
) {
    let mut copy = |stream: StreamIndex| {
        if let (Some(from), Some(to)) = (from.get(stream.get()), to.get_mut(stream.get())) {
            *to = *from;
        }
    };
    copy(stream);
    map.peers(stream).iter().for_each(|peer| copy(*peer));
}

/// Has the driver and the controls follow a change of the ACTIVE state, or undoes that change.
#[inline]
pub(super) fn commit(
    active: &mut Active,
    resized: impl FnOnce(&Active) -> bool,
    undo: impl FnOnce(&mut Active),
) -> Result {
    if let Err(error) = active.apply() {
        return Err(abandon(active, undo, false, error));
    }
    if active.settings.controls.has_followers() {
        let cause = if resized(active) {
            Cause::Resize
        } else {
            Cause::Format
        };
        let refreshed = active.refresh_controls(cause);
        refreshed.map_err(|error| abandon(active, undo, true, error))?;
    }
    if active.active_state.exists() {
        active.update_active_state();
    }
    Ok(())
}

#[cold]
#[inline(never)]
fn abandon(
    active: &mut Active,
    undo: impl FnOnce(&mut Active),
    applied: bool,
    error: Error,
) -> Error {
    undo(active);
    active.update_active_state();
    if applied {
        // The first error is the one to report, and nothing more can be done about a second.
        let _ = active.apply();
    }
    error
}
