// SPDX-License-Identifier: GPL-2.0

//! Choosing formats on which all enabled links agree, from the origins down.
//!
//! What a driver makes of a new sink format is guessed from what it made of the old one. The guess
//! need not be right: media-ctl gives the sinks after a source pad what the driver has answered.

use std::collections::{HashMap, HashSet};

use subdev_model::{Format, MbusCode, Rect, Size};
use subdev_replica::{Conversion, Record};

use super::verdict::mismatch;
use crate::board::{Board, Kind, Stream, ENABLED, IMMUTABLE};
use crate::flow::{Flow, StreamAt};

/// What to set on a stream, with one `media-ctl -V`.
pub struct Setting {
    pub at: StreamAt,
    pub format: Option<Record>,
    pub crop: Option<Rect>,
    pub compose: Option<Rect>,
}

/// The entities, each after those that feed it. Those in or after a loop are left out.
fn order(board: &Board) -> Vec<usize> {
    let enabled = || board.links.iter().filter(|link| link.flags & ENABLED != 0);
    let mut waiting = vec![0; board.entities.len()];
    enabled().for_each(|link| waiting[link.sink.entity] += 1);
    let mut order: Vec<_> = (0..waiting.len()).filter(|it| waiting[*it] == 0).collect();
    for next in 0.. {
        let Some(&entity) = order.get(next) else {
            break;
        };
        let sources = board.pads_of(entity).filter(|at| !board[*at].is_sink);
        for link in sources.flat_map(|at| &board[at].enabled) {
            let sink = board.links[*link].sink.entity;
            waiting[sink] -= 1;
            order.extend((waiting[sink] == 0).then_some(sink));
        }
    }
    order
}

/// The crop of `record`, if it was chosen and a picture of this size has room for it.
fn kept_crop(record: &Record, before: Size, after: Size) -> Option<Rect> {
    let whole = record.crop_bounds.unwrap_or(Rect::whole(before));
    (record.crop).filter(|crop| *crop != whole && crop.reach().fits_in(after))
}

/// A sink once it has `format`, and the crop and the compose that have to be set again.
fn receive(old: &Record, format: Format) -> (Record, Option<Rect>, Option<Rect>) {
    let crop = kept_crop(old, old.format.size, format.size);
    let cropped = old.crop.map_or(old.format.size, |crop| crop.size);
    let compose = old.compose.filter(|it| *it != Rect::whole(cropped));
    let margin = old
        .crop_bounds
        .map_or(Size::default(), |it| old.format.size.less(it.size));
    let mut new = Record::new(old.stream, format);
    new.crop = crop.or(Some(Rect::whole(format.size.less(margin))));
    new.compose = compose;
    (new, crop, compose)
}

/// A source once its sink has changed from `before` to `after`, and the crop to set again.
fn pass(old: &Record, change: Conversion, before: Size, after: &Record) -> (Record, Option<Rect>) {
    let mut new = Record::new(old.stream, after.format);
    if change.converts {
        new.format.code = old.format.code;
    }
    let room = match (change.has_canvas, old.crop_bounds) {
        (true, Some(canvas)) => canvas.reach(),
        _ => after.leaving(),
    };
    let crop = kept_crop(old, before, room);
    new.format.size = match change.has_canvas || crop.is_some() {
        true => old.format.size,
        false => change.resized(old.format.size, old.crop.map_or(before, |it| it.size), room),
    };
    (new, crop)
}

struct Propagation<'a> {
    dump: &'a Board,
    flow: &'a Flow,
    board: &'a mut Board,
    settings: Vec<Setting>,
    /// The streams that have been set, directly or by media-ctl.
    changed: HashSet<StreamAt>,
    /// The codes that sources are to be asked for.
    wishes: HashMap<StreamAt, MbusCode>,
}

