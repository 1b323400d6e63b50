// SPDX-License-Identifier: GPL-2.0

//! Memory that is shared with the kernel.

use crate::{Errno, Result};
use bytemuck::Pod;
use nix::sys::mman::{self, MapFlags, ProtFlags};
use std::{
    ffi::c_void,
    num::NonZeroUsize,
    os::fd::AsFd,
    ptr::NonNull,
    sync::atomic::{AtomicUsize, Ordering},
};

const PAGE: usize = 4096;
const READ_WRITE: ProtFlags = ProtFlags::PROT_READ.union(ProtFlags::PROT_WRITE);

/// New memory below 2 GiB, in a range that neither this program nor a 32-bit one has a use for.
/// It is shared, so that `tests/ioctl32` can map it too.
fn map_low(size: NonZeroUsize) -> NonNull<c_void> {
    const FIRST: usize = 0x5000_0000;
    const SPAN: usize = 0x2000_0000;
    static USED: AtomicUsize = AtomicUsize::new(0);
    let flags = MapFlags::MAP_SHARED | MapFlags::MAP_FIXED_NOREPLACE;
    loop {
        let address = FIRST + USED.fetch_add(size.get(), Ordering::Relaxed) % SPAN;
        // SAFETY: With `MAP_FIXED_NOREPLACE`, nothing is replaced.
        match unsafe { mman::mmap_anonymous(NonZeroUsize::new(address), size, READ_WRITE, flags) } {
            Err(Errno::EEXIST) => continue,
            mapping => return mapping.unwrap(),
        }
    }
}

/// A mapping that is only ever copied from and to, so the kernel may write to it at any time.
///
/// # Invariants
///
/// `mapping` is `mapped` bytes that this value owns, of which `len` from `start` can be read.
pub struct Memory {
    mapping: NonNull<c_void>,
    mapped: usize,
    start: usize,
    len: usize,
}

// SAFETY: A mapping belongs to the process, not to a thread.
unsafe impl Send for Memory {}

impl Memory {
    /// An address at which nothing is mapped.
    pub const UNMAPPED: u64 = 0x1000;

    /// A copy of `values` that a 32-bit pointer can reach. An access past its end faults.
    pub fn new<T: Pod>(values: &[T]) -> Self {
        let len = size_of_val(values);
        let usable = len.next_multiple_of(PAGE);
        let mapped = NonZeroUsize::new(usable + PAGE).unwrap();
        let mapping = map_low(mapped);
        let memory = Self {
            mapping,
            mapped: mapped.get(),
            start: usable - len,
            len,
        };
        // SAFETY: The last page is part of the new mapping and outside the readable bytes.
        unsafe { mman::mprotect(mapping.byte_add(usable), PAGE, ProtFlags::PROT_NONE) }.unwrap();
        // SAFETY: The `len` bytes at `pointer` are writable, and too new to overlap `values`.
        unsafe {
            memory
                .pointer()
                .copy_from_nonoverlapping(values.as_ptr().cast(), len)
        };
        memory
    }

    /// Maps a video buffer or a dma-buf.
    pub fn map(file: impl AsFd, offset: u64, len: usize) -> Result<Self> {
        let size = NonZeroUsize::new(len).expect("a buffer that is not empty");
        // SAFETY: The kernel picks the address, so nothing is replaced.
        let mapping = unsafe {
            mman::mmap(
                None,
                size,
                READ_WRITE,
                MapFlags::MAP_SHARED,
                file,
                offset as i64,
            )
        }?;
        Ok(Self {
            mapping,
            mapped: len,
            start: 0,
            len,
        })
    }

    /// These pages of a file, in this order.
    pub fn stitch(file: impl AsFd, pages: &[usize]) -> Self {
        let memory = Self::new(&vec![0u8; pages.len() * PAGE]);
        let (size, flags) = (
            PAGE.try_into().unwrap(),
            MapFlags::MAP_SHARED | MapFlags::MAP_FIXED,
        );
        for (place, page) in pages.iter().enumerate() {
            let address = NonZeroUsize::new(memory.address() as usize + place * PAGE);
            // SAFETY: This replaces a page of the new mapping, to which nothing refers.
            unsafe {
                mman::mmap(
                    address,
                    size,
                    READ_WRITE,
                    flags,
                    &file,
                    (page * PAGE) as i64,
                )
            }
            .unwrap();
        }
        memory
    }

    /// Makes the kernel's writes fault.
    pub fn read_only(self) -> Self {
        let pages = (self.start + self.len).next_multiple_of(PAGE);
        // SAFETY: The pages are ours and stay readable.
        unsafe { mman::mprotect(self.mapping, pages, ProtFlags::PROT_READ) }.unwrap();
        self
    }

    fn pointer(&self) -> *mut u8 {
        self.mapping.as_ptr().cast::<u8>().wrapping_add(self.start)
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.len
    }

    pub fn address(&self) -> u64 {
        self.pointer() as u64
    }

    pub fn fill(&self, byte: u8) {
        // SAFETY: The bytes are mapped, and nothing refers to them. Read-only ones give a signal.
        unsafe { self.pointer().write_bytes(byte, self.len) };
    }

    /// The contents, as whole `T`s.
    pub fn read<T: Pod>(&self) -> Vec<T> {
        self.read_part(0, self.len / size_of::<T>())
    }

    /// `count` values from byte `offset` on.
    pub fn read_part<T: Pod>(&self, offset: usize, count: usize) -> Vec<T> {
        let mut values = vec![T::zeroed(); count];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut values);
        assert!(offset + bytes.len() <= self.len);
        // SAFETY: The range is readable by the invariant, and `values` is a new allocation.
        unsafe {
            self.pointer()
                .add(offset)
                .copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len())
        };
        values
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: The mapping is ours, and no reference into it was handed out.
        unsafe { mman::munmap(self.mapping, self.mapped) }.unwrap();
    }
}
