// SPDX-License-Identifier: GPL-2.0

//! What becomes of the mistakes of a driver's author, as `tests/fixtures/misfit.rs` makes them.

use uapi::{abi::*, Errno, Fixture, KernelLog, Media, Result, Subdev};

/// The device after one probe. It has to outlive the handles.
struct Misfit {
    fixture: Fixture,
    probed: Result,
    /// The level and the text of what was logged for its device.
    log: Vec<(u32, String)>,
}

impl Misfit {
    fn new(mistake: &str) -> Self {
        let fixture = Fixture::unbound("misfit", &format!("mistake={mistake}"));
        let mut log = KernelLog::watch();
        let probed = fixture.bind();
        let own = |(level, line): (u32, String)| {
            Some((level, line.strip_prefix("misfit misfit: ")?.to_owned()))
        };
        let log = log.records().into_iter().filter_map(own);
        // That one is the driver core's.
        let log = log.filter(|(_, line)| !line.starts_with("probe with driver"));
        Self {
            fixture,
            probed,
            log: log.collect(),
        }
    }

    fn subdev(&self) -> Subdev {
        Media::find("platform:misfit").unwrap().subdev("Misfit")
    }

    /// Whether the log is one line of this level, which has `text`.
    fn says(&self, level: u32, text: &str) -> bool {
        matches!(&self.log[..], [line] if line.0 == level && line.1.contains(text))
    }
}

