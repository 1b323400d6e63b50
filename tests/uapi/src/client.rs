// SPDX-License-Identifier: GPL-2.0

//! Running real V4L2 clients.

use crate::system;
use std::{
    ffi::OsStr,
    path::PathBuf,
    process::{Command, ExitStatus, Stdio},
};

/// What v4l2-compliance 1.30.1 reports of any sub-device that has frame intervals in the TRY state.
pub const INTERVAL_FAULTS: [&str; 5] = [
    // It takes its own second enumeration on a pad for one on a second pad, and its callers pass
    // that on.
    "v4l2-test-subdevs.cpp(68)",
    "v4l2-test-subdevs.cpp(198)",
    "v4l2-test-subdevs.cpp(270)",
    // It compares the ACTIVE interval call with a TRY call that it never makes.
    "v4l2-compliance.cpp(1393)",
    "v4l2-compliance.cpp(1396)",
];

/// A program that has ended.
pub struct Finished {
    command: String,
    pub status: ExitStatus,
    /// Its standard output, then its standard error.
    pub output: String,
}

impl Finished {
    /// The output of a program that must succeed.
    #[track_caller]
    pub fn success(self) -> String {
        assert!(
            self.status.success(),
            "{}: {}\n{}",
            self.command,
            self.status,
            self.output
        );
        self.output
    }
}

pub fn run(
    program: impl AsRef<OsStr>,
    arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
) -> Finished {
    finish(Command::new(program).args(arguments))
}

pub fn finish(command: &mut Command) -> Finished {
    let output = command.stdin(Stdio::null()).output();
    let output = output.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    Finished {
        command: format!("{command:?}"),
        status: output.status,
        output: String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
    }
}

/// The 32-bit build of one of v4l-utils' programs.
pub fn narrow(program: &str) -> PathBuf {
    system::path_from_env("V4L_UTILS_32").join(program)
}
