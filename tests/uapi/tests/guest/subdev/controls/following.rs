// SPDX-License-Identifier: GPL-2.0

//! Controls whose range or value follows the format or other controls.

use uapi::dials::{self, *};
use uapi::{abi::*, Errno, Node};

const CURRENT: u32 = V4L2_CTRL_WHICH_CUR_VAL;

/// The value of a control, and its greatest one.
fn state(node: &Node, id: u32) -> (i32, i64) {
    (
        node.control(id).unwrap(),
        node.query_control(id).unwrap().maximum,
    )
}

#[test]
fn the_link_frequency_follows_the_mode_and_keeps_its_whole_menu() {
    let camera = dials::fresh().subdev("Camera");
    let id = V4L2_CID_LINK_FREQ;
    camera.subscribe(V4L2_EVENT_CTRL, id, 0).unwrap();
    camera.trial(0).set_size(1280, 720).unwrap();
    assert_eq!(
        (state(&camera, id), camera.pending_events()),
        ((0, 1), vec![])
    );
    for (width, item) in [(1280, 1), (320, 0)] {
        camera.active(0).set_size(width, 240).unwrap();
        assert_eq!(state(&camera, id), (item, 1));
        let event = camera.dequeue_event().unwrap().control();
        assert_eq!(
            (event.changes, event.value),
            (V4L2_EVENT_CTRL_CH_VALUE, item.into())
        );
    }
    assert_eq!(camera.set_control(id, 1), Err(Errno::EACCES));
}

#[test]
fn a_dependent_menu_offers_the_items_of_the_mode() {
    let camera = dials::fresh().subdev("Camera");
    assert_eq!(camera.set_control(BINNING, 2), Err(Errno::EINVAL));
    assert_eq!(camera.set_control(BINNING, 4), Err(Errno::ERANGE));
    assert_eq!(camera.set_control(BINNING, 3), Ok(3));
    assert_eq!(state(&camera, BINNING), (3, 3));

    camera.active(0).set_size(320, 240).unwrap();
    assert_eq!(state(&camera, BINNING), (1, 1));
    assert_eq!(camera.menu_item(BINNING, 3).err(), Some(Errno::EINVAL));
    assert_eq!(camera.set_control(BINNING, 3), Err(Errno::ERANGE));
    let mut request = [(LINE, 5), (BINNING, 3)].map(|(id, value)| v4l2_ext_control::new(id, value));
    let tried = camera.ext_controls(VIDIOC_TRY_EXT_CTRLS, CURRENT, &mut request);
    assert_eq!(tried, (Err(Errno::ERANGE), 1));
    assert_eq!(
        camera.set_controls(&[(LINE, 5), (BINNING, 3)]),
        Err(Errno::ERANGE)
    );
    assert_eq!(camera.control(LINE), Ok(10));
}

#[test]
fn the_driver_rounds_a_request_and_rounds_again_when_its_unit_changes() {
    let camera = dials::fresh().subdev("Camera");
    assert_eq!(camera.set_control(DURATION, 999), Ok(100));
    assert_eq!(camera.set_control(DURATION, 47), Ok(40));
    assert_eq!(
        camera.set_controls(&[(DURATION, 47), (LINE, 9)]),
        Ok(vec![45, 9])
    );
    let mut request = [v4l2_ext_control::new(DURATION, 30)];
    camera
        .ext_controls(VIDIOC_TRY_EXT_CTRLS, CURRENT, &mut request)
        .0
        .unwrap();
    assert_eq!(
        ({ request[0].value }, camera.control(DURATION)),
        (27, Ok(45))
    );
    camera.set_control(LINE, 20).unwrap();
    assert_eq!(camera.control(DURATION), Ok(40));
}

