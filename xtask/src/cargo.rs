// SPDX-License-Identifier: GPL-2.0

//! The host's cargo.

use std::{
    path::PathBuf,
    process::{Command, Stdio},
};

use anyhow::{ensure, Context, Result};
use serde_json::Value;

use crate::options;

pub fn command() -> Command {
    let mut command = Command::new(options::path("CARGO").unwrap_or("cargo".into()));
    command.current_dir(options::project());
    command
}

/// Runs a cargo, and returns the executable of `target` that it built.
pub fn executable(cargo: &mut Command, target: &str) -> Result<PathBuf> {
    let output = cargo
        .args(["--quiet", "--message-format=json-render-diagnostics"])
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(output.status.success(), "cargo cannot build {target}");
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line).ok())
        .filter(|message| message["target"]["name"] == target)
        .find_map(|message| message["executable"].as_str().map(PathBuf::from))
        .with_context(|| format!("cargo built no program named {target}"))
}
