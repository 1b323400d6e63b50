// SPDX-License-Identifier: GPL-2.0

//! Modules, driver binding and the environment of the guest.

use crate::{Errno, Result, PATIENCE};
use nix::kmod::{self, DeleteModuleFlags, ModuleInitFlags};
use nix::libc;
use std::{
    env,
    ffi::CString,
    fs,
    path::{Path, PathBuf},
    sync::LazyLock,
    thread,
    time::{Duration, Instant},
};

/// Panics anywhere but in the guest, so that a stray run cannot touch the host's kernel.
pub fn require_guest() {
    assert!(
        env::var_os("V4L2_RS_GUEST").is_some(),
        "this test only runs in the guest: use `make test`"
    );
}

/// A path that the harness passes in the environment.
pub fn path_from_env(name: &str) -> PathBuf {
    env::var_os(name)
        .unwrap_or_else(|| panic!("{name} is not set: use `make test`"))
        .into()
}

/// Writes to a file of sysfs, debugfs or procfs.
pub fn write(path: impl AsRef<Path>, value: &str) -> Result {
    require_guest();
    fs::write(path, value).map_err(|error| Errno::from_raw(error.raw_os_error().unwrap_or(0)))
}

pub fn bind(bus: &str, driver: &str, device: &str) -> Result {
    write(format!("/sys/bus/{bus}/drivers/{driver}/bind"), device)
}

pub fn unbind(bus: &str, driver: &str, device: &str) -> Result {
    write(format!("/sys/bus/{bus}/drivers/{driver}/unbind"), device)
}

pub fn is_bound(bus: &str, driver: &str, device: &str) -> bool {
    Path::new(&format!("/sys/bus/{bus}/drivers/{driver}/{device}")).exists()
}

pub fn is_loaded(module: &str) -> bool {
    Path::new("/sys/module")
        .join(module.replace('-', "_"))
        .exists()
}

/// The file of a module, and then those of the modules that it needs, each before its own needs.
fn files(module: &str) -> Vec<PathBuf> {
    static INDEX: LazyLock<(PathBuf, String)> = LazyLock::new(|| {
        let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
        let folder = Path::new("/lib/modules").join(release.trim());
        let index = fs::read_to_string(folder.join("modules.dep")).unwrap();
        (folder, index)
    });
    let (folder, index) = &*INDEX;
    // The project's modules come last.
    let entry = format!("/{module}.ko:");
    let line = index.lines().rfind(|line| line.contains(&entry));
    let line = line.unwrap_or_else(|| panic!("there is no {module}.ko"));
    let words = line.split([':', ' ']).filter(|word| !word.is_empty());
    words.map(|file| folder.join(file)).collect()
}

/// Loads a module and those that it needs. modprobe would take longer to start than most tests run.
pub fn load(module: &str, parameters: &str) -> Result {
    require_guest();
    let insert = |file: &Path, parameters: &str| {
        let (file, parameters) = (fs::File::open(file), CString::new(parameters));
        kmod::finit_module(
            file.unwrap(),
            &parameters.unwrap(),
            ModuleInitFlags::empty(),
        )
    };
    let files = files(module);
    for file in files[1..].iter().rev() {
        if !is_loaded(file.file_stem().unwrap().to_str().unwrap()) {
            insert(file, "").unwrap();
        }
    }
    insert(&files[0], parameters)
}

/// Loads a module, unless it is loaded.
pub fn require(module: &str) {
    if !is_loaded(module) {
        load(module, "").unwrap();
    }
}

/// Loads a module, but leaves its platform devices for a test to bind. Probing takes most of the time.
pub fn load_unbound(module: &str) {
    const SWITCH: &str = "/sys/bus/platform/drivers_autoprobe";
    write(SWITCH, "0").unwrap();
    let loaded = load(module, "");
    write(SWITCH, "1").unwrap();
    loaded.unwrap();
}

pub fn unload(module: &str) -> Result {
    require_guest();
    kmod::delete_module(
        &CString::new(module).unwrap(),
        DeleteModuleFlags::O_NONBLOCK,
    )
}

/// Freezes all tasks and suspends all devices for a second.
pub fn try_sleep() -> Result {
    write("/sys/module/suspend/parameters/pm_test_delay", "1")?;
    write("/sys/power/pm_test", "devices")?;
    write("/sys/power/state", "freeze")
}

/// As [`try_sleep`], where no driver may refuse.
pub fn sleep() {
    try_sleep().unwrap();
}

/// The file of a module's parameter.
pub fn parameter(module: &str, name: &str) -> PathBuf {
    format!("/sys/module/{module}/parameters/{name}").into()
}

/// Waits for what the kernel does in its own time.
#[track_caller]
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// Runs `call` with this effective user id, and so without privileges, on this thread alone. Files
/// still open as for root, whatever their owner and their mode.
pub fn as_user<T>(id: u32, call: impl FnOnce() -> T) -> T {
    require_guest();
    let become_user = |id: u32| {
        // SAFETY: The call takes no pointer. The C library's wrapper would change every thread.
        let status = unsafe { libc::syscall(libc::SYS_setresuid, u32::MAX, id, u32::MAX) };
        Errno::result(status).unwrap();
    };
    become_user(id);
    // SAFETY: The call takes no pointer, and changes this thread alone.
    unsafe { libc::setfsuid(0) };
    let result = call();
    become_user(0);
    result
}

/// The clock that stamps events and frames.
pub fn now() -> Duration {
    nix::time::ClockId::CLOCK_MONOTONIC.now().unwrap().into()
}
