// SPDX-License-Identifier: GPL-2.0

//! What outside scripts rely on in the make targets, checked by running them.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::{Command, Output},
};

use anyhow::{ensure, Context, Result};

use super::Tally;
use crate::{arch::Arch, kernel::Kernel, options, process, series::Series};

pub(super) fn write_script(path: &Path, script: &str) -> Result<()> {
    fs::write(path, format!("#!/bin/bash\n{script}\n"))?;
    Ok(fs::set_permissions(
        path,
        fs::Permissions::from_mode(0o755),
    )?)
}

/// Runs `script` with `make -s run`, from `folder`.
fn make_run(folder: &Path, script: &str, options: &[&str]) -> Result<Output> {
    let path = folder.join("the script");
    write_script(&path, script)?;
    let script = format!("SCRIPT={}", path.display());
    make(folder, &[&["run", &script], options].concat())
}

/// Keeps the options of this run from a make that `command` starts.
pub(super) fn as_a_user(command: &mut Command) -> &mut Command {
    let inherited =
        "MAKEFLAGS MAKELEVEL ARCH KERNEL DRIVER PARAMS ICOUNT TIMEOUT PACKAGES MEMORY BOARD CHIP AGAINST \
        FILTER";
    inherited.split(' ').fold(command, Command::env_remove)
}

