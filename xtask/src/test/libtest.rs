// SPDX-License-Identifier: GPL-2.0

//! The results of Rust's test programs, from their JSON.

use std::time::Duration;

use anyhow::{anyhow, Result};
use serde_json::Value;

/// What a test program needs in its environment to accept [`ARGUMENTS`].
pub const UNLOCK: &str = "RUSTC_BOOTSTRAP=1";
pub const ARGUMENTS: [&str; 3] = ["-Zunstable-options", "--format=json", "--report-time"];

pub enum Event {
    Started(String),
    /// With the time by the program's own clock. A test that is ignored has not passed.
    Ended(String, Duration, Result<()>),
    /// About the program as a whole.
    Other,
}

/// The event on a line, unless that is the program's other output.
pub fn event(line: &str) -> Option<Event> {
    let event: Value = serde_json::from_str(line).ok()?;
    if event["type"].as_str()? != "test" {
        return Some(Event::Other);
    }
    let name = event["name"].as_str()?.to_owned();
    let time = Duration::from_secs_f64(event["exec_time"].as_f64().unwrap_or_default());
    Some(match event["event"].as_str()? {
        "started" => Event::Started(name),
        // Only a notice that the test is slow.
        "timeout" => Event::Other,
        "ok" => Event::Ended(name, time, Ok(())),
        other => {
            let output = event["stdout"].as_str().unwrap_or(other);
            Event::Ended(name, time, Err(anyhow!("{output}")))
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_or_ignored_test_has_not_passed() {
        for (outcome, passed) in [("ok", true), ("failed", false), ("ignored", false)] {
            let line = format!(r#"{{ "type": "test", "name": "a", "event": "{outcome}" }}"#);
            assert!(matches!(event(&line), Some(Event::Ended(.., it)) if it.is_ok() == passed));
        }
        assert!(event("17").is_none() && event("test a ... ok").is_none());
    }
}
