// SPDX-License-Identifier: GPL-2.0

//! Which controls follow which.
//!
//! A follower is a dependent or an adjusted control. Its driver does not declare what it depends
//! on: whatever the driver reads while it is asked about the follower counts, from then on.

use super::Entry;
use core::cell::Cell;
use kernel::prelude::*;

const BITS: usize = u64::BITS as usize;

/// The followers among a list of controls, numbered in the order of the list.
#[derive(Default)]
pub(super) struct Followers {
    /// The place of each follower in the list.
    places: KVec<u32>,
    /// The set of followers that the driver has to be asked about. It is empty outside a change.
    due: KVec<Cell<u64>>,
    /// For each control of the list, a set as long as `due`: the followers that depend on it.
    readers: KVVec<Cell<u64>>,
    /// The follower that the driver is being asked about, or has failed to answer for.
    asking: Cell<Option<usize>>,
}

fn insert(set: &[Cell<u64>], number: usize) {
    if let Some(word) = set.get(number / BITS) {
        word.set(word.get() | 1 << (number % BITS));
    }
}

impl Followers {
    pub(super) fn new(entries: &[Entry]) -> Result<Self> {
        let mut places = KVec::new();
        for entry in entries.iter().filter(|entry| entry.spec.is_follower()) {
            places.push(entry.place, GFP_KERNEL)?;
        }
        let words = places.len().div_ceil(BITS);
        let all = words.checked_mul(entries.len()).ok_or(ENOMEM)?;
        let mut this = Self {
            places,
            ..Self::default()
        };
        this.due.extend_with(words, Cell::new(0), GFP_KERNEL)?;
        this.readers.extend_with(all, Cell::new(0), GFP_KERNEL)?;
        Ok(this)
    }

    pub(super) fn count(&self) -> usize {
        self.places.len()
    }

    fn readers(&self, place: u32) -> &[Cell<u64>] {
        let start = self.due.len().wrapping_mul(place as usize);
        let set = self.readers.get(start..start.wrapping_add(self.due.len()));
        set.unwrap_or_default()
    }

    /// Whether the driver is being asked about a follower.
    pub(super) fn is_asking(&self) -> bool {
        self.asking.get().is_some()
    }

    /// Notes that the driver has read the control at `place` for its answer.
    #[inline(never)]
    pub(super) fn note_read(&self, place: u32) {
        if let Some(number) = self.asking.get() {
            insert(self.readers(place), number);
        }
    }

    /// Makes the followers due that depend on the control at `place`.
    #[inline]
    pub(super) fn wake_readers(&self, place: u32) {
        for (due, readers) in self.due.iter().zip(self.readers(place)) {
            due.set(due.get() | readers.get());
        }
    }

    /// Makes the follower at `place` due.
    #[inline(never)]
    pub(super) fn wake(&self, place: u32) {
        if let Ok(number) = self.places.binary_search(&place) {
            insert(&self.due, number);
        }
    }

    pub(super) fn wake_all(&self) {
        (0..self.count()).for_each(|number| insert(&self.due, number));
    }

    /// Takes the first follower that is due, from the number `from` on.
    fn take_due(&self, from: usize) -> Option<usize> {
        let (mut index, mut later) = (from / BITS, u64::MAX << (from % BITS));
        loop {
            let word = self.due.get(index)?;
            let bits = word.get() & later;
            if bits != 0 {
                word.set(word.get() ^ (bits & bits.wrapping_neg()));
                return Some(index.wrapping_mul(BITS) | bits.trailing_zeros() as usize);
            }
            (index, later) = (index.wrapping_add(1), u64::MAX);
        }
    }

    /// Goes through the followers once, and calls `ask` with the place of each that is due by then.
    pub(super) fn sweep(&self, mut ask: impl FnMut(u32) -> Result) -> Result {
        let mut from = 0;
        while let Some(number) = self.take_due(from) {
            self.asking.set(Some(number));
            ask(*self.places.get(number).ok_or(EINVAL)?)?;
            self.asking.set(None);
            from = number.wrapping_add(1);
        }
        Ok(())
    }

    pub(super) fn is_any_due(&self) -> bool {
        self.due.iter().any(|word| word.get() != 0)
    }

    /// The place of the follower at which a sweep has failed.
    pub(super) fn failed(&self) -> Option<usize> {
        Some(*self.places.get(self.asking.get()?)? as usize)
    }

    /// Forgets which followers are due, and which has failed.
    pub(super) fn rest(&self) {
        self.asking.set(None);
        self.due.iter().for_each(|word| word.set(0));
    }
}
