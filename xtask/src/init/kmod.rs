// SPDX-License-Identifier: GPL-2.0

//! Getting the project's other modules into a guest that has booted without them.
//!
//! The harness takes the place of kmod there. When modprobe or its like is asked for a module that
//! the guest lacks, it has the host build them all, and then gives that place back.

use std::{
    ffi::{OsStr, OsString},
    fs::{self, File},
    os::unix::{fs::symlink, process::CommandExt},
    path::Path,
    process::Command,
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use nix::{
    mount::{umount2, MntFlags},
    sys::utsname::uname,
};

use super::{bind, MODULES};
use crate::job;

/// The program behind modprobe, modinfo, insmod and the others.
const PLACE: &str = "/usr/bin/kmod";
const REAL: &str = "/run/kmod/kmod";

pub(super) fn take_its_place() -> Result<()> {
    fs::create_dir("/run/kmod")?;
    File::create(REAL)?;
    bind(PLACE, REAL)?;
    // The kernel asks for aliases that no module has, and never for one of the project.
    symlink(REAL, "/run/kmod/modprobe")?;
    fs::write("/proc/sys/kernel/modprobe", "/run/kmod/modprobe")?;
    bind(job::INIT, PLACE)
}

/// Whether a program that is called so stands for kmod.
pub fn is_tool(name: &OsStr) -> bool {
    let tools = "kmod modprobe modinfo insmod rmmod lsmod depmod";
    tools.split(' ').any(|tool| Path::new(name).ends_with(tool))
}

/// Whether a word of a command line may be, or stand for, a module that is not in `index`.
fn is_missing(word: &str, index: &str) -> bool {
    let name = word
        .rsplit('/')
        .next()
        .unwrap_or(word)
        .trim_end_matches(".ko");
    let is_listed = |name: String| index.contains(&format!("/{name}.ko"));
    !word.starts_with('-')
        && !word.contains('=')
        && !is_listed(name.replace('-', "_"))
        && !is_listed(name.replace('_', "-"))
}

fn fetch_missing(words: &[OsString]) -> Result<()> {
    let folder = Path::new(MODULES).join(uname()?.release());
    let read = |name| fs::read_to_string(folder.join(name));
    let index = read("modules.dep")? + &read("modules.builtin")?;
    if !words
        .iter()
        .any(|word| is_missing(&word.to_string_lossy(), &index))
    {
        return Ok(());
    }
    File::create(Path::new(job::RESULTS).join(job::MODULES_WANTED))?;
    let answer = Path::new(job::RESULTS).join(job::MODULES_BUILT);
    loop {
        let text = fs::read_to_string(&answer).unwrap_or_default();
        if let Some(all) = text.strip_suffix('\n') {
            bind(all, MODULES)?;
            // A call that has run beside this one may have been first.
            let _ = umount2(PLACE, MntFlags::MNT_DETACH);
            return Ok(());
        }
        thread::sleep(Duration::from_millis(20));
    }
}

pub fn main(tool: &OsStr, words: Vec<OsString>) -> Result<u8> {
    if let Err(error) = fetch_missing(&words) {
        eprintln!("warning: cannot get the project's other modules: {error:#}");
    }
    Err(Command::new(REAL).arg0(tool).args(words).exec()).context("cannot start kmod")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_that_the_index_lacks_is_missing() {
        let index = "updates/vpipe.ko: updates/v4l2_subdev_rs.ko\nkernel/media/rp1-cfe.ko:\n";
        for word in ["vpipe", "rp1_cfe", "rp1-cfe", "-r", "pipelines=none"] {
            assert!(!is_missing(word, index), "{word}");
        }
        for word in ["imx219_rs", "pipe", "/lib/modules/7.3/updates/edu.ko"] {
            assert!(is_missing(word, index), "{word}");
        }
    }
}
