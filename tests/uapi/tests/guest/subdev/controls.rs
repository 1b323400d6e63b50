// SPDX-License-Identifier: GPL-2.0

//! The control API, on a control of each type and behaviour.

mod actions;
mod automatic;
mod following;
mod merged;
mod naming;
mod sensors;
mod setters;

use uapi::exerciser::{self, bit, cid, Callback, Fact, Journal};
use uapi::{abi::*, Errno, Memory, Pipeline, Subdev};

const CURRENT: u32 = V4L2_CTRL_WHICH_CUR_VAL;

fn source() -> (Subdev, Journal) {
    let pipeline = exerciser::fresh();
    (pipeline.subdev("Source"), Journal::of("Source"))
}

/// The flags of a number, without the one that the control core gives them all.
fn flags(subdev: &Subdev, id: u32) -> u32 {
    subdev.query_control(id).unwrap().flags & !V4L2_CTRL_FLAG_HAS_WHICH_MIN_MAX
}

#[test]
fn both_queries_describe_each_type() {
    let (source, _) = source();
    for (id, name, kind, range) in [
        (
            cid::INTEGER,
            "Integer",
            V4L2_CTRL_TYPE_INTEGER,
            (-100, 100, 5, 10),
        ),
        (
            cid::INTEGER64,
            "Integer 64",
            V4L2_CTRL_TYPE_INTEGER64,
            (-1 << 40, 1 << 40, 1, 1 << 33),
        ),
        (
            cid::BOOLEAN,
            "Boolean",
            V4L2_CTRL_TYPE_BOOLEAN,
            (0, 1, 1, 1),
        ),
        (cid::MENU, "Menu", V4L2_CTRL_TYPE_MENU, (0, 3, 1, 1)),
        (
            cid::INTEGER_MENU,
            "Integer Menu",
            V4L2_CTRL_TYPE_INTEGER_MENU,
            (0, 2, 1, 0),
        ),
        (cid::BUTTON, "Button", V4L2_CTRL_TYPE_BUTTON, (0, 0, 0, 0)),
        (
            cid::BITMASK,
            "Bitmask",
            V4L2_CTRL_TYPE_BITMASK,
            (0, 0x8000_00f0, 0, 0x10),
        ),
        (cid::STRING, "String", V4L2_CTRL_TYPE_STRING, (0, 15, 1, 0)),
        (cid::ARRAY, "Array", V4L2_CTRL_TYPE_U16, (0, 1000, 1, 7)),
        (cid::AREA, "Area", V4L2_CTRL_TYPE_AREA, (0, 0, 0, 0)),
        (
            V4L2_CID_POWER_LINE_FREQUENCY,
            "Power Line Frequency",
            V4L2_CTRL_TYPE_MENU,
            (0, 2, 1, 1),
        ),
    ] {
        let new = source.query_control(id).unwrap();
        assert_eq!((text(&new.name).as_str(), new.kind), (name, kind));
        assert_eq!(
            (new.minimum, new.maximum, new.step, new.default_value),
            range,
            "{name}"
        );
        let old = source
            .ask(
                VIDIOC_QUERYCTRL,
                v4l2_queryctrl {
                    id,
                    ..Default::default()
                },
            )
            .unwrap();
        assert_eq!(
            (old.name, old.kind, old.flags),
            (new.name, new.kind, new.flags)
        );
    }
    let array = source.query_control(cid::ARRAY).unwrap();
    assert_eq!(
        (array.dims, array.elems, array.elem_size),
        ([2, 3, 0, 0], 6, 2)
    );
    assert_eq!(source.controls().unwrap().len(), 17);
}

