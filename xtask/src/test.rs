// SPDX-License-Identifier: GPL-2.0

//! `make test` and `make soak`. A stage that fails does not keep the others from running.

mod applications;
mod compile_fail;
mod contract;
mod examples;
mod guest;
mod imports;
mod kunit;
pub mod lint;
mod overlay;
mod package;
mod receiver_faults;
mod release;

use std::{fs, path::PathBuf, time::Instant};

use anyhow::{ensure, Result};

use crate::{
    arch::Arch,
    cache,
    cargo::{self, Summary},
    doc,
    kernel::{self, Flavour, Kernel},
    modules::{Modules, Warnings},
    options,
    process::Run,
    tree::Tree,
};

/// The stages that run unless the user chooses.
const STAGES: [&str; 9] = [
    "lint",
    "host",
    "compile-fail",
    "kunit",
    "guest",
    "arm64",
    "release",
    "harness",
    "doc",
];

/// Runs only when named: it sets up a second tree and prepares the kernel again.
const PACKAGE_STAGE: &str = "package";

/// The results so far.
#[derive(Default)]
struct Tally {
    passed: usize,
    skipped: usize,
    failures: Vec<String>,
}

impl Tally {
    /// Counts one check.
    fn check(&mut self, name: &str, result: Result<()>) {
        if self.needs(name, result).is_some() {
            println!("{name} ... ok");
            self.passed += 1;
        }
    }

    /// Counts a failure of something that checks depend on; its success is not a test.
    fn needs<T>(&mut self, name: &str, result: Result<T>) -> Option<T> {
        let fail = |error| {
            println!("{name} ... FAILED\n{error:#}");
            self.failures.push(name.to_owned());
        };
        result.map_err(fail).ok()
    }

    /// Counts the tests in the output of libtest programs.
    fn libtest(&mut self, name: &str, succeeded: bool, output: &str) -> Result<()> {
        let summary = Summary::parse(output);
        self.passed += summary.passed;
        self.skipped += summary.ignored;
        let mut failed = cargo::failed_tests(output);
        failed.resize(summary.failed, name);
        self.failures.extend(failed.into_iter().map(str::to_owned));
        ensure!(
            succeeded || summary.failed > 0,
            "the test program broke off"
        );
        ensure!(summary.passed + summary.failed > 0, "no test ran");
        Ok(())
    }

    fn finish(mut self) -> u8 {
        if self.passed == 0 && self.failures.is_empty() {
            self.failures.push("no test ran".to_owned());
        }
        println!();
        for failure in &self.failures {
            println!("FAILED: {failure}");
        }
        print!("{} passed, {} failed", self.passed, self.failures.len());
        match self.skipped {
            0 => println!(),
            skipped => println!(", {skipped} skipped"),
        }
        u8::from(!self.failures.is_empty())
    }
}

/// Runs `body` under a heading.
fn stage(tally: &mut Tally, title: &str, body: impl FnOnce(&mut Tally) -> Result<()>) {
    println!("==> {title}");
    let start = Instant::now();
    let result = body(tally);
    tally.needs(title, result);
    println!("    {title}: {} s", start.elapsed().as_secs());
}

fn host_tests(tally: &mut Tally, tree: &Tree) -> Result<()> {
    kernel::fetch_source(tree)?;
    // The tests of uapi run in the guest.
    let (status, output) = cargo::command()
        .args(["test", "--no-fail-fast", "--workspace", "--exclude", "uapi"])
        .env("KERNEL_SOURCE", tree.host(kernel::SOURCE))
        .attempt("cargo test")?;
    print!("{output}");
    tally.libtest("a host test", status.success(), &output)
}

/// A copy of the tutorial's driver, which builds only if it needs nothing from around it.
fn copy_tutorial() -> Result<PathBuf> {
    let source = options::project().join("samples/tutorial");
    let copy = options::build().join("tutorial");
    fs::create_dir_all(&copy)?;
    for name in ["Kbuild", "tutorial.rs"] {
        let contents = fs::read(source.join(name))?;
        // An untouched file is not compiled again.
        if fs::read(copy.join(name)).ok().as_ref() != Some(&contents) {
            fs::write(copy.join(name), contents)?;
        }
    }
    Ok(copy)
}

/// Calls `action` with the modules that tests use. A failure to build them is counted.
fn with_modules(
    tally: &mut Tally,
    tree: &Tree,
    (arch, flavour): (Arch, Flavour),
    warnings: Warnings,
    action: impl FnOnce(&mut Tally, &Modules),
) -> Result<()> {
    let kernel = Kernel::prepare(tree, arch, flavour)?;
    let tutorial = copy_tutorial()?;
    let name = format!("the modules build for the {} kernel", kernel.name());
    let built = Modules::build(&kernel, Some(&tutorial), warnings);
    let modules = match tally.needs(&name, built) {
        Some(modules) => {
            if warnings == Warnings::Refuse {
                tally.check(&format!("{name} without a warning"), Ok(()));
            }
            Some(modules)
        }
        // A warning, or a fault of the tutorial, need not keep the tests from running.
        None => [Some(tutorial.as_path()), None]
            .into_iter()
            .find_map(|driver| Modules::build(&kernel, driver, Warnings::Show).ok()),
    };
    if let Some(modules) = modules {
        action(tally, &modules);
    }
    Ok(())
}

