// SPDX-License-Identifier: GPL-2.0

//! Binding devices and loading modules. `robustness/lifetimes.rs` has what outlives a device.

use std::{collections::BTreeSet, fs};

use uapi::{abi::*, system, Errno, Media, Pipeline};

#[test]
fn the_nodes_go_with_the_device_and_come_back_in_their_default_state() {
    for mut pipeline in Pipeline::all() {
        let state = |pipeline: &Pipeline| -> Vec<_> {
            pipeline
                .subdevs()
                .iter()
                .map(|subdev| subdev.snapshot(ACTIVE))
                .collect()
        };
        let defaults = state(&pipeline);
        pipeline.configure(32, 32);
        pipeline.unbind().unwrap();
        assert!(Media::find(&pipeline.bus_info()).is_none());
        assert!(pipeline
            .entities
            .iter()
            .all(|entity| !entity.path().exists()));
        pipeline.bind().unwrap();
        assert_eq!(state(&pipeline), defaults);
    }
}

#[test]
fn of_a_parameter_that_is_given_twice_the_last_holds() {
    for (parameters, name, read_only) in [
        (
            "driver_name=first driver_name=b read_only=0 read_only=1",
            "b",
            true,
        ),
        (
            "driver_name=first driver_name= read_only=Y read_only=N",
            "vpipe",
            false,
        ),
    ] {
        let _module = uapi::Reloaded::with(parameters);
        let scaling = Pipeline::current("scaling");
        assert_eq!(text(&scaling.media().info().unwrap().driver), name);
        let capabilities = scaling.subdev("Sensor").capabilities().unwrap();
        assert_eq!(capabilities & V4L2_SUBDEV_CAP_RO_SUBDEV != 0, read_only);
    }
}

#[test]
fn a_flag_that_is_neither_on_nor_off_is_refused_and_named() {
    let _module = uapi::Reloaded::with("");
    system::unload("vpipe").unwrap();
    let mut log = uapi::KernelLog::watch();
    assert_eq!(system::load("vpipe", "read_only=maybe"), Err(Errno::EINVAL));
    assert_eq!(log.lines_with("read_only").len(), 1);
}

/// The names that a backtrace can show for the code of `module`.
fn symbols_of(module: &str) -> BTreeSet<String> {
    let (symbols, end) = (
        fs::read_to_string("/proc/kallsyms").unwrap(),
        format!("\t[{module}]"),
    );
    let ours = symbols.lines().filter_map(|line| line.strip_suffix(&end));
    ours.filter_map(|line| Some(line.split(' ').nth(2)?.to_owned()))
        .collect()
}

/// On arm64, the loader cannot even relocate an export that points into a discarded section.
#[test]
fn each_symbol_that_the_framework_exports_is_still_there_after_loading() {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let index =
        fs::read_to_string(format!("/lib/modules/{}/modules.symbols", release.trim())).unwrap();
    for module in ["v4l2_subdev_rs", "v4l2_media_rs"] {
        let (names, end) = (symbols_of(module), format!(" {module}"));
        let exported = index
            .lines()
            .filter_map(|line| line.strip_prefix("alias symbol:")?.strip_suffix(&end));
        let exported = Vec::from_iter(exported);
        assert!(exported.len() > 30, "{module}: {exported:?}");
        let gone = Vec::from_iter(exported.iter().filter(|name| !names.contains(**name)));
        assert!(gone.is_empty(), "{module}: {gone:?}");
    }
}

#[test]
fn a_backtrace_can_name_private_functions_and_the_labels_of_exports_are_gone() {
    let names = symbols_of("v4l2_subdev_rs");
    let has = |part| names.iter().any(|name| name.contains(part));
    assert!(has("14unlocked_ioctl") && has("10link_setup") && has("sccb_read"));
    assert!(!has("__ksymtab_") && !has("__pfx_"));
}

#[test]
fn a_sensors_driver_does_not_load_the_module_of_media_devices() {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let index = fs::read_to_string(format!("/lib/modules/{}/modules.dep", release.trim())).unwrap();
    let needs = |module: &str, other| {
        let start = format!("updates/{module}.ko:");
        index
            .lines()
            .find_map(|line| line.strip_prefix(&start))
            .unwrap()
            .contains(other)
    };
    assert!(needs("vpipe", "v4l2_media_rs"));
    for driver in ["imx219_rs", "imx296_rs", "dw9714_rs", "mipid02_rs"] {
        assert!(
            needs(driver, "v4l2_subdev_rs") && !needs(driver, "v4l2_media_rs"),
            "{driver}"
        );
    }
}
