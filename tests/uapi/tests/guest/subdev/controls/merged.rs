// SPDX-License-Identifier: GPL-2.0

//! The controls of several sub-devices on one capture node.

use uapi::dials::{self, BINNING, LINE, POSITION, STRIDE};
use uapi::{abi::*, Errno, Memory};

const CURRENT: u32 = V4L2_CTRL_WHICH_CUR_VAL;

fn request<const N: usize>(values: [(u32, i64); N]) -> [v4l2_ext_control; N] {
    values.map(|(id, value)| v4l2_ext_control::new(id, value))
}

#[test]
fn a_control_is_set_although_others_of_its_sub_device_are_hidden() {
    let pipeline = dials::fresh();
    let (video, camera) = (pipeline.video("Capture"), pipeline.subdev("Camera"));
    assert_eq!(video.set_controls(&[(V4L2_CID_CONTRAST, 77)]), Ok(vec![77]));
    assert_eq!(camera.control(V4L2_CID_CONTRAST), Ok(77));

    let values = [
        (V4L2_CID_GAIN, 4),
        (V4L2_CID_CONTRAST, 88),
        (V4L2_CID_AUTOGAIN, 1),
    ];
    assert_eq!(video.set_controls(&values), Ok(vec![4, 88, 1]));
    assert_eq!(
        values.map(|(id, _)| camera.control(id)),
        [Ok(50), Ok(88), Ok(0)]
    );
    assert_eq!(pipeline.subdev("Amplifier").control(V4L2_CID_GAIN), Ok(4));

    let mut read = request([(STRIDE, 0), (V4L2_CID_CONTRAST, 0), (V4L2_CID_GAIN, 0)]);
    video
        .ext_controls(VIDIOC_G_EXT_CTRLS, CURRENT, &mut read)
        .0
        .unwrap();
    assert_eq!(
        read.map(|it| (it.value, it.reserved2)),
        [(1, 0), (88, 0), (4, 0)]
    );
}

#[test]
fn a_bad_request_for_one_sub_device_leaves_all_unchanged() {
    let video = dials::fresh().video("Capture");
    for (bad, error) in [
        ((POSITION, 1), Errno::EACCES),
        ((BINNING, 9), Errno::ERANGE),
    ] {
        let call =
            |ioctl| video.ext_controls(ioctl, CURRENT, &mut request([(V4L2_CID_GAIN, 4), bad]));
        assert_eq!(call(VIDIOC_TRY_EXT_CTRLS), (Err(error), 1));
        assert_eq!(call(VIDIOC_S_EXT_CTRLS), (Err(error), 2));
        assert_eq!(video.control(V4L2_CID_GAIN), Ok(0));
    }
}

#[test]
fn error_idx_tells_how_far_a_call_has_come_when_a_driver_fails() {
    let video = dials::fresh().video("Capture");
    let mut controls = request([(LINE, 5), (STRIDE, 13), (V4L2_CID_GAIN, 4)]);
    let answer = video.ext_controls(VIDIOC_S_EXT_CTRLS, CURRENT, &mut controls);
    assert_eq!(answer, (Err(Errno::EIO), 1));
    assert_eq!(
        controls.map(|it| video.control(it.id)),
        [Ok(5), Ok(1), Ok(0)]
    );
}

#[test]
fn a_handle_of_lower_priority_reads_and_tries_but_does_not_set() {
    const RECORD: u32 = 3;
    let video = dials::fresh().video("Capture");
    let other = video.reopen();
    other.ask(VIDIOC_S_PRIORITY, RECORD).unwrap();
    let array = Memory::new(&request([(LINE, 6)]));
    let set_narrow = |node: &uapi::Node| {
        let mut list = compat::v4l2_ext_controls {
            count: 1,
            controls: array.address() as u32,
            ..Default::default()
        };
        node.call32(compat::VIDIOC_S_EXT_CTRLS, &mut list)
    };
    assert_eq!(video.set_control(LINE, 5), Err(Errno::EBUSY));
    assert_eq!(video.set_controls(&[(LINE, 5)]), Err(Errno::EBUSY));
    assert_eq!(set_narrow(&video), Err(Errno::EBUSY));
    let tried = video.ext_controls(VIDIOC_TRY_EXT_CTRLS, CURRENT, &mut request([(LINE, 5)]));
    assert_eq!((tried.0, video.control(LINE)), (Ok(()), Ok(10)));
    assert_eq!((set_narrow(&other), video.control(LINE)), (Ok(()), Ok(6)));
}
