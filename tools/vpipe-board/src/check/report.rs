// SPDX-License-Identifier: GPL-2.0

//! The findings and the commands, as one shell script.
//!
//! No name has a line break or another control character, so a comment ends only with its line.

use std::collections::HashMap;
use std::fmt::Write;

use anyhow::Result;
use subdev_model::{Colorspace, Encoding};
use subdev_replica::Record;

use super::formats::Setting;
use super::verdict::{Trouble, Verdicts};
use crate::board::{At, Board, DYNAMIC, ENABLED};
use crate::words;

/// A capture lists no more of its troubles. Each link that disagrees is listed anyway.
const MOST_TROUBLES: usize = 8;

/// A board, and what its captures would do.
type Judged<'a> = (&'a Board, &'a Verdicts);

fn link_name(board: &Board, link: usize) -> String {
    let link = board.links[link];
    format!("{} -> {}", board.name(link.source), board.name(link.sink))
}

/// Whether an enabled link has a format at one end, and a sub-device without any at the other.
fn is_blind(board: &Board, link: usize) -> bool {
    let link = board.links[link];
    let is_shown = |at| board.entity(at).is_subdev() && !board.entity(at).is_cut_off;
    let [from, to] = [link.source, link.sink].map(|at| board[at].streams.is_empty());
    let has_streams = [link.source, link.sink].map(|at| !board.stream_ids(at).is_empty());
    let is_judged = link.flags & ENABLED != 0 && is_shown(link.source) && is_shown(link.sink);
    is_judged && has_streams == [true; 2] && from != to
}

fn describe(board: &Board, trouble: Trouble) -> String {
    match trouble {
        Trouble::Disagrees(link) => format!("EPIPE at {}", link_name(board, link)),
        Trouble::NoLink(at) => format!("no link into {} is enabled", board.name(at)),
        Trouble::NoRoute(at) => format!("no active route leads to stream 0 of {}", board.name(at)),
        Trouble::MustConnect(at) => format!("ENOLINK: {} must be connected", board.name(at)),
        Trouble::Loop => "its links form a loop".to_owned(),
    }
}

fn write_capture(text: &mut String, (board, verdicts): Judged<'_>, capture: At) -> Result<()> {
    let (entity, verdict) = (board.entity(capture), verdicts.of(capture));
    write!(text, "# {entity}")?;
    if let Some(node) = &entity.node {
        write!(text, " ({node})")?;
    }
    let beside = verdicts.beside(capture);
    if !verdicts.starts(capture) {
        let troubles = [&verdict.troubles[..], beside];
        let count = verdict.troubles.len() + beside.len();
        let between = if count == 1 { " " } else { "\n#   " };
        write!(text, " would not start:")?;
        for trouble in troubles.into_iter().flatten().take(MOST_TROUBLES) {
            write!(text, "{between}{}", describe(board, *trouble))?;
        }
        if count > MOST_TROUBLES {
            write!(text, "{between}and {} more", count - MOST_TROUBLES)?;
        }
        if !beside.is_empty() {
            write!(
                text,
                "\n#   Its frames do not pass there, but all that is connected is checked."
            )?;
        }
    } else if let Some(missing) = verdict.cut_off {
        write!(
            text,
            " cannot be judged: {} was cut off",
            board.entities[missing]
        )?;
    } else {
        write!(text, " would start")?;
        if let Some(origin) = verdict.origins.first() {
            write!(text, ", with frames from {}", board.entity(*origin))?;
        }
    }
    Ok(writeln!(text)?)
}

struct Commands<'a> {
    board: &'a Board,
    /// How many entities have each name.
    names: HashMap<&'a str, usize>,
    text: String,
}

