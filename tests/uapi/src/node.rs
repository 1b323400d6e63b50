// SPDX-License-Identifier: GPL-2.0

//! An open device node.

use crate::{abi::Ioctl, Errno, Memory, Result};
use bytemuck::Pod;
use nix::{
    fcntl::{self, FcntlArg, OFlag},
    libc,
    poll::{self, PollFd, PollFlags, PollTimeout},
    sys::stat::Mode,
};
use std::{
    os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd},
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

/// A file handle. Clones share it, and the last one closes it.
///
/// The kernel writes through the addresses in an argument. As with `/proc/self/mem`, the types do
/// not police that: an address is that of a [`Memory`], of a buffer that is borrowed for the call,
/// or one that faults.
#[derive(Clone, Debug)]
pub struct Node {
    fd: Arc<OwnedFd>,
    path: PathBuf,
}

impl Node {
    /// Opens a handle that does not block.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let flags = OFlag::O_RDWR | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC;
        Ok(Self {
            fd: Arc::new(fcntl::open(&path, flags, Mode::empty())?),
            path,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the calls on this handle wait.
    pub fn set_blocking(&self) {
        fcntl::fcntl(self, FcntlArg::F_SETFL(OFlag::empty())).unwrap();
    }

    /// Makes a call with any number and address.
    pub fn raw(&self, number: u32, address: u64) -> Result {
        // SAFETY: The descriptor is open. See the type's documentation for `address`.
        Errno::result(unsafe { libc::ioctl(self.fd.as_raw_fd(), number.into(), address) }).map(drop)
    }

    /// [`Self::raw`] as a 32-bit program.
    pub fn raw32(&self, number: u32, address: u64) -> Result {
        let address = u32::try_from(address).expect("a 32-bit address");
        match self.errno32(number, address) {
            0 => Ok(()),
            errno => Err(Errno::from_raw(errno)),
        }
    }

    /// The kernel takes a call through the i386 gate for that of a 32-bit program.
    #[cfg(target_arch = "x86_64")]
    fn errno32(&self, number: u32, address: u32) -> i32 {
        const I386_IOCTL: i32 = 54;
        let status: i32;
        // SAFETY: As for `raw`. The compiler reserves rbx, so it is put back; the gate may clear
        // r8 to r11.
        unsafe {
            std::arch::asm!(
                "xchg rsi, rbx",
                "int 0x80",
                "xchg rsi, rbx",
                inout("rsi") self.fd.as_raw_fd() as u64 => _,
                inout("eax") I386_IOCTL => status,
                in("ecx") number,
                in("edx") address,
                out("r8") _, out("r9") _, out("r10") _, out("r11") _,
            );
        }
        -status.min(0)
    }

    /// Arm has no such gate, so `tests/ioctl32` makes the call.
    #[cfg(not(target_arch = "x86_64"))]
    fn errno32(&self, number: u32, address: u32) -> i32 {
        let output = std::process::Command::new(crate::system::path_from_env("IOCTL32"))
            .args([number, address].map(|it| it.to_string()))
            .stdin(self.fd.try_clone().unwrap())
            .output()
            .unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
        output.status.code().expect("no signal ends ioctl32")
    }

    /// Makes a call in place, for those that answer even when they fail.
    pub fn call<T: Pod>(&self, ioctl: Ioctl<T>, argument: &mut T) -> Result {
        self.raw(ioctl.number, std::ptr::from_mut(argument) as u64)
    }

    /// [`Self::call`] as a 32-bit program.
    pub fn call32<T: Pod>(&self, ioctl: Ioctl<T>, argument: &mut T) -> Result {
        let memory = Memory::new(&[*argument]);
        let result = self.raw32(ioctl.number, memory.address());
        *argument = memory.read()[0];
        result
    }

    /// Makes a call and returns the answer.
    pub fn ask<T: Pod>(&self, ioctl: Ioctl<T>, mut argument: T) -> Result<T> {
        self.call(ioctl, &mut argument).map(|()| argument)
    }

    /// [`Self::ask`] with an argument of zeros.
    pub fn get<T: Pod>(&self, ioctl: Ioctl<T>) -> Result<T> {
        self.ask(ioctl, T::zeroed())
    }

    /// Waits for one of `events`, and returns what `poll` reports: nothing after `timeout`.
    pub fn poll(&self, events: PollFlags, timeout: Duration) -> PollFlags {
        let mut fds = [PollFd::new(self.as_fd(), events)];
        poll::poll(&mut fds, PollTimeout::try_from(timeout).unwrap()).unwrap();
        fds[0].revents().unwrap()
    }
}

impl AsFd for Node {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
