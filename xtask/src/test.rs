// SPDX-License-Identifier: GPL-2.0

//! `make test`, `make test-all` and `make soak`.
//!
//! The stages are cut into jobs, of which one runs on each processor. A job that fails does not keep
//! the others from running.

mod builds;
mod compile_fail;
mod contract;
mod examples;
mod guest;
mod host;
mod imports;
mod jobs;
mod kunit;
mod libtest;
pub mod lint;
mod manual;
mod overlay;
mod package;
mod receiver_faults;
mod request;
mod selection;
mod tally;
mod trials;

use std::time::Instant;

use anyhow::{ensure, Result};

pub use self::request::Scope;
use self::{builds::Builds, jobs::Jobs, request::Request, selection::Tests, tally::Tally};
use crate::{
    arch::Arch,
    cache, doc,
    kernel::Flavour::{Debug, Stock},
    modules::Warnings,
    series::Series,
    tree::Tree,
};

/// What the jobs of a run share.
#[derive(Clone, Copy)]
struct Run<'a, 'b> {
    request: &'a Request,
    tree: &'a Tree,
    tally: &'a Tally,
    builds: &'a Builds<'b>,
    /// Those of the stage `series`.
    other_series: &'a [Builds<'b>],
    host: Arch,
}

impl<'a, 'b> Run<'a, 'b> {
    /// Does what is mostly compiling, so that no guest waits for it. Returns the guests' tests.
    fn compile(self) -> Tests {
        let Self { request, tally, .. } = self;
        let (mut tests, mut jobs) = (Tests::default(), Jobs::default());
        if request.wants("lint") {
            let arm64 = request
                .wants("arm64")
                .then_some((Arch::Arm64, request.flavour));
            for (arch, flavour) in [(self.host, Debug), (self.host, Stock)]
                .into_iter()
                .chain(arm64)
            {
                let title = format!("build: modules, {}{}", flavour.name(), arch.suffix());
                jobs.add(&title, move || self.builds.modules(arch, flavour).map(drop));
            }
        }
        for builds in self.other_series.iter().filter(|_| request.wants("series")) {
            let title = format!("build: modules, stock-{}", builds.series);
            jobs.add(&title, move || builds.modules(self.host, Stock).map(drop));
        }
        if ["guest", "arm64", "series"]
            .iter()
            .any(|it| request.wants(it))
        {
            jobs.add("build: guest tests", || {
                tests = Tests::list(self.tree)?;
                Ok(())
            });
        }
        if request.wants("host") {
            jobs.add("host", || host::check(tally, self.tree));
        }
        jobs.run(tally);
        tests
    }

    fn add_guests(self, jobs: &mut Jobs<'a>, tests: &Tests) {
        let Self { request, tally, .. } = self;
        let mut on_host = tests.for_series(self.builds.series);
        let mut on_arm64 = on_host.possible_on(Arch::Arm64, request.flavour);
        if request.scope == Scope::Usual {
            (on_host, on_arm64) = (on_host.without_slow(), on_arm64.arm64_sample());
        }
        for (stage, arch, flavour, tests) in [
            (
                "guest",
                self.host,
                Debug,
                on_host.meant_for(self.host, Debug),
            ),
            (
                "guest",
                self.host,
                Stock,
                on_host.meant_for(self.host, Stock),
            ),
            ("arm64", Arch::Arm64, request.flavour, on_arm64),
        ] {
            let tests = if request.wants(stage) {
                tests
            } else {
                Tests::default()
            };
            let with_kunit = request.wants("kunit") && stage == "guest" && flavour == Debug;
            for batch in tests.batches(with_kunit) {
                let also = if batch.has_kunit { " and kunit" } else { "" };
                let title = format!("{stage}: {}, {}{also}", flavour.name(), batch.title);
                jobs.add(&title, move || {
                    guest::run(tally, self.builds.modules(arch, flavour)?, &batch)
                });
            }
        }
    }