#[test]
fn a_range_follows_a_member_of_an_auto_cluster() {
    let camera = dials::fresh().subdev("Camera");
    assert_eq!(state(&camera, BOOST), (50, 50));
    camera.set_control(V4L2_CID_GAIN, 20).unwrap();
    assert_eq!(state(&camera, BOOST), (20, 20));
    // The end of the automatic mode leaves the gain that the hardware has chosen.
    for automatic in [1, 0] {
        camera.set_control(V4L2_CID_AUTOGAIN, automatic).unwrap();
    }
    assert_eq!(state(&camera, BOOST), (20, 300));
}

#[test]
fn a_member_of_an_auto_cluster_follows_the_format_in_either_mode() {
    let camera = dials::fresh().subdev("Camera");
    assert_eq!(camera.set_control(V4L2_CID_GAIN, 999), Ok(640));
    camera.active(0).set_size(400, 16).unwrap();
    assert_eq!(state(&camera, V4L2_CID_GAIN), (400, 400));
    camera.set_control(V4L2_CID_AUTOGAIN, 1).unwrap();
    assert_eq!(state(&camera, V4L2_CID_GAIN), (300, 400));
    camera.active(0).set_size(200, 16).unwrap();
    assert_eq!(state(&camera, V4L2_CID_GAIN), (200, 200));
}

#[test]
fn a_compose_rectangle_that_resizes_the_source_resets_a_control() {
    let scaler = dials::fresh().subdev("Scaler");
    scaler.set_control(WIDTH, 7).unwrap();
    scaler.active(0).set_compose(rect(0, 0, 640, 480)).unwrap();
    assert_eq!(scaler.control(WIDTH), Ok(7));
    scaler.active(0).set_compose(rect(0, 0, 320, 240)).unwrap();
    assert_eq!(scaler.control(WIDTH), Ok(320));
}

#[test]
fn a_range_follows_a_control_that_was_added_after_it() {
    let knot = dials::fresh().subdev("Knot");
    knot.set_control(FIRST, 30).unwrap();
    assert_eq!([EARLY, LATER].map(|id| state(&knot, id)), [(30, 30); 2]);
    let request = [(EARLY, 60), (LATER, 70), (FIRST, 80)];
    assert_eq!(knot.set_controls(&request), Ok(vec![60, 70, 80]));
}

#[test]
fn ranges_that_chase_each_other_stop_with_each_value_in_its_own() {
    let knot = dials::fresh().subdev("Knot");
    knot.active(0).set_size(32, 32).unwrap();
    for id in [CHASER, CHASER + 1] {
        let (value, most) = state(&knot, id);
        assert_eq!(i64::from(value), most);
    }
}

#[test]
fn each_of_a_hundred_ranges_follows_its_own_control() {
    let many = dials::fresh().subdev("Many");
    let leaders = || (0..100).map(|pair| (ROW + 2 * pair, pair as i32));
    many.set_controls(&leaders().collect::<Vec<_>>()).unwrap();
    many.set_control(ROW + 198, 5).unwrap();
    for (id, value) in leaders().map(|(id, value)| (id, if value == 99 { 5 } else { value })) {
        assert_eq!(state(&many, id + 1), (value, value.into()), "{id:#x}");
    }
}

#[test]
fn two_controls_that_hold_each_other_move_together_in_one_call() {
    let knot = dials::fresh().subdev("Knot");
    assert_eq!(state(&knot, TWIN), (100, 110));
    assert_eq!(
        knot.set_controls(&[(TWIN, 5000), (TWIN + 1, 5003)]),
        Ok(vec![5000, 5003])
    );
}

#[test]
fn a_trial_names_the_control_that_the_driver_refuses() {
    let camera = dials::fresh().subdev("Camera");
    let mut request =
        [(LINE, 5), (DURATION, 13)].map(|(id, value)| v4l2_ext_control::new(id, value));
    let tried = camera.ext_controls(VIDIOC_TRY_EXT_CTRLS, CURRENT, &mut request);
    assert_eq!(tried, (Err(Errno::EDOM), 1));
}
