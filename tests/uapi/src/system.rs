// SPDX-License-Identifier: GPL-2.0

//! Modules, driver binding and the environment of the guest.

use crate::{client, Errno, Result, PATIENCE};
use nix::kmod::{self, DeleteModuleFlags, ModuleInitFlags};
use std::{
    collections::BTreeMap,
    env,
    ffi::CString,
    fs,
    path::{Path, PathBuf},
    sync::Mutex,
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
    Path::new("/sys/module").join(module).exists()
}

/// Loads a module and those that it needs.
pub fn modprobe(module: &str, parameters: &[&str]) {
    require_guest();
    client::run("modprobe", [module].iter().chain(parameters)).success();
}

/// Loads one module. Unlike [`modprobe`] it starts a process only the first time.
pub fn load(module: &str, parameters: &str) -> Result {
    static FILES: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());
    require_guest();
    let find = || {
        client::run("modinfo", ["-n", module])
            .success()
            .trim()
            .to_owned()
    };
    let file = fs::File::open(
        FILES
            .lock()
            .unwrap()
            .entry(module.into())
            .or_insert_with(find),
    );
    kmod::finit_module(
        file.unwrap(),
        &CString::new(parameters).unwrap(),
        ModuleInitFlags::empty(),
    )
}

pub fn unload(module: &str) -> Result {
    require_guest();
    kmod::delete_module(
        &CString::new(module).unwrap(),
        DeleteModuleFlags::O_NONBLOCK,
    )
}

/// Freezes all tasks and suspends all devices for a second.
pub fn sleep() {
    write("/sys/module/suspend/parameters/pm_test_delay", "1").unwrap();
    write("/sys/power/pm_test", "devices").unwrap();
    write("/sys/power/state", "freeze").unwrap();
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

/// The clock that stamps events and frames.
pub fn now() -> Duration {
    nix::time::ClockId::CLOCK_MONOTONIC.now().unwrap().into()
}
