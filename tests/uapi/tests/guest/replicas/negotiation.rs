// SPDX-License-Identifier: GPL-2.0

//! What the pads and the links of a replica do when they are changed.

use crate::support::replica::{dump, sample, Replica, ROOT};
use std::process::{Command, Stdio};
use std::{collections::HashSet, fs, io::Write};
use uapi::{abi::*, client, system, Errno, Subdev};

const RBG888: u32 = 0x100e;
const Y10: u32 = 0x200a;

fn format(subdev: &Subdev, at: impl uapi::PadStream) -> (u32, u32, u32) {
    let format = subdev.active(at).format().unwrap();
    (format.code, format.width, format.height)
}

#[test]
fn a_replica_starts_as_its_dump_and_so_does_each_try_state() {
    let replica = Replica::add(&sample("internal"));
    let topology = |dump: &str| {
        let lines = dump.split_once("Device topology").unwrap().1.lines();
        Vec::from_iter(
            lines
                .filter(|it| !it.is_empty() && !it.contains("/dev/"))
                .map(str::to_owned),
        )
    };
    assert_eq!(
        topology(&dump(&replica.media)),
        topology(&sample("internal"))
    );
    let info = replica.media.info().unwrap();
    let card = replica
        .media
        .video("channel 0")
        .get(VIDIOC_QUERYCAP)
        .unwrap();
    assert_eq!([text(&info.driver), text(&card.driver)], ["long-cable"; 2]);
    assert_eq!(
        [text(&info.bus_info), text(&card.bus_info)],
        ["platform:5000000.rx"; 2]
    );

    let receiver = replica.media.subdev("rx");
    let recorded = receiver.active(0).format().unwrap();
    receiver.active(0).set_size(64, 48).unwrap();
    assert_eq!(receiver.reopen().trial(0).format(), Ok(recorded));
}

#[test]
fn a_second_replica_gets_another_name_and_bus_info() {
    let replicas = [0, 1].map(|_| Replica::add(&sample("internal")));
    assert_eq!(
        text(&replicas[1].media.info().unwrap().bus_info),
        "platform:vpipe-board.0"
    );
    let list = client::run("vpipe-board", ["list"]).success();
    let rows = Vec::from_iter(list.lines().map(|line| Vec::from_iter(line.split('\t'))));
    assert_eq!(
        [rows[0][0], rows[1][0], rows[1][2]],
        ["board", "board-2", "Camera with internal pads"]
    );
    for name in ["board", rows[1][1]] {
        client::run("vpipe-board", ["remove", name]).success();
    }
    assert!(replicas.iter().all(|it| it.media.info().is_err()));
    assert_eq!(
        client::run("vpipe-board", ["remove", "../vpipe"])
            .status
            .code(),
        Some(2)
    );
}

#[test]
fn a_source_that_differed_converts_and_scales() {
    let replica = Replica::add(&sample("converters"));
    let [develop, resize] = ["develop", "resize"].map(|name| replica.media.subdev(name));
    develop.active(0).set_format(mbus(Y10, 333, 1)).unwrap();
    assert_eq!(format(&develop, 2), (RBG888, 333, 1));
    // The sink of the parameters has no say.
    develop.active(1).set_size(9, 9).unwrap();
    assert_eq!(format(&develop, 2), (RBG888, 333, 1));
    resize.active(1).set_format(mbus(Y10, 64, 48)).unwrap();
    assert_eq!(format(&resize, 0), (Y10, 400, 300));
    for pad in [develop.active(2), resize.active(0)] {
        let answer = pad
            .set_format(mbus(MEDIA_BUS_FMT_UYVY8_1X16, 100_000, 0))
            .unwrap();
        assert_eq!(
            (answer.code, answer.width, answer.height),
            (MEDIA_BUS_FMT_UYVY8_1X16, 65536, 1)
        );
        assert_eq!(pad.format(), Ok(answer));
        assert_eq!(pad.codes(), resize.active(1).codes());
    }
}

#[test]
fn a_pad_without_a_format_passes_until_it_is_given_one() {
    let dump = sample("converters").replace("[fmt:RBG24/800x600]\n\t\t<-", "<-");
    let replica = Replica::add(&dump);
    let [develop, resize] = ["develop", "resize"].map(|name| replica.media.subdev(name));
    let starts = || replica.media.video("writer").start().map(drop);
    develop.active(2).set_size(64, 48).unwrap();
    assert_eq!(
        (resize.active(1).format(), starts()),
        (Err(Errno::EINVAL), Ok(()))
    );
    let answer = resize.active(1).set_format(mbus(Y10, 32, 24));
    assert_eq!(
        (resize.active(1).format(), starts()),
        (answer, Err(Errno::EPIPE))
    );
    assert_eq!(format(&resize, 0), (Y10, 32, 24));
}

