// SPDX-License-Identifier: GPL-2.0

//! Binding devices and loading modules. `robustness/lifetimes.rs` has what outlives a device.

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

/// On arm64, the loader cannot even relocate an export that points into a discarded section.
#[test]
fn each_symbol_that_the_framework_exports_is_still_there_after_loading() {
    let symbols = std::fs::read_to_string("/proc/kallsyms").unwrap();
    let ours = symbols
        .lines()
        .filter_map(|line| line.strip_suffix("\t[v4l2_subdev_rs]"));
    let names =
        std::collections::BTreeSet::from_iter(ours.filter_map(|line| line.split(' ').nth(2)));
    let exported = Vec::from_iter(
        names
            .iter()
            .filter_map(|name| name.strip_prefix("__ksymtab_")),
    );
    assert!(exported.len() > 100, "{exported:?}");
    let gone = Vec::from_iter(exported.iter().filter(|name| !names.contains(*name)));
    assert!(gone.is_empty(), "{gone:?}");
}
