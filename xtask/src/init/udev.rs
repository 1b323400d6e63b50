// SPDX-License-Identifier: GPL-2.0

//! Announcing the guest's devices. libcamera ignores one that udev has no record of.

use std::{
    fs::{self, File},
    os::unix::fs::symlink,
    process::Command,
};

use anyhow::{ensure, Context, Result};

const DAEMON: &str = "/usr/lib/systemd/systemd-udevd";

/// A file in `/run` takes the place of Debian's.
fn adapt_rules() -> Result<()> {
    let own = |name| format!("/run/udev/rules.d/{name}.rules");
    fs::create_dir_all("/run/udev/rules.d")?;
    // These rules load a module for each new device, and the guest has two drivers for each chip.
    symlink("/dev/null", own("80-drivers"))?;
    // v4l_id is slow to start on an emulated processor, and learns nothing from a sub-device.
    const IDENTIFY: &str = r#"IMPORT{program}="v4l_id"#;
    let rules = fs::read_to_string("/usr/lib/udev/rules.d/60-persistent-v4l.rules")?;
    let rules = rules.replace(IDENTIFY, &format!(r#"KERNEL!="v4l-subdev*", {IDENTIFY}"#));
    Ok(fs::write(own("60-persistent-v4l"), rules)?)
}

/// Starts Debian's udev, which announces the devices that appear once this has returned.
/// `meanwhile` has the other processor.
pub fn start(meanwhile: impl FnOnce() -> Result<()>) -> Result<()> {
    adapt_rules()?;
    // The daemon listens before it forks. The guest lacks some groups that the rules name.
    let options = ["--daemon", "--resolve-names=late", "--children-max=2"];
    let mut daemon = Command::new(DAEMON).args(options).spawn().context(DAEMON)?;
    meanwhile()?;
    ensure!(daemon.wait()?.success(), "cannot start udev");
    Ok(())
}

/// Waits until udev has dealt with each device.
pub fn settle() -> Result<()> {
    let status = Command::new("/usr/bin/udevadm").arg("settle").status()?;
    ensure!(status.success(), "udev does not settle");
    Ok(())
}

/// For a guest without udev. Empty records do, and making one for every minor covers the devices
/// that appear later.
pub fn write_records() -> Result<()> {
    fs::create_dir_all("/run/udev/data")?;
    for line in fs::read_to_string("/proc/devices")?.lines() {
        if let Some((major, "media" | "video4linux")) = line.trim().split_once(' ') {
            for minor in 0..256 {
                File::create(format!("/run/udev/data/c{major}:{minor}"))?;
            }
        }
    }
    Ok(())
}
