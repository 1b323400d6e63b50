// SPDX-License-Identifier: GPL-2.0

//! Changing the controls of a sub-device, whole or not at all.
//!
//! The core changes a cluster at a time, at the price of all its controls. So the core is told
//! only of the auto clusters, and a [`Change`] keeps together the controls that one call reaches.

use super::raw::{Side, ValueKind};
use super::{entry::mark, Entry, List, Moment, Range, Sieve};
use crate::sys::prelude::*;

/// The driver of the controls. It borrows no value beyond the end of a method.
pub(crate) trait Host {
    /// The range of a dependent control, under the [pending](Moment::Pending) values.
    fn range(&self, id: u32) -> Result<Range>;
    /// What an adjusted control makes of `value`, under the pending values.
    fn adjust(&self, id: u32, value: i64) -> Result<i64>;
    /// Reads a volatile control.
    fn read(&mut self, id: u32) -> Result<i64>;
    /// Writes the controls that have changed at `moment`. All of them are in `touched`.
    fn write(&mut self, moment: Moment, touched: Sieve) -> Result;
}

/// Why controls change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    /// No control changes: the caller only reads or tries values.
    Try,
    /// An application, a C driver or the driver itself sets controls.
    Request,
    /// The ACTIVE state has changed, but no size in it.
    Format,
    /// The size of an ACTIVE format has changed.
    Resize,
    /// The sub-device is new, and its driver is not told.
    Creation,
}

impl Entry {
    /// The number that an application reads.
    #[inline]
    pub(crate) fn read(&self, host: &mut impl Host) -> Result<i64> {
        if self.is_volatile() {
            return Ok(self.closest(host.read(self.spec.id)?));
        }
        Ok(self.number(Moment::Current))
    }
}

/// New values for some controls. Dropping it before it is [applied](Self::apply) forgets them.
///
/// A change costs as much as the controls that it touches: those that the caller names, and their
/// followers.
pub(crate) struct Change<'a> {
    list: &'a List,
    cause: Cause,
    /// How many controls the change has touched.
    count: usize,
    ids: Sieve,
    /// Whether any follower may be due.
    due: bool,
    /// Whether the change has touched an auto cluster.
    has_cluster: bool,
    /// Whether an item of a menu has been asked for.
    has_menu: bool,
}

impl<'a> Change<'a> {
    /// # Safety
    ///
    /// While the result exists, `list` has no other change, and no value is borrowed from the list
    /// but inside the methods of a [`Host`].
    #[inline]
    pub(crate) unsafe fn new(list: &'a List, cause: Cause) -> Self {
        let due = !matches!(cause, Cause::Try | Cause::Request);
        if due {
            list.followers.wake_all();
        }
        Self {
            list,
            cause,
            count: 0,
            ids: Sieve::NONE,
            due,
            has_cluster: false,
            has_menu: false,
        }
    }

    /// The controls that the change has touched.
    pub(crate) fn ids(&self) -> Sieve {
        self.ids
    }

    fn touched(&self) -> impl Iterator<Item = &'a Entry> + 'a {
        let (touched, entries) = (&self.list.touched, &self.list.entries);
        let places = touched.get(..self.count).unwrap_or_default().iter();
        places.map_while(|place| entries.get(place.get() as usize))
    }

    #[inline]
    fn touch(&mut self, entry: &Entry) {
        if entry.has(mark::TOUCHED) {
            return;
        }
        // There is room for each control once.
        if let Some(room) = self.list.touched.get(self.count) {
            room.set(entry.place);
            self.count = self.count.wrapping_add(1);
        }
        self.ids = self.ids.with(entry.spec.id);
        entry.mark(mark::TOUCHED);
        entry.wanted.set(entry.result());
        self.has_cluster |= entry.cluster.is_some();
    }

    fn wake_readers(&mut self, entry: &Entry) {
        if entry.has_readers.get() {
            self.list.followers.wake_readers(entry.place);
            self.due = true;
        }
    }

    fn propose(&mut self, entry: &Entry, value: i64) {
        if entry.propose(value) {
            self.wake_readers(entry);
        }
    }

    #[inline]
    fn want(&mut self, entry: &Entry, value: i64) {
        self.touch(entry);
        entry.wanted.set(value);
        self.propose(entry, value);
        // The core tries a value before it sets it, and the driver has adjusted the value then.
        if entry.spec.adjusted && !entry.has(mark::FROM_CORE) {
            self.list.followers.wake(entry.place);
            self.due = true;
        }
    }

