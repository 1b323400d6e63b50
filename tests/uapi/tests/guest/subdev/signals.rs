// SPDX-License-Identifier: GPL-2.0

//! Analogue standards, DV timings and EDID.

use uapi::{abi::*, Errno, Memory, Pipeline, Subdev};

fn analogue() -> Subdev {
    Pipeline::fresh("decoder").subdev("Analogue Decoder")
}

fn digital() -> Subdev {
    Pipeline::fresh("decoder").subdev("Digital Decoder")
}

fn size(timings: v4l2_dv_timings) -> (u32, u32) {
    (timings.bt.width, timings.bt.height)
}

#[test]
fn the_format_follows_each_standard_that_is_listed() {
    let decoder = analogue();
    let expected = [
        ("NTSC", V4L2_STD_NTSC, fract(1001, 30000), 525, 480),
        ("PAL", V4L2_STD_PAL, fract(1, 25), 625, 576),
        ("SECAM", V4L2_STD_SECAM, fract(1, 25), 625, 576),
    ];
    let listed = decoder.standards().unwrap();
    assert_eq!(listed.len(), expected.len());
    for (entry, (name, id, period, lines, height)) in listed.into_iter().zip(expected) {
        assert_eq!(text(&entry.name), name);
        assert_eq!(
            (entry.id, entry.frameperiod, entry.framelines),
            (id, period, lines)
        );
        decoder.ask(VIDIOC_SUBDEV_S_STD, id).unwrap();
        assert_eq!(decoder.get(VIDIOC_SUBDEV_G_STD), Ok(id));
        let format = decoder.active(0).set_size(64, 64).unwrap();
        assert_eq!(
            (format.size(), format.field),
            ((720, height), V4L2_FIELD_INTERLACED)
        );
        assert_eq!(format.colorspace, V4L2_COLORSPACE_SMPTE170M);
    }
}

#[test]
fn a_set_of_standards_selects_one_and_an_unsupported_one_gives_einval() {
    let decoder = analogue();
    decoder
        .ask(VIDIOC_SUBDEV_S_STD, V4L2_STD_ATSC | V4L2_STD_PAL)
        .unwrap();
    for id in [V4L2_STD_UNKNOWN, V4L2_STD_ATSC, 1 << 63] {
        assert_eq!(decoder.ask(VIDIOC_SUBDEV_S_STD, id), Err(Errno::EINVAL));
    }
    assert_eq!(decoder.get(VIDIOC_SUBDEV_G_STD), Ok(V4L2_STD_PAL));
}

#[test]
fn querystd_senses_the_signal_and_selects_nothing() {
    let decoder = analogue();
    for (signal, id) in [
        (VPIPE_ANALOGUE_SIGNAL_NONE, V4L2_STD_UNKNOWN),
        (VPIPE_ANALOGUE_SIGNAL_NTSC, V4L2_STD_NTSC),
        (VPIPE_ANALOGUE_SIGNAL_PAL, V4L2_STD_PAL),
        (VPIPE_ANALOGUE_SIGNAL_SECAM, V4L2_STD_SECAM),
    ] {
        decoder
            .set_control(VPIPE_CID_ANALOGUE_SIGNAL, signal)
            .unwrap();
        assert_eq!(decoder.get(VIDIOC_SUBDEV_QUERYSTD), Ok(id));
        assert_eq!(decoder.get(VIDIOC_SUBDEV_G_STD), Ok(V4L2_STD_NTSC));
        assert_eq!(decoder.active(0).size(), Ok((720, 480)));
    }
}

#[test]
fn the_format_follows_all_timings_that_are_listed_and_those_are_within_the_capabilities() {
    let decoder = digital();
    let limits = decoder.get(VIDIOC_SUBDEV_DV_TIMINGS_CAP).unwrap().bt;
    let listed = decoder.timings().unwrap();
    assert!(listed.iter().any(|timings| size(*timings) == (1920, 1080)));
    for timings in listed {
        let (width, height) = size(timings);
        assert!((limits.min_width..=limits.max_width).contains(&width));
        assert!((limits.min_height..=limits.max_height).contains(&height));
        assert!(
            (limits.min_pixelclock..=limits.max_pixelclock).contains(&{ timings.bt.pixelclock })
        );
        assert_eq!(
            decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings),
            Ok(timings)
        );
        assert_eq!(decoder.get(VIDIOC_SUBDEV_G_DV_TIMINGS), Ok(timings));
        let format = decoder.active(0).format().unwrap();
        let field = [V4L2_FIELD_NONE, V4L2_FIELD_INTERLACED][timings.bt.interlaced as usize];
        assert_eq!((format.size(), format.field), ((width, height), field));
    }
}