fn arm64(tally: &mut Tally, modules: &Modules, tests: &guest::Tests) -> Result<()> {
    let kernel = modules.kernel;
    match (options::text("FILTER"), kernel.flavour) {
        (Some(_), _) => {}
        (None, Flavour::Stock) => {
            let name = "the sample overlay fits the Raspberry Pi 5";
            tally.check(name, overlay::check(kernel));
        }
        (None, Flavour::Debug) => receiver_faults::check(tally, modules),
    }
    let names = tests.possible_on(kernel.arch, kernel.flavour);
    guest::run(tally, modules, &names, false, guest::TIMEOUT)
}

fn chosen_stages() -> Result<Vec<String>> {
    let arch = Arch::chosen()?;
    let default = match (arch.is_host(), options::text("FILTER")) {
        (true, None) => STAGES.join(","),
        (true, Some(_)) => "guest".to_owned(),
        (false, _) => arch.name().to_owned(),
    };
    let list = options::text("STAGES").unwrap_or(default);
    let stages: Vec<_> = list.split(',').map(str::to_owned).collect();
    ensure!(
        stages
            .iter()
            .all(|stage| STAGES.contains(&stage.as_str()) || stage == PACKAGE_STAGE),
        "STAGES={list}: choose from {},{PACKAGE_STAGE}",
        STAGES.join(",")
    );
    Ok(stages)
}

fn run_stages(tally: &mut Tally, stages: &[String]) -> Result<()> {
    let wants = |name: &str| stages.iter().any(|stage| stage == name);
    let tree = cache::open()?;
    if wants("lint") {
        stage(tally, "linters", |tally| lint::check(tally, &tree));
    }
    if wants("host") {
        stage(tally, "host tests", |tally| host_tests(tally, &tree));
    }
    let host = Arch::host()?;
    let mut tests = guest::Tests::default();
    if wants("guest") || wants("arm64") {
        tests = tally
            .needs("the guest tests build", guest::Tests::list())
            .unwrap_or_default();
    }
    let [on_debug, on_stock] = match wants("guest") {
        true => [Flavour::Debug, Flavour::Stock].map(|flavour| tests.meant_for(host, flavour)),
        false => Default::default(),
    };

    let warnings = if wants("lint") {
        Warnings::Refuse
    } else {
        Warnings::Show
    };
    let boots_debug = wants("kunit") || !on_debug.is_empty();
    if boots_debug || wants("lint") || wants("compile-fail") {
        with_modules(
            tally,
            &tree,
            (host, Flavour::Debug),
            warnings,
            |tally, modules| {
                if wants("compile-fail") {
                    stage(tally, "compile-fail cases", |tally| {
                        compile_fail::check(tally, modules.kernel)
                    });
                }
                if boots_debug {
                    stage(tally, "tests on the debug kernel", |tally| {
                        guest::run(tally, modules, &on_debug, wants("kunit"), guest::TIMEOUT)
                    });
                }
            },
        )?;
    }
    let stock_stages = ["lint", "release", "harness", "doc"];
    if !on_stock.is_empty() || stock_stages.into_iter().any(wants) {
        with_modules(
            tally,
            &tree,
            (host, Flavour::Stock),
            warnings,
            |tally, modules| {
                if !on_stock.is_empty() {
                    stage(tally, "tests on the stock kernel", |tally| {
                        guest::run(tally, modules, &on_stock, false, guest::TIMEOUT)
                    });
                }
                if wants("release") {
                    stage(tally, "the last release's drivers", |tally| {
                        release::check(tally, modules.kernel)
                    });
                }
                if wants("harness") {
                    stage(tally, "the harness's contract", contract::check);
                    stage(
                        tally,
                        "the page for application authors",
                        applications::check,
                    );
                }
                if wants("doc") {
                    stage(tally, "the examples of the API reference", |tally| {
                        examples::check(tally, modules.kernel)
                    });
                }
            },
        )?;
    }
    if wants("arm64") {
        let kind = (Arch::Arm64, Flavour::chosen()?);
        with_modules(tally, &tree, kind, warnings, |tally, modules| {
            stage(tally, "tests on arm64", |tally| {
                arm64(tally, modules, &tests)
            });
        })?;
    }
    if wants(PACKAGE_STAGE) {
        let kind = (Arch::chosen()?, Flavour::Stock);
        with_modules(tally, &tree, kind, warnings, |tally, modules| {
            stage(tally, "the package", |tally| package::check(tally, modules));
        })?;
    }
    if wants("doc") {
        tally.check("the documentation builds without a warning", doc::build());
    }
    Ok(())
}

pub fn all() -> Result<u8> {
    let stages = chosen_stages()?;
    let mut tally = Tally::default();
    let result = run_stages(&mut tally, &stages);
    tally.needs("the set-up", result);
    Ok(tally.finish())
}

pub fn soak() -> Result<u8> {
    let arch = Arch::host()?;
    let tree = cache::open()?;
    let names = guest::Tests::list()?.soak();
    ensure!(!names.is_empty(), "no soak test matches");
    let mut tally = Tally::default();
    with_modules(
        &mut tally,
        &tree,
        (arch, Flavour::Debug),
        Warnings::Show,
        |tally, modules| {
            stage(tally, "soak tests", |tally| {
                guest::run(tally, modules, &names, false, guest::SOAK_TIMEOUT)
            });
        },
    )?;
    Ok(tally.finish())
}
