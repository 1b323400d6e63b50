// SPDX-License-Identifier: GPL-2.0

//! Makes one slab allocation or user copy of this thread fail.

use std::{fs, os::unix::fs::FileExt};
use uapi::system;

const FAILSLAB: &str = "/sys/kernel/debug/failslab";

pub struct Injector(fs::File);

/// Chooses whether each cache takes part. That of kmemleak never does: it has a reserve, so its
/// failures would double the count and change nothing.
fn select_caches(on: bool) {
    for cache in fs::read_dir("/sys/kernel/slab").unwrap() {
        let path = cache.unwrap().path();
        let on = on && !path.to_string_lossy().contains("kmemleak");
        system::write(path.join("failslab"), if on { "1" } else { "0" }).unwrap();
    }
}

impl Injector {
    pub fn new() -> Self {
        static CACHES: std::sync::Once = std::sync::Once::new();
        CACHES.call_once(|| select_caches(true));
        for (file, value) in [
            ("cache-filter", "Y"),
            ("ignore-gfp-wait", "N"),
            // Each failure would log a stack trace.
            ("verbose", "0"),
            ("../fail_usercopy/verbose", "0"),
        ] {
            system::write(format!("{FAILSLAB}/{file}"), value).unwrap();
        }
        let mut options = fs::File::options();
        let file = options.read(true).write(true);
        Self(file.open("/proc/thread-self/fail-nth").unwrap())
    }

    /// Runs `call` with its `nth` chance of a fault taken. Also tells whether it had that many.
    pub fn run<R>(&self, nth: usize, call: impl FnOnce() -> R) -> (R, bool) {
        let mut left = [0; 16];
        self.0.write_at(nth.to_string().as_bytes(), 0).unwrap();
        let result = call();
        // A fault that is still to come may hit either of these, which also disarms it.
        let struck = self.0.read_at(&mut left, 0).is_ok() && left.starts_with(b"0\n");
        let _ = self.0.write_at(b"0", 0);
        (result, struck)
    }
}