#[test]
fn menus_list_their_items_but_not_skipped_ones() {
    let (source, _) = source();
    let name = |id, index| source.menu_item(id, index).map(|item| text(&item.name));
    assert_eq!(name(cid::MENU, 3).unwrap(), "Three");
    assert_eq!(name(V4L2_CID_POWER_LINE_FREQUENCY, 2).unwrap(), "60 Hz");
    for (id, index) in [
        (cid::MENU, 2),
        (cid::MENU, 4),
        (V4L2_CID_POWER_LINE_FREQUENCY, 3),
        (cid::INTEGER, 0),
    ] {
        assert_eq!(name(id, index), Err(Errno::EINVAL));
    }
    for (index, value) in [(0, -7i64), (2, 1 << 40)] {
        assert_eq!(
            source.menu_item(cid::INTEGER_MENU, index).unwrap().name[..8],
            value.to_ne_bytes()
        );
    }
}

#[test]
fn a_number_is_adjusted_stored_and_told_to_the_driver() {
    let (source, journal) = source();
    for (id, request, answer) in [
        (cid::INTEGER, -42, -40),
        (cid::INTEGER, i32::MAX, 100),
        (cid::INTEGER, i32::MIN, -100),
        (cid::BOOLEAN, 0, 0),
        (cid::BOOLEAN, 7, 1),
        (cid::MENU, 3, 3),
        (cid::INTEGER_MENU, 2, 2),
        (cid::BITMASK, 0x0fff, 0xf0),
    ] {
        assert_eq!(source.set_control(id, request), Ok(answer));
        assert_eq!(source.control(id), Ok(answer));
        assert_eq!(
            (journal.control(id), journal.fact(Fact::Changed)),
            (answer.into(), bit(id))
        );
    }
    source.set_control(cid::BITMASK, -1).unwrap();
    assert_eq!(journal.control(cid::BITMASK), 0x8000_00f0);
}

#[test]
fn a_64_bit_number_needs_the_extended_calls() {
    let (source, journal) = source();
    assert_eq!(source.control(cid::INTEGER64), Err(Errno::EINVAL));
    for (request, answer) in [
        (-(1 << 35), -(1 << 35)),
        (i64::MAX, 1 << 40),
        (i64::MIN, -1 << 40),
    ] {
        let mut controls = [v4l2_ext_control::new(cid::INTEGER64, request)];
        source
            .ext_controls(VIDIOC_S_EXT_CTRLS, CURRENT, &mut controls)
            .0
            .unwrap();
        assert_eq!(source.control64(cid::INTEGER64), Ok(answer));
        assert_eq!(journal.control(cid::INTEGER64), answer);
    }
}

#[test]
fn strings_arrays_and_compounds_are_stored_and_told_to_the_driver() {
    let (source, journal) = source();
    let (get, set) = (VIDIOC_G_EXT_CTRLS, VIDIOC_S_EXT_CTRLS);
    assert_eq!(
        source.payload_call(get, cid::ARRAY, &[0u16; 6]).unwrap(),
        [7; 6]
    );
    assert_eq!(
        source.payload_call(get, cid::AREA, &[0u32; 2]).unwrap(),
        [4, 3]
    );

    source.payload_call(set, cid::STRING, b"AB\0").unwrap();
    source
        .payload_call(set, cid::ARRAY, &[1u16, 2, 3, 4, 5, 6000])
        .unwrap();
    source.payload_call(set, cid::AREA, &[20u32, 30]).unwrap();
    assert_eq!(
        text(&source.payload_call(get, cid::STRING, &[1u8; 16]).unwrap()),
        "AB"
    );
    assert_eq!(
        source.payload_call(get, cid::ARRAY, &[0u16; 6]).unwrap(),
        [1, 2, 3, 4, 5, 1000]
    );
    assert_eq!(
        source.payload_call(get, cid::AREA, &[0u32; 2]).unwrap(),
        [20, 30]
    );
    let told = [cid::STRING, cid::ARRAY, cid::AREA].map(|id| journal.control(id));
    assert_eq!(told, [65 + 66, 1015, 600]);
}

