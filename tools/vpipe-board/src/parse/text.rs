// SPDX-License-Identifier: GPL-2.0

//! Undoing what has happened to the lines of a dump: quoting, indentation, wrapping and repeats.

use super::{line, Line, Parsed};

/// No line of a dump is longer, and none has been wrapped more often.
const LONGEST: usize = 1024;
const MOST_PARTS: usize = 32;

fn clean(raw: &str) -> String {
    let visible = |c: char| match c {
        _ if c.is_whitespace() => Some(' '),
        '\u{feff}' | '\u{200b}' => None,
        _ => (!c.is_control()).then_some(c),
    };
    let line: String = raw.chars().filter_map(visible).collect();
    let mut line = line.trim_start_matches([' ', '>', '|', '#', '+', '*', '`']);
    line = line.trim_end_matches([' ', '`']);
    for closer in ["</pre>", "</code>", "[/code]"] {
        line = line.strip_suffix(closer).unwrap_or(line);
    }
    line.chars().take(LONGEST).collect()
}

/// A serial console shows the kernel's messages wherever they come.
fn is_kernel_message(line: &str) -> bool {
    let time = line.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    time.is_some_and(|(time, _)| time.contains('.') && time.trim().parse::<f64>().is_ok())
}

/// The lines that the tool has printed, and the text between them, each with its number.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, Parsed)> + '_ {
    let mut last = String::new();
    let mut is_new = move |line: &String| *line != std::mem::replace(&mut last, line.clone());
    let mut parts = (1..)
        .zip(
            text.lines()
                .flat_map(|line| line.trim_end_matches('\r').split('\r')),
        )
        .map(|(number, raw)| (number, clean(raw)))
        .filter(move |(_, line)| !line.is_empty() && !is_kernel_message(line) && is_new(line))
        .peekable();
    std::iter::from_fn(move || {
        let (number, mut whole) = parts.next()?;
        let mut parsed = line::parse(&whole);
        for _ in 0..MOST_PARTS {
            let continues = |(_, next): &(_, String)| {
                whole.len() + next.len() < LONGEST && matches!(line::parse(next), Ok(Line::Text(_)))
            };
            let Some((_, next)) = parsed.is_err().then(|| parts.next_if(continues)).flatten()
            else {
                break;
            };
            whole = format!("{whole} {next}");
            parsed = line::parse(&whole);
        }
        Some((number, parsed))
    })
}
