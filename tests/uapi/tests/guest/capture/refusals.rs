// SPDX-License-Identifier: GPL-2.0

//! Memory that a DMA engine can and cannot use.

use crate::support::engine::{engine, engine_within, Reach};
use nix::fcntl::{fcntl, FcntlArg, SealFlag};
use nix::sys::memfd::{memfd_create, MFdFlags};
use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use uapi::{abi::*, Buffers, Errno, KernelLog, Result, Video};

/// The lines of the log that are warnings or worse.
fn complaints(log: &mut KernelLog) -> Vec<String> {
    let records = log.records().into_iter();
    Vec::from_iter(records.filter(|it| it.0 <= 4).map(|it| it.1))
}

/// A dma-buf of 4 MiB that is not contiguous, as its two halves are the same pages.
fn scattered_dma_buf() -> OwnedFd {
    const UDMABUF_CREATE_LIST: u32 = 0x4008_7543;
    const HALF: u64 = 2 << 20;
    let pages = File::from(memfd_create(c"pages", MFdFlags::MFD_ALLOW_SEALING).unwrap());
    pages.set_len(HALF).unwrap();
    fcntl(&pages, FcntlArg::F_ADD_SEALS(SealFlag::F_SEAL_SHRINK)).unwrap();
    // No flags and two items, each of a file, an offset and a size.
    let file = pages.as_raw_fd() as u64;
    let list = [2 << 32, file, 0, HALF, file, 0, HALF];
    let device = File::open("/dev/udmabuf").unwrap();
    // SAFETY: The call only reads the list, and returns a new descriptor.
    unsafe {
        let made = nix::libc::ioctl(device.as_raw_fd(), UDMABUF_CREATE_LIST.into(), &list);
        OwnedFd::from_raw_fd(Errno::result(made).unwrap())
    }
}

fn import(video: &Video, exported: &OwnedFd) -> Result {
    video.request_buffers(V4L2_MEMORY_DMABUF, 1).unwrap();
    let mut plane = v4l2_plane {
        m: exported.as_raw_fd() as u64,
        ..Default::default()
    };
    let mut buffer = video.buffer(V4L2_MEMORY_DMABUF, 0);
    (buffer.m, buffer.length) = (&raw mut plane as u64, 1);
    video.ask(VIDIOC_QBUF, buffer).map(drop)
}

#[test]
fn buffers_come_from_the_zone_that_a_narrow_bus_reaches() {
    for scattered in [0, 1] {
        let (_fixture, video) = engine_within(Reach::FirstZone, &format!("scattered={scattered}"));
        let mut log = KernelLog::watch();
        Buffers::mapped(&video, 2).unwrap().capture();
        assert_eq!(complaints(&mut log), [""; 0]);
    }
}

#[test]
fn requests_for_too_much_contiguous_memory_give_enomem_and_one_line() {
    let (_fixture, video) = engine("");
    let mut log = KernelLog::watch();
    for height in (8000..8100).step_by(2) {
        let size = (8192, height);
        video.layout_call(VIDIOC_S_FMT, b"YU12", size, 0).unwrap();
        let granted = video.request_buffers(V4L2_MEMORY_MMAP, 1);
        assert_eq!(granted, Err(Errno::ENOMEM));
    }
    assert_eq!(complaints(&mut log).len(), 1);
    let size = (640, 480);
    video.layout_call(VIDIOC_S_FMT, b"YU12", size, 0).unwrap();
    Buffers::mapped(&video, 1).unwrap().capture();
}

#[test]
fn a_dma_buf_that_the_engine_cannot_use_is_refused_without_a_line() {
    let exported = scattered_dma_buf();
    for (reach, settings, answer) in [
        (Reach::All, "scattered=1", Ok(())),
        (Reach::All, "scattered=0", Err(Errno::EFAULT)),
        (Reach::FirstMebibyte, "scattered=1", Err(Errno::EINVAL)),
    ] {
        let (_fixture, video) = engine_within(reach, settings);
        let mut log = KernelLog::watch();
        assert_eq!(import(&video, &exported), answer);
        assert_eq!(complaints(&mut log), [""; 0]);
    }
}
