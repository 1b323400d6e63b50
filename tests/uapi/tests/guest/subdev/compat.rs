// SPDX-License-Identifier: GPL-2.0

//! Calls from 32-bit programs.

use crate::support::requests;
use bytemuck::Pod;
use std::time::Duration;
use uapi::abi::{compat, *};
use uapi::exerciser::{self, cid};
use uapi::{system, Errno, Memory, Node, Pipeline, Result, Waiter};

/// The calls whose 32-bit form has a layout, and so a number, of its own.
fn narrow_calls() -> impl Iterator<Item = &'static (&'static str, u32)> {
    let all = compat::IOCTLS.iter().chain(compat::time32::IOCTLS);
    all.filter(|call| !IOCTLS.contains(call))
}

#[test]
fn calls_with_one_layout_give_the_same_answers() {
    let answers = |call: fn(&requests::Request) -> Result<Vec<u8>>| -> Vec<_> {
        let has_two = |name| narrow_calls().any(|(other, _)| *other == name);
        let requests = requests::all()
            .into_iter()
            .filter(|request| !has_two(request.name));
        let outcome = |request: requests::Request| {
            let mut answer = call(&request).unwrap();
            if let Some(address) = request.member("routes") {
                answer[address].fill(0);
            }
            let state = request.is_setter().then(|| request.subdev.snapshot(ACTIVE));
            (request.name, answer, state)
        };
        requests.map(outcome).collect()
    };
    assert_eq!(
        answers(|request| request.call32()),
        answers(|request| request.call())
    );
}

#[test]
fn a_64_bit_program_cannot_use_the_32_bit_layouts() {
    let decoder = Pipeline::fresh("decoder").subdev("Digital Decoder");
    let memory = Memory::new(&[0u8; 256]);
    for (name, number) in narrow_calls() {
        assert_eq!(
            decoder.raw(*number, memory.address()),
            Err(Errno::ENOTTY),
            "{name}"
        );
    }
}

fn controls32(
    node: &Node,
    ioctl: Ioctl<compat::v4l2_ext_controls>,
    controls: &[v4l2_ext_control],
) -> (Result, u32, Vec<v4l2_ext_control>) {
    let array = Memory::new(controls);
    let mut list = compat::v4l2_ext_controls {
        count: controls.len() as u32,
        controls: array.address() as u32,
        reserved: u32::MAX,
        ..Default::default()
    };
    let result = node.call32(ioctl, &mut list);
    assert_eq!((list.reserved, list.controls), (0, array.address() as u32));
    (result, list.error_idx, array.read())
}

#[test]
fn extended_controls_carry_numbers_and_payloads() {
    let source = exerciser::fresh().subdev("Source");
    // A 32-bit pointer fills half of its union, and the other half may hold anything.
    let pointer = |id, memory: &Memory, size| {
        v4l2_ext_control::pointer(id, memory.address() | 0xdead_beef << 32, size)
    };
    let (text, array) = (
        Memory::new(b"narrow\0"),
        Memory::new(&[1u16, 2, 3, 4, 5, 6]),
    );
    let request = [
        v4l2_ext_control::new(cid::INTEGER64, -(1 << 35)),
        pointer(cid::STRING, &text, 7),
        pointer(cid::ARRAY, &array, 12),
    ];
    assert_eq!(
        controls32(&source, compat::VIDIOC_TRY_EXT_CTRLS, &request).0,
        Ok(())
    );
    assert_eq!(source.control64(cid::INTEGER64), Ok(1 << 33));
    assert_eq!(
        controls32(&source, compat::VIDIOC_S_EXT_CTRLS, &request).0,
        Ok(())
    );
    assert_eq!(source.control64(cid::INTEGER64), Ok(-(1 << 35)));

    let (text, array) = (Memory::new(&[0u8; 7]), Memory::new(&[0u16; 6]));
    let request = [
        v4l2_ext_control::new(cid::INTEGER64, 0),
        pointer(cid::STRING, &text, 7),
        pointer(cid::ARRAY, &array, 12),
    ];
    let (result, _, answer) = controls32(&source, compat::VIDIOC_G_EXT_CTRLS, &request);
    assert_eq!((result, answer[0].value), (Ok(()), -(1 << 35)));
    assert_eq!(answer[1].value as u32, text.address() as u32);
    assert_eq!(text.read::<u8>(), b"narrow\0");
    assert_eq!(array.read::<u16>(), [1, 2, 3, 4, 5, 6]);
}

