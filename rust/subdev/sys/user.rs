// SPDX-License-Identifier: GPL-2.0

//! Copying the arguments of ioctls from and to user space.

use crate::sys::prelude::*;
use core::mem::MaybeUninit;
use kernel::ioctl;

/// A type of the user space API.
///
/// # Safety
///
/// Every bit pattern is a valid value.
pub(crate) unsafe trait Plain: Copy {}

macro_rules! plain {
    ($($type:ty),* $(,)?) => {
        // SAFETY: Each consists of integers and raw pointers.
        $(unsafe impl $crate::sys::user::Plain for $type {})*
    };
}
pub(crate) use plain;

plain! {
    (), u8, u64,
    b::v4l2_control, b::v4l2_dbg_chip_info, b::v4l2_dbg_register, b::v4l2_dv_timings,
    b::v4l2_dv_timings_cap, b::v4l2_edid, b::v4l2_enum_dv_timings, b::v4l2_event,
    b::v4l2_event_subscription, b::v4l2_ext_control, b::v4l2_ext_controls, b::v4l2_query_ext_ctrl,
    b::v4l2_queryctrl, b::v4l2_querymenu, b::v4l2_standard, b::v4l2_subdev_capability,
    b::v4l2_subdev_client_capability, b::v4l2_subdev_crop, b::v4l2_subdev_format,
    b::v4l2_subdev_frame_interval, b::v4l2_subdev_frame_interval_enum,
    b::v4l2_subdev_frame_size_enum, b::v4l2_subdev_mbus_code_enum, b::v4l2_subdev_route,
    b::v4l2_subdev_routing, b::v4l2_subdev_selection,
}

/// When the argument of an ioctl goes back to user space.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Answer {
    OnSuccess,
    /// For a call that tells more about its error in the argument.
    Always,
    /// For a call whose answer is lost unless it arrives. It runs only if zeros have arrived first.
    Assured,
}

/// The copy functions of arm64 are quickest for memory that is aligned for a pair of registers.
#[cfg_attr(CONFIG_ARM64, repr(align(16)))]
struct Aligned<T>(T);

/// Runs `handler` on a copy of the argument of the ioctl `NUMBER`, and copies the answer back.
///
/// The copy starts as the caller's bytes or as zeros, padding included. A handler keeps it that
/// way by assigning fields, and never a whole structure that has padding.
#[inline(always)]
pub(crate) fn with_argument<const NUMBER: u32, T: Plain>(
    address: usize,
    answer: Answer,
    handler: impl FnOnce(&mut T) -> Result,
) -> Result {
    const { assert!(ioctl::_IOC_SIZE(NUMBER) == size_of::<T>()) };
    let direction = ioctl::_IOC_DIR(NUMBER);

    let Aligned(buffer) = &mut Aligned(MaybeUninit::<T>::uninit());
    if direction & kernel::uapi::_IOC_WRITE == 0 {
        // SAFETY: The buffer has room for one `T`. It is cleared in place, because moving
        // `MaybeUninit::zeroed()` into it need not carry the padding, which user space will see.
        unsafe { buffer.as_mut_ptr().write_bytes(0, 1) };
        if answer == Answer::Assured {
            // SAFETY: The buffer holds one `T`.
            unsafe { copy_out(address, buffer.as_ptr(), 1) }?;
        }
    } else {
        // `G_FMT` has no input beyond its first 64 bytes, and arm64 copies such a block in one go.
        let is_cut = cfg!(CONFIG_ARM64) && NUMBER == b::C_VIDIOC_SUBDEV_G_FMT;
        let (bytes, size) = (buffer.as_mut_ptr().cast::<u8>(), size_of::<T>());
        let read = if is_cut { size.min(64) } else { size };
        // SAFETY: The buffer has room for `size` bytes, and `read` is no greater.
        unsafe {
            copy_in(bytes, address, read)?;
            bytes.add(read).write_bytes(0, size.saturating_sub(read));
        }
    }
    // SAFETY: Every byte is initialised, and any bytes make a `T`.
    let result = handler(unsafe { buffer.assume_init_mut() });
    if direction & kernel::uapi::_IOC_READ != 0 && (result.is_ok() || answer == Answer::Always) {
        // SAFETY: The buffer holds one `T`.
        unsafe { copy_out(address, buffer.as_ptr(), 1) }?;
    }
    result
}

/// Copies an array from user space. The caller bounds `count`.
pub(crate) fn read_array<T: Plain>(address: usize, count: usize) -> Result<KVVec<T>> {
    let mut array = KVVec::with_capacity(count, GFP_KERNEL)?;
    // SAFETY: The array has room for `count` elements. The copy initialises all of their bytes,
    // and any bytes make a `T`.
    unsafe {
        copy_in(array.as_mut_ptr(), address, count)?;
        array.inc_len(count);
    }
    Ok(array)
}

/// Runs `handler` on a copy of an array of a type without padding, and copies that back even after
/// a failure. A short one takes no allocation. The caller bounds `count`.
#[inline(always)]
pub(crate) fn with_array<T: Plain>(
    address: usize,
    count: usize,
    handler: impl FnOnce(&mut [T]) -> Result,
) -> Result {
    // Dropping a vector calls the allocator even if it is empty.
    let (mut short, mut long) = ([MaybeUninit::<T>::uninit(); 8], None);
    let room = if count <= short.len() {
        short.as_mut_ptr().cast()
    } else {
        let long = long.insert(KVVec::<T>::with_capacity(count, GFP_KERNEL)?);
        long.as_mut_ptr()
    };
    // SAFETY: There is room for `count` elements, which nothing else uses. The copy initialises all
    // of their bytes, and any bytes make a `T`.
    let array = unsafe {
        copy_in(room, address, count)?;
        core::slice::from_raw_parts_mut(room, count)
    };
    let result = handler(array);
    write_array(address, array).and(result)
}

/// Copies an array, of a type without padding, to user space.
pub(crate) fn write_array<T: Plain>(address: usize, array: &[T]) -> Result {
    // SAFETY: The slice has that many elements.
    unsafe { copy_out(address, array.as_ptr(), array.len()) }
}

/// # Safety
///
/// `to` is valid for writing `count` elements.
#[inline(always)]
unsafe fn copy_in<T>(to: *mut T, from: usize, count: usize) -> Result {
    let size = count.wrapping_mul(size_of::<T>());
    // SAFETY: `to` has the room, so the size has not wrapped. The function checks `from`.
    match unsafe { b::_copy_from_user(to.cast(), from as *const c_void, size) } {
        0 => Ok(()),
        _ => Err(EFAULT),
    }
}

/// # Safety
///
/// `from` is valid for reading `count` elements.
#[inline(always)]
unsafe fn copy_out<T>(to: usize, from: *const T, count: usize) -> Result {
    let size = count.wrapping_mul(size_of::<T>());
    // SAFETY: `from` has the elements, so the size has not wrapped. The function checks `to`.
    match unsafe { b::_copy_to_user(to as *mut c_void, from.cast(), size) } {
        0 => Ok(()),
        _ => Err(EFAULT),
    }
}