/// Runs make as a user would, with its results going into `folder`.
fn make(folder: &Path, arguments: &[&str]) -> Result<Output> {
    let mut make = Command::new("make");
    as_a_user(&mut make)
        .current_dir(options::project())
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

/// cam writes from a DMA heap.
fn frames_and_mappings(folder: &Path) -> Result<()> {
    let script = r#"cam -c1 -s width=632,height=480,pixelformat=BGR888 -C2 --file="$OUT/frame.bin" >&2
        python3 -c 'import mmap, sys; file = open(sys.argv[1], "w+b"); file.truncate(6)
mmap.mmap(file.fileno(), 6).write(b"mapped")' "$OUT/mapped"
        exit 3"#;
    let output = make_run(folder, script, &["PARAMS=pipelines=camera"])?;
    failed_with(output, "", &[" 3\n"])?;
    let bytes = fs::read(folder.join("out/frame.bin"))?.len();
    ensure!(bytes == 2 * 632 * 480 * 3, "two frames have {bytes} bytes");
    let mapped = fs::read_to_string(folder.join("out/mapped"))?;
    ensure!(mapped == "mapped", "a mapped file has {mapped:?}");
    Ok(())
}

/// libcamera logs each device that goes, but tells applications only of USB cameras.
fn udev(folder: &Path, arch: Arch) -> Result<()> {
    let script = r#"rmmod vpipe; modprobe vpipe pipelines=webcam,camera
        readlink -f /dev/v4l/by-path/platform-vpipe-webcam-video-index0
        echo vpipe-camera >/sys/bus/platform/drivers/vpipe/unbind
        mkfifo /tmp/events
        LIBCAMERA_LOG_LEVELS=DeviceEnumerator:DEBUG cam --monitor &>/tmp/events &
        exec </tmp/events
        await() {
            while read -r line; do [[ $line != *"$1"* ]] || { echo "$1"; return; }; done
        }
        await Monitoring
        echo vpipe-camera >/sys/bus/platform/drivers/vpipe/bind
        await 'Camera Added'
        echo vpipe-camera >/sys/bus/platform/drivers/vpipe/unbind
        await '/dev/media1 removed'
        exit 3"#;
    let output = make_run(folder, script, &[&format!("ARCH={}", arch.name())])?;
    let stdout = "/dev/video0\nMonitoring\nCamera Added\n/dev/media1 removed\n";
    failed_with(output, stdout, &[" 3\n"])
}

fn hang(folder: &Path) -> Result<()> {
    let output = make_run(folder, "echo before; sleep 1000", &["TIMEOUT=10"])?;
    failed_with(output, "before\n", &["hung", "The kernel log"])
}

fn panic(folder: &Path) -> Result<()> {
    let script = r#"exec 3>"$OUT/last"; echo words >&3; echo c >/proc/sysrq-trigger"#;
    let output = make_run(folder, script, &[])?;
    let last = fs::read_to_string(folder.join("out/last"))?;
    ensure!(last == "words\n", "a file that was open has {last:?}");
    failed_with(
        output,
        "",
        &["the kernel panicked", "sysrq triggered crash"],
    )
}

fn wrong_options(folder: &Path) -> Result<()> {
    let trap = folder.join("out/trap");
    for (option, complaint) in [
        ("ARCH=riscv", "ARCH=riscv: use amd64 or arm64"),
        ("MEMORY=4G,slots=2", "MEMORY=4G,slots=2: give a size"),
        ("MEMORY=4", "of at least"),
        ("SERIES=6.18", "SERIES=6.18: use one of "),
        ("SERIES=99.0", "warning: Linux 99.0 is newer than"),
        (
            "SERIES=99.0",
            "neither linux-source-99.0 nor the source package",
        ),
        ("PACKAGES=$(shell id)", r#""$(shell" is not the name"#),
        // apt would take the first for a removal, and the second for a pattern.
        (
            "PACKAGES=jq kmod- lib.",
            "no package named kmod- or lib. for",
        ),
        ("PARAMS=pipelines=webcams", r#"is called "webcams""#),
        ("BOARD=xtask", "xtask is no file"),
        ("BOARD=Makefile", "GPL-2.0`: this is not what"),
    ] {
        let output = make_run(folder, r#"touch "$OUT/trap""#, &[option])?;
        failed_with(output, "", &[complaint])?;
        ensure!(!trap.exists(), "the script has run with {option}");
    }
    Ok(())
}

/// The script ends with a failure, as [`failed_with`] wants.
fn packages_memory_and_loopback(folder: &Path, arch: Arch) -> Result<()> {
    let script = r#"jq -n 1+1 || echo none
        awk '/^MemTotal/ { print int($2 / 1048576) }' /proc/meminfo
        python3 -c 'import socket as s; a = s.create_server(("localhost", 0))
s.create_connection(a.getsockname()); print(a.accept()[1][0])'
        exit 3"#;
    let arch = format!("ARCH={}", arch.name());
    let output = make_run(folder, script, &[&arch, "PACKAGES=jq", "MEMORY=4G"])?;
    failed_with(output, "2\n3\n127.0.0.1\n", &[" 3\n"])?;
    let output = make_run(folder, script, &[&arch])?;
    failed_with(output, "none\n1\n127.0.0.1\n", &[" 3\n"])
}

fn other_modules(folder: &Path) -> Result<()> {
    let script = "modprobe -a imx219_board imx219_rs vimc && ls -d /sys/module/imx219* && exit 3";
    let stdout = "/sys/module/imx219_board\n/sys/module/imx219_rs\n";
    failed_with(make_run(folder, script, &[])?, stdout, &[" 3\n"])
}

fn board(folder: &Path) -> Result<()> {
    let dump = folder.join("my $board.txt");
    fs::copy(options::project().join("samples/board/bring-up.txt"), &dump)?;
    let option = format!("BOARD={}", dump.display());
    let script = r#"vpipe-board list | cut -f1,2; ls /dev/media*; test -s "$BOARD" && exit 3"#;
    let output = make_run(folder, script, &[&option])?;
    failed_with(output, "my--board\t/dev/media0\n/dev/media0\n", &[" 3\n"])?;
    let output = make_run(folder, script, &[&option, "PARAMS=pipelines=webcam"])?;
    let stdout = "my--board\t/dev/media1\n/dev/media0\n/dev/media1\n";
    failed_with(output, stdout, &[" 3\n"])
}

fn demo(folder: &Path, kernel: &Kernel) -> Result<()> {
    process::empty_folder(&folder.join("out"))?;
    let (arch, series) = (kernel.arch.name(), kernel.source.series);
    let output = make(
        folder,
        &["demo", &format!("ARCH={arch}"), &format!("SERIES={series}")],
    )?;
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{text}");
    ensure!(
        text.contains(&format!(" {}\n", kernel.release()?)),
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
    for name in ["whole", "scaled", "graph", "camera"] {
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
fn unfit_kernel(folder: &Path, series: Series, options: &[&str], complaint: &str) -> Result<()> {
    let kernel = folder.join("kernel");
    fs::create_dir_all(kernel.join("include/config"))?;
    fs::create_dir_all(kernel.join("rust"))?;
    fs::write(kernel.join("rust/libkernel.rmeta"), "")?;
    let release = format!("{series}.1-custom\n");
    fs::write(kernel.join("include/config/kernel.release"), release)?;
    let line = |it: &&str| format!("CONFIG_{it}{}\n", if it.contains('=') { "" } else { "=y" });
    let lines = Vec::from_iter(options.iter().map(line));
    fs::write(kernel.join("include/config/auto.conf"), lines.concat())?;
    let output = make(folder, &[&format!("KDIR={}", kernel.display())])?;
    failed_with(output, "", &[complaint])
}

fn other_series(folder: &Path) -> Result<()> {
    for older in [Series(6, 18), Series(7, 1)] {
        let complaint = format!(
            "Linux {older}.1-custom, but these modules support {}",
            Series::list()
        );
        unfit_kernel(folder, older, &NEEDED, &complaint)?;
    }
    let Series(major, minor) = Series::newest();
    for newer in [Series(major, minor + 10), Series(major + 1, 0)] {
        for complaint in [
            &format!("warning: Linux {newer}.1-custom is newer"),
            "no Rust support",
        ] {
            unfit_kernel(folder, newer, &["MODULES"], complaint)?;
        }
    }
    Ok(())
}

fn other_compiler(folder: &Path) -> Result<()> {
    let options = [&NEEDED[..], &["RUSTC_VERSION_TEXT=rustc 1.0.0 (custom)"]].concat();
    unfit_kernel(
        folder,
        Series::newest(),
        &options,
        "was built with rustc 1.0.0 (custom), but",
    )
}

/// Each character is tried alone, so that none hides behind another.
fn unfit_paths() -> Result<()> {
    for character in r#" :$'"`\;&|<>()#%"#.chars() {
        let folder = options::build().join(format!("contract/a{character}b"));
        unfit_kernel(
            &folder,
            Series::newest(),
            &NEEDED,
            "Kbuild cannot build in a path",
        )
        .with_context(|| format!("with {character:?}"))?;
    }
    Ok(())
}

/// An empty folder, whose name has what make, a shell and QEMU would each misread.
fn awkward_folder(user: &str) -> Result<PathBuf> {
    let folder = options::build().join(format!("contract/{user}/a b,c=$(d)'e"));
    process::empty_folder(&folder)?;
    Ok(folder)
}

/// The demo on `kernel`, which is of another series than the run's.
pub(super) fn check_series(tally: &Tally, kernel: &Kernel) -> Result<()> {
    let (folder, on) = (awkward_folder(&kernel.name())?, kernel.source.series);
    let name = format!("make demo negotiates and leaves its pictures on Linux {on}");
    tally.check(&name, || demo(&folder, kernel));
    Ok(())
}

/// The checks that boot the stock `kernel` of an architecture.
pub(super) fn check_architecture(tally: &Tally, kernel: &Kernel) -> Result<()> {
    let arch = kernel.arch;
    let (folder, on) = (awkward_folder(arch.name())?, arch.name());
    let name = format!("only the run that asks has more packages and memory on {on}");
    tally.check(&name, || packages_memory_and_loopback(&folder, arch));
    let name = format!("udev names the nodes and reports a camera that comes and goes on {on}");
    tally.check(&name, || udev(&folder, arch));
    let name = format!("make demo negotiates and leaves its pictures on {on}");
    tally.check(&name, || demo(&folder, kernel));
    Ok(())
}

/// The checks that are the same for every architecture.
pub(super) fn check(tally: &Tally) -> Result<()> {
    let folder = awkward_folder("run")?;
    let name = "make run passes on options, output, files and the status";
    tally.check(name, || status_output_and_files(&folder));
    let name = "frames from a DMA heap and mapped files arrive in $OUT";
    tally.check(name, || frames_and_mappings(&folder));
    tally.check("make run ends a script that hangs", || hang(&folder));
    tally.check("make run fails with the log of a panic", || panic(&folder));
    tally.check("make run names a wrong option", || wrong_options(&folder));
    tally.check("make run has the project's other modules", || {
        other_modules(&folder)
    });
    tally.check("make run adds the replica of a board", || board(&folder));
    tally.check("make refuses a kernel without Rust", || {
        unfit_kernel(&folder, Series::newest(), &["MODULES"], "no Rust support")
    });
    tally.check(
        "make refuses an older series, and tries a newer one",
        || other_series(&folder),
    );
    tally.check("make refuses another rustc than the kernel's", || {
        other_compiler(&folder)
    });
    tally.check(
        "make refuses a path that Kbuild would interpret",
        unfit_paths,
    );
    Ok(())
}
