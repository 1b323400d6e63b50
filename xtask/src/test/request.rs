// SPDX-License-Identifier: GPL-2.0

//! The stages and the tests that the user has asked for.

use anyhow::{ensure, Result};

use crate::{
    arch::Arch,
    kernel::Flavour::{self, Debug},
    options,
};

const USUAL_STAGES: [&str; 8] = [
    "lint",
    "host",
    "compile-fail",
    "kunit",
    "guest",
    "arm64",
    "examples",
    "try",
];
const SLOW_STAGES: [&str; 4] = ["series", "harness", "doc", "package"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Usual,
    All,
}

/// What the user has asked for.
pub struct Request {
    pub scope: Scope,
    stages: Vec<String>,
    pub has_filter: bool,
    /// That of the stage `package`.
    pub arch: Arch,
    /// That of the stage `arm64`.
    pub flavour: Flavour,
}

impl Request {
    pub fn chosen(scope: Scope) -> Result<Self> {
        let (arch, has_filter) = (Arch::chosen()?, options::text("FILTER").is_some());

        let known = [&USUAL_STAGES[..], &SLOW_STAGES].concat();
        let default = match scope {
            _ if !arch.is_host() => arch.name().to_owned(),
            _ if has_filter => "guest".to_owned(),
            Scope::Usual => USUAL_STAGES.join(","),
            Scope::All => known.join(","),
        };
        let list = options::text("STAGES").unwrap_or(default);
        ensure!(
            list.split(',').all(|stage| known.contains(&stage)),
            "STAGES={list}: choose from {}",
            known.join(",")
        );
        let flavour = Flavour::chosen()?;
        Ok(Self {
            // Whoever names tests, or the kernel for them, wants them all.
            scope: if has_filter || flavour == Debug {
                Scope::All
            } else {
                scope
            },
            stages: list.split(',').map(str::to_owned).collect(),
            has_filter,
            arch,
            flavour,
        })
    }

    pub fn wants(&self, stage: &str) -> bool {
        self.stages.iter().any(|it| it == stage)
    }
}