#[test]
fn a_failed_registration_has_one_line_that_names_the_cause() {
    let mut wrong = Vec::new();
    for (mistake, error, cause) in [
        (
            "no_range",
            Errno::EINVAL,
            r#""Misfit": control 0x00980913 is dependent, but `control_range`"#,
        ),
        (
            "no_adjustment",
            Errno::EINVAL,
            "control 0x00980913 is adjusted, but its driver gives no value",
        ),
        (
            "setter_without_control",
            Errno::EINVAL,
            "control 0x00980913: it has a setter, but has not been added",
        ),
        (
            "id_twice",
            Errno::EEXIST,
            "control 0x00980913: its id is taken",
        ),
        (
            "wrong_type",
            Errno::EINVAL,
            "the standard control has another type",
        ),
        ("nameless_control", Errno::EINVAL, "has no name"),
        ("empty_menu", Errno::ERANGE, "its menu is empty"),
        ("missing_member", Errno::EINVAL, "has not been added"),
        (
            "own_error",
            Errno::EPROTO,
            "its driver fails to add the controls",
        ),
        ("no_standard", Errno::EINVAL, "has no standard"),
        (
            "no_timings",
            Errno::EINVAL,
            "no timings are within the limits",
        ),
        ("forbidden_routes", Errno::ENXIO, "the default routes break"),
        (
            "revised_stranger",
            Errno::EINVAL,
            "pad 2: there is no such pad",
        ),
        (
            "revised_apart",
            Errno::EINVAL,
            "pad 1: the pad crops or scales, but has a list",
        ),
        (
            "revised_feeder",
            Errno::EINVAL,
            "names a pad that is missing, or is no sink",
        ),
        (
            "own_revision_error",
            Errno::EPROTO,
            "its driver cannot revise its pads",
        ),
        ("attached_block", Errno::EINVAL, "is no lens and no flash"),
        (
            "second_input",
            Errno::EBUSY,
            "another input has an enabled link",
        ),
        ("no_name", Errno::EINVAL, "the name is empty"),
        ("no_code", Errno::EINVAL, r#""Capture": it has no code"#),
        (
            "unstorable_code",
            Errno::EINVAL,
            "no uncompressed pixel format stores FIXED",
        ),
        (
            "unfit_packing",
            Errno::EINVAL,
            "none of its packings stores SRGGB8_1X8",
        ),
        ("no_such_pad", Errno::EINVAL, r#""Misfit": it has no pad 7"#),
        (
            "link_backwards",
            Errno::EINVAL,
            r#"cannot link "Capture":0 -> "Misfit":1"#,
        ),
        ("second_link", Errno::EBUSY, "has an enabled link already"),
        ("port_to_source", Errno::EINVAL, "that is no sink pad"),
        (
            "no_such_port",
            Errno::ENXIO,
            "port 0 has no connected endpoint",
        ),
        ("no_events", Errno::EINVAL, "no events to forward"),
        ("no_firmware", Errno::ENXIO, "no firmware node"),
    ] {
        let misfit = Misfit::new(mistake);
        assert_eq!(
            [misfit.probed, misfit.fixture.bind()],
            [Err(error); 2],
            "{mistake}"
        );
        if !misfit.says(3, cause) {
            wrong.push((mistake, misfit.log.clone()));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_source_crop_keeps_its_declared_steps_and_minimum_whatever_the_sink_is_given() {
    let misfit = Misfit::new("none");
    assert_eq!(misfit.log, []);
    let subdev = misfit.subdev();
    for which in [TRY, ACTIVE] {
        for (asked, crop) in [
            ((650, 481), rect(0, 0, 640, 480)),
            ((8, 8), rect(0, 0, 64, 64)),
        ] {
            let (sink, source) = (subdev.at(which, 0), subdev.at(which, 1));
            sink.set_size(asked.0, asked.1).unwrap();
            assert_eq!((source.crop(), source.size()), (Ok(crop), Ok(crop.size())));
            assert_eq!(source.set_crop(crop), Ok(crop));
            assert!(source
                .selection(V4L2_SEL_TGT_CROP_BOUNDS)
                .unwrap()
                .contains(&crop));
        }
    }
}

#[test]
fn source_sizes_without_a_crop_limit_the_sink_and_are_logged() {
    let misfit = Misfit::new("sizes_without_crop");
    let subdev = misfit.subdev();
    assert_eq!(
        subdev.active(0).set_size(650, 4000).unwrap().size(),
        (656, 1024)
    );
    assert_eq!(subdev.active(1).size(), Ok((656, 1024)));
    assert!(
        misfit.says(4, "source pad 1 has sizes but no crop"),
        "{:?}",
        misfit.log
    );
}

#[test]
fn a_readout_that_leaves_the_array_is_moved_inside_and_logged() {
    let misfit = Misfit::new("readout");
    assert_eq!(misfit.subdev().active(1).crop(), Ok(rect(0, 0, 640, 480)));
    assert!(
        misfit.says(4, "not among the active pixels"),
        "{:?}",
        misfit.log
    );
}

#[test]
fn of_default_routes_into_one_stream_the_second_is_inactive_and_logged() {
    let misfit = Misfit::new("merging_routes");
    let expected = vec![route((0, 0), (1, 0)), route((0, 1), (1, 0)).inactive()];
    assert_eq!(misfit.subdev().routes(ACTIVE), Ok(expected));
    assert!(misfit.says(4, "it starts inactive"), "{:?}", misfit.log);
}

#[test]
fn an_interlaced_source_streams_into_a_sink_whose_field_is_none() {
    let _misfit = Misfit::new("interlaced");
    let media = Media::find("platform:misfit").unwrap();
    let source = media.subdev("Decoder").active(0).format().unwrap();
    let sink = media.subdev("Misfit").active(0).set_format(source).unwrap();
    assert_eq!(
        [source.field, sink.field],
        [V4L2_FIELD_INTERLACED, V4L2_FIELD_NONE]
    );
    let video = media.video("Capture");
    video.accept(sink).unwrap();
    assert_eq!(video.start().map(drop), Ok(()));
}

#[test]
fn a_wild_value_from_a_chip_becomes_the_closest_that_its_control_can_have() {
    let misfit = Misfit::new("wild_values");
    let subdev = misfit.subdev();
    let values =
        || [0, 1, 2, 3, 4].map(|index| subdev.control(V4L2_CID_USER_BASE + 0x1000 + index));
    let expected = [1, 2, 1, 5, 98].map(Ok);
    let automatic = values();
    subdev.set_control(V4L2_CID_AUTOGAIN, 0).unwrap();
    let mut log = KernelLog::watch();
    subdev.get(VIDIOC_LOG_STATUS).unwrap();
    assert_eq!(log.lines_with("Menu: Second").len(), 1);
    assert_eq!([automatic, values()], [expected; 2]);
}

#[test]
fn a_standard_id_of_another_type_shows_under_a_private_one() {
    let misfit = Misfit::new("named_wrong_type");
    let cause =
        "control 0x009f0901: the standard control has another type, so it shows as 0x0098ffff";
    assert!(misfit.says(4, cause), "{:?}", misfit.log);
    let subdev = misfit.subdev();
    assert_eq!(
        subdev.query_control(V4L2_CID_LINK_FREQ).err(),
        Some(Errno::EINVAL)
    );
    assert_eq!(subdev.control(V4L2_CID_LINK_FREQ), Err(Errno::EINVAL));
    assert_eq!(subdev.control(0x0098_ffff), Ok(456));
}

#[test]
fn a_range_is_cut_to_what_its_type_holds() {
    for (mistake, id, range) in [
        (
            "wide_range",
            V4L2_CID_GAIN,
            (-1 << 31, (1 << 31) - (1 << 20), -1 << 31),
        ),
        ("wide_elements", V4L2_CID_USER_BASE + 0x1000, (0, 255, 255)),
    ] {
        let misfit = Misfit::new(mistake);
        assert!(
            misfit.says(4, "its range exceeds its type"),
            "{:?}",
            misfit.log
        );
        let control = misfit.subdev().query_control(id).unwrap();
        assert_eq!(
            (control.minimum, control.maximum, control.default_value),
            range
        );
    }
}
