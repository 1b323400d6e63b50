// SPDX-License-Identifier: GPL-2.0

//! Running real V4L2 clients.

use crate::system;
use std::{
    ffi::OsStr,
    path::PathBuf,
    process::{Command, ExitStatus, Stdio},
};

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
