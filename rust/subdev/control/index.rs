// SPDX-License-Identifier: GPL-2.0

//! Finding a control by its id, in constant time.

use kernel::prelude::*;

/// Multiplying by the golden ratio spreads a run of ids evenly over the top bits.
#[inline]
const fn hash(id: u32) -> u32 {
    id.wrapping_mul(0x9e37_79b9)
}

/// A Bloom filter for ids: it may claim an id that was never added, but misses none. Testing for a
/// constant id takes one instruction.
#[derive(Clone, Copy)]
pub(crate) struct Sieve(u64);

impl Sieve {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ALL: Self = Self(u64::MAX);

    #[inline]
    pub(crate) const fn with(self, id: u32) -> Self {
        Self(self.0 | 1 << (hash(id) >> 26))
    }

    pub(crate) const fn may_meet(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub(crate) const fn may_have(self, id: u32) -> bool {
        self.0 >> (hash(id) >> 26) & 1 != 0
    }
}

#[derive(Clone, Copy, Default)]
struct Bucket {
    /// Zero, which no control has, in an empty bucket.
    id: u32,
    place: u32,
}

/// A hash table from ids to their places in a list.
///
/// Most buckets are empty, so every search ends, and usually at its first bucket.
#[derive(Default)]
pub(super) struct Index(KVVec<Bucket>);

impl Index {
    pub(super) fn new(ids: impl ExactSizeIterator<Item = u32>) -> Result<Self> {
        let length = ids.len().checked_mul(4).ok_or(ENOMEM)?;
        let mut this = Self(KVVec::from_elem(Bucket::default(), length, GFP_KERNEL)?);
        for (place, id) in (0..).zip(ids) {
            let home = this.home(id);
            let (before, from) = this.0.split_at_mut_checked(home).ok_or(EINVAL)?;
            let free = Iterator::chain(from.iter_mut(), before).find(|bucket| bucket.id == 0);
            *free.ok_or(EINVAL)? = Bucket { id, place };
        }
        Ok(this)
    }

    fn home(&self, id: u32) -> usize {
        (u64::from(hash(id)).wrapping_mul(self.0.len() as u64) >> 32) as usize
    }

    #[inline]
    pub(super) fn get(&self, id: u32) -> Option<usize> {
        let mut at = self.home(id);
        loop {
            let bucket = self.0.get(at)?;
            if bucket.id == 0 {
                return None;
            }
            if bucket.id == id {
                return Some(bucket.place as usize);
            }
            at = at.wrapping_add(1);
            if at == self.0.len() {
                at = 0;
            }
        }
    }
}
