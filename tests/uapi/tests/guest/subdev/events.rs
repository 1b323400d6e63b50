// SPDX-License-Identifier: GPL-2.0

//! Subscribing to events, waiting for them and taking them.

use nix::poll::PollFlags;
use std::time::Duration;
use uapi::exerciser::{self, cid};
use uapi::{abi::*, system, Errno, Memory, Node, Pipeline, Waiter, PATIENCE};

const GAIN: u32 = V4L2_CID_ANALOGUE_GAIN;

/// Runs `check` with a handle to listen on and one to set controls on, first on the node of a
/// sensor and then on the video node that shows its controls.
fn on_both_nodes(check: impl Fn(Node, Node)) {
    for name in ["Sensor", "Capture"] {
        let scaling = Pipeline::fresh("scaling");
        let open = |name| Node::open(scaling.entity(name).path()).unwrap();
        check(open(name), open("Sensor"));
    }
}

fn values(node: &Node) -> Vec<i64> {
    node.pending_events()
        .iter()
        .map(|event| event.control().value)
        .collect()
}

#[test]
fn a_control_event_tells_the_new_value_and_when_it_came() {
    on_both_nodes(|listener, sensor| {
        listener.subscribe(V4L2_EVENT_CTRL, GAIN, 0).unwrap();
        assert_eq!(listener.dequeue_event(), Err(Errno::ENOENT));
        let before = system::now();
        sensor.set_control(GAIN, 42).unwrap();
        let after = system::now();

        let dirty = bytemuck::cast([0xffu8; size_of::<v4l2_event>()]);
        let event = listener.ask(VIDIOC_DQEVENT, dirty).unwrap();
        let mut expected = v4l2_event {
            kind: V4L2_EVENT_CTRL,
            id: GAIN,
            seconds: event.seconds,
            nanoseconds: event.nanoseconds,
            ..Default::default()
        };
        let control = v4l2_event_ctrl {
            changes: V4L2_EVENT_CTRL_CH_VALUE,
            kind: V4L2_CTRL_TYPE_INTEGER,
            value: 42,
            flags: sensor.query_control(GAIN).unwrap().flags,
            maximum: 255,
            step: 1,
            ..Default::default()
        };
        expected.data[..size_of_val(&control)].copy_from_slice(bytemuck::bytes_of(&control));
        assert_eq!(event, expected);
        let time = Duration::new(event.seconds as u64, event.nanoseconds as u32);
        assert!((before..=after).contains(&time));
    });
}

#[test]
fn the_flags_of_a_subscription_ask_for_the_first_value_and_for_feedback() {
    on_both_nodes(|listener, _| {
        for (flags, value, expected) in [
            (V4L2_EVENT_SUB_FL_SEND_INITIAL, 1, &[0][..]),
            (0, 2, &[]),
            (V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK, 3, &[3]),
        ] {
            listener.subscribe(V4L2_EVENT_CTRL, GAIN, flags).unwrap();
            listener.set_control(GAIN, value).unwrap();
            assert_eq!(values(&listener), expected);
            listener.unsubscribe(V4L2_EVENT_CTRL, GAIN).unwrap();
        }
    });
}

#[test]
fn unsubscribing_drops_queued_events_and_ends_new_ones() {
    on_both_nodes(|listener, sensor| {
        for id in [GAIN, V4L2_CID_EXPOSURE] {
            listener
                .subscribe(V4L2_EVENT_CTRL, id, V4L2_EVENT_SUB_FL_SEND_INITIAL)
                .unwrap();
        }
        listener.unsubscribe(V4L2_EVENT_CTRL, GAIN).unwrap();
        sensor
            .set_controls(&[(GAIN, 1), (V4L2_CID_EXPOSURE, 2)])
            .unwrap();
        assert_eq!(values(&listener), [2]);
        listener.unsubscribe(V4L2_EVENT_ALL, 0).unwrap();
        sensor.set_control(V4L2_CID_EXPOSURE, 3).unwrap();
        assert_eq!(values(&listener), []);
    });
}

