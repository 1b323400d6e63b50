// SPDX-License-Identifier: GPL-2.0

//! Handles, mappings and waiting threads that outlive their device.

use super::rig::{self, FRAMEWORK, MEDIA};
use crate::support::requests;
use nix::{libc, poll::PollFlags, unistd};
use std::{
    any::Any,
    fs,
    io::Read,
    os::unix::process::ExitStatusExt,
    process::{Command, Stdio},
};
use uapi::{abi::*, system, Errno, Memory, Node, Pipeline, Waiter, PATIENCE};

const GAIN: u32 = V4L2_CID_ANALOGUE_GAIN;

#[test]
fn unbind_wakes_those_who_wait_for_events() {
    let pipeline = Pipeline::fresh("scaling");
    let (mut dequeuers, mut pollers) = (Vec::new(), Vec::new());
    for name in ["Sensor", "Capture"] {
        let node = Node::open(pipeline.entity(name).path()).unwrap();
        node.subscribe(V4L2_EVENT_CTRL, GAIN, 0).unwrap();
        node.set_blocking();
        let same = node.clone();
        dequeuers.push(Waiter::start(move || node.dequeue_event()));
        pollers.push(Waiter::start(move || {
            same.poll(PollFlags::POLLPRI, 2 * PATIENCE)
        }));
    }
    pipeline.unbind().unwrap();
    for waiter in dequeuers {
        assert_eq!(waiter.finish(), Err(Errno::ENODEV));
    }
    for waiter in pollers {
        assert!(waiter.finish().contains(PollFlags::POLLHUP));
    }
}

#[test]
fn unbind_wakes_those_who_wait_for_frames() {
    let pipeline = rig::fresh_and_small("selections");
    // No buffer is queued, so no frame ever comes.
    let [dequeuer, poller] = ["Capture 0", "Capture 1"].map(|name| {
        let video = pipeline.video(name);
        let stream = video.prepare(1).unwrap();
        video.stream_on().unwrap();
        video.dequeue(V4L2_MEMORY_MMAP).unwrap();
        video.set_blocking();
        (video, stream)
    });
    let (video, _stream) = dequeuer;
    let streaming = video.clone();
    let dequeuer =
        Waiter::start(move || video.ask(VIDIOC_DQBUF, video.buffer(V4L2_MEMORY_MMAP, 0)));
    let (video, _stream) = poller;
    let poller = Waiter::start(move || video.poll(PollFlags::POLLIN, 2 * PATIENCE));
    let video = pipeline.video("Capture 3");
    video.set_blocking();
    let reader = Waiter::start(move || loop {
        if let Err(error) = unistd::read(&*video, &mut [0; 4096]) {
            return error;
        }
    });

    pipeline.unbind().unwrap();
    assert_eq!(dequeuer.finish(), Err(Errno::ENODEV));
    assert!(poller.finish().contains(PollFlags::POLLERR));
    assert_eq!(reader.finish(), Errno::ENODEV);
    assert_eq!(streaming.stream_off(), Err(Errno::ENODEV));
    assert_eq!(streaming.format(), Err(Errno::ENODEV));
    assert_eq!(rig::clocks(), 0);
}

#[test]
fn every_ioctl_gives_enodev_after_unbind_and_none_reaches_the_next_device() {
    let requests = requests::all();
    let mut pipelines = ["scaling", "selections", "streams", "decoder"].map(Pipeline::current);
    let streams = Pipeline::current("streams");
    let open = |name| Node::open(streams.entity(name).path()).unwrap();
    let (nodes, media) = (
        ["Sensor A", "Bridge", "Capture 0"].map(open),
        streams.media(),
    );
    let argument = Memory::new(&[0u8; 512]);
    let check = || {
        for request in &requests {
            assert_eq!(request.call(), Err(Errno::ENODEV), "{request:?}");
        }
        for (name, number) in IOCTLS {
            for node in &nodes {
                let result = node.raw(*number, argument.address());
                assert_eq!(result, Err(Errno::ENODEV), "{name} on {:?}", node.path());
            }
        }
        // The media core answers for its node.
        assert_eq!(media.info(), Err(Errno::EIO));
    };
    pipelines.iter().for_each(|it| it.unbind().unwrap());
    check();
    pipelines.iter_mut().for_each(|it| it.bind().unwrap());
    check();
    let streams = Pipeline::current("streams");
    rig::small(&streams);
    streams.video("Capture 0").capture().unwrap();
}

