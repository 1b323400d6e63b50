// SPDX-License-Identifier: GPL-2.0

//! What `VIDIOC_STREAMON` would do on each capture.

use std::collections::{BTreeMap, HashMap, HashSet};

use subdev_model::{MbusCode, Mismatch};

use crate::board::{At, Board, Kind, Stream, ENABLED, MUST_CONNECT};
use crate::flow::{Flow, StreamAt};

/// No more of the links into one pad are reported.
const MAX_LINKS: usize = 256;

/// Why a capture does not start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// The ends of this link disagree.
    Disagrees(usize),
    /// Frames have to come through this sink pad, but none of its links is enabled.
    NoLink(At),
    /// This source pad, which is linked to the capture, has no route for it.
    NoRoute(At),
    /// This pad of the pipeline is marked `MUST_CONNECT`, and is not.
    MustConnect(At),
    Loop,
}

/// Takes away each stream that feeds none of those that are left. What stays is in or before a loop.
fn has_loop(feeders: &HashMap<StreamAt, Vec<StreamAt>>) -> bool {
    let mut users: HashMap<_, usize> = feeders.keys().map(|at| (at, 0)).collect();
    for feeder in feeders.values().flatten() {
        *users.entry(feeder).or_default() += 1;
    }
    let mut unused = Vec::from_iter(feeders.keys().filter(|at| users[at] == 0));
    while let Some(at) = unused.pop() {
        for feeder in &feeders[at] {
            let left = users.entry(feeder).or_default();
            *left -= 1;
            unused.extend((*left == 0).then_some(feeder));
        }
    }
    users.values().any(|left| *left > 0)
}

#[derive(Default)]
pub struct Verdict {
    /// On the way of its frames.
    pub troubles: Vec<Trouble>,
    /// The pads that its frames start from: origins, internal sinks, and those of nodes.
    pub origins: Vec<At>,
    /// An entity on that way of which the dump shows nothing.
    pub cut_off: Option<usize>,
    pipeline: usize,
}

pub struct Verdicts {
    /// For each enabled link whose ends disagree, why.
    faults: BTreeMap<usize, Vec<String>>,
    captures: HashMap<At, Verdict>,
    /// The troubles of all that is connected, which count for a C driver.
    pipelines: Vec<Vec<Trouble>>,
}

/// Why `sink` cannot take what `source` sends.
pub fn mismatch(source: &Stream, sink: &Stream) -> Option<String> {
    let [mut sent, mut expected] = [source, sink].map(|stream| stream.record.format);
    if source.foreign_code.is_some() || sink.foreign_code.is_some() {
        // The rule only compares codes, so any two will do.
        sent.code = MbusCode::FIXED;
        expected.code = match source.code() == sink.code() {
            true => MbusCode::FIXED,
            false => MbusCode::Y8_1X8,
        };
    }
    let [from, to] = [source, sink].map(|it| format!("{}/{}", it.code(), it.record.format.size));
    Some(match expected.receives(&sent).err()? {
        Mismatch::Code(..) => format!(
            "code is {} at the source and {} at the sink",
            source.code(),
            sink.code()
        ),
        mismatch @ Mismatch::Field(..) => mismatch.to_string(),
        mismatch => format!("{mismatch} ({from} against {to})"),
    })
}

/// A dump does not show the format of a video node, so only links between sub-devices are judged.
fn faults(board: &Board, link: usize) -> Vec<String> {
    let link = board.links[link];
    let is_known = |at| board.entity(at).is_subdev() && !board.entity(at).is_cut_off;
    if link.flags & ENABLED == 0 || !is_known(link.source) || !is_known(link.sink) {
        return Vec::new();
    }
    let (sent, expected) = (board.stream_ids(link.source), board.stream_ids(link.sink));
    let is_plain = expected == [0];
    let fault = |id| {
        if !sent.contains(&id) {
            return Some(format!(
                "the sink expects stream {id}, but the source does not send it"
            ));
        }
        // As in the kernel, a pad that does not tell its format passes.
        let why = mismatch(board[link.source].stream(id)?, board[link.sink].stream(id)?)?;
        Some(if is_plain {
            why
        } else {
            format!("in stream {id}, {why}")
        })
    };
    expected.iter().copied().filter_map(fault).collect()
}

/// The pads that `media_pipeline_start` goes to from `at`, if that is the first of its entity.
fn neighbours(board: &Board, at: At, unused: &[bool], is_first: bool) -> Vec<At> {
    let entity = board.entity(at);
    let links = board[at].enabled.iter().map(|link| board.links[*link]);
    let mut found: Vec<_> = links.flat_map(|link| [link.source, link.sink]).collect();
    if entity.routes.is_some() {
        let ends = entity
            .active_routes()
            .map(|it| [it.sink, it.source].map(|end| at.on(end.pad.get())));
        found.extend(ends.filter(|ends| ends.contains(&at)).flatten());
    } else if is_first && !entity.is_cut_off && !unused[at.pad] {
        found.extend(board.pads_of(at.entity).filter(|other| !unused[other.pad]));
    }
    found
}

