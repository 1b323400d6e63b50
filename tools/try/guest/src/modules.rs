// SPDX-License-Identifier: GPL-2.0

//! Loading the board and the driver, and what is known of the driver afterwards.

use anyhow::{ensure, Context, Result};
use std::{fs, path::Path, process::Command};
use uapi::{client, system, KernelLog};

/// The names of the I2C drivers that the modules have brought, and then their aliases.
const DRIVERS: &str = "/run/try-drivers";
const ALIASES: &str = "/run/try-aliases";

/// The names in a folder, in order.
pub fn names(folder: impl AsRef<Path>) -> Result<Vec<String>> {
    let folder = folder.as_ref();
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| folder.display().to_string())? {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.sort();
    Ok(names)
}

/// The values of a field of a module's `.modinfo`.
fn info(module: &[u8], field: &str) -> Vec<String> {
    let strings = module.split(|byte| *byte == 0);
    let values = strings.filter_map(|it| it.strip_prefix(field.as_bytes())?.strip_prefix(b"="));
    Vec::from_iter(values.map(|value| String::from_utf8_lossy(value).into_owned()))
}

/// Loads the module in `file`, after what it needs of `own` and of the kernel's.
fn insert(file: &str, own: &[String]) -> Result<()> {
    let name = |file: &str| Some(Path::new(file).file_stem()?.to_str()?.to_owned());
    if system::is_loaded(&name(file).context("a module has no name")?) {
        return Ok(());
    }
    let needs = info(&fs::read(file)?, "depends").join(",");
    for need in needs.split(',').filter(|need| !need.is_empty()) {
        match own.iter().find(|it| name(it).as_deref() == Some(need)) {
            Some(other) => insert(other, own)?,
            None => system::require(need),
        }
    }
    let mut log = KernelLog::watch();
    let insmod = client::finish(Command::new("insmod").arg(file));
    let log = log.lines_with("").join("\n");
    ensure!(insmod.status.success(), "{}{log}", insmod.output);
    Ok(())
}

/// `files` are the driver's modules, and perhaps an overlay.
pub fn load(files: &[String]) -> Result<()> {
    let (overlays, own): (Vec<_>, Vec<_>) =
        files.iter().cloned().partition(|it| it.ends_with(".dtbo"));
    // Only a bind through sysfs tells the errno of a probe.
    system::write("/sys/bus/i2c/drivers_autoprobe", "0")?;
    // A task that waits for the host cannot freeze, and the guest skips the time until it gives up.
    system::write("/sys/power/pm_freeze_timeout", &i32::MAX.to_string())?;
    for overlay in overlays {
        fs::write("/sys/kernel/debug/try_board/overlay", fs::read(overlay)?)
            .context("the kernel refuses the board's overlay")?;
    }
    let before = names("/sys/bus/i2c/drivers")?;
    let mut aliases = Vec::new();
    for file in &own {
        insert(file, &own)?;
        aliases.extend(info(&fs::read(file)?, "alias"));
    }
    let mut drivers = names("/sys/bus/i2c/drivers")?;
    drivers.retain(|name| !before.contains(name));
    ensure!(!drivers.is_empty(), "the module registers no I2C driver");
    fs::write(DRIVERS, drivers.join("\n"))?;
    Ok(fs::write(ALIASES, aliases.join("\n"))?)
}

pub fn drivers() -> Result<Vec<String>> {
    Ok(Vec::from_iter(
        fs::read_to_string(DRIVERS)?.lines().map(str::to_owned),
    ))
}

/// What an alias of a driver, or that of a device, names.
pub fn identity(alias: &str) -> Option<String> {
    let (bus, rest) = alias.trim().split_once(':')?;
    match bus {
        // Each compatible has a second alias, for a node that has more after it.
        "of" if rest.ends_with("C*") => None,
        "of" => Some(format!("the compatible {}", rest.split_once('C')?.1)),
        "acpi" | "acpi*" => Some(format!("the ACPI id {}", rest.split(':').next()?)),
        "i2c" => Some(format!("the I2C id {rest}")),
        _ => None,
    }
}

/// What the driver's tables match.
pub fn identities() -> Result<Vec<String>> {
    let aliases = fs::read_to_string(ALIASES)?;
    Ok(Vec::from_iter(aliases.lines().filter_map(identity)))
}
