// SPDX-License-Identifier: GPL-2.0

//! Fails each call of a driver's method in turn.

use uapi::exerciser::{self, cid, Callback, Fact, Journal, ENTITIES, FAILURE};
use uapi::{abi::*, Media, Pipeline, Result, Subdev};

const FALLIBLE: [Callback; 6] = [
    Callback::Apply,
    Callback::Start,
    Callback::WriteControls,
    Callback::ReadControl,
    Callback::ControlRange,
    Callback::Detect,
];

/// Runs `call(subdev, 1)` after `call(subdev, 0)`, once for each call that it makes of the driver.
///
/// Returns the methods whose failure has reached the application.
#[track_caller]
fn each_failure(
    pipeline: &Pipeline,
    entity: &str,
    call: impl Fn(&Subdev, usize) -> Result,
) -> Vec<Callback> {
    let (subdev, journal) = (pipeline.subdev(entity), Journal::of(entity));
    let state = || {
        let facts = [
            Fact::Width,
            Fact::CropLeft,
            Fact::Routes,
            Fact::Signal,
            Fact::EdidBytes,
        ];
        let controls = [cid::INTEGER, cid::LIMIT, cid::LIMITED];
        let hardware = (
            facts.map(|f| journal.fact(f)),
            controls.map(|id| journal.control(id)),
        );
        (subdev.snapshot(ACTIVE), hardware)
    };
    let [_, before, after] = [1, 0, 1].map(|variant| call(&subdev, variant).map(|()| state()));
    let (before, after) = (before.unwrap(), after.unwrap());

    let mut reported = Vec::new();
    for callback in FALLIBLE {
        for nth in 1.. {
            call(&subdev, 0).unwrap();
            journal.fail(callback, nth);
            let result = call(&subdev, 1);
            let spared = journal.will_fail(callback);
            journal.fail(callback, 0);
            if spared {
                assert_eq!(result, Ok(()));
                break;
            }
            let context = format!("{entity}: call {nth} of {callback:?}");
            assert_eq!(result, Err(FAILURE), "{context}");
            assert_eq!(state(), before, "{context}");
            assert_eq!(call(&subdev, 1), Ok(()), "after {context}");
            assert_eq!(state(), after, "after {context}");
            reported.push(callback);
        }
    }
    reported.dedup();
    reported
}

#[test]
fn a_setter_whose_driver_fails_changes_neither_state_nor_hardware() {
    use Callback::*;
    let pipeline = exerciser::fresh();
    let applies = |entity, call: &dyn Fn(&Subdev, usize) -> Result| {
        assert_eq!(each_failure(&pipeline, entity, call), [Apply], "{entity}");
    };
    applies("Converter", &|node, i| {
        node.active(0).set_size([32, 64][i], 32).map(drop)
    });
    applies("Converter", &|node, i| {
        node.active(0)
            .set_crop(rect([0, 2][i], 0, 16, 16))
            .map(drop)
    });
    applies("Spare", &|node, i| {
        node.active(0).set_interval(fract(1, [50, 25][i])).map(drop)
    });
    applies("Free Router", &|node, i| {
        let routes = [route((0, 0), (3, 0)), route((1, 0), (2, 0))];
        node.set_routes(ACTIVE, &routes[..=i]).map(drop)
    });
    applies("Analogue", &|node, i| {
        node.ask(VIDIOC_SUBDEV_S_STD, [V4L2_STD_PAL, V4L2_STD_NTSC][i])
            .map(drop)
    });
    let timings = pipeline.subdev("Digital").timings().unwrap();
    applies("Digital", &|node, i| {
        node.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings[i]).map(drop)
    });
    applies("Digital", &|node, i| {
        node.set_edid(&[7; 256][..128 * (i + 1)])
    });

    // A narrower format also lowers two ranges, and the values in them.
    let narrow = each_failure(&pipeline, "Source", |node, i| {
        node.active(0).set_size([64, 16][i], 16)?;
        match i {
            0 => node
                .set_controls(&[(cid::LIMIT, 60), (cid::LIMITED, 50)])
                .map(drop),
            _ => Ok(()),
        }
    });
    assert_eq!(narrow, [Apply, WriteControls, ControlRange]);
}

#[test]
fn controls_whose_driver_fails_keep_their_values_and_ranges() {
    let reported = each_failure(&exerciser::fresh(), "Source", |node, i| {
        let values = [
            (cid::INTEGER, [5, 50][i]),
            (cid::LIMIT, [12, 4][i]),
            (cid::LIMITED, 10),
        ];
        node.set_controls(&values).map(drop)
    });
    assert_eq!(reported, [Callback::WriteControls, Callback::ControlRange]);
}

#[test]
fn a_failure_to_read_the_hardware_reaches_the_application() {
    let pipeline = exerciser::fresh();
    let volatile = each_failure(&pipeline, "Source", |node, _| {
        node.control(cid::VOLATILE).map(drop)
    });
    assert_eq!(volatile, [Callback::ReadControl]);
    let standard = |node: &Subdev, _| node.get(VIDIOC_SUBDEV_QUERYSTD).map(drop);
    assert_eq!(
        each_failure(&pipeline, "Analogue", standard),
        [Callback::Detect]
    );
    let timings = |node: &Subdev, _| node.get(VIDIOC_SUBDEV_QUERY_DV_TIMINGS).map(drop);
    assert_eq!(
        each_failure(&pipeline, "Digital", timings),
        [Callback::Detect]
    );
}

#[test]
fn a_probe_whose_driver_fails_drops_each_driver_once() {
    let subdevs = ENTITIES
        .iter()
        .filter(|(name, _)| !name.starts_with("Capture"));
    let mut pipeline = exerciser::fresh();
    // The first, one in the middle, and the last.
    for (failing, callback) in [
        ("Source", Callback::Controls),
        ("Source", Callback::ControlRange),
        ("Fanout", Callback::Controls),
        ("Digital", Callback::Controls),
    ] {
        let alive = || -> Vec<i64> {
            let journals = subdevs.clone().map(|(name, _)| Journal::of(name));
            journals
                .map(|j| j.calls(Callback::Controls) - j.calls(Callback::Drop))
                .collect()
        };
        let before = alive();
        Journal::of(failing).fail(callback, 1);
        pipeline.unbind().unwrap();
        assert_eq!(pipeline.bind(), Err(FAILURE), "{failing}: {callback:?}");
        assert!(Media::find(&pipeline.bus_info()).is_none());
        pipeline.bind().unwrap();
        assert_eq!(alive(), before, "{failing}: {callback:?}");
    }
}