impl Verdicts {
    pub fn new(board: &Board, flow: &Flow) -> Self {
        let all = (0..board.links.len()).map(|link| (link, faults(board, link)));
        let mut this = Self {
            faults: all.filter(|(_, faults)| !faults.is_empty()).collect(),
            captures: HashMap::new(),
            pipelines: Vec::new(),
        };
        let of_entity = |entity| flow.passed_over(board, entity);
        let unused: Vec<_> = (0..board.entities.len()).map(of_entity).collect();
        let mut pipeline_of = HashMap::new();
        for capture in board.captures() {
            let mut verdict = this.follow(board, flow, capture);
            if !pipeline_of.contains_key(&capture) {
                let troubles = this.explore(board, capture, &unused, &mut pipeline_of);
                this.pipelines.push(troubles);
            }
            verdict.pipeline = pipeline_of[&capture];
            this.captures.insert(capture, verdict);
        }
        this
    }

    fn disagreeing<'a>(&'a self, board: &'a Board, sink: At) -> impl Iterator<Item = Trouble> + 'a {
        let links = board[sink].enabled.iter().copied();
        links
            .filter(|it| self.faults.contains_key(it))
            .map(Trouble::Disagrees)
    }

    /// Goes upstream from a capture, as the framework does.
    fn follow(&self, board: &Board, flow: &Flow, capture: At) -> Verdict {
        let mut verdict = Verdict::default();
        let (mut sinks, mut seen): (Vec<StreamAt>, _) = (vec![(capture, 0)], HashSet::new());
        // What feeds each sink stream that has been met. Ways may fork and join again.
        let mut feeders = HashMap::from([((capture, 0), Vec::new())]);
        for next in 0.. {
            let Some(&(sink, stream)) = sinks.get(next) else {
                break;
            };
            let (remote, is_new) = (board.remote(sink), seen.insert(sink));
            if is_new {
                verdict
                    .troubles
                    .extend(self.disagreeing(board, sink).take(MAX_LINKS));
                verdict
                    .troubles
                    .extend(remote.is_none().then_some(Trouble::NoLink(sink)));
            }
            let Some(source) = remote else { continue };
            let entity = board.entity(source);
            if entity.is_cut_off {
                verdict.cut_off = Some(source.entity);
            } else if !entity.is_subdev() {
                verdict.origins.push(source);
            } else if board.stream_ids(source).contains(&stream) {
                let inputs = flow.inputs(board, (source, stream));
                verdict.origins.extend(inputs.is_empty().then_some(source));
                for input in inputs {
                    if board.is_internal(input.0) {
                        verdict.origins.push(input.0);
                        continue;
                    }
                    feeders.entry((sink, stream)).or_default().push(input);
                    feeders.entry(input).or_insert_with(|| {
                        sinks.push(input);
                        Vec::new()
                    });
                }
            } else if board.entity(sink).kind == Kind::VideoNode {
                verdict.troubles.push(Trouble::NoRoute(source));
            }
        }
        verdict
            .troubles
            .extend(has_loop(&feeders).then_some(Trouble::Loop));
        verdict
    }

    /// Goes everywhere from a capture, as a C driver does.
    fn explore(
        &self,
        board: &Board,
        capture: At,
        unused: &[Vec<bool>],
        pipeline_of: &mut HashMap<At, usize>,
    ) -> Vec<Trouble> {
        let (mut troubles, mut pads, mut entered) = (Vec::new(), vec![capture], HashSet::new());
        pipeline_of.insert(capture, self.pipelines.len());
        while let Some(at) = pads.pop().filter(|_| !board.is_vpipe()) {
            let pad = &board[at];
            if pad.is_sink {
                troubles.extend(self.disagreeing(board, at));
            }
            if pad.flags & MUST_CONNECT != 0 && pad.enabled.is_empty() {
                troubles.push(Trouble::MustConnect(at));
            }
            for next in neighbours(board, at, &unused[at.entity], entered.insert(at.entity)) {
                if pipeline_of.insert(next, self.pipelines.len()).is_none() {
                    pads.push(next);
                }
            }
        }
        troubles
    }

    pub fn disagreements(&self) -> impl Iterator<Item = (usize, &[String])> {
        self.faults.iter().map(|(link, why)| (*link, &why[..]))
    }

    pub fn of(&self, capture: At) -> &Verdict {
        &self.captures[&capture]
    }

    /// What else keeps a capture from starting, if the way of its frames is sound.
    pub fn beside(&self, capture: At) -> &[Trouble] {
        let verdict = self.of(capture);
        match verdict.troubles.is_empty() {
            true => &self.pipelines[verdict.pipeline],
            false => &[],
        }
    }

    /// The troubles of every pipeline, each once.
    pub fn of_pipelines(&self) -> impl Iterator<Item = &Trouble> {
        self.pipelines.iter().flatten()
    }

    pub fn starts(&self, capture: At) -> bool {
        self.of(capture).troubles.is_empty() && self.beside(capture).is_empty()
    }

    /// Whether it has no link or no route of its own, as a capture that is not in use.
    pub fn is_idle(&self, capture: At) -> bool {
        let troubles = &self.of(capture).troubles[..];
        troubles == [Trouble::NoLink(capture)] || matches!(troubles, [Trouble::NoRoute(_)])
    }
}
