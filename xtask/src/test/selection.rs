// SPDX-License-Identifier: GPL-2.0

//! Which tests of `tests/uapi` run in which guest.
//!
//! Each list here holds the starts of names. One that matches no test is an error.

use std::process::Command;

use anyhow::{ensure, Result};

use crate::{arch::Arch, kernel::Flavour, options, process::Run, series::Series, tree::Tree, uapi};

const STOCK: &str = "stock::";
const SOAK: &str = "soak::";

/// The tests that only `make test-all` runs.
const SLOW: &[&str] = &[
    "robustness::generator::calls_from_many_seeds",
    "stock::libcamera::lc_compliance",
    "stock::memory::exported_buffers",
];

/// The tests that inject faults, or use what Debian leaves out of its kernel.
const NEED_DEBUG: &[&str] = &[
    "bridges::streams::a_failed_allocation",
    "cameras::loading::each_failed_allocation",
    "capture::centric::each_failed_allocation",
    "capture::dma::each_failed_allocation",
    "capture::edu::dma_debugging",
    "capture::orphans::dma_debugging",
    "capture::video::a_frame_goes_into_a_buffer_imported_from_a_heap",
    "capture::video::an_imported_buffer",
    "imx219::chains::a_rust_sensor_whose_probe_behind_a_bridge_lacks_memory",
    "imx219::chains::each_failed_allocation",
    "replicas::attributes::each_failed_allocation",
    "robustness::faults::",
    "robustness::limits::",
    "subdev::debugging::chip_info",
    "subdev::debugging::debug_registers",
];

/// The tests that compare with a C driver which has other ranges in the older series.
const NEED_NEWEST: &[&str] = &[
    "device_tree::the_imx219_agrees",
    "imx219::differential::the_deliberate_differences",
];

/// The tests whose threads race, and so need processors that run at the same time.
const RACES: &[&str] = &[
    "bridges::mixes::each_member_may_go_while",
    "capture::dma::unbind_may_come_while",
    "imx219::chains::a_rust_sensor_behind_a_bridge_keeps_its_format_while",
    "imx219::chains::each_member_may_go_while",
    "imx219::peers::unbinding_a_sensor_may_race",
    "media::sleep::starting_and_stopping_may_race",
    "robustness::concurrency::",
    "robustness::cycles::unbind_under_load",
    "subdev::controls::setters::the_thread_may_be_stopped",
];

/// What `make test` runs on arm64.
const ARM64_SAMPLE: &[&str] = &[
    // What is particular to it: the device tree, Arm's 32-bit programs, and DMA.
    "device_tree::",
    "stock::iommu::",
    "subdev::compat::",
    "capture::edu::frames_arrive",
    "capture::edu::mapped_buffers_are_blank",
    "capture::dma::the_addresses_of_each_plane",
    "capture::orphans::an_exported_buffer_keeps",
    // Only there do its processes meet at the bad moment.
    "replicas::negotiation::replicas_that_are_added_at_once",
    // A short test of each subject.
    "bridges::hdmi::an_interrupt_raises",
    "cameras::trouble::a_lost_frame",
    "capture::layouts::each_format_has_the_bytes",
    "chips::dw9714::the_lens_is_in_place",
    "driver_api::drivers::streams_start_from_the_capture",
    "imx219::power::a_pipeline_is_off_while",
    "media::links::ends_that_differ",
    "replicas::streaming::a_receiver_with_embedded_data",
    "robustness::lifetimes::unbind_wakes_those_who_wait_for_frames",
    "stock::clients::v4l2_ctl_captures",
    "subdev::controls::strings_arrays_and_compounds",
];

/// The tests of what only the machine of `arch` has.
fn only_for(arch: Arch) -> &'static [&'static str] {
    match arch {
        Arch::Amd64 => &["stock::acpi::"],
        Arch::Arm64 => &["device_tree::", "stock::iommu::"],
    }
}

/// How many tests share a boot at most. A boot of the debug kernel and its search for leaks cost as
/// much as thirty tests, so there is one batch for each of two processors.
const BATCH: usize = 300;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clock {
    /// One processor, which does the same whatever the host's load, and skips the time that it idles.
    Instructions,
    /// Two processors, on the host's time.
    Host,
}

/// The tests of one boot.
pub struct Batch {
    pub title: String,
    pub clock: Clock,
    pub names: Vec<String>,
    /// Whether the KUnit suites run before them.
    pub has_kunit: bool,
}

impl Batch {
    fn new(title: &str, clock: Clock, names: Vec<String>) -> Self {
        Self {
            title: title.to_owned(),
            clock,
            names,
            has_kunit: false,
        }
    }

    pub fn is_soak(&self) -> bool {
        self.names.iter().any(|name| name.starts_with(SOAK))
    }
}

fn is_in(list: &[&str], name: &str) -> bool {
    list.iter().any(|start| name.starts_with(start))
}

/// Names of tests. Every architecture has the same.
#[derive(Clone, Default)]
pub struct Tests(Vec<String>);

