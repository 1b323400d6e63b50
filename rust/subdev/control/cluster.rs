// SPDX-License-Identifier: GPL-2.0

//! Controls that an automatic mode takes over.

use super::{entry::Entry, Moment};
use crate::sys::{ffi::flag, prelude::*};

/// Controls that are inactive unless their master has the value `manual`.
///
/// The core knows them as a plain cluster, so that a C driver sets them together. The modes are
/// kept here.
pub(super) struct AutoCluster {
    /// The place of the master in its list.
    pub(super) master: u32,
    members: KVec<u32>,
    manual: i64,
    /// Whether the hardware changes the members while they are inactive.
    pub(super) volatile: bool,
    /// The master and the members. The core points to this.
    _raw: KVec<*mut b::v4l2_ctrl>,
}

impl AutoCluster {
    /// `places` are those of the master and then of the members. A failure changes nothing.
    ///
    /// # Safety
    ///
    /// The controls are distinct, and in no cluster. The result is kept while the core uses them.
    pub(super) unsafe fn new(
        entries: &[Entry],
        mut places: KVec<u32>,
        manual: u8,
        volatile: bool,
    ) -> Result<Self> {
        let mut raw = KVec::new();
        for entry in at(entries, &places) {
            raw.push(entry.raw.as_raw(), GFP_KERNEL)?;
        }
        let place = places.remove(0).map_err(|_| EINVAL)?;
        let master = entries.get(place as usize).ok_or(EINVAL)?;
        // SAFETY: The array holds that many valid controls, which nothing else knows of yet, and
        // the result keeps it. The flag has the core ask for the members before it shows them.
        unsafe {
            b::v4l2_ctrl_cluster(raw.len().try_into()?, raw.as_mut_ptr());
            (*master.raw.as_raw()).set_has_volatiles(volatile.into());
        }
        master.raw.change_flags(0, b::V4L2_CTRL_FLAG_UPDATE);
        let this = Self {
            master: place,
            members: places,
            manual: manual.into(),
            volatile,
            _raw: raw,
        };
        this.show_mode(entries);
        Ok(this)
    }

    pub(super) fn members<'a>(
        &'a self,
        entries: &'a [Entry],
    ) -> impl Iterator<Item = &'a Entry> + Clone {
        at(entries, &self.members)
    }

    pub(super) fn is_manual(&self, entries: &[Entry], moment: Moment) -> bool {
        let master = entries.get(self.master as usize);
        master.is_some_and(|master| master.number(moment) == self.manual)
    }

    /// Gives the members the flags of the mode that the master is about to have.
    pub(super) fn show_mode(&self, entries: &[Entry]) {
        let volatile = flag(self.volatile, b::V4L2_CTRL_FLAG_VOLATILE);
        let flags = b::V4L2_CTRL_FLAG_INACTIVE | volatile;
        let automatic = !self.is_manual(entries, Moment::Pending);
        for member in self.members(entries) {
            member.raw.change_flags(flags, flag(automatic, flags));
        }
    }
}

fn at<'a>(entries: &'a [Entry], places: &'a [u32]) -> impl Iterator<Item = &'a Entry> + Clone {
    places
        .iter()
        .filter_map(|place| entries.get(*place as usize))
}
