// SPDX-License-Identifier: GPL-2.0

//! What the host asks of one boot, and how the guest answers.
//!
//! Both sides share a folder. The host leaves the job there. For its task number N, the guest
//! writes `N.out` and `N.err` as the task runs, and `N.status` when it has ended.

use anyhow::Result;
use serde_json::json;

/// The host's folder for this boot, read-only in the guest. It holds the programs to run.
pub const FOLDER: &str = "/job";
pub const INIT: &str = "/job/init";
pub const DESCRIPTION: &str = "/job/job.json";
/// The project's own programs, which the guest has in `/usr/local/bin`.
pub const PROGRAMS: &str = "/job/bin";
/// The part of [`FOLDER`] that the guest writes to.
pub const RESULTS: &str = "/job/results";
/// The tasks' working directory.
pub const WORK: &str = "/work";
pub const OUT: &str = "/out";

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Job {
    /// The folder that becomes `/lib/modules`.
    pub modules: String,
    /// The modules to load, each followed by its parameters.
    pub load: Vec<Vec<String>>,
    /// Whether Debian's udev runs. It ends with the first task.
    pub has_udev: bool,
    pub environment: Vec<(String, String)>,
    /// The command lines to run in turn. With none, the guest opens a shell on its console.
    pub tasks: Vec<Vec<String>>,
}

impl Job {
    pub fn encode(&self) -> String {
        json!([
            self.modules,
            self.load,
            self.has_udev,
            self.environment,
            self.tasks
        ])
        .to_string()
    }

    pub fn decode(text: &str) -> Result<Self> {
        let (modules, load, has_udev, environment, tasks) = serde_json::from_str(text)?;
        Ok(Self {
            modules,
            load,
            has_udev,
            environment,
            tasks,
        })
    }
}

/// A command line.
pub fn words<'a>(words: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    words.into_iter().map(str::to_owned).collect()
}
