// SPDX-License-Identifier: GPL-2.0

//! `ioctl32 NUMBER ADDRESS` makes that call on its standard input, and exits with the errno.
//!
//! An arm64 program has no way to make a 32-bit system call, so `uapi` starts this one. The call
//! sees the parent's shared memory below 4 GiB, at the same addresses and with the same rights.

use nix::{
    errno::Errno,
    libc,
    sys::mman::{self, MapFlags, ProtFlags},
};
use std::{
    env,
    fs::{self, File},
    num::NonZeroUsize,
    os::unix::process::parent_id,
    process,
};

/// Repeats the mapping of a line of `/proc/PID/maps`, if it is one of those.
fn mirror(line: &str) -> Option<()> {
    let mut fields = line.split(' ');
    let (range, rights) = (fields.next()?, fields.next()?);
    let protection = match rights {
        "rw-s" => ProtFlags::PROT_READ | ProtFlags::PROT_WRITE,
        "r--s" => ProtFlags::PROT_READ,
        "---s" => ProtFlags::PROT_NONE,
        _ => return None,
    };
    let number = |text| u32::from_str_radix(text, 16).ok().map(|it| it as usize);
    let (start, end) = range.split_once('-')?;
    let (start, end, offset) = (number(start)?, number(end)?, number(fields.next()?)?);
    // Another thread of the parent may have removed its own mapping by now.
    let path = format!("/proc/{}/map_files/{start:x}-{end:x}", parent_id());
    let file = File::options().read(true).write(true).open(path).ok()?;
    // SAFETY: With `MAP_FIXED_NOREPLACE`, nothing is replaced.
    let mapped = unsafe {
        mman::mmap(
            NonZeroUsize::new(start),
            NonZeroUsize::new(end - start)?,
            protection,
            MapFlags::MAP_SHARED | MapFlags::MAP_FIXED_NOREPLACE,
            file,
            offset as libc::off_t,
        )
    };
    mapped.expect("the parent's addresses are free here");
    Some(())
}

fn main() {
    let arguments = env::args().skip(1).map(|word| word.parse::<u32>().ok());
    let [Some(number), Some(address)] = arguments.collect::<Vec<_>>()[..] else {
        panic!("usage: ioctl32 NUMBER ADDRESS");
    };
    let maps = fs::read_to_string(format!("/proc/{}/maps", parent_id())).unwrap();
    for line in maps.lines() {
        mirror(line);
    }
    // SAFETY: The parent's addresses are those of the mirrored memory, to which no reference
    // exists, or ones that fault.
    let status = unsafe { libc::ioctl(libc::STDIN_FILENO, number as _, address as usize) };
    process::exit(Errno::result(status).map_or_else(|error| error as i32, |_| 0));
}
