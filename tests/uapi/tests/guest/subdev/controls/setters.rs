// SPDX-License-Identifier: GPL-2.0

//! A control that its driver sets.

use uapi::dials::{self, COUNT, ECHO, SHARE};
use uapi::{abi::*, system, Errno};

#[test]
fn a_value_from_before_the_registration_is_the_first() {
    let camera = dials::fresh().subdev("Camera");
    assert_eq!(camera.query_control(SHARE).unwrap().maximum, 7);
    assert_eq!(camera.control(COUNT), Ok(7));
    assert_eq!(camera.set_control(COUNT, 1), Err(Errno::EACCES));
}

#[test]
fn a_value_from_a_method_of_the_driver_is_there_for_the_next_call() {
    let camera = dials::fresh().subdev("Camera");
    for (echo, count) in [(500, 500), (5000, 1000), (3, 3)] {
        camera.set_control(ECHO, echo).unwrap();
        assert_eq!(camera.control(COUNT), Ok(count));
        assert_eq!(camera.set_control(SHARE, 9999), Ok(count));
    }
}

#[test]
fn values_from_a_thread_send_events_for_the_control_and_for_what_depends_on_it() {
    let pipeline = dials::fresh();
    let (video, camera) = (pipeline.video("Capture"), pipeline.subdev("Camera"));
    video.subscribe(V4L2_EVENT_CTRL, COUNT, 0).unwrap();
    camera.subscribe(V4L2_EVENT_CTRL, SHARE, 0).unwrap();
    let _stream = video.start().unwrap();
    let [first, second] = [(); 2].map(|()| video.next_event().control());
    assert_eq!(first.changes, V4L2_EVENT_CTRL_CH_VALUE);
    assert_ne!(first.value, second.value);
    let range = camera.next_event().control().changes & V4L2_EVENT_CTRL_CH_RANGE;
    assert_eq!(range, V4L2_EVENT_CTRL_CH_RANGE);
}

#[test]
fn the_thread_may_be_stopped_or_lose_its_device_at_any_moment() {
    for round in 0..6 {
        let pipeline = dials::fresh();
        let (video, camera) = (pipeline.video("Capture"), pipeline.subdev("Camera"));
        for _ in 0..10 {
            drop(video.start().unwrap());
        }
        let _stream = video.start().unwrap();
        camera.set_control(ECHO, round).unwrap();
        pipeline.unbind().unwrap();
        assert_eq!(camera.control(COUNT), Err(Errno::ENODEV));
    }
    assert_eq!(system::unload(uapi::fixture::MODULE), Ok(()));
}