impl Propagation<'_> {
    /// Whether a sink cannot be expected to take `code`: a debayer takes plain Bayer codes only, and
    /// no other block of vimc takes any.
    fn refuses(&self, (sink, id): StreamAt, code: MbusCode) -> bool {
        let is_bayer = |code: MbusCode| code.bayer_order().is_some();
        let code_of = |it: &Stream| it.record.format.code;
        let Some(own) = self.dump[sink].stream(id).map(code_of) else {
            return false;
        };
        let pads = self.dump.entity(sink).pads.iter();
        let mut sent = pads
            .filter(|pad| !pad.is_sink)
            .flat_map(|pad| &pad.streams)
            .map(code_of);
        match is_bayer(own) {
            true if is_bayer(code) && code.depth() == code.bus_width() => false,
            true => sent.clone().next().is_some() && !sent.any(is_bayer),
            false => is_bayer(code) && self.dump.driver == "vimc",
        }
    }

    /// Has the nearest source that chooses its code send the one that `sink` has, if it must.
    fn wish(&mut self, (sink, id): StreamAt) -> Option<()> {
        let source = self
            .flow
            .chooser(self.board, (self.board.remote(sink)?, id));
        let code = self.dump[sink].stream(id)?.record.format.code;
        let sent = self.dump[source.0].stream(source.1)?.record.format.code;
        if sent != code && !self.board[source.0].is_sink && self.refuses((sink, id), sent) {
            self.wishes.entry(source).or_insert(code);
        }
        Some(())
    }

    fn store(&mut self, at: StreamAt, record: Record, foreign_code: Option<String>) {
        self.changed.insert(at);
        let stream = Stream {
            record,
            foreign_code,
        };
        self.board[at.0].set_stream(stream);
    }

    fn settle_sink(&mut self, at: StreamAt, is_rerouted: bool) -> Option<()> {
        let (sink, id) = at;
        let (&link, source) = (self.board[sink].enabled.first()?, self.board.remote(sink)?);
        let sent = self.board[source].stream(id)?.clone();
        // No format suits two links that differ.
        for other in self.board[sink].enabled.clone() {
            let rival = self.board[self.board.links[other].source].stream(id);
            let differs = rival.is_some_and(|rival| mismatch(rival, &sent).is_some());
            if other != link && differs && self.board.links[other].flags & IMMUTABLE == 0 {
                self.board.set_enabled(other, false);
            }
        }
        let old = self.board[sink].stream(id).cloned();
        let old = old.or(is_rerouted.then(|| sent.clone()))?;
        // media-ctl passes a format on only to an entity of no particular subtype.
        let is_handed = self.changed.contains(&(source, id))
            && self.board.entity(sink).kind == Kind::Block
            && sent.foreign_code.is_none();
        let is_new = is_rerouted || self.dump.links[link].flags & ENABLED == 0;
        let is_wrong = mismatch(&sent, &old).is_some();
        if !(is_handed || is_new || is_wrong) || sent.foreign_code.as_deref() == Some("unknown") {
            return None;
        }
        let (record, crop, compose) = receive(&old.record, sent.record.format);
        self.store(at, record, sent.foreign_code);
        let format = (!is_handed).then_some(record);
        self.settings.push(Setting {
            at,
            format,
            crop,
            compose,
        });
        Some(())
    }

    fn settle_source(&mut self, at: StreamAt) -> Option<()> {
        let stream = |board: &Board, (at, id): StreamAt| board[at].stream(id).cloned();
        let (old, inputs) = (stream(self.dump, at), self.flow.inputs(self.board, at));
        self.board[at.0].enabled.first()?;
        let (mut record, mut crop, mut foreign_code);
        if inputs.iter().any(|input| self.changed.contains(input)) {
            let after = stream(self.board, *inputs.first()?)?;
            let before = self
                .flow
                .inputs(self.dump, at)
                .first()
                .and_then(|it| stream(self.dump, *it));
            let before = before.map_or(after.record.leaving(), |it| it.record.leaving());
            let change = self.flow.change(self.dump, at);
            // A pad that has not told its format may not take one.
            let is_routed = self.board.entity(at.0).routes.is_some();
            let blank = Record::new(at.1, after.record.format);
            let old_record = old
                .as_ref()
                .map(|it| it.record)
                .or(is_routed.then_some(blank))?;
            (record, crop) = pass(&old_record, change, before, &after.record);
            foreign_code = match change.converts {
                true => old?.foreign_code,
                false => after.foreign_code,
            };
        } else {
            self.wishes.get(&at)?;
            (record, crop, foreign_code) = (old?.record, None, None);
        }
        if let Some(code) = self.wishes.get(&at) {
            (record.format.code, foreign_code) = (*code, None);
        }
        let can_name = foreign_code.as_deref() != Some("unknown");
        crop = crop.filter(|_| can_name);
        self.store(at, record, foreign_code);
        self.settings.push(Setting {
            at,
            format: can_name.then_some(record),
            crop,
            compose: None,
        });
        Some(())
    }
}

/// Changes the formats of `board`, which is `dump` with other links and routes, and tells how.
pub fn propagate(dump: &Board, flow: &Flow, board: &mut Board) -> Vec<Setting> {
    let order = order(board);
    let mut this = Propagation {
        dump,
        flow,
        board,
        settings: Vec::new(),
        changed: HashSet::new(),
        wishes: HashMap::new(),
    };
    let streams = |board: &Board, entity: usize, is_sink: bool| -> Vec<StreamAt> {
        let pads = board
            .pads_of(entity)
            .filter(|at| board[*at].is_sink == is_sink);
        let pads = pads.filter(|at| board.entity(*at).is_subdev());
        let of_pad = |at| board.stream_ids(at).into_iter().map(move |id| (at, id));
        pads.flat_map(of_pad).collect()
    };
    for entity in order.iter().copied() {
        for sink in streams(this.board, entity, true) {
            this.wish(sink);
        }
    }
    for entity in order {
        // New routes reset all formats of their entity.
        let is_rerouted = dump.entities[entity].routes != this.board.entities[entity].routes;
        for sink in streams(this.board, entity, true) {
            this.settle_sink(sink, is_rerouted);
        }
        for source in streams(this.board, entity, false) {
            this.settle_source(source);
        }
    }
    let mut settings = this.settings;
    settings.retain(|it| it.format.is_some() || it.crop.is_some() || it.compose.is_some());
    settings
}
