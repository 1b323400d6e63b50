// SPDX-License-Identifier: GPL-2.0

//! The calls that a camera stack makes for each frame.

use crate::{heading, instructions, row, Meter};
use uapi::board::{small, Board, Language};
use uapi::{abi::*, dials, Node};

/// A control, and the two values that take turns.
type Turns = (u32, [i32; 2]);

const GAIN: Turns = (V4L2_CID_ANALOGUE_GAIN, [10, 20]);
const EXPOSURE: Turns = (V4L2_CID_EXPOSURE, [100, 200]);
const VBLANK: Turns = (V4L2_CID_VBLANK, [500, 600]);

fn set_one(meter: &Meter, node: &Node, (id, values): Turns) -> f64 {
    meter.ioctl(
        node,
        VIDIOC_S_CTRL,
        values.map(|value| v4l2_control { id, value }),
    )
}

fn set_several<const N: usize>(meter: &Meter, node: &Node, controls: [Turns; N]) -> f64 {
    let mut arrays = [0, 1]
        .map(|turn| controls.map(|(id, values)| v4l2_ext_control::new(id, values[turn].into())));
    let call = |turn| {
        let array = &mut arrays[turn as usize % 2];
        let (result, _) = node.ext_controls(VIDIOC_S_EXT_CTRLS, V4L2_CTRL_WHICH_CUR_VAL, array);
        result.unwrap();
    };
    instructions(call) - meter.empty
}

/// Our IMX219 driver and the kernel's, on the emulated chip and under the same receiver.
pub fn imx219(meter: &Meter) {
    let measure = |driver| {
        let board = Board::with(driver, Language::C);
        let sensor = board.sensor();
        let format = small(&sensor);
        [false, true].map(|streams| {
            let _streaming = streams.then(|| board.start(format).unwrap());
            assert_eq!(board.is_streaming(), streams);
            let transfers = board.get("transfers");
            let costs = [
                set_one(meter, &sensor, GAIN),
                set_several(meter, &sensor, [EXPOSURE, GAIN]),
                set_several(meter, &sensor, [EXPOSURE, GAIN, VBLANK]),
            ];
            assert_eq!(board.get("transfers") > transfers, streams);
            costs
        })
    };
    let (ours, theirs) = (measure(Language::Rust), measure(Language::C));
    let states = [("IMX219, powered down", 0.8), ("IMX219, streaming", 1.0)];
    for (state, (title, target)) in states.into_iter().enumerate() {
        heading(title, "Rust", "C");
        let calls = ["gain", "exposure, gain", "exposure, gain, blanking"];
        for (call, name) in calls.into_iter().enumerate() {
            row(name, ours[state][call], theirs[state][call], Some(target));
        }
    }
}

/// The last two controls of a sub-device, of which one depends on the other.
pub fn among_many(meter: &Meter) {
    heading("S_CTRL among", "200", "10");
    let pipeline = dials::fresh();
    for (name, from_end, values) in [
        ("alone", 1, [10, 20]),
        ("with a dependent control", 2, [30, 40]),
    ] {
        let [many, few] = [("Many", 200), ("Few", 10)].map(|(entity, count)| {
            let control = (dials::ROW + count - from_end, values);
            set_one(meter, &pipeline.subdev(entity), control)
        });
        row(name, many, few, Some(1.2));
    }
}
