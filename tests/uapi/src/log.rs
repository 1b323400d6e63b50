// SPDX-License-Identifier: GPL-2.0

//! The kernel log.

use nix::libc;
use std::{
    fs::File,
    io::{ErrorKind, Read, Seek, SeekFrom},
    os::unix::fs::OpenOptionsExt,
};

/// A reader of what the kernel logs from now on.
pub struct KernelLog(File);

impl KernelLog {
    pub fn watch() -> Self {
        let mut file = File::options()
            .read(true)
            .custom_flags(libc::O_NONBLOCK)
            .open("/dev/kmsg")
            .unwrap();
        file.seek(SeekFrom::End(0)).unwrap();
        Self(file)
    }

    /// The level and text of each message since the last call.
    pub fn records(&mut self) -> Vec<(u32, String)> {
        let mut records = Vec::new();
        let mut buffer = [0; 8192];
        loop {
            let record = match self.0.read(&mut buffer) {
                Ok(len) => String::from_utf8_lossy(&buffer[..len]),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return records,
                // Newer messages have taken the place of some, and the next read goes on after those.
                Err(error) if error.kind() == ErrorKind::BrokenPipe => continue,
                Err(error) => panic!("cannot read the kernel log: {error}"),
            };
            let (header, body) = record.split_once(';').unwrap();
            let priority: u32 = header.split(',').next().unwrap().parse().unwrap();
            records.push((priority & 7, body.lines().next().unwrap_or("").to_owned()));
        }
    }

    /// The messages since the last call that contain `needle`.
    pub fn lines_with(&mut self, needle: &str) -> Vec<String> {
        let lines = self.records().into_iter().map(|(_, line)| line);
        lines.filter(|line| line.contains(needle)).collect()
    }
}
