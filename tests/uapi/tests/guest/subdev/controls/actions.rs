// SPDX-License-Identifier: GPL-2.0

//! Controls that do something each time that they are set.

use uapi::dials::{self, POSITION, STRIDE};
use uapi::{abi::*, Errno};

const MOVE: u32 = V4L2_CID_FOCUS_RELATIVE;

#[test]
fn a_failed_move_does_not_repeat_the_one_before() {
    let lens = dials::fresh().subdev("Lens");
    for _ in 0..2 {
        lens.set_control(MOVE, 5).unwrap();
    }
    assert_eq!(lens.set_control(MOVE, 13), Err(Errno::EIO));
    assert_eq!(lens.control(POSITION), Ok(10));
    assert_eq!(lens.set_control(STRIDE, 13), Err(Errno::EIO));
    assert_eq!(lens.control(POSITION), Ok(10));
}

#[test]
fn a_move_comes_before_or_after_the_other_controls_as_in_the_request() {
    let lens = dials::fresh().subdev("Lens");
    lens.set_controls(&[(MOVE, 1), (STRIDE, 10)]).unwrap();
    assert_eq!(lens.control(POSITION), Ok(1));
    lens.set_controls(&[(STRIDE, 20), (MOVE, 1)]).unwrap();
    assert_eq!(lens.control(POSITION), Ok(21));
}

#[test]
fn a_failed_move_undoes_the_controls_before_it() {
    let lens = dials::fresh().subdev("Lens");
    assert_eq!(
        lens.set_controls(&[(STRIDE, 20), (MOVE, 13)]),
        Err(Errno::EIO)
    );
    lens.set_control(MOVE, 3).unwrap();
    assert_eq!(
        [STRIDE, POSITION].map(|id| lens.control(id)),
        [Ok(1), Ok(3)]
    );
}

#[test]
fn a_start_repeats_no_move() {
    let pipeline = dials::fresh();
    pipeline
        .subdev("Camera")
        .set_control(V4L2_CID_ZOOM_RELATIVE, 5)
        .unwrap();
    assert_eq!(pipeline.video("Capture").start().err(), None);
}

#[test]
fn error_idx_and_an_event_tell_of_a_move_that_has_happened_before_a_failure() {
    let lens = dials::fresh().subdev("Lens");
    let listener = lens.reopen();
    listener.subscribe(V4L2_EVENT_CTRL, MOVE, 0).unwrap();
    for (request, index) in [
        ([(MOVE, 5), (STRIDE, 13)], 1),
        ([(STRIDE, 2), (MOVE, 13)], 0),
    ] {
        let mut request = request.map(|(id, value)| v4l2_ext_control::new(id, value));
        let answer = lens.ext_controls(VIDIOC_S_EXT_CTRLS, V4L2_CTRL_WHICH_CUR_VAL, &mut request);
        assert_eq!(answer, (Err(Errno::EIO), index));
        assert_eq!(listener.pending_events().len(), index as usize);
    }
    assert_eq!(lens.control(POSITION), Ok(5));
}