#[test]
fn handles_close_in_every_order_after_unbind() {
    let nodes = |pipeline: &Pipeline| -> Vec<_> {
        pipeline.entities.iter().map(|e| e.node.clone()).collect()
    };
    let mut pipeline = Pipeline::fresh("scaling");
    let names = nodes(&pipeline);
    for mut order in 0..4 * 3 * 2 {
        rig::small(&pipeline);
        let (sensor, video) = (pipeline.subdev("Sensor"), pipeline.video("Capture"));
        // The video node shows a control of the sensor, so both subscriptions are on its list.
        for node in [&*sensor, &*video] {
            node.subscribe(V4L2_EVENT_CTRL, GAIN, V4L2_EVENT_SUB_FL_SEND_INITIAL)
                .unwrap();
        }
        let stream = video.start().unwrap();
        let exported = video.export(0).unwrap();
        let mut handles: Vec<Box<dyn Any>> = vec![
            Box::new(sensor),
            Box::new((video, stream)),
            Box::new(pipeline.media()),
            Box::new(exported),
        ];
        pipeline.unbind().unwrap();
        while let count @ 1.. = handles.len() {
            drop(handles.remove(order % count));
            order /= count;
        }
        // A node that had not been freed would still have its number.
        pipeline.bind().unwrap();
        assert_eq!(nodes(&pipeline), names);
    }
}

#[test]
fn mapped_and_exported_buffers_keep_their_frame_after_unbind() {
    let _restore = rig::Restore;
    let pipeline = rig::fresh_and_small("streams");
    let video = pipeline.video("Capture 0");
    let mut stream = video.prepare(1).unwrap();
    video.stream_on().unwrap();
    video.dequeue(V4L2_MEMORY_MMAP).unwrap();
    let (mapped, exported) = (
        stream.memory.remove(0).remove(0).0,
        video.export(0).unwrap(),
    );
    let frame: Vec<u8> = mapped.read();
    assert!(frame.iter().any(|byte| *byte != frame[0]));

    pipeline.unbind().unwrap();
    drop((stream, video));
    assert_eq!(mapped.read::<u8>(), frame);
    drop(mapped);
    rig::unload_with_users(FRAMEWORK);
    let imported = Memory::map(&exported, 0, frame.len()).unwrap();
    assert_eq!(imported.read::<u8>(), frame);
}

#[test]
fn an_open_node_keeps_its_driver_loaded_even_after_unbind() {
    let _restore = rig::Restore;
    for name in [Some("Scaler"), Some("Capture"), None] {
        let pipeline = Pipeline::fresh("scaling");
        let _node = match name {
            Some(name) => Node::open(pipeline.entity(name).path()).unwrap(),
            None => Node::clone(&pipeline.media()),
        };
        pipeline.unbind().unwrap();
        assert_eq!(system::unload("vpipe"), Err(Errno::EWOULDBLOCK), "{name:?}");
    }
    assert_eq!(system::unload("vpipe"), Ok(()));
}

#[test]
fn an_open_debugfs_file_keeps_the_framework_loaded() {
    let _restore = rig::Restore;
    let mut report = fs::File::open(rig::report_path(&Pipeline::fresh("scaling"))).unwrap();
    rig::unload_users(MEDIA);
    let error = report.read(&mut [0; 16]).unwrap_err();
    assert_eq!(error.raw_os_error(), Some(libc::EIO));
    assert_eq!(system::unload(MEDIA), Err(Errno::EWOULDBLOCK));
    drop(report);
    assert_eq!(system::unload(MEDIA), Ok(()));
}

#[test]
fn a_killed_process_leaves_nothing_running() {
    let pipeline = rig::fresh_and_small("streams");
    let mut client = Command::new("v4l2-ctl")
        .arg("--device")
        .arg(pipeline.entity("Capture 0").path())
        .arg("--stream-mmap")
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // A stream counts as running from its claim, a moment before its clock starts.
    system::wait_until("the client streams", || {
        rig::is_streaming(&pipeline) && rig::clocks() > 0
    });
    let sensor = pipeline.subdev("Sensor A");
    let before = (sensor.active(0).set_size(16, 16), rig::clocks());

    client.kill().unwrap();
    assert_eq!(client.wait().unwrap().signal(), Some(libc::SIGKILL));
    assert_eq!(before, (Err(Errno::EBUSY), 1));
    assert!(!rig::is_streaming(&pipeline));
    assert_eq!(rig::clocks(), 0);
    assert_eq!(sensor.set_control(V4L2_CID_HFLIP, 1), Ok(1));
    rig::small(&pipeline);
    pipeline.video("Capture 0").capture().unwrap();
}
