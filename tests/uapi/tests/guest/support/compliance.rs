// SPDX-License-Identifier: GPL-2.0

//! Reading the output of `v4l2-compliance`.

use std::{collections::BTreeSet, path::Path};

/// Checks the part of the output that is about one node, and returns it.
#[track_caller]
pub fn check<'a>(output: &'a str, node: &Path, allowed: &[&str]) -> &'a str {
    let heading = format!(" {}:", node.display());
    let mut parts = output.split("Compliance test for");
    let part = parts.find(|part| {
        part.lines()
            .next()
            .is_some_and(|line| line.ends_with(&heading))
    });
    let part = part.unwrap_or_else(|| panic!("{node:?} was not tested:\n{output}"));

    let failures = part.lines().filter_map(|line| line.split_once("fail: "));
    let places: BTreeSet<_> = failures
        .filter_map(|(_, rest)| rest.split(':').next())
        .collect();
    assert!(places.iter().all(|place| allowed.contains(place)), "{part}");
    // Each of these faults fails one test, so any other that fails shows in the count.
    let expected = format!("Failed: {}, Warnings: 0", u32::from(!places.is_empty()));
    let total = part.lines().find(|line| line.starts_with("Total for"));
    assert!(
        total.is_some_and(|line| line.ends_with(&expected)),
        "{part}"
    );
    println!("{}", total.unwrap());
    part
}
