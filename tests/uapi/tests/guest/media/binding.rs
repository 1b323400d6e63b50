// SPDX-License-Identifier: GPL-2.0

//! Unbinding devices and unloading modules.

use crate::support::requests;
use nix::poll::PollFlags;
use std::path::Path;
use uapi::{abi::*, system, Errno, Media, Node, Pipeline, Waiter, PATIENCE, PIPELINES};

#[test]
fn every_call_on_a_handle_that_outlives_its_device_gives_enodev() {
    let requests = requests::all();
    let mut pipelines = PIPELINES.map(Pipeline::current);
    let check = || {
        for request in &requests {
            assert_eq!(request.call(), Err(Errno::ENODEV), "{request:?}");
        }
    };
    pipelines
        .iter()
        .for_each(|pipeline| pipeline.unbind().unwrap());
    check();
    pipelines
        .iter_mut()
        .for_each(|pipeline| pipeline.bind().unwrap());
    check();
}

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
fn unbinding_wakes_those_who_wait_for_an_event() {
    let mut scaling = Pipeline::fresh("scaling");
    let waiters = ["Sensor", "Capture"].map(|name| {
        let node = Node::open(scaling.entity(name).path()).unwrap();
        node.subscribe(V4L2_EVENT_CTRL, V4L2_CID_EXPOSURE, 0)
            .unwrap();
        node.set_blocking();
        let other = node.clone();
        (
            Waiter::start(move || node.dequeue_event()),
            Waiter::start(move || other.poll(PollFlags::POLLPRI, 2 * PATIENCE)),
        )
    });
    scaling.unbind().unwrap();
    for (dequeue, poll) in waiters {
        assert_eq!(dequeue.finish(), Err(Errno::ENODEV));
        assert!(poll.finish().contains(PollFlags::POLLHUP));
    }
    scaling.bind().unwrap();
}

#[test]
fn unbinding_while_streaming_wakes_dqbuf_and_leaves_mapped_frames_readable() {
    let mut streams = crate::support::vpipe::sensors();
    let (video, starved) = (streams.video("Capture 0"), streams.video("Capture 1"));
    let stream = video.start().unwrap();
    let frame = stream.frame().unwrap();
    starved.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
    starved.stream_on().unwrap();
    starved.set_blocking();
    let waiter =
        Waiter::start(move || starved.ask(VIDIOC_DQBUF, starved.buffer(V4L2_MEMORY_MMAP, 0)));

    streams.unbind().unwrap();
    assert_eq!(waiter.finish(), Err(Errno::ENODEV));
    assert_eq!(
        [
            stream.frame().map(drop),
            video.stream_off(),
            video.format().map(drop)
        ],
        [Err(Errno::ENODEV); 3]
    );
    streams.bind().unwrap();
    assert!(stream.memory[frame.buffer.index as usize][0].0.read::<u8>() == frame.planes[0]);
}

#[test]
fn an_open_handle_keeps_the_module_loaded_even_after_unbinding() {
    for name in ["Scaler", "Capture"] {
        let mut scaling = Pipeline::fresh("scaling");
        let _node = Node::open(scaling.entity(name).path()).unwrap();
        scaling.unbind().unwrap();
        assert_eq!(system::unload("vpipe"), Err(Errno::EWOULDBLOCK));
        scaling.bind().unwrap();
    }
}

#[test]
fn both_modules_unload_without_a_trace_and_load_again() {
    const FRAMEWORK: &str = "v4l2_subdev_rs";
    let nodes: Vec<_> = Pipeline::all()
        .flat_map(|pipeline| pipeline.entities)
        .collect();
    // Other tests leave their fixtures loaded, and load them again when they need them.
    for holder in std::fs::read_dir(format!("/sys/module/{FRAMEWORK}/holders")).unwrap() {
        system::unload(holder.unwrap().file_name().to_str().unwrap()).unwrap();
    }
    system::unload(FRAMEWORK).unwrap();
    let traces = [
        "/sys/kernel/debug/v4l2_subdev_rs",
        "/sys/devices/platform/vpipe-scaling",
    ]
    .map(Path::new);
    let paths = nodes.iter().map(|entity| entity.path()).chain(traces);
    let left: Vec<_> = paths.filter(|path| path.exists()).collect();

    system::load(FRAMEWORK, "").unwrap();
    system::load("vpipe", "").unwrap();
    assert!(left.is_empty(), "{left:?}");
    let streams = Pipeline::current("streams");
    streams.configure(32, 32);
    assert_eq!(
        streams.video("Capture 0").capture().unwrap().planes[0].len(),
        32 * 32
    );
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