#[test]
fn interlaced_timings_are_listed_after_all_progressive_ones() {
    let decoder = digital();
    let all = V4L2_DV_BT_CAP_PROGRESSIVE | V4L2_DV_BT_CAP_INTERLACED | V4L2_DV_BT_CAP_CUSTOM;
    assert_eq!(
        {
            decoder
                .get(VIDIOC_SUBDEV_DV_TIMINGS_CAP)
                .unwrap()
                .bt
                .capabilities
        },
        all
    );
    let listed = decoder.timings().unwrap();
    let mut kinds = Vec::from_iter(listed.iter().map(|timings| timings.bt.interlaced));
    kinds.dedup();
    assert_eq!(kinds, [0, 1]);
    assert_eq!(decoder.get(VIDIOC_SUBDEV_G_DV_TIMINGS), Ok(listed[0]));
    assert_eq!(size(listed[0]), (640, 480));
}

#[test]
fn any_timings_within_the_limits_are_taken_without_what_they_claim() {
    let decoder = digital();
    for interlaced in [0, 1] {
        let mut own = v4l2_dv_timings::default();
        (own.bt.width, own.bt.height, own.bt.pixelclock) = (1111, 778, 60_000_001);
        (own.bt.hsync, own.bt.vbackporch, own.bt.polarities) = (200, 30, 2);
        (own.bt.interlaced, own.bt.il_vsync) = (interlaced, 31 * interlaced);
        let mut request = own;
        (
            request.bt.standards,
            request.bt.flags,
            request.bt.cea861_vic,
        ) = (!0, !0, 16);
        (request.bt.polarities, request.bt.reserved, request.tail) = (!1, [7; 46], 7);
        assert_eq!(decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, request), Ok(own));
        assert_eq!(decoder.get(VIDIOC_SUBDEV_G_DV_TIMINGS), Ok(own));
        assert_eq!(decoder.active(0).size(), Ok((1111, 778)));
    }
}

#[test]
fn the_format_chooses_how_the_fields_of_an_interlaced_signal_are_sent() {
    let decoder = digital();
    let listed = decoder.timings().unwrap();
    let ask = |which, field| {
        let request = v4l2_mbus_framefmt {
            field,
            ..mbus(MEDIA_BUS_FMT_UYVY8_1X16, 64, 64)
        };
        let answer = decoder.at(which, 0).set_format(request).unwrap();
        assert_eq!(decoder.at(which, 0).set_format(answer), Ok(answer));
        let entry = decoder.at(which, 0).size_at(answer.code, 0).unwrap();
        assert_eq!((entry.max_width, entry.max_height), answer.size());
        (answer.field, answer.height)
    };
    assert_eq!(ask(ACTIVE, V4L2_FIELD_ALTERNATE), (V4L2_FIELD_NONE, 480));

    let is_1080i = |it: &&v4l2_dv_timings| (it.bt.height, it.bt.interlaced) == (1080, 1);
    let interlaced = *listed.iter().find(is_1080i).unwrap();
    decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, interlaced).unwrap();
    assert_eq!(ask(TRY, V4L2_FIELD_ALTERNATE), (V4L2_FIELD_ALTERNATE, 540));
    assert_eq!(decoder.active(0).size(), Ok((1920, 1080)));
    for other in [
        V4L2_FIELD_ANY,
        V4L2_FIELD_NONE,
        V4L2_FIELD_TOP,
        V4L2_FIELD_INTERLACED,
    ] {
        assert_eq!(
            ask(ACTIVE, V4L2_FIELD_ALTERNATE),
            (V4L2_FIELD_ALTERNATE, 540)
        );
        assert_eq!(ask(ACTIVE, other), (V4L2_FIELD_INTERLACED, 1080));
    }
}

#[test]
fn unsupported_timings_give_einval() {
    let decoder = digital();
    let before = decoder.snapshots();
    let changes: [fn(&mut v4l2_dv_timings); 9] = [
        |timings| timings.kind = 1,
        |timings| timings.bt.width = u32::MAX,
        |timings| timings.bt.interlaced = 2,
        |timings| (timings.bt.interlaced, timings.bt.height) = (1, 481),
        |timings| timings.bt.height = 1201,
        |timings| timings.bt.hsync = u32::MAX,
        |timings| timings.bt.il_vsync = 1,
        |timings| timings.bt.pixelclock = u64::MAX,
        |timings| timings.bt = Default::default(),
    ];
    for change in changes {
        let mut timings = before[1].timings.unwrap();
        change(&mut timings);
        assert_eq!(
            decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings),
            Err(Errno::EINVAL)
        );
    }
    assert_eq!(decoder.snapshots(), before);
}

