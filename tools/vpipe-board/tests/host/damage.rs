// SPDX-License-Identifier: GPL-2.0

//! What happens to a dump on its way through a terminal, mail and forums.

use proptest::{option, prelude::*, sample::select, sample::Index};

#[derive(Clone, Copy, Debug)]
enum Wrap {
    /// Mail breaks a line at a blank, and may leave that at the end.
    Words { width: usize, keeps_blank: bool },
    /// A terminal breaks it anywhere. Nobody has one so narrow that this splits a name.
    Letters(usize),
}

/// The fields are applied in their order.
#[derive(Clone, Debug)]
pub struct Damage {
    tab: Option<usize>,
    wrap: Option<Wrap>,
    repeated: Option<Index>,
    surroundings: (&'static str, &'static str),
    prefix: &'static str,
    line_end: &'static str,
    /// 1 for UTF-8 with a byte order mark, 2 for UTF-16.
    encoding: u8,
}

pub fn damages() -> impl Strategy<Value = Damage> {
    let words = (40..100_usize, any::<bool>());
    let wrap = prop_oneof![
        words.prop_map(|(width, keeps_blank)| Wrap::Words { width, keeps_blank }),
        (60..100_usize).prop_map(Wrap::Letters),
    ];
    let surroundings = vec![
        ("", ""),
        (
            "pi@host:~ $ media-ctl -d /dev/media2 -p\n",
            "pi@host:~ $ \n",
        ),
        (
            "Hi,\n\ndriver fails:\n\n```text\n",
            "```\n\n-> why?\n[fmt:Y8/1x1] does not help.\n",
        ),
        (
            "Opening media device /dev/media0\nFound 3 entities\n",
            "-- \nmodel railways\n",
        ),
        ("[code]", "[/code]"),
    ];
    let prefixes = vec!["", "", "> ", "> > ", ">>", "    ", "\t", "\u{a0}\u{a0}"];
    let lines = (
        option::of(1..9_usize),
        option::of(wrap),
        option::of(any::<Index>()),
    );
    let frame = (
        select(surroundings),
        select(prefixes),
        select(vec!["\n", "\r\n", " \n", "\n\n"]),
    );
    (lines, frame, 0..3_u8).prop_map(
        |((tab, wrap, repeated), (surroundings, prefix, line_end), encoding)| Damage {
            tab,
            wrap,
            repeated,
            surroundings,
            prefix,
            line_end,
            encoding,
        },
    )
}

impl Wrap {
    fn apply(self, mut line: &str) -> Vec<String> {
        let mut parts = Vec::new();
        loop {
            let indent = line.len() - line.trim_start().len();
            let end = match self {
                Self::Letters(width) => Some(width).filter(|_| line.len() > width),
                Self::Words { width, keeps_blank } => {
                    let blank = line.get(..width).and_then(|start| start.rfind(' '));
                    blank
                        .filter(|at| *at > indent)
                        .map(|at| at + usize::from(keeps_blank))
                }
            };
            let (part, rest) = line.split_at(end.unwrap_or(line.len()));
            parts.push(part.to_owned());
            if end.is_none() {
                return parts;
            }
            line = rest;
        }
    }
}

impl Damage {
    pub fn apply(&self, dump: &str) -> Vec<u8> {
        let dump = self
            .tab
            .map_or(dump.to_owned(), |tab| dump.replace('\t', &" ".repeat(tab)));
        let wrap = |line: &str| {
            self.wrap
                .map_or(vec![line.to_owned()], |wrap| wrap.apply(line))
        };
        let mut lines = Vec::from_iter(dump.lines().flat_map(wrap));
        if let Some(index) = self.repeated.map(|it| it.index(lines.len())) {
            lines.insert(index, lines[index].clone());
        }
        let (before, after) = self.surroundings;
        let whole = format!("{before}{}\n{after}", lines.join("\n"));
        let line = |line| format!("{}{line}{}", self.prefix, self.line_end);
        let text = String::from_iter(whole.lines().map(line));
        let marked = format!("\u{feff}{text}");
        match self.encoding {
            0 => text.into_bytes(),
            1 => marked.into_bytes(),
            _ => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        }
    }
}
