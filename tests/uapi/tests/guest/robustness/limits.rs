// SPDX-License-Identifier: GPL-2.0

//! Input at and past each limit, and the memory that handles take.

use super::rig;
use crate::support::injector::Injector;
use bytemuck::Pod;
use std::fs;
use uapi::exerciser::{self, cid};
use uapi::{abi::*, system, Errno, Memory, Node, Pipeline};

/// The call gives `error` with no allocation, and with no copy but the `copies` of its argument.
#[track_caller]
fn refused_at_once<T: Pod>(node: &Node, ioctl: Ioctl<T>, argument: T, copies: usize, error: Errno) {
    let call = || node.ask(ioctl, argument).map(drop);
    assert_eq!(call(), Err(error));
    assert_eq!(Injector::new().run(copies + 1, call), (Err(error), false));
}

#[test]
fn a_table_has_256_routes_and_a_longer_one_is_refused_at_once() {
    let receiver = Pipeline::fresh("streams").subdev("Receiver");
    let mut table: Vec<_> = (0..128)
        .map(|n| route((0, n % 64), (1 + n / 64, n % 64)))
        .collect();
    table.extend(table.clone().iter().map(|route| route.inactive()));
    assert_eq!(receiver.set_routes(ACTIVE, &table).as_ref(), Ok(&table));
    for count in [257, u32::MAX] {
        let request = v4l2_subdev_routing {
            which: ACTIVE,
            len_routes: count,
            num_routes: count,
            routes: Memory::UNMAPPED,
            reserved: [0; 11],
        };
        for ioctl in [VIDIOC_SUBDEV_G_ROUTING, VIDIOC_SUBDEV_S_ROUTING] {
            refused_at_once(&receiver, ioctl, request, 1, Errno::E2BIG);
        }
    }
    assert_eq!(receiver.routes(ACTIVE), Ok(table));
}

#[test]
fn a_call_has_1024_controls_and_a_longer_one_is_refused_at_once() {
    let sensor = Pipeline::fresh("scaling").subdev("Sensor");
    let values = [(V4L2_CID_ANALOGUE_GAIN, 9); V4L2_CID_MAX_CTRLS as usize];
    assert_eq!(sensor.set_controls(&values), Ok(vec![9; 1024]));
    for count in [1025, u32::MAX] {
        let request = v4l2_ext_controls {
            count,
            controls: Memory::UNMAPPED,
            ..Default::default()
        };
        for ioctl in [VIDIOC_G_EXT_CTRLS, VIDIOC_S_EXT_CTRLS, VIDIOC_TRY_EXT_CTRLS] {
            refused_at_once(&sensor, ioctl, request, 2, Errno::EINVAL);
        }
    }
}

#[test]
fn more_edid_than_the_hardware_holds_is_refused_at_once() {
    let decoder = Pipeline::fresh("decoder").subdev("Digital Decoder");
    decoder.set_edid(&[3; 4 * 128]).unwrap();
    let request = |blocks| v4l2_edid {
        blocks,
        edid: Memory::UNMAPPED,
        ..Default::default()
    };
    for (ioctl, blocks, error) in [
        (VIDIOC_SUBDEV_S_EDID, 5, Errno::E2BIG),
        (VIDIOC_SUBDEV_S_EDID, 256, Errno::E2BIG),
        (VIDIOC_SUBDEV_S_EDID, 257, Errno::EINVAL),
        (VIDIOC_SUBDEV_S_EDID, u32::MAX, Errno::EINVAL),
        (VIDIOC_SUBDEV_G_EDID, 257, Errno::EINVAL),
    ] {
        refused_at_once(&decoder, ioctl, request(blocks), 2, error);
    }
    assert_eq!(decoder.edid(0, 256), Ok(vec![3; 4 * 128]));
}