    /// Each other series gets every test that its stock kernel can run, and the demo.
    fn add_other_series(self, jobs: &mut Jobs<'a>, tests: &Tests) {
        let Self { tally, host, .. } = self;
        for builds in self.other_series {
            let series = builds.series;
            for batch in tests
                .for_series(series)
                .possible_on(host, Stock)
                .batches(false)
            {
                jobs.add(&format!("series: {series}, {}", batch.title), move || {
                    guest::run(tally, builds.modules(host, Stock)?, &batch)
                });
            }
            if !self.request.has_filter {
                trials::add_for_series(jobs, builds);
                jobs.add(&format!("series: {series}, demo"), move || {
                    contract::check_series(tally, &builds.modules(host, Stock)?.kernel)
                });
            }
        }
    }

    /// The longest jobs start first, so that the processors end together.
    fn check(self, tests: &Tests) {
        let Self { request, tally, .. } = self;
        let stock = move |arch| self.builds.modules(arch, Stock);
        let debug = move |arch| self.builds.modules(arch, Debug);
        let mut jobs = Jobs::default();
        if request.wants("package") {
            jobs.add("package", move || {
                package::check(tally, stock(request.arch)?)
            });
        }
        self.add_guests(&mut jobs, tests);
        if request.wants("series") {
            self.add_other_series(&mut jobs, tests);
        }
        if request.wants("try") {
            if !request.has_filter {
                jobs.add("try: the tutorial", move || manual::check_tutorial(tally));
            }
            let added = trials::add_cases(&mut jobs, self.builds, request.scope == Scope::All);
            tally.needs("the cases of try", added);
        }
        if request.wants("harness") {
            jobs.add("harness: applications", move || {
                manual::check_applications(tally)
            });
            jobs.add("harness: make run", move || contract::check(tally));
            for arch in Arch::ALL {
                let title = format!("harness: {}", arch.name());
                jobs.add(&title, move || {
                    contract::check_architecture(tally, &stock(arch)?.kernel)
                });
            }
        }
        if request.wants("arm64") && !request.has_filter {
            match request.flavour {
                // The tree of Linux 7.0 has no receiver on that board.
                Stock if self.builds.series < Series::newest() => {}
                Stock => jobs.add("arm64: overlay", move || {
                    overlay::check(tally, &stock(Arch::Arm64)?.kernel)
                }),
                Debug => jobs.add("arm64: rp1-cfe", move || {
                    receiver_faults::check(tally, debug(Arch::Arm64)?)
                }),
            }
        }
        if request.wants("doc") {
            jobs.add("doc", move || {
                tally.check("the documentation builds without a warning", doc::build);
                Ok(())
            });
        }
        if request.wants("lint") {
            jobs.add("lint", move || lint::check(tally, self.tree));
        }
        if request.wants("examples") {
            jobs.add("examples", move || {
                examples::check(tally, &stock(self.host)?.kernel)?;
                manual::check(tally, stock(self.host)?)
            });
        }
        if request.wants("compile-fail") {
            jobs.add("compile-fail", move || {
                compile_fail::check(tally, &stock(self.host)?.kernel)
            });
        }
        jobs.run(tally);
    }
}

/// Runs `tests`, which get what they share, and returns the exit status.
fn with_summary(
    warnings: Warnings,
    tests: impl FnOnce(&Tree, &Tally, &Builds) -> Result<()>,
) -> u8 {
    let (start, tally) = (Instant::now(), Tally::default());
    let run = |tree| tests(&tree, &tally, &Builds::new(&tree, &tally, warnings)?);
    tally.needs("the set-up", cache::open().and_then(run));
    tally.finish(start.elapsed())
}

pub fn run(scope: Scope) -> Result<u8> {
    let request = Request::chosen(scope)?;
    let warnings = if request.wants("lint") {
        Warnings::Refuse
    } else {
        Warnings::Show
    };
    Ok(with_summary(warnings, |tree, tally, builds| {
        let run = Run {
            request: &request,
            tree,
            tally,
            builds,
            other_series: &builds.of_other_series(),
            host: Arch::host()?,
        };
        run.check(&run.compile());
        Ok(())
    }))
}

pub fn soak() -> Result<u8> {
    let arch = Arch::host()?;
    Ok(with_summary(Warnings::Show, |tree, tally, builds| {
        let (batches, mut jobs) = (Tests::list(tree)?.soak(), Jobs::default());
        ensure!(!batches.is_empty(), "no soak test matches");
        for batch in &batches {
            jobs.add(&batch.title, move || {
                guest::run(tally, builds.modules(arch, Debug)?, batch)
            });
        }
        jobs.run(tally);
        Ok(())
    }))
}
