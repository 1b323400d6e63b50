// SPDX-License-Identifier: GPL-2.0

//! The devices of `tests/fixtures/fixtures.rs`. The module stays loaded, and each test binds anew.

use crate::{system, Result};
use std::fs;

/// The module that has the devices.
pub const MODULE: &str = "fixtures";

/// Gives the next probes these settings, and the default of each other one.
#[track_caller]
pub(crate) fn configure(settings: &str) {
    system::require(MODULE);
    // Without the newline, no settings would be no write.
    let line = format!("{settings}\n");
    system::write("/sys/kernel/debug/fixtures/settings", &line).unwrap();
}

/// Keeps a device bound with its settings. Declare it before any handle of any fixture.
pub struct Fixture(&'static str);

impl Fixture {
    /// Binds the device anew. The settings are words such as `centric=1`.
    #[must_use]
    #[track_caller]
    pub fn with(name: &'static str, settings: &str) -> Self {
        let fixture = Self::unbound(name, settings);
        fixture.bind().unwrap();
        fixture
    }

    /// Leaves the probe to the caller, for settings with which it may fail.
    #[must_use]
    #[track_caller]
    pub fn unbound(name: &'static str, settings: &str) -> Self {
        configure(settings);
        let fixture = Self(name);
        fixture.unbind();
        fixture
    }

    pub fn bind(&self) -> Result {
        system::bind("platform", self.0, self.0)
    }

    fn unbind(&self) {
        if system::is_bound("platform", self.0, self.0) {
            system::unbind("platform", self.0, self.0).unwrap();
        }
    }
}

impl Drop for Fixture {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return;
        }
        self.unbind();
        // The last `close` may end a moment after its process has.
        let users = || fs::read_to_string(format!("/sys/module/{MODULE}/refcnt")).unwrap();
        system::wait_until("nothing holds the module", || users() == "0\n");
    }
}