    /// Checks that an application may set a control now.
    fn admit(&self, entry: &Entry) -> Result {
        let flags = entry.raw.flags();
        if flags & b::V4L2_CTRL_FLAG_READ_ONLY != 0 {
            return Err(EACCES);
        }
        if flags & b::V4L2_CTRL_FLAG_GRABBED != 0 && self.cause != Cause::Try {
            return Err(EBUSY);
        }
        Ok(())
    }

    /// Shows a request beyond its range to the earlier followers, as they may widen that range.
    #[inline(never)]
    fn overreach(&mut self, entry: &Entry, value: i64) {
        entry.overreach(value);
        self.wake_readers(entry);
        self.list.followers.wake(entry.place);
        self.due = true;
    }

    #[inline]
    fn ask_for(&mut self, entry: &Entry, value: i64) -> Result {
        // The range of a dependent menu is not known yet, so `verify` checks against that.
        entry.check(|| entry.spec.range, value)?;
        self.has_menu |= entry.spec.is_menu();
        self.want(entry, value);
        if entry.spec.dependent && !entry.range().contains(value) {
            self.overreach(entry, value);
        }
        entry.mark(mark::ASKED | if entry.is_action { mark::FORCED } else { 0 });
        Ok(())
    }

    /// Takes an application's request for a 32-bit number.
    #[inline]
    pub(crate) fn ask_simple(&mut self, entry: &Entry, value: i32) -> Result {
        entry.is_simple().then_some(()).ok_or(EINVAL)?;
        self.admit(entry)?;
        self.ask_for(entry, value.into())
    }

    /// Takes an application's request for a control of any type.
    #[inline]
    pub(crate) fn ask(&mut self, entry: &Entry, request: &mut b::v4l2_ext_control) -> Result {
        self.admit(entry)?;
        match entry.number_in(request) {
            Some(value) => self.ask_for(entry, value),
            None => {
                self.touch(entry);
                self.wake_readers(entry);
                // SAFETY: No method of the host is running, so no payload is borrowed.
                unsafe { entry.propose_payload(request) }
            }
        }
    }

    /// Takes what the core is setting or trying for a C driver, if anything, for one control.
    ///
    /// # Safety
    ///
    /// The core has called back for the cluster of the control, and so has validated a payload.
    pub(crate) unsafe fn ask_from_core(&mut self, entry: &Entry) -> Result {
        let (is_asked, has_changed) = entry.raw.progress();
        self.touch(entry);
        if has_changed && self.cause != Cause::Try {
            entry.mark(mark::FROM_CORE);
        }
        if !is_asked {
            return Ok(());
        }
        if entry.raw.kind == ValueKind::Payload {
            self.wake_readers(entry);
            // SAFETY: The control has a payload, which the core has validated.
            unsafe { entry.adopt_payload() };
            return Ok(());
        }
        self.ask_for(entry, entry.raw.number(Side::New))
    }

    /// Takes the values that the driver's setters have left.
    pub(crate) fn collect(&mut self) {
        for (place, value) in self.list.setters().iter().filter_map(|s| s.take()) {
            if let Ok(entry) = self.list.entry(place) {
                self.want(entry, value);
                entry.mark(mark::REPORTED);
            }
        }
    }

    #[inline(never)]
    fn follow_clusters(&mut self, host: &mut impl Host) {
        let list = self.list;
        // The loop skips the members that it touches itself, as nothing more follows from those.
        for entry in self.touched() {
            let Some(cluster) = list.cluster(entry) else {
                continue;
            };
            let [was_manual, is_manual] =
                [Moment::Current, Moment::Pending].map(|at| cluster.is_manual(list, at));
            if !cluster.has_master(entry) {
                if cluster.volatile && !was_manual && !is_manual && entry.has(mark::ASKED) {
                    // The hardware goes on choosing the value.
                    self.want(entry, entry.number(Moment::Current));
                }
            } else if was_manual != is_manual {
                for member in cluster.members(list) {
                    self.touch(member);
                    member.mark(mark::MODE);
                    if cluster.volatile && is_manual {
                        self.keep_automatic_value(member, host);
                    }
                }
            }
        }
    }

    /// Keeps the value that the hardware chose last. If the read fails, the mode changes anyway.
    fn keep_automatic_value(&mut self, member: &Entry, host: &mut impl Host) {
        member.mark(mark::FORCED);
        if !member.has(mark::ASKED) && self.cause != Cause::Try {
            if let Ok(value) = host.read(member.spec.id) {
                self.want(member, value);
            }
        }
    }

