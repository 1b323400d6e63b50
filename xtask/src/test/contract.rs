// SPDX-License-Identifier: GPL-2.0

//! What outside scripts rely on in the make targets, checked by running them.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    path::Path,
    process::{Command, Output},
};

use anyhow::{ensure, Context, Result};

use super::Tally;
use crate::{arch::Arch, kernel::SERIES, options, process};

/// Runs `script` with `make -s run`, from `folder`.
fn make_run(folder: &Path, script: &str, options: &[&str]) -> Result<Output> {
    let path = folder.join("the script");
    fs::write(&path, format!("#!/bin/bash\n{script}\n"))?;
    fs::set_permissions(&path, fs::Permissions::from_mode(0o755))?;
    let script = format!("SCRIPT={}", path.display());
    make(folder, &[&["run", &script], options].concat())
}

/// Runs make as a user would, with its results going into `folder`.
fn make(folder: &Path, arguments: &[&str]) -> Result<Output> {
    let mut make = Command::new("make");
    for inherited in [
        "MAKEFLAGS",
        "MAKELEVEL",
        "ARCH",
        "KERNEL",
        "DRIVER",
        "PARAMS",
        "ICOUNT",
        "TIMEOUT",
    ] {
        make.env_remove(inherited);
    }
    make.current_dir(options::project())
        .arg("-s")
        .arg(format!("OUT={}", folder.join("out").display()))
        .args(arguments);
    Ok(make.output()?)
}

/// Checks that a run failed, printed exactly `stdout`, and mentioned each of `stderr`.
fn failed_with(output: Output, stdout: &str, stderr: &[&str]) -> Result<()> {
    let out = String::from_utf8_lossy(&output.stdout);
    let err = String::from_utf8_lossy(&output.stderr);
    ensure!(
        !output.status.success() && out == stdout && stderr.iter().all(|text| err.contains(text)),
        "expected a failure with {stdout:?} and {stderr:?}, but got {} with {out:?} and:\n{err}",
        output.status
    );
    Ok(())
}

fn status_output_and_files(folder: &Path) -> Result<()> {
    fs::write(folder.join("beside"), "input\n")?;
    let script = r#"cat beside >/tmp/copy && cat /tmp/copy && echo result >"$OUT/file"
        echo complaint >/dev/stderr
        ls /sys/class/net
        ls -d /sys/module/{vimc,vpipe}
        cat /sys/class/video4linux/v4l-subdev*/name | grep -c '^Frontend$'
        media-ctl -d platform:vpipe-scaling -p | awk '$1 == "driver" && NF == 2 { print $2 }'
        sleep 1000 &
        exit 3"#;
    let output = make_run(
        folder,
        script,
        &["PEER=1", "PARAMS=read_only=1 driver_name=other"],
    )?;
    let stdout = "input\nlo\n/sys/module/vimc\n/sys/module/vpipe\n1\nother\n";
    failed_with(output, stdout, &["complaint\n", " 3\n"])?;
    ensure!(
        fs::read_to_string(folder.join("out/file"))? == "result\n",
        "$OUT lost the contents"
    );
    Ok(())
}

fn hang(folder: &Path) -> Result<()> {
    let output = make_run(folder, "echo before; sleep 1000", &["TIMEOUT=10"])?;
    failed_with(output, "before\n", &["hung", "The kernel log"])
}

fn panic(folder: &Path) -> Result<()> {
    let output = make_run(folder, "echo c >/proc/sysrq-trigger", &[])?;
    failed_with(
        output,
        "",
        &["the kernel panicked", "sysrq triggered crash"],
    )
}

fn unknown_architecture(folder: &Path) -> Result<()> {
    let output = make_run(folder, "true", &["ARCH=riscv"])?;
    failed_with(output, "", &["ARCH=riscv: use amd64 or arm64"])
}

