// SPDX-License-Identifier: GPL-2.0

//! Pipelines that are very long, that fork and join often, or that run in a circle.

use crate::support::replica::{self, Replica};
use std::fmt::Write;
use uapi::{Errno, KernelLog};

const FORMAT: &str = "[fmt:Y8_1X8/16x16 field:none]";

/// A sensor, `stages` blocks with `lanes` links between each two, and a capture. With `circle`, the
/// last block also feeds the first.
fn dump(stages: usize, lanes: usize, circle: bool) -> String {
    let mut dump = format!(
        "- entity 1: sensor (1 pad, {lanes} links)\ntype V4L2 subdev subtype Sensor\n\
         pad0: Source\n{FORMAT}\n"
    );
    let feed = |dump: &mut String, stage, lanes: std::ops::Range<usize>| {
        lanes.for_each(|lane| writeln!(dump, "-> \"block {stage}\":{lane} [ENABLED]").unwrap());
    };
    feed(&mut dump, 0, 0..lanes);
    for stage in 0..stages {
        let sinks = lanes + usize::from(circle && stage == 0);
        let (id, pads) = (stage + 2, sinks + 1);
        writeln!(dump, "- entity {id}: block {stage} ({pads} pads, 0 links)").unwrap();
        dump += "type V4L2 subdev subtype Unknown\n";
        (0..sinks).for_each(|pad| writeln!(dump, "pad{pad}: Sink\n{FORMAT}").unwrap());
        writeln!(dump, "pad{sinks}: Source\n{FORMAT}").unwrap();
        if stage + 1 < stages {
            feed(&mut dump, stage + 1, 0..lanes);
        }
    }
    feed(&mut dump, 0, lanes..lanes + usize::from(circle));
    let id = stages + 2;
    dump + &format!(
        "-> \"out\":0 [ENABLED]\n- entity {id}: out (1 pad, 1 link)\n\
         type Node subtype V4L\npad0: Sink\n"
    )
}

/// What a start gives, and what the log then says.
fn start(dump: &str) -> (uapi::Result, Vec<String>) {
    let (replica, mut log) = (Replica::add(dump), KernelLog::watch());
    let frame = replica.media.video("out").capture();
    (frame.map(drop), log.lines_with("does not start"))
}

#[test]
fn a_pipeline_that_forks_and_joins_eight_times_starts() {
    let dump = dump(8, 2, false);
    assert_eq!(start(&dump), (Ok(()), vec![]));
    let (status, report, _) = replica::run("check", &dump);
    assert_eq!(status, 0, "{report}");
}

#[test]
fn a_loop_gives_eloop_and_the_log_names_a_pad_in_it() {
    let dump = dump(2, 2, true);
    let (started, lines) = start(&dump);
    assert_eq!((started, lines.len()), (Err(Errno::ELOOP), 1));
    assert!(lines[0].contains("a loop through \"block "), "{lines:?}");
    assert!(replica::run("check", &dump).1.contains("form a loop"));
}

#[test]
fn a_pipeline_that_is_too_deep_for_the_media_core_gives_e2big_and_the_log_says_so() {
    let (started, lines) = start(&dump(130, 1, false));
    assert_eq!((started, lines.len()), (Err(Errno::E2BIG), 1));
    assert!(lines[0].contains("256 pads"), "{lines:?}");
}