#[test]
fn a_button_acts_at_each_press_and_cannot_be_read() {
    let (source, journal) = source();
    let calls = journal.calls(Callback::WriteControls);
    for _ in 0..2 {
        source.set_control(cid::BUTTON, 0).unwrap();
        assert_eq!(journal.fact(Fact::Changed), bit(cid::BUTTON));
    }
    assert_eq!(journal.calls(Callback::WriteControls), calls + 2);
    assert_eq!(source.control(cid::BUTTON), Err(Errno::EACCES));
}

#[test]
fn one_call_is_one_write_of_what_has_changed() {
    let (source, journal) = source();
    let calls = journal.calls(Callback::WriteControls);
    for _ in 0..2 {
        source
            .set_controls(&[(cid::INTEGER, 50), (cid::BOOLEAN, 1), (cid::MENU, 0)])
            .unwrap();
        assert_eq!(journal.calls(Callback::WriteControls), calls + 1);
    }
    assert_eq!(
        journal.fact(Fact::Changed),
        bit(cid::INTEGER) | bit(cid::MENU)
    );
}

#[test]
fn a_bad_control_fails_the_whole_call_before_the_driver_hears_of_it() {
    let (source, journal) = source();
    let (before, calls) = (
        source.snapshot(ACTIVE),
        journal.calls(Callback::WriteControls),
    );
    let (long, empty) = (Memory::new(&[b'x'; 32]), Memory::new(&[0u32; 2]));
    for (bad, error) in [
        (v4l2_ext_control::new(cid::MENU, 2), Errno::EINVAL),
        (v4l2_ext_control::new(cid::MENU, 4), Errno::ERANGE),
        (v4l2_ext_control::new(cid::INTEGER_MENU, -1), Errno::ERANGE),
        (v4l2_ext_control::new(cid::VOLATILE, 1), Errno::EACCES),
        (v4l2_ext_control::new(V4L2_CID_BRIGHTNESS, 1), Errno::EINVAL),
        (
            v4l2_ext_control::pointer(cid::STRING, long.address(), 32),
            Errno::ERANGE,
        ),
        (
            v4l2_ext_control::pointer(cid::AREA, empty.address(), 8),
            Errno::EINVAL,
        ),
        (
            v4l2_ext_control::pointer(cid::ARRAY, Memory::UNMAPPED, 12),
            Errno::EFAULT,
        ),
        (
            v4l2_ext_control::pointer(cid::ARRAY, long.address(), 2),
            Errno::EFAULT,
        ),
    ] {
        let mut controls = [v4l2_ext_control::new(cid::INTEGER, 50), bad];
        let tried = source.ext_controls(VIDIOC_TRY_EXT_CTRLS, CURRENT, &mut controls);
        assert_eq!(tried, (Err(error), 1), "{bad:?}");
        assert_eq!(
            source
                .ext_controls(VIDIOC_S_EXT_CTRLS, CURRENT, &mut controls)
                .0,
            Err(error)
        );
    }
    assert_eq!(source.snapshot(ACTIVE), before);
    assert_eq!(journal.calls(Callback::WriteControls), calls);
}

#[test]
fn too_many_controls_or_a_request_give_einval() {
    let (source, _) = source();
    let mut controls =
        vec![v4l2_ext_control::new(cid::INTEGER, 50); V4L2_CID_MAX_CTRLS as usize + 1];
    for ioctl in [VIDIOC_G_EXT_CTRLS, VIDIOC_S_EXT_CTRLS, VIDIOC_TRY_EXT_CTRLS] {
        assert_eq!(
            source.ext_controls(ioctl, CURRENT, &mut controls).0,
            Err(Errno::EINVAL)
        );
        let in_request =
            source.ext_controls(ioctl, V4L2_CTRL_WHICH_REQUEST_VAL, &mut controls[..1]);
        assert_eq!(in_request.0, Err(Errno::EINVAL));
    }
    assert_eq!(source.control(cid::INTEGER), Ok(10));
    assert_eq!(
        source
            .ext_controls(VIDIOC_S_EXT_CTRLS, CURRENT, &mut controls[1..])
            .0,
        Ok(())
    );
}

