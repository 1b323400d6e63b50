// SPDX-License-Identifier: GPL-2.0

//! The computer that QEMU plays: a PC or an Arm board, with cameras in its firmware.

use std::{
    fs::{self, File},
    path::PathBuf,
    process::Command,
};

use anyhow::{bail, ensure, Context, Result};

use crate::{
    arch::Arch,
    debian::{self, Group},
    job,
    kernel::{Flavour, Kernel},
    options,
    process::Run,
};

/// Only warnings and worse go to the slow console. An oops ends the guest at once. An IOMMU
/// translates only for a device whose group in sysfs asks for that.
const COMMAND_LINE: &str = "loglevel=5 oops=panic panic=-1 iommu.passthrough=1";

/// A kernel that the harness builds mounts the tree itself.
const ROOT: &str = "root=/dev/root rootfstype=9p rootflags=trans=virtio,cache=loose,msize=512000";

/// The debug kernel boots 20 s sooner without ACPI. The kernel's own KUnit suites would take another
/// 15 s.
const DEBUG_COMMAND_LINE: &str = "kunit.filter_glob=subdev_*";
const NO_ACPI: &str = "acpi=off";

/// In MiB. Debian's kernels do not boot in much less than the least.
pub const USUAL_MEMORY: u32 = 2048;
const LEAST_MEMORY: u32 = 256;

pub const DEVICE_TREE_TOOLS: Group = Group::new("dtc", "device-tree-compiler");

/// Has QEMU, which the arguments start, describe its machine, and adds the cameras.
const MAKE_DEVICE_TREE: &str = r#""$@" -machine dumpdtb=/job/machine.dtb
    dtc -q -o /job/cameras.dtbo /project/tests/fixtures/board/cameras.dtso
    fdtoverlay -i /job/machine.dtb -o /job/guest.dtb /job/cameras.dtbo"#;

const ACPI_CAMERAS: &str = "/project/tests/fixtures/board/cameras.asl";

/// Some virtual machines offer `/dev/kvm` on x86-64 without the processor's support, and a guest
/// then crawls.
fn has_kvm(arch: Arch) -> bool {
    let cpu = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let mut flags = cpu.split_whitespace();
    let device = File::options().read(true).write(true).open("/dev/kvm");
    device.is_ok() && (arch == Arch::Arm64 || flags.any(|flag| flag == "vmx" || flag == "svm"))
}

pub fn uses_kvm(arch: Arch) -> Result<bool> {
    match options::text("ACCEL").as_deref() {
        Some("kvm") => {
            let name = arch.name();
            ensure!(arch.is_host(), "ACCEL=kvm: this host cannot run {name}");
            Ok(true)
        }
        Some("tcg") => Ok(false),
        Some(other) => bail!("ACCEL={other}: use kvm or tcg"),
        None => Ok(arch.is_host() && has_kvm(arch)),
    }
}

/// The MiB of a size such as `512M` or `4G`. As for QEMU, a bare number counts MiB.
fn mebibytes(size: &str) -> Option<u32> {
    let (number, unit) = match size.strip_suffix(['G', 'g']) {
        Some(number) => (number, 1024),
        None => (size.strip_suffix(['M', 'm']).unwrap_or(size), 1),
    };
    number.parse::<u32>().ok()?.checked_mul(unit)
}

/// The MiB of memory that the user wants for the guest.
pub fn memory() -> Result<u32> {
    let Some(size) = options::text("MEMORY") else {
        return Ok(USUAL_MEMORY);
    };
    let enough = mebibytes(&size).filter(|size| *size >= LEAST_MEMORY);
    enough.with_context(|| {
        format!("MEMORY={size}: give a size such as 4G, of at least {LEAST_MEMORY}M")
    })
}

/// A command that boots `kernel` on a machine without devices, with `memory` MiB. `binds`
/// include the job's folder. `acpi` is the source of a table that takes the place of the cameras'.
pub fn qemu(
    kernel: &Kernel,
    binds: &[(PathBuf, &str)],
    icount: bool,
    memory: u32,
    parameters: &str,
    acpi: Option<&str>,
) -> Result<Command> {
    let (tree, arch) = (kernel.tree, kernel.arch);
    let kvm = !icount && uses_kvm(arch)?;
    let (packages, program, console) = match arch {
        Arch::Amd64 => ("qemu-system-x86", "qemu-system-x86_64", "ttyS0"),
        Arch::Arm64 => ("qemu-system-arm", "qemu-system-aarch64", "ttyAMA0"),
    };
    debian::install(tree, &Group::new("QEMU", packages))?;

    let memory = memory.to_string();
    let mut machine = vec!["-nodefaults", "-no-reboot", "-m", &memory];
    machine.extend(["-display", "none", "-nic", "none"]);
    machine.extend(["-accel", if kvm { "kvm" } else { "tcg" }]);
    if icount {
        machine.extend(["-smp", "1", "-icount", "shift=0,sleep=off"]);
    } else {
        // Without ACPI, a PC's kernel finds the second CPU only if it is in a socket of its own.
        machine.extend(["-smp", "2,sockets=2"]);
    }
    if arch == Arch::Arm64 {
        // The emulated processor is the Raspberry Pi 5's.
        let cpu = if kvm { "host" } else { "cortex-a76" };
        machine.extend(["-machine", "virt,gic-version=max,iommu=smmuv3", "-cpu", cpu]);
        debian::install(tree, &DEVICE_TREE_TOOLS)?;
        tree.command_with(binds, "sh")
            .args(["-ec", MAKE_DEVICE_TREE, "sh", program])
            .args(&machine)
            .run("making the device tree")?;
        machine.extend(["-dtb", "/job/guest.dtb"]);
    }

    let has_cameras = arch == Arch::Amd64 && kernel.flavour == Flavour::Stock;
    let acpi = acpi.or(has_cameras.then_some(ACPI_CAMERAS));
    if let Some(table) = acpi {
        debian::install(tree, &Group::new("iasl", "acpica-tools"))?;
        tree.command_with(binds, "iasl")
            .args(["-we", "-p", "/job/cameras", table])
            .run("making the ACPI table")?;
        machine.extend(["-acpitable", "file=/job/cameras.aml"]);
    }

    let mut qemu = tree.command_with(binds, program);
    qemu.args(machine).args(["-kernel", &kernel.image()]);
    let mut line = format!(
        "console={console} {COMMAND_LINE} {parameters} init={}",
        job::INIT
    );
    if kernel.is_debians() {
        qemu.args(["-initrd", &kernel.initramfs()]);
    } else {
        line.extend([" ", ROOT]);
    }
    if kernel.flavour == Flavour::Debug {
        line.extend([" ", DEBUG_COMMAND_LINE]);
        line.extend([" ", acpi.map_or(NO_ACPI, |_| "")]);
    }
    qemu.args(["-append", &line]);
    Ok(qemu)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_a_whole_number_and_a_unit() {
        assert_eq!(
            ["4G", "4g", "4096M", "4096"].map(mebibytes),
            [Some(4096); 4]
        );
        for size in ["G", "1.5G", "-1G", "4GM", "4G,slots=2", "4194304G"] {
            assert_eq!(mebibytes(size), None, "{size}");
        }
    }
}
