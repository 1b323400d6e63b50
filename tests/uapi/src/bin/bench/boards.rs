// SPDX-License-Identifier: GPL-2.0

//! How the cost of `vpipe-board` grows with the size of a board.

use nix::sys::resource::{getrusage, UsageWho};
use nix::sys::time::TimeValLike;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};

const FILE: &str = "/tmp/board.txt";

/// The largest real board that is known has 70 entities and 364 links.
const UNIT: usize = 70;

/// Writes one connected board, and returns the number of its links.
///
/// Of each ten entities, one is a sensor, two are multiplexers in a row, and seven are captures. They
/// have `extra` disabled links from other multiplexers. Every sensor disagrees with its sink.
fn write_board(entities: usize, extra: usize) -> usize {
    let groups = entities / 10;
    let mut links = Vec::new();
    for first in (0..groups).map(|group| 10 * group) {
        links.extend([
            (first, first + 1, "ENABLED"),
            (first + 1, first + 2, "ENABLED"),
        ]);
        links.extend(
            (3..10).map(|at| (first + 2, first + at, if at == 3 { "ENABLED" } else { "" })),
        );
        for step in 0..extra {
            let other = (first + 10 * (1 + step / 8)) % (10 * groups);
            links.push((other + 1 + step % 2, first + [1, 2, 4, 5][step / 2 % 4], ""));
        }
    }
    let mut file = BufWriter::new(File::create(FILE).unwrap());
    for entity in 0..10 * groups {
        let (kind, pads): (_, &[_]) = match entity % 10 {
            0 => ("V4L2 subdev subtype Sensor", &["SOURCE"]),
            1 | 2 => ("V4L2 subdev subtype Unknown", &["SOURCE", "SINK", "SINK"]),
            _ => ("Node subtype V4L", &["SINK"]),
        };
        let own = Vec::from_iter(links.iter().filter(|it| it.0 == entity || it.1 == entity));
        let (id, counts) = (
            entity + 1,
            format!("{} pads, {} links", pads.len(), own.len()),
        );
        writeln!(file, "- entity {id}: Block number {entity} ({counts})").unwrap();
        writeln!(file, "type {kind} flags 0\ndevice node name /dev/video{id}").unwrap();
        let width = if entity % 10 == 0 { 1280 } else { 640 };
        for (pad, flags) in pads.iter().enumerate() {
            writeln!(file, "\tpad{pad}: {flags}").unwrap();
            if entity % 10 < 3 {
                writeln!(file, "\t\t[stream:0 fmt:SRGGB8_1X8/{width}x480 field:none]").unwrap();
            }
            for (from, to, state) in own.iter().copied() {
                let sink = if to % 10 < 3 {
                    1 + usize::from(state.is_empty())
                } else {
                    0
                };
                if *flags == "SOURCE" && *from == entity {
                    writeln!(file, "\t\t-> \"Block number {to}\":{sink} [{state}]").unwrap();
                } else if *to == entity && pad == sink {
                    writeln!(file, "\t\t<- \"Block number {from}\":0 [{state}]").unwrap();
                }
            }
        }
    }
    links.len()
}

/// The processor time of all programs that have ended, in microseconds. The clock would also count
/// their waits for the host's files.
fn spent() -> i64 {
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
    (usage.user_time() + usage.system_time()).num_microseconds()
}

/// The least instructions of a few runs, in millions. The first has to fetch the program.
fn run(arguments: [&str; 2], status: i32, undo: impl Fn()) -> f64 {
    let time = |_| {
        let (mut command, start) = (Command::new("vpipe-board"), spent());
        let ended = command.args(arguments).stdout(Stdio::null()).status();
        let time = spent() - start;
        assert_eq!(ended.unwrap().code(), Some(status));
        undo();
        time
    };
    (0..3).map(time).min().unwrap() as f64 / 1e3
}

/// This comes before any other program is started, as only the largest one's memory can be read.
pub fn grow() {
    println!(
        "\n{:<10}{:>10}{:>10}{:>10}{:>10}",
        "Entities", "links", "check, M", "KiB", "add, M"
    );
    for (entities, extra) in [(UNIT, 43), (3 * UNIT, 43), (10 * UNIT, 43), (1020, 151)] {
        let links = write_board(entities, extra);
        let check = run(["check", FILE], 1, || ());
        let memory = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap().max_rss();
        print!("{entities:<10}{links:>10}{check:>10.1}{memory:>10}");
        if entities <= 3 * UNIT {
            let remove = || std::fs::remove_dir("/sys/kernel/config/vpipe/board").unwrap();
            print!("{:>10.1}", run(["add", FILE], 0, remove));
        }
        println!();
    }
}
