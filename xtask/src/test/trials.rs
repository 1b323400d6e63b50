// SPDX-License-Identifier: GPL-2.0

//! The stage `try`: the reports on our drivers, on drivers with mistakes, and on the kernel's.

mod cases;

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{ensure, Context, Result};

use self::cases::{Case, Edits, Expected};
use super::{builds::Builds, jobs::Jobs};
use crate::{
    options,
    series::Series,
    trial::{self, Driver, Report, Trial},
};

/// Copies a file of the checkout into `folder`, and takes those out of `edits` that it could make.
fn copy(file: &Path, folder: &Path, edits: &mut Edits) -> Result<PathBuf> {
    let mut text = fs::read_to_string(options::project().join(file))?;
    edits.retain(|(old, new)| {
        let is_there = text.matches(old).count() == 1;
        if is_there {
            text = text.replace(old, new);
        }
        !is_there
    });
    let copy = folder.join(file.file_name().context("no file")?);
    // An untouched file is not compiled again.
    if fs::read_to_string(&copy).ok().as_ref() != Some(&text) {
        fs::create_dir_all(folder)?;
        fs::write(&copy, text)?;
    }
    Ok(copy)
}

/// Makes the report of `case`, and leaves it in `out`.
fn report(case: &Case, builds: &Builds, out: &Path) -> Result<Report> {
    let folder = options::build().join(format!("try/cases/{}", case.key(builds.series)));
    let mut edits = case.edits.clone();
    let chip = copy(Path::new(&case.chip), &folder, &mut edits)?;
    for entry in case
        .driver
        .iter()
        .map(|it| fs::read_dir(options::project().join(it)))
    {
        for file in entry? {
            let file = file?.path();
            if file.extension().is_none_or(|it| it != "dts") {
                copy(&file, &folder, &mut edits)?;
            }
        }
    }
    ensure!(edits.is_empty(), "no file has these just once: {edits:?}");

    let chip = trial::read_chip(builds.tree, &chip)?;
    let arch = trial::architecture(&chip, case.flavour, None)?;
    let own = case.driver.map(|_| Driver::Folder(folder));
    let kernels = case.against.clone().map(Driver::of_kernel).transpose()?;
    let (driver, against) = Driver::pair(own, kernels)?;
    let trial = Trial {
        chip,
        driver,
        against,
        checks: trial::checks(case.checks)?,
        out: out.to_owned(),
    };
    let (modules, mut report) = (builds.modules(arch, case.flavour)?, Report::default());
    trial.run(modules, builds.checks(arch)?, &mut report)?;
    fs::write(out.join("report.txt"), report.to_string())?;
    Ok(report)
}

fn judge(case: &Case, report: &Report, out: &Path) -> Result<()> {
    let mut failures = report.failures();
    let passed = |start: &str| report.passes().any(|it| it.title.starts_with(start));
    match case.expected {
        Expected::Clean => ensure!(failures.next().is_none(), "the report is not clean"),
        Expected::Differences(file) => {
            ensure!(
                failures.all(|it| it.title.starts_with("same ")),
                "a check fails"
            );
            let expected = fs::read_to_string(options::project().join(file))?;
            let expected = expected.lines().filter(|line| !line.starts_with('#'));
            let found = out.join("differences.txt");
            let is_same = expected.eq(fs::read_to_string(&found)?.lines());
            ensure!(is_same, "{} is not as {file}", found.display());
        }
        Expected::Fault(title, text) => ensure!(
            failures.any(|it| it.title.starts_with(title) && it.text.contains(text)),
            "no line {title:?} fails with {text:?}"
        ),
        Expected::Passes(title, text) => ensure!(
            report
                .passes()
                .any(|it| it.title.starts_with(title) && it.text.contains(text)),
            "no line {title:?} passes with {text:?}"
        ),
        Expected::Binds => ensure!(passed("probe"), "the driver does not bind"),
        Expected::Works => {
            let mentions = |text| report.lines.iter().any(|it| it.text.contains(text));
            let has_worked = mentions(".png") || mentions("sends no frames");
            ensure!(has_worked, "it gives no frame");
        }
    }
    let compares = case.driver.is_some() && case.against.is_some();
    ensure!(!compares || passed("same "), "nothing was compared");
    Ok(())
}

fn add<'a>(jobs: &mut Jobs<'a>, builds: &'a Builds, case: Case) {
    let title = format!("try{}: {}", builds.series.suffix(), case.title);
    jobs.add_test(title, move || {
        let out = options::out()?.join("try").join(case.key(builds.series));
        let report = report(&case, builds, &out)?;
        judge(&case, &report, &out).with_context(|| report.to_string())
    });
}

/// Adds a job for each case that `FILTER` selects, also for the slow ones with `all`.
pub(super) fn add_cases<'a>(jobs: &mut Jobs<'a>, builds: &'a Builds, all: bool) -> Result<()> {
    let filter = options::text("FILTER").unwrap_or_default();
    let mut cases = cases::usual();
    if all {
        cases.extend(cases::slow()?);
    }
    // The kernel's drivers have other ranges in the older series, and some are not there.
    cases.retain(|case| case.against.is_none() || builds.series >= Series::newest());
    cases.retain(|case| filter.split(',').any(|text| case.title.contains(text)));
    cases.into_iter().for_each(|case| add(jobs, builds, case));
    Ok(())
}

/// Adds what another series can do without a second kernel.
pub(super) fn add_for_series<'a>(jobs: &mut Jobs<'a>, builds: &'a Builds) {
    add(jobs, builds, cases::acpi());
}
