// SPDX-License-Identifier: GPL-2.0

//! Whether the captures of a board would start, and the commands that would make them.

mod formats;
mod paths;
mod report;
mod verdict;
mod ways;

use anyhow::{Context, Result};

use crate::board::{At, Board};
use crate::flow::Flow;
use verdict::Verdicts;

pub struct Diagnosis {
    /// A shell script, whose comments are the findings.
    pub text: String,
    /// Whether the ends of an enabled link disagree.
    pub disagrees: bool,
}

/// Judges `board`. With `only`, the commands connect the capture of that name and no other.
pub fn diagnose(board: &Board, only: Option<&str>) -> Result<Diagnosis> {
    let find = |name| {
        let is_named = |at: &At| {
            let entity = board.entity(*at);
            entity.name == name || entity.node.as_deref() == Some(name)
        };
        let found = board.captures().find(is_named);
        found.with_context(|| format!("no capture is called \"{name}\""))
    };
    let only = only.map(find).transpose()?;
    let flow = Flow::new(board);
    let verdicts = Verdicts::new(board, &flow);
    let mut mended = paths::connect(board, &flow, &verdicts, only);
    let settings = formats::propagate(board, &flow, &mut mended);
    let outcome = Verdicts::new(&mended, &flow);
    let text = report::write((board, &verdicts), (&mended, &outcome), &settings, only)?;
    let disagrees = verdicts.disagreements().next().is_some();
    Ok(Diagnosis { text, disagrees })
}
