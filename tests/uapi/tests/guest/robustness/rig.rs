// SPDX-License-Identifier: GPL-2.0

//! What the robustness tests share.

use std::{
    env, fs,
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};
use uapi::{abi::*, system, Errno, Pipeline, Result};

pub const FRAMEWORK: &str = "v4l2_subdev_rs";
/// The part of the framework that has the media devices.
pub const MEDIA: &str = "v4l2_media_rs";
/// The modules of the framework, in the order in which they are loaded.
pub const MODULES: [&str; 3] = [FRAMEWORK, MEDIA, "v4l2_virt_rs"];

/// The width and the height of the frames of a [`small`] pipeline.
pub const SIDE: u32 = 32;

/// `SEED` from the environment, or a fixed one.
pub fn seed() -> u64 {
    let given = env::var("SEED").ok().filter(|text| !text.is_empty());
    given.map_or(1, |text| text.parse().expect("SEED is a number"))
}

/// Makes every link of a pipeline of vpipe valid, with frames that are cheap to draw.
pub fn small(pipeline: &Pipeline) {
    pipeline.configure(SIDE, SIDE);
    let window = rect(0, 0, SIDE, SIDE);
    if pipeline.device == "vpipe-scaling" {
        let scaler = pipeline.subdev("Scaler");
        scaler.active(0).set_compose(window).unwrap();
        pipeline.propagate("Scaler");
    } else if pipeline.device == "vpipe-selections" {
        let composer = pipeline.subdev("Composer");
        for pad in [2, 3] {
            composer.active(pad).set_crop(window).unwrap();
        }
        pipeline.propagate("Composer");
    }
}

pub fn fresh_and_small(name: &str) -> Pipeline {
    let pipeline = Pipeline::fresh(name);
    small(&pipeline);
    pipeline
}

pub fn report_path(pipeline: &Pipeline) -> PathBuf {
    ["/sys/kernel/debug", FRAMEWORK, &pipeline.device]
        .iter()
        .collect()
}

/// Whether the debugfs file shows a stream that runs.
pub fn is_streaming(pipeline: &Pipeline) -> bool {
    let report = fs::read_to_string(report_path(pipeline)).unwrap();
    report.contains(" running")
}

/// How many frame clocks of vpipe there are.
pub fn clocks() -> usize {
    crate::support::vpipe::clocks().len()
}

/// The result of a call that may fail in the given ways and no other.
#[track_caller]
pub fn allow<T>(result: Result<T>, errors: &[Errno]) -> Option<T> {
    match result {
        Err(error) if !errors.contains(&error) => panic!("{error} is not one of {errors:?}"),
        result => result.ok(),
    }
}

/// Tells threads to end. Dropping it does too, so that a failed assertion does not hang a scope.
pub struct Stop<'a>(pub &'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Unloads the modules that use a module.
pub fn unload_users(module: &str) {
    let holders = format!("/sys/module/{module}/holders");
    while let Some(user) = fs::read_dir(&holders).unwrap().next() {
        unload_with_users(user.unwrap().file_name().to_str().unwrap());
    }
}

pub fn unload_with_users(module: &str) {
    unload_users(module);
    system::unload(module).unwrap_or_else(|error| panic!("unloading {module}: {error}"));
}

/// Loads the framework and vpipe again when it is dropped.
pub struct Restore;

impl Drop for Restore {
    fn drop(&mut self) {
        for module in MODULES.into_iter().chain(["vpipe"]) {
            if !system::is_loaded(module) {
                system::load_unbound(module);
            }
        }
    }
}
