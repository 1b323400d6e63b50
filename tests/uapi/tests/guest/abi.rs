// SPDX-License-Identifier: GPL-2.0

//! The library's declarations agree with the kernel's headers.

use std::{env, fmt::Write, fs, process::Command};
use uapi::{abi, client, system};

/// What the headers expect from the kernel's build and from the C library.
const STAND_INS: [(&str, &str); 5] = [
    ("asm/ioctl.h", "#include <asm-generic/ioctl.h>"),
    ("asm/types.h", "#include <asm-generic/types.h>"),
    ("linux/compiler.h", ""),
    ("sys/time.h", "struct timeval { TIME tv_sec, tv_usec; }; struct timespec { TIME tv_sec, tv_nsec; };"),
    ("all.h", "#include <linux/dma-heap.h>\n#include <linux/media.h>\n#include <linux/videodev2.h>\n#include <linux/v4l2-subdev.h>\n#include <vpipe.h>"),
];

/// The kernel's name for this architecture, and its compilers for 64 and for 32 bits.
const TOOLS: (&str, &str, &str) = match cfg!(target_arch = "aarch64") {
    true => ("arm64", "gcc", "arm-linux-gnueabihf-gcc"),
    false => ("x86", "gcc -m64", "gcc -m32"),
};

fn check(
    compiler: &str,
    time: &str,
    layouts: &[&[abi::Layout]],
    values: impl Iterator<Item = (&'static str, u64)>,
) {
    let mut source = String::new();
    let mut require = |expression: String, value: u64| {
        writeln!(
            source,
            "_Static_assert({expression} == {value}ULL, \"{expression}\");"
        )
        .unwrap();
    };
    for layout in layouts.iter().copied().flatten() {
        require(
            format!("sizeof(struct {})", layout.name),
            layout.size as u64,
        );
        for &(member, offset) in layout
            .offsets
            .iter()
            .filter(|(member, _)| !member.is_empty())
        {
            require(
                format!("__builtin_offsetof(struct {}, {member})", layout.name),
                offset as u64,
            );
        }
    }
    values.for_each(|(name, value)| require(name.into(), value));

    let folder = env::temp_dir().join("uapi-abi");
    for (name, text) in STAND_INS.into_iter().chain([("check.c", source.as_str())]) {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{text}\n")).unwrap();
    }
    let kernel = system::path_from_env("KERNEL_SOURCE");
    let mut words = compiler.split(' ');
    let mut gcc = Command::new(words.next().unwrap());
    gcc.current_dir(&folder)
        .args(words)
        .arg(format!("-DTIME={time}"))
        .args(["-fsyntax-only", "-nostdinc", "-I."]);
    gcc.arg("-I").arg(kernel.join("include/uapi"));
    gcc.arg("-I")
        .arg(kernel.join(format!("arch/{}/include/uapi", TOOLS.0)));
    gcc.arg("-I")
        .arg(system::path_from_env("PROJECT").join("include/uapi"));
    client::finish(gcc.args([
        "-D__EXPORTED_HEADERS__",
        "-D__user=",
        "-include",
        "all.h",
        "check.c",
    ]))
    .success();
}

fn numbers(ioctls: &'static [(&str, u32)]) -> impl Iterator<Item = (&'static str, u64)> {
    ioctls.iter().map(|&(name, number)| (name, number.into()))
}

#[test]
fn the_64_bit_declarations_match_the_headers() {
    let values = numbers(abi::IOCTLS).chain(abi::CONSTANTS.iter().copied());
    check(TOOLS.1, "long", &[abi::LAYOUTS], values);
}

#[test]
fn the_32_bit_declarations_match_the_headers() {
    use abi::compat::{self, time32, time64};
    let values = numbers(compat::IOCTLS).chain(numbers(time32::IOCTLS));
    check(TOOLS.2, "long", &[compat::LAYOUTS, time32::LAYOUTS], values);
    check(
        TOOLS.2,
        "long long",
        &[time64::LAYOUTS],
        numbers(time64::IOCTLS),
    );
}