#[test]
fn a_short_payload_gives_enospc_and_the_size_that_is_needed() {
    let (source, _) = source();
    let mut controls = [v4l2_ext_control::pointer(cid::ARRAY, 0, 0)];
    let (result, _) = source.ext_controls(VIDIOC_G_EXT_CTRLS, CURRENT, &mut controls);
    assert_eq!((result, controls[0].size), (Err(Errno::ENOSPC), 12));
}

#[test]
fn trying_adjusts_values_and_changes_nothing() {
    let (source, journal) = source();
    let (before, calls) = (
        source.snapshot(ACTIVE),
        journal.calls(Callback::WriteControls),
    );
    let mut controls = [(cid::INTEGER, 999), (cid::LIMITED, 99), (cid::LIMIT, 12)]
        .map(|(id, value)| v4l2_ext_control::new(id, value));
    source
        .ext_controls(VIDIOC_TRY_EXT_CTRLS, CURRENT, &mut controls)
        .0
        .unwrap();
    assert_eq!(controls.map(|control| control.value), [100, 12, 12]);
    assert_eq!(source.snapshot(ACTIVE), before);
    assert_eq!(journal.calls(Callback::WriteControls), calls);
}

#[test]
fn defaults_can_be_read_but_not_set() {
    let (source, _) = source();
    source.set_control(cid::INTEGER, 50).unwrap();
    let mut controls = [v4l2_ext_control::new(cid::INTEGER, 0)];
    source
        .ext_controls(VIDIOC_G_EXT_CTRLS, V4L2_CTRL_WHICH_DEF_VAL, &mut controls)
        .0
        .unwrap();
    assert_eq!({ controls[0].value }, 10);
    let (result, _) =
        source.ext_controls(VIDIOC_S_EXT_CTRLS, V4L2_CTRL_WHICH_DEF_VAL, &mut controls);
    assert_eq!(result, Err(Errno::EINVAL));
}

#[test]
fn a_volatile_control_asks_the_driver_at_each_read() {
    let (source, journal) = source();
    let expected = V4L2_CTRL_FLAG_VOLATILE | V4L2_CTRL_FLAG_READ_ONLY;
    assert_eq!(flags(&source, cid::VOLATILE), expected);
    for value in [33, 44] {
        journal.set_reading(value.into());
        assert_eq!(source.control(cid::VOLATILE), Ok(value));
    }
}

#[test]
fn a_chain_of_ranges_follows_the_active_format() {
    let (source, journal) = source();
    let most = |id| source.query_control(id).unwrap().maximum;
    source.trial(0).set_size(200, 16).unwrap();
    assert_eq!(most(cid::LIMIT), 16);
    source.active(0).set_size(200, 16).unwrap();
    assert_eq!(
        source.set_controls(&[(cid::LIMITED, 150), (cid::LIMIT, 180)]),
        Ok(vec![150, 180])
    );
    assert_eq!([most(cid::LIMIT), most(cid::LIMITED)], [200, 180]);

    source.active(0).set_size(100, 16).unwrap();
    for id in [cid::LIMIT, cid::LIMITED] {
        assert_eq!(
            (most(id), source.control64(id), journal.control(id)),
            (100, Ok(100), 100)
        );
    }
}

#[test]
fn a_locked_control_gives_ebusy_until_the_last_stream_stops() {
    let pipeline = exerciser::fresh();
    let source = pipeline.subdev("Source");
    let mut streams: Vec<_> = pipeline
        .videos()
        .iter()
        .map(|video| video.start().unwrap())
        .collect();
    while !streams.is_empty() {
        assert_eq!(flags(&source, cid::LOCKED), V4L2_CTRL_FLAG_GRABBED);
        assert_eq!(source.set_control(cid::LOCKED, 1), Err(Errno::EBUSY));
        assert_eq!(
            source.set_controls(&[(cid::MENU, 0), (cid::LOCKED, 1)]),
            Err(Errno::EBUSY)
        );
        assert_eq!(source.control(cid::MENU), Ok(1));
        assert_eq!(source.set_control(cid::INTEGER, 50), Ok(50));
        streams.pop();
    }
    assert_eq!(source.set_control(cid::LOCKED, 1), Ok(1));
}