#[test]
fn a_handle_keeps_the_last_16_events_of_a_driver_and_one_of_a_control() {
    let source = exerciser::fresh().subdev("Source");
    let listener = source.reopen();
    listener.subscribe(exerciser::EVENT, 0, 0).unwrap();
    listener
        .subscribe(V4L2_EVENT_CTRL, cid::INTEGER, 0)
        .unwrap();
    let values: Vec<i32> = (-100..=100).step_by(5).collect();
    for value in &values {
        source.set_control(cid::INTEGER, *value).unwrap();
        source.set_control(cid::BUTTON, 1).unwrap();
    }
    let events = listener.pending_events().into_iter();
    let (private, control): (Vec<_>, Vec<_>) = events.partition(|e| e.kind == exerciser::EVENT);
    let kept: Vec<_> = private.iter().map(|event| event.word() as i32).collect();
    assert_eq!(kept, values[values.len() - 16..]);
    assert_eq!(control.len(), 1);
    assert_eq!(control[0].control().value, 100);
}

#[test]
fn a_handle_cannot_subscribe_to_ids_that_do_not_exist() {
    let (sensor, decoder) = (Pipeline::fresh("scaling"), Pipeline::fresh("decoder"));
    for (pipeline, entity, kind) in [
        (&sensor, "Sensor", V4L2_EVENT_FRAME_SYNC),
        (&decoder, "Digital Decoder", V4L2_EVENT_SOURCE_CHANGE),
        (&decoder, "Capture 0", V4L2_EVENT_SOURCE_CHANGE),
    ] {
        let node = Node::open(pipeline.entity(entity).path()).unwrap();
        assert_eq!(node.subscribe(kind, 0, 0), Ok(()));
        for (kind, id) in [(kind, 1), (kind, u32::MAX), (V4L2_EVENT_CTRL, 1)] {
            assert_eq!(node.subscribe(kind, id, 0), Err(Errno::EINVAL), "{entity}");
        }
    }
}

#[test]
fn a_queue_has_32_buffers_and_fills_them_all() {
    let video = rig::fresh_and_small("streams").video("Capture 0");
    let stream = video.prepare(u32::MAX).unwrap();
    assert_eq!(stream.memory.len(), 32);
    video.stream_on().unwrap();
    for sequence in 0..34 {
        let buffer = stream.frame().unwrap().buffer;
        assert_eq!((buffer.sequence, buffer.index), (sequence, sequence % 32));
    }
}

/// The objects in the `kmalloc` caches, and their bytes without the debugging overhead.
fn allocated() -> (i64, i64) {
    let (mut objects, mut bytes) = (0, 0);
    for cache in fs::read_dir("/sys/kernel/slab").unwrap() {
        let path = cache.unwrap().path();
        if !path.to_string_lossy().contains("/kmalloc-") {
            continue;
        }
        // Otherwise freed objects count while KASAN or a processor holds them back.
        system::write(path.join("shrink"), "1").unwrap();
        let number = |file| -> i64 {
            let text = fs::read_to_string(path.join(file)).unwrap();
            text.split_whitespace().next().unwrap().parse().unwrap()
        };
        let count = number("objects");
        objects += count;
        bytes += count * number("object_size");
    }
    (objects, bytes)
}

#[test]
fn a_thousand_handles_take_memory_in_proportion_and_give_it_back() {
    let pipeline = Pipeline::fresh("scaling");
    let open = |count| -> Vec<_> { (0..count).map(|_| pipeline.subdev("Scaler")).collect() };
    // The table of descriptors grows once, and stays.
    drop(open(1000));

    let start = allocated();
    let first = open(500);
    let half = allocated();
    let second = open(500);
    let all = allocated();
    drop((first, second));
    let end = allocated();

    let each = [half.1 - start.1, all.1 - half.1].map(|bytes| bytes / 500);
    let (taken, left) = (all.0 - start.0, end.0 - start.0);
    println!("bytes for each handle: {each:?}; {taken} objects, of which {left} are left");
    assert!(each.iter().all(|bytes| (128..=1024).contains(bytes)));
    assert!((each[0] - each[1]).abs() < each[0] / 4);
    // The rest of the kernel allocates too. A leak of one object in ten handles still shows.
    assert!(left < 100);
}