#[test]
fn poll_waits_for_an_event_and_reports_it_until_it_is_taken() {
    on_both_nodes(|listener, sensor| {
        let ready = || listener.poll(PollFlags::POLLPRI, Duration::ZERO);
        listener.subscribe(V4L2_EVENT_CTRL, GAIN, 0).unwrap();
        let handle = listener.clone();
        let waiter = Waiter::start(move || handle.poll(PollFlags::POLLPRI, 2 * PATIENCE));
        sensor.set_control(GAIN, 1).unwrap();
        assert_eq!([waiter.finish(), ready()], [PollFlags::POLLPRI; 2]);
        listener.dequeue_event().unwrap();
        assert_eq!(ready(), PollFlags::empty());
    });
}

#[test]
fn a_blocking_dqevent_waits_and_lets_other_calls_on_its_handle_through() {
    on_both_nodes(|listener, _| {
        listener
            .subscribe(V4L2_EVENT_CTRL, GAIN, V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK)
            .unwrap();
        listener.set_blocking();
        let handle = listener.clone();
        let waiter = Waiter::start(move || handle.dequeue_event());
        listener.set_control(GAIN, 7).unwrap();
        assert_eq!(waiter.finish().unwrap().control().value, 7);
    });
}

#[test]
fn a_signal_interrupts_a_blocking_dqevent() {
    use nix::sys::{pthread, signal::*};
    extern "C" fn ignore(_: i32) {}
    let action = SigAction::new(
        SigHandler::Handler(ignore),
        SaFlags::empty(),
        SigSet::empty(),
    );
    // SAFETY: The handler does nothing.
    unsafe { sigaction(Signal::SIGUSR1, &action) }.unwrap();
    on_both_nodes(|listener, _| {
        listener.set_blocking();
        let (sender, thread) = std::sync::mpsc::channel();
        let waiter = Waiter::start(move || {
            sender.send(pthread::pthread_self()).unwrap();
            listener.dequeue_event()
        });
        pthread::pthread_kill(thread.recv().unwrap(), Signal::SIGUSR1).unwrap();
        assert_eq!(waiter.finish(), Err(Errno::EINTR));
    });
}

#[test]
fn an_event_stays_queued_if_there_is_no_room_for_it() {
    on_both_nodes(|listener, setter| {
        listener.subscribe(V4L2_EVENT_CTRL, GAIN, 0).unwrap();
        setter.set_control(GAIN, 7).unwrap();
        let (nowhere, narrow) = (Memory::UNMAPPED, compat::time64::VIDIOC_DQEVENT);
        let answers = [
            listener.raw(VIDIOC_DQEVENT.number, nowhere),
            listener.raw32(narrow.number, nowhere),
        ];
        assert_eq!(answers, [Err(Errno::EFAULT); 2]);
        assert_eq!(values(&listener), [7]);
    });
}

#[test]
fn an_event_that_cannot_come_is_refused() {
    on_both_nodes(|listener, _| {
        for (kind, id) in [
            (V4L2_EVENT_ALL, 0),
            (V4L2_EVENT_VSYNC, 0),
            (V4L2_EVENT_SOURCE_CHANGE, 0),
            (V4L2_EVENT_PRIVATE_START, 0),
            (V4L2_EVENT_FRAME_SYNC, 1),
            (V4L2_EVENT_CTRL, V4L2_CID_BRIGHTNESS),
        ] {
            assert_eq!(
                listener.subscribe(kind, id, 0),
                Err(Errno::EINVAL),
                "{kind} {id}"
            );
        }
    });
}

#[test]
fn a_sub_device_without_events_polls_as_an_error() {
    let scaler = Pipeline::fresh("scaling").subdev("Scaler");
    assert_eq!(
        scaler.poll(PollFlags::POLLPRI, Duration::ZERO),
        PollFlags::POLLERR
    );
    assert_eq!(scaler.dequeue_event(), Err(Errno::ENOTTY));
}

#[test]
fn a_control_that_locks_for_streaming_sends_its_flags() {
    let pipeline = exerciser::fresh();
    let source = pipeline.subdev("Source");
    source.subscribe(V4L2_EVENT_CTRL, cid::LOCKED, 0).unwrap();
    let next = || {
        source.dequeue_event().map(|event| {
            (
                event.control().changes,
                event.control().flags & V4L2_CTRL_FLAG_GRABBED,
            )
        })
    };
    let stream = pipeline.video("Capture 0").start().unwrap();
    assert_eq!(
        next(),
        Ok((V4L2_EVENT_CTRL_CH_FLAGS, V4L2_CTRL_FLAG_GRABBED))
    );
    drop(stream);
    assert_eq!(next(), Ok((V4L2_EVENT_CTRL_CH_FLAGS, 0)));
}

