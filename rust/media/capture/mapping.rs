// SPDX-License-Identifier: GPL-2.0

//! Applications' mappings of DMA buffers, and taking them away when the driver goes.
//!
//! videobuf2 frees a buffer at the last `munmap`, however long after unbind. By then the device may
//! have lost the IOMMU domain and the address ranges that the buffer was allocated with. So the
//! reference that a mapping has to its buffer is kept here, where it can be put in time.
//! `vmalloc` memory is no device's, so its mappings stay with videobuf2.

use super::Capture;
use core::ptr;
use kernel::alloc::flags::{GFP_KERNEL_ACCOUNT, __GFP_ZERO};
use kernel::rbtree::{RBTree, RBTreeNodeReservation};
use kernel::sync::{new_mutex, ArcBorrow, Mutex};
use kernel::{fs::LocalFile, mm::Mm, page::Page};
use subdev_core::sys::{prelude::*, video::NodeOwner};

/// What one `mmap` has made. Dropping it puts the buffer.
///
/// # Invariants
///
/// It has a reference to the buffer of `handler`.
struct Mapping {
    handler: *mut b::vb2_vmarea_handler,
    file: ARef<LocalFile>,
    /// The address space of the caller.
    maker: ARef<Mm>,
    /// How many areas it has become, by `fork` or by being split.
    areas: usize,
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: The reference keeps the handler, which is part of the buffer.
        unsafe {
            if let Some(put) = (*self.handler).put {
                put((*self.handler).arg);
            }
        }
    }
}

/// The page that the areas of one `mmap` show once they have lost their buffer. It can be written,
/// so no other `mmap` shares it. The private data of each area is a reference to it.
type Blank = Arc<Page>;

#[pin_data]
pub(super) struct Mappings {
    /// The key is the private data of the areas.
    #[pin]
    live: Mutex<RBTree<usize, Mapping>>,
}

impl Mappings {
    pub(super) fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            live <- new_mutex!(RBTree::new(), "subdev::capture::mappings"),
        })
    }

    /// Empties every area, and puts its buffer. The node is gone, and the queue has no buffers.
    pub(super) fn revoke(&self) {
        let all = core::mem::replace(&mut *self.live.lock(), RBTree::new());
        for mapping in all.values() {
            // An area can be found from its file only once `mmap` has let go of this lock.
            if let Some(maker) = mapping.maker.mmget_not_zero() {
                drop(maker.mmap_read_lock());
            }
        }
        let mut emptied = ptr::null_mut();
        for mapping in all.values() {
            // SAFETY: The mapping keeps the file, which keeps its inode's address space.
            unsafe {
                let space = (*mapping.file.as_ptr()).f_mapping;
                if core::mem::replace(&mut emptied, space) != space {
                    b::unmap_mapping_range(space, 0, 0, 1);
                }
            }
        }
    }
}

static AREA_OPS: Operations<b::vm_operations_struct> =
    Operations(c_struct!(vm_operations_struct {
        open: Some(open),
        close: Some(close),
        fault: Some(fault),
    }));

/// # Safety
///
/// Called by the core for an open file of a capture.
pub(super) unsafe extern "C" fn mmap(file: *mut b::file, area: *mut b::vm_area_struct) -> c_int {
    // SAFETY: The file is an open one of a capture.
    let capture = unsafe { Capture::from_file(file) };
    // SAFETY: The arguments are those of a file operation, and the node has a queue.
    let map = || to_result(unsafe { b::vb2_fop_mmap(file, area) });
    if !capture.uses_dma() {
        return ffi::status(map());
    }
    ffi::status(RBTreeNodeReservation::new(GFP_KERNEL).and_then(|room| {
        let blank = Page::alloc_page(GFP_KERNEL_ACCOUNT | __GFP_ZERO)?;
        let blank = Blank::new(blank, GFP_KERNEL_ACCOUNT)?;
        // Under the lock, a buffer that is found is recorded before a revocation can look.
        let mut live = capture.mappings.live.lock();
        map()?;
        let blank = Blank::into_raw(blank);
        // SAFETY: The area is the caller's alone so far, and its address space and file are valid.
        // Both allocators have taken a reference for it, and have left their handler in it.
        let mapping = unsafe {
            let handler = (*area).vm_private_data.cast();
            (*area).vm_private_data = blank.cast_mut().cast();
            (*area).vm_ops = AREA_OPS.as_ptr();
            Mapping {
                handler,
                file: LocalFile::from_raw_file(file).into(),
                maker: Mm::from_raw((*area).vm_mm).into(),
                areas: 1,
            }
        };
        live.insert(room.into_node(blank.addr(), mapping));
        Ok(())
    }))
}

/// Counts one area more or less for the mapping that `area` is from, unless that is revoked.
///
/// # Safety
///
/// `area` is valid, and has [`AREA_OPS`].
unsafe fn count(area: *mut b::vm_area_struct, change: isize) {
    // SAFETY: The area keeps its file, which is an open one of a capture.
    let (capture, key) = unsafe { (Capture::from_file((*area).vm_file), (*area).vm_private_data) };
    let mut live = capture.mappings.live.lock();
    if let Some(mapping) = live.get_mut(&key.addr()) {
        mapping.areas = mapping.areas.saturating_add_signed(change);
        if mapping.areas == 0 {
            // Under the lock, so that no revocation ends before the buffer is put.
            live.remove(&key.addr());
        }
    }
}

/// # Safety
///
/// Called by the core for an area that has [`AREA_OPS`].
unsafe extern "C" fn open(area: *mut b::vm_area_struct) {
    // SAFETY: The area has these operations. It is a copy of another, which keeps the page.
    unsafe {
        count(area, 1);
        let _ = Blank::into_raw(ArcBorrow::from_raw((*area).vm_private_data.cast::<Page>()).into());
    }
}

/// # Safety
///
/// Called by the core for an area that has [`AREA_OPS`], whose pages it has unmapped.
unsafe extern "C" fn close(area: *mut b::vm_area_struct) {
    // SAFETY: The area has these operations, and a reference to the page, which it no longer shows.
    unsafe {
        count(area, -1);
        drop(Blank::from_raw((*area).vm_private_data.cast()));
    }
}

/// Gives a blank page, and not a signal, to an application that is still reading its last frame.
///
/// # Safety
///
/// Called by the core for an area that has [`AREA_OPS`].
unsafe extern "C" fn fault(fault: *mut b::vm_fault) -> b::vm_fault_t {
    // SAFETY: The area keeps its page, and its file, which keeps the capture.
    unsafe {
        let area = (*fault).__bindgen_anon_1.vma;
        if Capture::from_file((*area).vm_file).video().is_registered() {
            return b::C_VM_FAULT_SIGBUS;
        }
        b::subdev_rs_vm_insert(fault, (*(*area).vm_private_data.cast::<Page>()).as_ptr())
    }
}
