// SPDX-License-Identifier: GPL-2.0

//! How a call names its controls, and how its answer names the one that is wrong.

use super::{source, CURRENT};
use uapi::exerciser::{self, cid};
use uapi::{abi::*, Errno, Memory, Node, Pipeline};

#[test]
fn a_text_without_room_is_the_one_that_error_idx_names() {
    let (source, _) = source();
    source
        .payload_call(VIDIOC_S_EXT_CTRLS, cid::STRING, b"long\0")
        .unwrap();
    let room = Memory::new(&[0u8; 4]);
    let mut controls = [
        v4l2_ext_control::new(cid::INTEGER, 0),
        v4l2_ext_control::pointer(cid::STRING, room.address(), 4),
    ];
    let answer = source.ext_controls(VIDIOC_G_EXT_CTRLS, CURRENT, &mut controls);
    assert_eq!(answer, (Err(Errno::ENOSPC), 1));
    assert_eq!(({ controls[0].value }, controls[1].size), (10, 16));
}

#[test]
fn a_refused_call_names_no_control_unless_it_is_a_trial() {
    let (source, _) = source();
    let long = Memory::new(&[b'x'; 32]);
    let heading = V4L2_CID_BRIGHTNESS & 0xffff_0000 | 1;
    for (bad, error) in [
        (v4l2_ext_control::new(V4L2_CID_BRIGHTNESS, 1), Errno::EINVAL),
        (v4l2_ext_control::new(0, 1), Errno::EINVAL),
        (v4l2_ext_control::new(heading, 1), Errno::EACCES),
        (
            v4l2_ext_control::pointer(cid::STRING, long.address(), 32),
            Errno::ERANGE,
        ),
        (
            v4l2_ext_control::pointer(cid::STRING, long.address(), 0),
            Errno::ERANGE,
        ),
    ] {
        let call = |ioctl| {
            let mut controls = [v4l2_ext_control::new(cid::INTEGER, 50), bad];
            source.ext_controls(ioctl, CURRENT, &mut controls)
        };
        assert_eq!(call(VIDIOC_TRY_EXT_CTRLS), (Err(error), 1), "{bad:?}");
        assert_eq!(call(VIDIOC_S_EXT_CTRLS), (Err(error), 2), "{bad:?}");
        if bad.id != cid::STRING {
            assert_eq!(call(VIDIOC_G_EXT_CTRLS), (Err(error), 2), "{bad:?}");
            assert_eq!(source.control(bad.id), Err(error));
            assert_eq!(source.set_control(bad.id, 1), Err(error));
        }
    }
    assert_eq!(source.control(cid::INTEGER), Ok(10));
}

#[test]
fn a_call_that_names_a_class_takes_only_controls_of_that() {
    let sensor = Pipeline::fresh("scaling").subdev("Sensor");
    let class = V4L2_CID_EXPOSURE & 0xffff_0000;
    let mut controls =
        [V4L2_CID_EXPOSURE, V4L2_CID_ANALOGUE_GAIN].map(|id| v4l2_ext_control::new(id, 9));
    let mut call = |ioctl, count| sensor.ext_controls(ioctl, class, &mut controls[..count]);
    assert_eq!(call(VIDIOC_TRY_EXT_CTRLS, 2), (Err(Errno::EINVAL), 1));
    assert_eq!(call(VIDIOC_S_EXT_CTRLS, 0).0, Ok(()));
    assert_eq!(call(VIDIOC_S_EXT_CTRLS, 1).0, Ok(()));
    assert_eq!(sensor.control(V4L2_CID_EXPOSURE), Ok(9));
}

#[test]
fn an_alias_reaches_its_control_and_shares_its_one_subscription() {
    const PRIVATE_BASE: u32 = 0x0800_0000;
    let pipeline = exerciser::fresh();
    let source = pipeline.subdev("Source");
    for name in ["Source", "Capture 0"] {
        let listener = Node::open(pipeline.entity(name).path()).unwrap();
        for (alias, value) in [(cid::INTEGER | 1 << 28, 20), (PRIVATE_BASE, 30)] {
            for id in [cid::INTEGER | 3 << 29, alias] {
                listener.subscribe(V4L2_EVENT_CTRL, id, 0).unwrap();
            }
            assert_eq!(source.set_control(alias, value), Ok(value));
            assert_eq!(listener.control(alias), Ok(value));
            let ids: Vec<_> = listener
                .pending_events()
                .iter()
                .map(|event| event.id)
                .collect();
            assert_eq!(ids, [cid::INTEGER]);

            listener.unsubscribe(V4L2_EVENT_CTRL, alias).unwrap();
            source.set_control(cid::INTEGER, 0).unwrap();
            assert_eq!(listener.pending_events(), []);
        }
    }
}