#[test]
fn a_failed_control_call_tells_the_index_and_the_size() {
    let source = exerciser::fresh().subdev("Source");
    let request = [
        v4l2_ext_control::new(cid::INTEGER, 0),
        v4l2_ext_control::new(cid::MENU, 9),
    ];
    let (result, index, _) = controls32(&source, compat::VIDIOC_TRY_EXT_CTRLS, &request);
    assert_eq!((result, index), (Err(Errno::ERANGE), 1));

    let request = [v4l2_ext_control::pointer(cid::ARRAY, 0, 0)];
    let (result, _, answer) = controls32(&source, compat::VIDIOC_G_EXT_CTRLS, &request);
    assert_eq!((result, answer[0].size), (Err(Errno::ENOSPC), 12));

    let mut list = compat::v4l2_ext_controls {
        count: 1,
        ..Default::default()
    };
    assert_eq!(
        source.call32(compat::VIDIOC_S_EXT_CTRLS, &mut list),
        Err(Errno::EFAULT)
    );
}

#[test]
fn an_edid_is_written_and_read() {
    let decoder = Pipeline::fresh("decoder").subdev("Digital Decoder");
    let call = |ioctl, start_block, blocks, address: u64| {
        let (edid, reserved) = (address as u32, [u32::MAX; 5]);
        let mut request = compat::v4l2_edid {
            pad: 0,
            start_block,
            blocks,
            edid,
            reserved,
        };
        let result = decoder.call32(ioctl, &mut request);
        assert!(result.is_err() || (request.reserved, request.edid) == ([0; 5], edid));
        (result, request.blocks)
    };
    let edid: Vec<u8> = (0..=255).collect();
    let (from, to) = (Memory::new(&edid), Memory::new(&[0u8; 640]));
    assert_eq!(
        call(compat::VIDIOC_SUBDEV_S_EDID, 0, 2, from.address()),
        (Ok(()), 2)
    );
    assert_eq!(
        call(compat::VIDIOC_SUBDEV_G_EDID, 1, 4, to.address()),
        (Ok(()), 1)
    );
    assert_eq!(to.read_part::<u8>(0, 128), edid[128..]);
    assert_eq!(
        call(compat::VIDIOC_SUBDEV_S_EDID, 0, 5, to.address()),
        (Err(Errno::E2BIG), 4)
    );
    assert_eq!(
        call(compat::VIDIOC_SUBDEV_S_EDID, 0, 1, 0).0,
        Err(Errno::EFAULT)
    );
    assert_eq!(decoder.edid(0, 4), Ok(edid));
}

#[test]
fn standards_are_enumerated() {
    let decoder = Pipeline::fresh("decoder").subdev("Analogue Decoder");
    let narrow = uapi::enumerate(|index| {
        let mut entry = compat::v4l2_standard {
            index,
            reserved: [1; 4],
            ..Default::default()
        };
        decoder.call32(compat::VIDIOC_SUBDEV_ENUMSTD, &mut entry)?;
        let compat::v4l2_standard {
            index,
            id,
            name,
            frameperiod,
            framelines,
            reserved,
            ..
        } = entry;
        Ok(v4l2_standard {
            index,
            id,
            name,
            frameperiod,
            framelines,
            reserved,
            hole: 0,
            tail: 0,
        })
    });
    assert_eq!(narrow, decoder.standards());
    assert_eq!(narrow.unwrap().len(), 3);
}

/// Checks one form of `DQEVENT` against the 64-bit one, on a sub-device node and on a video node.
fn check_events<T: Pod + Send + Into<v4l2_event>>(ioctl: Ioctl<T>) {
    let pipeline = Pipeline::fresh("scaling");
    let sensor = pipeline.subdev("Sensor");
    for (value, name) in [(10, "Sensor"), (20, "Capture")] {
        let [narrow, wide] = [(); 2].map(|()| Node::open(pipeline.entity(name).path()).unwrap());
        for node in [&narrow, &wide] {
            node.subscribe(V4L2_EVENT_CTRL, V4L2_CID_EXPOSURE, 0)
                .unwrap();
        }
        assert_eq!(narrow.call32(ioctl, &mut T::zeroed()), Err(Errno::ENOENT));
        narrow.set_blocking();
        let waiter = Waiter::start(move || {
            let mut event = T::zeroed();
            bytemuck::bytes_of_mut(&mut event).fill(0xff);
            narrow.call32(ioctl, &mut event).map(|()| event)
        });
        let before = system::now();
        sensor.set_control(V4L2_CID_EXPOSURE, value).unwrap();
        let after = system::now();

        let (event, expected): (v4l2_event, _) =
            (waiter.finish().unwrap().into(), wide.next_event());
        let time = Duration::new(event.seconds as u64, event.nanoseconds as u32);
        assert!((before..=after).contains(&time), "{name}: {event:?}");
        let (seconds, nanoseconds) = (event.seconds, event.nanoseconds);
        assert_eq!(
            event,
            v4l2_event {
                seconds,
                nanoseconds,
                ..expected
            },
            "{name}"
        );
        assert_eq!(event.control().value, value.into());
    }
}

#[test]
fn dqevent_with_a_32_bit_time_gives_the_event_and_its_timestamp() {
    check_events(compat::time32::VIDIOC_DQEVENT);
}

#[test]
fn dqevent_with_a_64_bit_time_gives_the_event_and_its_timestamp() {
    check_events(compat::time64::VIDIOC_DQEVENT);
}