#[test]
fn several_sinks_without_routes_make_a_multiplexer() {
    let replica = Replica::add(&sample("multiplexer"));
    let (media, select) = (&replica.media, replica.media.subdev("select"));
    let [tv, eye] = ["tv 0-0020", "eye 1-003c"].map(|name| media.entity(name).links[0]);
    let raw = format(&select, 2);
    select.active(2).set_size(16, 16).unwrap();
    select.active(0).set_size(720, 480).unwrap();
    assert_eq!(
        (format(&select, 2), select.active(2).codes()),
        (raw, Ok(vec![raw.0]))
    );
    assert_eq!(media.setup_link(&tv, true), Err(Errno::EBUSY));
    media
        .setup_link(&eye, false)
        .and(media.setup_link(&tv, true))
        .unwrap();
    assert_eq!(select.active(2).format(), select.active(0).format());
}

#[test]
fn rectangles_stay_within_their_bounds_and_reach_the_source() {
    let replica = Replica::add(&sample("internal"));
    let sensor = replica.media.subdev("eye 9-0010");
    let array = sensor.active(1);
    assert_eq!(
        array.set_crop(rect(0, 900, 100, 50)),
        Ok(rect(10, 760, 100, 50))
    );
    assert_eq!(format(&sensor, 0), (Y10, 100, 50));
    assert_eq!(
        array.set_compose(rect(0, 0, 50, 25)),
        Ok(rect(0, 0, 50, 25))
    );
    let kept = array.set_selection(
        V4L2_SEL_TGT_CROP,
        rect(20, 20, 9, 9),
        V4L2_SEL_FLAG_KEEP_CONFIG,
    );
    assert_eq!(
        (kept, format(&sensor, 0)),
        (Ok(rect(20, 20, 100, 50)), (Y10, 50, 25))
    );
    array.set_size(1300, 820).unwrap();
    assert_eq!(array.crop(), Ok(rect(10, 10, 1280, 800)));
    array.set_size(64, 64).unwrap();
    assert_eq!(
        array.selection(V4L2_SEL_TGT_CROP_BOUNDS),
        Ok(rect(0, 0, 64, 64))
    );
    // The dump has no such rectangles.
    assert_eq!(
        array.selection(V4L2_SEL_TGT_COMPOSE_BOUNDS),
        Err(Errno::EINVAL)
    );
    assert_eq!(
        sensor.active(0).set_crop(rect(0, 0, 8, 8)),
        Err(Errno::EINVAL)
    );
}

#[test]
fn new_routes_bring_streams_that_follow_their_sinks() {
    let replica = Replica::add(&sample("embedded"));
    let [sensor, receiver] = ["eye 3-0036", "rx"].map(|name| replica.media.subdev(name));
    receiver
        .set_routes(ACTIVE, &[route((0, 1), (1, 0)), route((0, 0), (2, 3))])
        .unwrap();
    assert_eq!(format(&receiver, 1), (MEDIA_BUS_FMT_META_8, 4096, 2));
    assert_eq!(format(&receiver, (2, 3)), format(&sensor, 0));
    sensor.set_routes(ACTIVE, &[route((0, 0), (0, 0))]).unwrap();
    assert_eq!(sensor.active((0, 1)).format(), Err(Errno::EINVAL));
    assert_eq!(
        receiver.set_routes(ACTIVE, &[route((1, 0), (2, 0))]).err(),
        Some(Errno::EINVAL)
    );
}

#[test]
fn replicas_that_are_added_at_once_each_get_their_own_bus_info() {
    let mut command = Command::new("vpipe-board");
    command.args(["add", "-"]).stdin(Stdio::piped());
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let mut children = [(); 4].map(|()| command.spawn().unwrap());
    let dump = sample("converters");
    for child in &children {
        child
            .stdin
            .as_ref()
            .unwrap()
            .write_all(dump.as_bytes())
            .unwrap();
        let stat = format!("/proc/{}/stat", child.id());
        let waits = || fs::read_to_string(&stat).unwrap().contains(") S ");
        system::wait_until("it waits for the end of the dump", waits);
    }
    children.iter_mut().for_each(|child| child.stdin = None);
    let succeeded = children.map(|mut child| child.wait().unwrap().success());

    let mut bus_infos = HashSet::new();
    for folder in fs::read_dir(ROOT).unwrap().map(|it| it.unwrap().path()) {
        bus_infos.insert(fs::read_to_string(folder.join("bus_info")).unwrap());
        fs::remove_dir(folder).unwrap();
    }
    assert_eq!(succeeded, [true; 4]);
    assert_eq!(bus_infos.len(), 4, "{bus_infos:?}");
}