#[test]
fn a_node_offers_its_own_controls_only() {
    let scaling = Pipeline::fresh("scaling");
    let frontend = scaling.subdev("Frontend");
    let ids: Vec<_> = frontend
        .controls()
        .unwrap()
        .iter()
        .map(|control| control.id)
        .collect();
    assert_eq!(ids, [V4L2_CID_DIGITAL_GAIN]);
    assert_eq!(frontend.control(V4L2_CID_EXPOSURE), Err(Errno::EINVAL));
    assert_eq!(
        frontend.set_control(V4L2_CID_EXPOSURE, 9),
        Err(Errno::EINVAL)
    );
}

#[test]
fn a_video_node_merges_controls_and_shows_one_of_two_with_the_same_id() {
    let scaling = Pipeline::fresh("scaling");
    let (sensor, frontend) = (scaling.subdev("Sensor"), scaling.subdev("Frontend"));
    let (video, id) = (scaling.video("Capture"), V4L2_CID_DIGITAL_GAIN);
    assert_eq!(video.controls(), sensor.controls());
    assert_eq!(video.set_control(id, 2000), Ok(2000));
    assert_eq!(frontend.set_control(id, 300), Ok(300));
    assert_eq!(
        [sensor.control(id), video.control(id), frontend.control(id)],
        [Ok(2000), Ok(2000), Ok(300)]
    );
}

#[test]
fn the_event_of_each_type_has_the_fields_that_the_core_gives_its_first_one() {
    let (source, _) = source();
    source
        .payload_call(VIDIOC_S_EXT_CTRLS, cid::STRING, b"a\0")
        .unwrap();
    let set = |id, value| {
        let mut controls = [v4l2_ext_control::new(id, value)];
        source
            .ext_controls(VIDIOC_S_EXT_CTRLS, CURRENT, &mut controls)
            .0
    };
    let payload = |id, bytes: &[u8]| source.payload_call(VIDIOC_S_EXT_CTRLS, id, bytes).map(drop);
    let changes: [(u32, &dyn Fn(u32) -> uapi::Result); 8] = [
        (cid::INTEGER, &|id| set(id, -35)),
        (cid::INTEGER64, &|id| set(id, -(1 << 35))),
        (cid::MENU, &|id| set(id, 3)),
        (cid::BITMASK, &|id| set(id, -1)),
        (cid::BUTTON, &|id| set(id, 1)),
        (cid::STRING, &|id| payload(id, b"b\0")),
        (cid::LIMITED, &|_| set(cid::LIMIT, 3)),
        (cid::MANUAL, &|_| set(cid::AUTOMATIC, 1)),
    ];
    for (id, change) in changes {
        let (ours, theirs) = (source.reopen(), source.reopen());
        ours.subscribe(V4L2_EVENT_CTRL, id, 0).unwrap();
        change(id).unwrap();
        theirs
            .subscribe(V4L2_EVENT_CTRL, id, V4L2_EVENT_SUB_FL_SEND_INITIAL)
            .unwrap();
        // The first four bytes say what has changed.
        let [ours, theirs] = [ours, theirs].map(|node| node.dequeue_event().unwrap().data);
        assert_eq!(ours[4..], theirs[4..], "{id:#x}");
    }
}

#[test]
fn a_range_is_worked_out_only_when_what_it_depends_on_changes() {
    let (source, journal) = source();
    let calls = journal.calls(Callback::ControlRange);
    source
        .set_controls(&[(cid::INTEGER, 50), (cid::LIMITED, 3), (cid::LIMIT, 8)])
        .unwrap();
    assert_eq!(journal.calls(Callback::ControlRange), calls);
    source.set_control(cid::LIMIT, 9).unwrap();
    assert_eq!(journal.calls(Callback::ControlRange), calls + 1);
}