impl Tests {
    /// Those that `FILTER` selects.
    pub fn list(tree: &Tree) -> Result<Self> {
        let mut program = Command::new(uapi::tests(tree, Arch::host()?)?);
        let list = program.arg("--list").run("listing the tests")?;
        let names = list.lines().filter_map(|line| line.strip_suffix(": test"));
        let all = Self(names.map(str::to_owned).collect());
        all.check_lists()?;
        let filter = options::text("FILTER").unwrap_or_default();
        let chosen = all.only(|name| filter.split(',').any(|text| name.contains(text)));
        ensure!(!chosen.0.is_empty(), "no test matches FILTER={filter}");
        Ok(chosen)
    }

    fn check_lists(&self) -> Result<()> {
        for start in [SLOW, NEED_DEBUG, NEED_NEWEST, RACES, ARM64_SAMPLE].concat() {
            let is_used = self.0.iter().any(|name| name.starts_with(start));
            ensure!(is_used, "{}: no test starts with {start}", file!());
        }
        for name in self.0.iter().filter(|name| !name.starts_with(SOAK)) {
            let subject = name.split_inclusive("::").next().unwrap_or(name);
            let is_sampled = ARM64_SAMPLE.iter().any(|start| start.starts_with(subject));
            ensure!(
                is_sampled,
                "{}: no test of {subject} runs on arm64",
                file!()
            );
        }
        Ok(())
    }

    fn only(&self, keep: impl Fn(&str) -> bool) -> Self {
        Self(self.0.iter().filter(|name| keep(name)).cloned().collect())
    }

    /// All that can run on a kernel, but for the soak tests.
    pub fn possible_on(&self, arch: Arch, flavour: Flavour) -> Self {
        let others = Arch::ALL.into_iter().filter(|other| *other != arch);
        let mut excluded: Vec<_> = others.flat_map(only_for).copied().chain([SOAK]).collect();
        match flavour {
            Flavour::Stock => excluded.extend(NEED_DEBUG),
            Flavour::Debug => excluded.push(STOCK),
        }
        self.only(|name| !is_in(&excluded, name))
    }

    /// One kernel's share, when both are booted. The debug kernel gets all that it can run.
    pub fn meant_for(&self, arch: Arch, flavour: Flavour) -> Self {
        let possible = self.possible_on(arch, flavour);
        possible.only(|name| flavour == Flavour::Debug || name.starts_with(STOCK))
    }

    pub fn for_series(&self, series: Series) -> Self {
        self.only(|name| series >= Series::newest() || !is_in(NEED_NEWEST, name))
    }

    pub fn without_slow(&self) -> Self {
        self.only(|name| !is_in(SLOW, name))
    }

    pub fn arm64_sample(&self) -> Self {
        self.only(|name| is_in(ARM64_SAMPLE, name))
    }

    /// A boot for each soak test, so that they run side by side and a report of the kernel has one cause.
    pub fn soak(&self) -> Vec<Batch> {
        let batch = |name: &String| {
            let title = format!("soak-{}", name.strip_prefix(SOAK)?);
            Some(Batch::new(&title, Clock::Host, vec![name.clone()]))
        };
        self.0.iter().filter_map(batch).collect()
    }

    /// Shares the tests among boots. They are dealt in turn, as slow ones tend to be neighbours.
    pub fn batches(&self, with_kunit: bool) -> Vec<Batch> {
        let (races, others): (Vec<_>, _) = self.0.iter().cloned().partition(|it| is_in(RACES, it));
        let count = others.len().div_ceil(BATCH).max(1);
        let mut batches = Vec::from_iter((0..count).map(|index| {
            let names = others.iter().skip(index).step_by(count).cloned().collect();
            Batch::new(&format!("batch-{}", index + 1), Clock::Instructions, names)
        }));
        batches[0].has_kunit = with_kunit;
        batches.push(Batch::new("races", Clock::Host, races));
        batches.retain(|batch| batch.has_kunit || !batch.names.is_empty());
        batches
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_test_is_in_one_batch_and_a_race_has_the_hosts_clock() {
        let names = (0..2 * BATCH + 1).map(|index| format!("subdev::{index}"));
        let mut names = Vec::from_iter(names.chain([RACES[0].to_owned()]));
        let batches = Tests(names.clone()).batches(false);
        for batch in &batches {
            assert!(batch.names.len() <= BATCH);
            assert_eq!(batch.clock == Clock::Host, batch.names == [RACES[0]]);
        }
        let mut dealt = Vec::from_iter(batches.into_iter().flat_map(|batch| batch.names));
        dealt.sort();
        names.sort();
        assert_eq!(dealt, names);
    }

    #[test]
    fn each_soak_test_has_a_boot_and_a_log_of_its_own() {
        let tests = Tests(
            ["soak::a", "subdev::b", "soak::c"]
                .map(str::to_owned)
                .to_vec(),
        );
        let boots = tests
            .soak()
            .into_iter()
            .map(|it| (it.title, it.names.concat()));
        let expected = [("soak-a", "soak::a"), ("soak-c", "soak::c")];
        assert!(boots.eq(expected.map(|(title, name)| (title.to_owned(), name.to_owned()))));
    }
}