#[test]
fn a_private_event_carries_its_data_to_subscribers_on_each_node_only() {
    let pipeline = exerciser::fresh();
    let open = |name| Node::open(pipeline.entity(name).path()).unwrap();
    let (source, listeners) = (
        open("Source"),
        ["Source", "Capture 0", "Capture 1"].map(open),
    );
    for listener in &listeners {
        listener.subscribe(exerciser::EVENT, 0, 0).unwrap();
    }
    source.set_control(cid::INTEGER, 55).unwrap();
    source.set_control(cid::BUTTON, 0).unwrap();
    for listener in &listeners {
        let event = listener.dequeue_event().unwrap();
        assert_eq!(
            (event.kind, event.word(), event.pending),
            (exerciser::EVENT, 55, 0)
        );
        assert_eq!(event.data[4..], [0; 60]);
    }
    assert_eq!(source.pending_events(), []);
}

#[test]
fn a_full_queue_loses_its_oldest_events_and_the_sequence_shows_it() {
    let source = exerciser::fresh().subdev("Source");
    source.subscribe(exerciser::EVENT, 0, 0).unwrap();
    for _ in 0..20 {
        source.set_control(cid::BUTTON, 0).unwrap();
    }
    let events = source.pending_events();
    let numbers: Vec<_> = events
        .iter()
        .map(|event| (event.sequence, event.pending))
        .collect();
    assert_eq!(numbers, (4..20).map(|n| (n, 19 - n)).collect::<Vec<_>>());
}

#[test]
fn a_sensor_announces_each_frame_with_its_sequence_number() {
    let streams = Pipeline::fresh("streams");
    streams.configure(32, 32);
    let [sensor, idle] = ["Sensor A", "Sensor B"].map(|name| streams.subdev(name));
    for subdev in [&sensor, &idle] {
        subdev.subscribe(V4L2_EVENT_FRAME_SYNC, 0, 0).unwrap();
    }
    let stream = streams.video("Capture 0").start().unwrap();
    for _ in 0..5 {
        let sequence = stream.frame().unwrap().buffer.sequence;
        let event = sensor.dequeue_event().unwrap();
        assert_eq!(
            (event.kind, event.word()),
            (V4L2_EVENT_FRAME_SYNC, sequence)
        );
    }
    assert_eq!(idle.pending_events(), []);
}

#[test]
fn a_new_signal_raises_a_source_change_on_its_decoder_and_its_video_node() {
    let decoder = Pipeline::fresh("decoder");
    let names = [
        "Digital Decoder",
        "Capture 0",
        "Analogue Decoder",
        "Capture 1",
    ];
    let nodes = names.map(|name| Node::open(decoder.entity(name).path()).unwrap());
    for node in &nodes {
        node.subscribe(V4L2_EVENT_SOURCE_CHANGE, 0, 0).unwrap();
        assert_eq!(
            node.subscribe(V4L2_EVENT_SOURCE_CHANGE, 1, 0),
            Err(Errno::EINVAL)
        );
    }
    let counts = || {
        nodes.each_ref().map(|node| {
            let events = node.pending_events();
            assert!(events
                .iter()
                .all(|event| event.word() == V4L2_EVENT_SRC_CH_RESOLUTION));
            events.len()
        })
    };
    nodes[0]
        .set_control(VPIPE_CID_DIGITAL_SIGNAL, VPIPE_DIGITAL_SIGNAL_1280X720P60)
        .unwrap();
    assert_eq!(counts(), [1, 1, 0, 0]);
    for expected in [[0, 0, 1, 1], [0; 4]] {
        nodes[2]
            .set_control(VPIPE_CID_ANALOGUE_SIGNAL, VPIPE_ANALOGUE_SIGNAL_NONE)
            .unwrap();
        assert_eq!(counts(), expected);
    }
}

#[test]
fn streaming_alone_raises_no_source_change() {
    let decoder = Pipeline::fresh("decoder");
    decoder.configure(0, 0);
    for video in decoder.videos() {
        video.subscribe(V4L2_EVENT_SOURCE_CHANGE, 0, 0).unwrap();
        video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
        video.stream_on().unwrap();
        assert_eq!(video.pending_events(), []);
    }
}