fn demo(folder: &Path, arch: Arch) -> Result<()> {
    process::empty_folder(&folder.join("out"))?;
    let output = make(folder, &["demo", &format!("ARCH={}", arch.name())])?;
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{text}");
    ensure!(
        text.contains(&format!("-{}\n", arch.name())),
        "another kernel:\n{text}"
    );
    let last_row = [
        "2048x1536",
        "2048x1536",
        "2046x1534",
        "2046x1534",
        "(0,0)/1280x960",
        "1280x960",
    ];
    ensure!(
        text.lines()
            .any(|line| line.split_whitespace().eq(last_row)),
        "no sample sequence:\n{text}"
    );
    for name in ["whole", "scaled", "graph"] {
        let picture = fs::read(folder.join(format!("out/{name}.png")))?;
        ensure!(picture.starts_with(b"\x89PNG"), "{name}.png is no picture");
    }
    Ok(())
}

/// The options that the modules need.
const NEEDED: [&str; 6] = [
    "RUST",
    "MEDIA_CONTROLLER",
    "VIDEO_V4L2_SUBDEV_API",
    "VIDEOBUF2_VMALLOC",
    "V4L2_FWNODE",
    "V4L2_CCI_I2C",
];

/// Runs a plain make against a kernel that has these options, and expects `complaint`.
fn unfit_kernel(folder: &Path, series: &str, options: &[&str], complaint: &str) -> Result<()> {
    let kernel = folder.join("kernel");
    fs::create_dir_all(kernel.join("include/config"))?;
    fs::create_dir_all(kernel.join("rust"))?;
    fs::write(kernel.join("rust/libkernel.rmeta"), "")?;
    let release = format!("{series}.1-custom\n");
    fs::write(kernel.join("include/config/kernel.release"), release)?;
    let lines: Vec<_> = options.iter().map(|o| format!("CONFIG_{o}=y\n")).collect();
    fs::write(kernel.join("include/config/auto.conf"), lines.concat())?;
    let output = make(folder, &[&format!("KDIR={}", kernel.display())])?;
    failed_with(output, "", &[complaint])
}

fn other_series(folder: &Path) -> Result<()> {
    for other in ["7.2", &format!("{SERIES}0")] {
        let complaint =
            format!("Linux {other}.1-custom, but these modules support Linux {SERIES} ");
        unfit_kernel(folder, other, &NEEDED, &complaint)?;
    }
    Ok(())
}

/// Each character is tried alone, so that none hides behind another.
fn unfit_paths() -> Result<()> {
    for character in r#" :$'"`\;&|<>()#%"#.chars() {
        let folder = options::build().join(format!("contract/a{character}b"));
        unfit_kernel(&folder, SERIES, &NEEDED, "Kbuild cannot build in a path")
            .with_context(|| format!("with {character:?}"))?;
    }
    Ok(())
}

pub(super) fn check(tally: &mut Tally) -> Result<()> {
    // The name has what make, a shell and QEMU would each misread.
    let folder = options::build().join("contract/a b,c=$(d)'e");
    process::empty_folder(&folder)?;
    let name = "make run passes on options, output, files and the status";
    tally.check(name, status_output_and_files(&folder));
    tally.check("make run ends a script that hangs", hang(&folder));
    tally.check("make run fails with the log of a panic", panic(&folder));
    tally.check(
        "make run refuses an unknown ARCH",
        unknown_architecture(&folder),
    );
    for arch in Arch::ALL {
        let name = format!(
            "make demo negotiates and leaves its pictures on {}",
            arch.name()
        );
        tally.check(&name, demo(&folder, arch));
    }
    tally.check(
        "make refuses a kernel without Rust",
        unfit_kernel(&folder, SERIES, &["MODULES"], "no Rust support"),
    );
    tally.check(
        "make refuses a kernel of another series",
        other_series(&folder),
    );
    tally.check(
        "make refuses a path that Kbuild would interpret",
        unfit_paths(),
    );
    Ok(())
}