impl Commands<'_> {
    /// media-ctl ends a name at any quote, and takes the first entity that has it.
    fn entity(&self, at: At) -> String {
        let entity = self.board.entity(at);
        match self.names[&*entity.name] > 1 || entity.name.contains(['"', '\'']) {
            true => entity.id.to_string(),
            false => entity.to_string(),
        }
    }

    fn run(&mut self, words: &[&str]) -> Result<()> {
        let line = shlex::try_join(words.iter().copied())?;
        Ok(writeln!(self.text, "{line}")?)
    }

    fn media_ctl(&mut self, option: &str, value: &str) -> Result<()> {
        match &*self.board.bus_info {
            "" => self.run(&["media-ctl", option, value]),
            device => self.run(&["media-ctl", "-d", device, option, value]),
        }
    }

    fn links_and_routes(&mut self, dump: &Board) -> Result<()> {
        let board = self.board;
        for flag in [0, ENABLED] {
            for (old, new) in dump.links.iter().zip(&board.links) {
                if old.flags != new.flags && new.flags & ENABLED == flag {
                    let [from, to] =
                        [new.source, new.sink].map(|at| format!("{}:{}", self.entity(at), at.pad));
                    self.media_ctl(
                        "-l",
                        &format!("{from} -> {to} [{}]", new.flags & (ENABLED | DYNAMIC)),
                    )?;
                }
            }
        }
        for (entity, (old, new)) in dump.entities.iter().zip(&board.entities).enumerate() {
            if old.routes != new.routes {
                let routes = new.routes.iter().flatten();
                let routes = routes
                    .map(|it| format!("{} -> {} [{}]", it.sink, it.source, u8::from(it.active)));
                let (name, routes) = (
                    self.entity(At { entity, pad: 0 }),
                    routes.collect::<Vec<_>>(),
                );
                self.media_ctl("-R", &format!("{name} [{}]", routes.join(", ")))?;
            }
        }
        Ok(())
    }

    fn set(&mut self, setting: &Setting) -> Result<()> {
        let ((at, id), mut parts) = (setting.at, Vec::new());
        if let Some((record, stream)) = setting.format.zip(self.board[at].stream(id)) {
            parts.push(format!("fmt:{}/{}", stream.code(), record.format.size));
            if record.format.has_field {
                parts.push(format!(
                    "field:{}",
                    words::FIELDS.word(record.format.field as u8)
                ));
            }
            // On a source pad, this would ask for a conversion.
            let colorspace = record.format.colorimetry.colorspace;
            if colorspace != 0 && self.board[at].is_sink {
                parts.push(format!(
                    "colorspace:{}",
                    words::COLORSPACES.word(colorspace)
                ));
            }
        }
        parts.extend(setting.crop.map(|rect| format!("crop:{rect}")));
        parts.extend(setting.compose.map(|rect| format!("compose:{rect}")));
        let stream = if id == 0 {
            String::new()
        } else {
            format!("/{id}")
        };
        self.media_ctl(
            "-V",
            &format!(
                "{}:{}{stream} [{}]",
                self.entity(at),
                at.pad,
                parts.join(" ")
            ),
        )
    }

    /// Gives a capture the format of its link, if that is one of pictures.
    fn set_capture(&mut self, capture: At) -> Result<()> {
        let (board, entity) = (self.board, self.board.entity(capture));
        let stream = board
            .remote(capture)
            .and_then(|source| board[source].stream(0));
        let stream = stream.filter(|it| it.record.format.code.encoding() != Encoding::Metadata);
        let stream = stream.filter(|it| it.record.format.size.width > 0);
        let (Some(stream), Some(node)) = (stream, &entity.node) else {
            return Ok(());
        };
        let format = stream.record.format;
        let mut value = format!("width={},height={}", format.size.width, format.size.height);
        if let Some(pixels) =
            Record::pixel_format(format.code).filter(|_| stream.code() != "unknown")
        {
            write!(value, ",pixelformat={pixels}")?;
        }
        write!(
            value,
            ",field={}",
            words::FIELDS.word(format.field as u8).replace('-', "_")
        )?;
        // The others are the default, or have no name in v4l2-ctl.
        let colorspace = format.colorimetry.colorspace;
        if ![0, Colorspace::Srgb as u8, Colorspace::Raw as u8].contains(&colorspace) {
            write!(value, ",colorspace={}", words::COLORSPACES.word(colorspace))?;
        }
        self.run(&["v4l2-ctl", "-d", node, "-v", &value])
    }
}

pub fn write(
    before: Judged<'_>,
    after: Judged<'_>,
    settings: &[Setting],
    only: Option<At>,
) -> Result<String> {
    let ((dump, verdicts), (board, outcome)) = (before, after);
    let identity = [&dump.model, &dump.driver, &dump.bus_info].map(String::as_str);
    let mut identity: Vec<_> = identity.into_iter().filter(|it| !it.is_empty()).collect();
    identity.dedup();
    let mut text = format!("# Device: {}\n#\n", identity.join(", "));
    for (link, reasons) in verdicts.disagreements() {
        writeln!(text, "# {} disagrees:", link_name(dump, link))?;
        reasons
            .iter()
            .try_for_each(|why| writeln!(text, "#   {why}"))?;
    }
    if verdicts.disagreements().next().is_none() {
        writeln!(text, "# No enabled link disagrees.")?;
    }
    for link in (0..dump.links.len()).filter(|link| is_blind(dump, *link)) {
        writeln!(
            text,
            "# {} shows no format at one end, and so passes.",
            link_name(dump, link)
        )?;
    }
    writeln!(text, "#")?;
    let captures = || {
        dump.captures()
            .filter(|at| only.is_none_or(|only| only == *at))
    };
    captures().try_for_each(|capture| write_capture(&mut text, before, capture))?;
    if captures().next().is_none() {
        writeln!(text, "# The dump shows no capture.")?;
    }

    let mut commands = Commands {
        board,
        names: HashMap::new(),
        text: String::new(),
    };
    for entity in &board.entities {
        *commands.names.entry(&entity.name).or_default() += 1;
    }
    commands.links_and_routes(dump)?;
    settings
        .iter()
        .try_for_each(|setting| commands.set(setting))?;
    if !commands.text.is_empty() {
        writeln!(text, "\n# To mend it:")?;
        if dump.bus_info.is_empty() {
            writeln!(
                text,
                "# (The dump has no bus info. Add -d unless the device is /dev/media0.)"
            )?;
        }
        text += &std::mem::take(&mut commands.text);
    }
    // A C driver checks the format of every capture in the pipeline.
    for capture in board.captures().filter(|at| outcome.starts(*at)) {
        commands.set_capture(capture)?;
    }
    if !commands.text.is_empty() {
        writeln!(
            text,
            "\n# A dump does not show the format of a capture, which has to match too:"
        )?;
        text += &commands.text;
    }

    let mut left: Vec<_> = outcome
        .disagreements()
        .map(|(link, _)| link_name(board, link))
        .collect();
    let is_wanted = |at: &At| only.is_some() || !outcome.is_idle(*at);
    let stuck = captures().filter(|at| !outcome.starts(*at));
    let (stuck, idle): (Vec<_>, Vec<_>) = stuck.partition(is_wanted);
    left.extend(stuck.into_iter().map(|at| board.entity(at).to_string()));
    if !left.is_empty() {
        writeln!(text, "\n# No command was found for: {}", left.join(", "))?;
    }
    if !idle.is_empty() {
        writeln!(
            text,
            "\n# To connect a capture that is not in use, name it with --capture."
        )?;
    }
    Ok(text)
}
