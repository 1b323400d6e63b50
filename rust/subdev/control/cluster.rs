// SPDX-License-Identifier: GPL-2.0

//! Controls that an automatic mode takes over.

use super::{Entry, List, Moment};
use crate::sys::{ffi::flag, prelude::*};

/// Controls that are inactive unless their master has the value `manual`.
///
/// The core knows them as a plain cluster, so that a C driver sets them together. The framework
/// switches between the modes itself.
pub(super) struct AutoCluster {
    /// The places of the master and then of the members in their list.
    places: KVec<u32>,
    manual: i64,
    /// Whether the hardware changes the members while they are inactive.
    pub(super) volatile: bool,
    /// The same controls, for the core to point to.
    _raw: KVec<*mut b::v4l2_ctrl>,
}

impl AutoCluster {
    pub(super) fn has_master(&self, entry: &Entry) -> bool {
        self.places.first() == Some(&entry.place)
    }

    pub(super) fn members<'a>(&'a self, list: &'a List) -> impl Iterator<Item = &'a Entry> {
        list.at(self.places.get(1..).unwrap_or_default())
    }

    pub(super) fn is_manual(&self, list: &List, moment: Moment) -> bool {
        let master = list.at(&self.places).next();
        master.is_some_and(|master| master.number(moment) == self.manual)
    }

    /// Gives the members the flags of the mode that the master is about to have.
    pub(super) fn show_mode(&self, list: &List) {
        let flags = b::V4L2_CTRL_FLAG_INACTIVE | flag(self.volatile, b::V4L2_CTRL_FLAG_VOLATILE);
        let automatic = !self.is_manual(list, Moment::Pending);
        for member in self.members(list) {
            member.raw.change_flags(flags, flag(automatic, flags));
        }
    }
}

impl List {
    /// Makes a cluster of the controls at `places`, the master first. A failure changes nothing.
    ///
    /// # Safety
    ///
    /// The controls are distinct and in no cluster, and no other thread can reach them.
    pub(super) unsafe fn add_cluster(
        &mut self,
        places: KVec<u32>,
        manual: u8,
        volatile: bool,
    ) -> Result {
        let mut raw = KVec::new();
        for entry in self.at(&places) {
            raw.push(entry.raw.as_raw(), GFP_KERNEL)?;
        }
        let number = self.clusters.len().try_into()?;
        self.clusters.reserve(1, GFP_KERNEL)?;
        let master = self.at(&places).next().ok_or(EINVAL)?;
        // SAFETY: The array holds that many valid controls, and the list has room to keep it. The
        // flag makes the core ask for the values of the members before it shows them.
        unsafe {
            b::v4l2_ctrl_cluster(raw.len().try_into()?, raw.as_mut_ptr());
            (*master.raw.as_raw()).set_has_volatiles(volatile.into());
        }
        master.raw.change_flags(0, b::V4L2_CTRL_FLAG_UPDATE);
        for entry in self.entries.iter_mut() {
            if places.contains(&entry.place) {
                entry.cluster = Some(number);
            }
        }
        let cluster = AutoCluster {
            places,
            manual: manual.into(),
            volatile,
            _raw: raw,
        };
        cluster.show_mode(self);
        Ok(self.clusters.push(cluster, GFP_KERNEL)?)
    }

    pub(super) fn cluster(&self, entry: &Entry) -> Option<&AutoCluster> {
        self.clusters.get(usize::from(entry.cluster?))
    }

    /// The controls that the core means when it calls back for `master`.
    pub(crate) fn with_members<'a>(&'a self, master: &'a Entry) -> impl Iterator<Item = &'a Entry> {
        let alone = core::slice::from_ref(&master.place);
        self.at(self.cluster(master).map_or(alone, |it| &it.places))
    }

    fn at<'a>(&'a self, places: &'a [u32]) -> impl Iterator<Item = &'a Entry> {
        let entry = |place: &u32| self.entries.get(*place as usize);
        places.iter().filter_map(entry)
    }
}