#[test]
fn a_query_senses_the_timings_which_can_then_be_set() {
    let decoder = digital();
    for (signal, expected) in [
        (VPIPE_DIGITAL_SIGNAL_1280X720P60, (1280, 720)),
        (VPIPE_DIGITAL_SIGNAL_1920X1080P60, (1920, 1080)),
        (VPIPE_DIGITAL_SIGNAL_1024X600P60, (1024, 600)),
        (VPIPE_DIGITAL_SIGNAL_1920X1080I60, (1920, 1080)),
        (VPIPE_DIGITAL_SIGNAL_640X480P60, (640, 480)),
    ] {
        let before = decoder.active(0).format();
        decoder
            .set_control(VPIPE_CID_DIGITAL_SIGNAL, signal)
            .unwrap();
        let sensed = decoder.get(VIDIOC_SUBDEV_QUERY_DV_TIMINGS).unwrap();
        assert_eq!(
            (size(sensed), decoder.active(0).format()),
            (expected, before)
        );
        decoder.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, sensed).unwrap();
        assert_eq!(decoder.active(0).size(), Ok(expected));
    }
    decoder
        .set_control(VPIPE_CID_DIGITAL_SIGNAL, VPIPE_DIGITAL_SIGNAL_NONE)
        .unwrap();
    assert_eq!(
        decoder.get(VIDIOC_SUBDEV_QUERY_DV_TIMINGS),
        Err(Errno::ENOLINK)
    );
}

#[test]
fn a_new_standard_or_new_timings_give_ebusy_while_streaming() {
    let pipeline = Pipeline::fresh("decoder");
    pipeline.configure(0, 0);
    let videos = pipeline.videos();
    for video in &videos {
        video.request_buffers(V4L2_MEMORY_MMAP, 1).unwrap();
        video.stream_on().unwrap();
    }
    let [digital, analogue] =
        ["Digital Decoder", "Analogue Decoder"].map(|name| pipeline.subdev(name));
    let before = [digital.snapshots(), analogue.snapshots()];
    let timings = digital.timings().unwrap().pop().unwrap();
    assert_eq!(
        digital.ask(VIDIOC_SUBDEV_S_DV_TIMINGS, timings),
        Err(Errno::EBUSY)
    );
    assert_eq!(
        analogue.ask(VIDIOC_SUBDEV_S_STD, V4L2_STD_PAL),
        Err(Errno::EBUSY)
    );
    assert_eq!([digital.snapshots(), analogue.snapshots()], before);
    assert_eq!(digital.set_edid(&[1; 128]), Ok(()));
}

#[test]
fn an_edid_is_stored_counted_read_in_parts_and_cleared() {
    let decoder = digital();
    let count = || decoder.get(VIDIOC_SUBDEV_G_EDID).unwrap().blocks;
    assert_eq!((count(), decoder.edid(0, 1)), (0, Err(Errno::ENODATA)));
    let edid: Vec<_> = (0..384).map(|n| (n % 251) as u8).collect();
    decoder.set_edid(&edid).unwrap();
    assert_eq!(count(), 3);
    assert_eq!(decoder.reopen().edid(0, 256).unwrap(), edid);
    assert_eq!(decoder.edid(1, 1).unwrap(), edid[128..256]);
    assert_eq!(decoder.edid(2, 2).unwrap(), edid[256..]);
    assert_eq!(decoder.edid(3, 1), Err(Errno::EINVAL));
    decoder.set_edid(&[]).unwrap();
    assert_eq!((count(), decoder.edid(0, 1)), (0, Err(Errno::ENODATA)));
}

#[test]
fn a_bad_edid_is_refused_and_a_long_one_is_told_the_capacity() {
    let (decoder, memory) = (digital(), Memory::new(&[9u8; 5 * 128]));
    decoder.set_edid(&[1; 128]).unwrap();
    for (start_block, blocks, error, answer) in [
        (0, 5, Errno::E2BIG, 4),
        (1, 1, Errno::EINVAL, 1),
        (0, 257, Errno::EINVAL, 257),
    ] {
        let mut request = v4l2_edid {
            start_block,
            blocks,
            edid: memory.address(),
            ..Default::default()
        };
        assert_eq!(decoder.call(VIDIOC_SUBDEV_S_EDID, &mut request), Err(error));
        assert_eq!(request.blocks, answer);
    }
    assert_eq!(decoder.edid(0, 4).unwrap(), [1; 128]);
}