    /// Asks the driver for the range and the value of a dependent or an adjusted control.
    fn consult(&mut self, entry: &Entry, host: &impl Host) -> Result {
        self.touch(entry);
        let mut value = entry.wanted.get();
        if entry.spec.dependent {
            entry.propose_range(host.range(entry.spec.id)?);
            let resets = match self.cause {
                Cause::Creation => !entry.has(mark::REPORTED),
                Cause::Resize => entry.spec.resets_with_size,
                _ => false,
            };
            if resets {
                value = entry.range().default;
            }
        }
        if entry.spec.adjusted {
            value = host.adjust(entry.spec.id, entry.closest(value))?;
        }
        self.propose(entry, value);
        Ok(())
    }

    /// Consults the driver about the controls that are due, in their order, until none is.
    #[inline(never)]
    fn follow(&mut self, host: &impl Host) -> Result {
        let list = self.list;
        // Controls whose ranges chase each other stop here, each within its last range.
        for _ in 0..=list.followers.count() {
            let consult = |place| self.consult(list.entry(place as usize)?, host);
            list.followers.sweep(consult)?;
            if !list.followers.is_any_due() {
                self.due = false;
                break;
            }
        }
        Ok(())
    }

    /// Works out what follows from the requests.
    #[inline]
    pub(crate) fn settle(&mut self, host: &mut impl Host) -> Result {
        if self.has_cluster {
            self.follow_clusters(host);
        }
        if self.due {
            self.follow(host)?;
        }
        Ok(())
    }

    /// The place of the control for which [`settle`](Self::settle) has failed.
    pub(crate) fn culprit(&self) -> Option<usize> {
        self.list.followers.failed()
    }

    /// Whether any request can fail to [`verify`](Self::verify).
    pub(crate) fn has_menu(&self) -> bool {
        self.has_menu
    }

    /// Checks a request against the range that the settled change gives its control.
    #[inline]
    pub(crate) fn verify(&self, entry: &Entry) -> Result {
        if entry.has(mark::ASKED) {
            entry.check(|| entry.range(), entry.wanted.get())?;
        }
        Ok(())
    }

    /// Writes the values in one step, where the first of them stands in the request, and each
    /// action in a step of its own.
    #[inline]
    fn write(&self, host: &mut impl Host, caller: *mut b::v4l2_fh) -> Result {
        let (mut late, mut written) = (false, false);
        for entry in self.touched() {
            let moment = if entry.is_action {
                let (place, is_asked) = (entry.place, entry.has(mark::ASKED));
                is_asked.then_some(Moment::Action { place, late })
            } else if !core::mem::replace(&mut late, true) {
                written = self.touched().any(Entry::needs_writing);
                written.then_some(Moment::Pending)
            } else {
                None
            };
            if let Some(Err(error)) = moment.map(|moment| host.write(moment, self.ids)) {
                self.take_back(host, entry, written, caller);
                return Err(error);
            }
        }
        Ok(())
    }

    /// Undoes the values after the step of `failed` has failed. Earlier actions cannot be undone.
    #[cold]
    #[inline(never)]
    fn take_back(
        &self,
        host: &mut impl Host,
        failed: &Entry,
        written: bool,
        caller: *mut b::v4l2_fh,
    ) {
        if written {
            // The first error is the one to report.
            let _ = host.write(Moment::Undo, self.ids);
        }
        let earlier = self.touched().take_while(|it| it.place != failed.place);
        for action in earlier.filter(|entry| entry.is_action && entry.has(mark::ASKED)) {
            // SAFETY: No method of the host is running, so no payload is borrowed.
            unsafe { action.commit(caller) };
        }
    }

    #[inline(never)]
    fn show_modes(&self) {
        for entry in self.touched() {
            if let Some(cluster) = self.list.cluster(entry).filter(|it| it.has_master(entry)) {
                cluster.show_mode(self.list);
            }
        }
    }

    /// Has the driver write the settled values, and then shows them. `caller` is the handle that
    /// has asked for them, or null.
    #[inline]
    pub(crate) fn apply(&mut self, host: &mut impl Host, caller: *mut b::v4l2_fh) -> Result {
        if self.cause != Cause::Creation {
            self.write(host, caller)?;
        }
        if self.has_cluster {
            self.show_modes();
        }
        for entry in self.touched() {
            // SAFETY: No method of the host is running, so no payload is borrowed.
            unsafe { entry.commit(caller) };
        }
        self.count = 0;
        Ok(())
    }

    #[inline(never)]
    fn discard(&mut self) {
        self.touched().for_each(Entry::discard);
        self.list.followers.rest();
    }
}

impl Drop for Change<'_> {
    fn drop(&mut self) {
        if self.count != 0 || self.due {
            self.discard();
        }
    }
}
