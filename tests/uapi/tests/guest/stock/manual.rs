// SPDX-License-Identifier: GPL-2.0

//! The commands that the manual shows do what it says.

use std::fs;
use uapi::{client, system, Reloaded};

/// The code blocks of a page: the language of each, and its lines.
fn blocks(page: &str) -> Vec<(String, String)> {
    let path = system::path_from_env("PROJECT")
        .join("Documentation")
        .join(page);
    let text = fs::read_to_string(path).unwrap();
    let block = |rest: &str| {
        let (language, rest) = rest.split_once('\n').unwrap();
        let lines = rest
            .lines()
            .take_while(|line| line.is_empty() || line.starts_with(' '));
        (language.to_owned(), lines.collect::<Vec<_>>().join("\n"))
    };
    text.split(".. code-block:: ").skip(1).map(block).collect()
}

fn squeeze(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Runs each `sh` block, and looks in its output for each line of the `text` block after it.
fn follow(page: &str) {
    let blocks = blocks(page);
    assert!(!blocks.is_empty() && blocks.len() % 2 == 0);
    for pair in blocks.chunks(2) {
        let ((first, commands), (second, expected)) = (&pair[0], &pair[1]);
        assert_eq!([first, second], ["sh", "text"]);
        let output = client::run("bash", ["-e", "-c", commands]).success();
        for line in expected.lines() {
            let found = squeeze(&output).contains(&squeeze(line));
            assert!(found, "no `{line}` in the output of{commands}\n{output}");
        }
    }
}

#[test]
fn the_commands_of_the_vpipe_page_give_the_answers_shown() {
    let _reloaded = Reloaded::with("");
    follow("vpipe.rst");
}

#[test]
fn the_worked_case_of_the_replicas_page_ends_with_frames() {
    follow("replicas.rst");
}

#[test]
fn the_driver_of_the_tutorial_loads_and_is_compliant() {
    system::modprobe("tutorial", &[]);
    follow("tutorial.rst");
    system::unload("tutorial").unwrap();
}

#[test]
fn the_sample_of_the_captures_page_delivers_its_ramp() {
    follow("captures.rst");
}

#[test]
fn the_chips_that_the_board_page_describes_get_their_drivers() {
    follow("board.rst");
}
