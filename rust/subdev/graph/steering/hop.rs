// SPDX-License-Identifier: GPL-2.0

//! One sub-device on the way to a video-node-centric capture.

use crate::bindings as b;
use crate::device::{OwnPads, Which};
use crate::graph::{MediaPad, Server};
use crate::source::{Pads, Peer, PeerPads};
use kernel::prelude::*;
use subdev_model::{Block, Endpoint, Format, FormatRequest, Fraction, MbusCode, Size};

/// The stream that feeds an output.
#[derive(Clone, Copy)]
struct Input {
    at: Endpoint,
    /// Whether another capture's pipeline runs through it.
    fixed: bool,
    /// Whether it is the only one, so that its compose rectangle is the size of the output.
    alone: bool,
}

pub(super) struct Hop<'a> {
    pads: KBox<dyn Pads + 'a>,
    /// An origin has none.
    input: Option<Input>,
    output: Endpoint,
    /// Whether another capture's pipeline runs through the output.
    fixed: bool,
    ability: Ability,
    /// What the input has taken last.
    received: Option<Format>,
}

/// What an output may be asked to change.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ability {
    Nothing,
    Code,
    CodeAndSize,
}

/// Many C bridges store any format on their source pad, and go on sending what they receive. So only
/// the function of a C entity tells what it can do.
fn peer_ability(peer: Peer<'_>) -> Ability {
    match peer.function() {
        b::MEDIA_ENT_F_PROC_VIDEO_SCALER
        | b::MEDIA_ENT_F_PROC_VIDEO_ISP
        | b::MEDIA_ENT_F_PROC_VIDEO_COMPOSER => Ability::CodeAndSize,
        b::MEDIA_ENT_F_PROC_VIDEO_PIXEL_ENC_CONV | b::MEDIA_ENT_F_PROC_VIDEO_PIXEL_FORMATTER => {
            Ability::Code
        }
        _ => Ability::Nothing,
    }
}

/// The sink stream that feeds `output` of a C driver, and whether it is the only one.
fn peer_input(
    pad: MediaPad<'_>,
    peer: Peer<'_>,
    output: Endpoint,
) -> Result<Option<(Endpoint, bool)>> {
    // A sink pad may be internal, or stand for a connector.
    let is_fed = |sink: &MediaPad<'_>| {
        sink.is_sink()
            && sink
                .remote()
                .is_some_and(|it| it.entity().subdev().is_some())
    };
    let mut inputs = KVec::new();
    if peer.has_routing() {
        let routes = pad.source()?.routes()?;
        for route in routes.iter().filter(|it| it.active && it.source == output) {
            if pad
                .entity()
                .pad(route.sink.pad.get())
                .filter(is_fed)
                .is_some()
            {
                inputs.push(route.sink, GFP_KERNEL)?;
            }
        }
    } else {
        for sink in pad.entity().pads().filter(is_fed) {
            inputs.push(Endpoint::default().on_pad(sink.index()), GFP_KERNEL)?;
        }
    }
    Ok(inputs.first().map(|first| (*first, inputs.len() == 1)))
}

impl<'a> Hop<'a> {
    /// The stream `output` of `pad`. `is_shared` tells whether a sub-device has to keep what runs
    /// through it.
    pub(super) fn new(
        pad: MediaPad<'a>,
        output: Endpoint,
        which: Which,
        is_shared: &dyn Fn(Peer<'_>) -> bool,
    ) -> Result<Self> {
        let shared = pad.entity().subdev().is_some_and(is_shared);
        let server = pad.entity().server()?;
        let (pads, input): (KBox<dyn Pads + 'a>, _) = match server {
            Server::Subdev(subdev) => (
                KBox::new(OwnPads::new(subdev.into(), which)?, GFP_KERNEL)?,
                subdev.input_of(output)?,
            ),
            Server::Peer(peer) => {
                let pads = match which == Which::Active || shared {
                    true => PeerPads::active(peer),
                    false => PeerPads::trial(peer)?,
                };
                (KBox::new(pads, GFP_KERNEL)?, peer_input(pad, peer, output)?)
            }
            Server::Terminal(_) => return Err(EPIPE),
        };
        let is_fixed = |at| match &server {
            Server::Subdev(subdev) => shared && subdev.is_running(at),
            _ => shared,
        };
        Ok(Self {
            pads,
            input: input.map(|(at, alone)| Input {
                at,
                fixed: is_fixed(at),
                alone,
            }),
            output,
            fixed: is_fixed(output),
            ability: match server {
                Server::Peer(peer) => peer_ability(peer),
                _ => Ability::CodeAndSize,
            },
            received: None,
        })
    }

    pub(super) fn input(&self) -> Option<Endpoint> {
        self.input.map(|input| input.at)
    }

    /// The streams on the pad of the input that do not get from `upstream` what they expect, and
    /// what they get.
    pub(super) fn misfits<'b>(
        &'b self,
        upstream: &'b Self,
    ) -> impl Iterator<Item = (Endpoint, Format)> + 'b {
        (0..u64::BITS).filter_map(move |id| {
            let at = Endpoint::new(self.input()?.pad.get().into(), id)?;
            let expected = self.pads.format(at).ok()?;
            let sent = upstream
                .pads
                .format(at.on_pad(upstream.output.pad.get()))
                .ok()?;
            expected.receives(&sent).is_err().then_some((at, sent))
        })
    }

    /// A link is valid only if all of its streams are, such as embedded data that follows the mode.
    pub(super) fn accept_other_streams(&self, upstream: &Self) -> Result {
        let mut others = self
            .misfits(upstream)
            .filter(|(at, _)| Some(*at) != self.input());
        let fixed = self.input.is_some_and(|input| input.fixed);
        others.try_for_each(|(at, sent)| self.settle(at, fixed, &sent.into()).map(drop))
    }

    /// The format of the output.
    pub(super) fn sent(&self) -> Result<Format> {
        self.pads.format(self.output)
    }

    /// The time between frames, as its last pad that knows tells it.
    pub(super) fn interval(&self) -> Option<Fraction> {
        let of = |at| self.pads.interval(at).ok();
        of(self.output).or_else(|| of(self.input()?))
    }

    /// An entry of the intervals that go with the present format, of its last pad that has any.
    pub(super) fn interval_at(&self, index: u32) -> Option<Fraction> {
        let of = |at, index| self.pads.interval_at(at, &self.pads.format(at)?, index);
        let mut ends = [Some(self.output), self.input()].into_iter().flatten();
        of(ends.find(|at| of(*at, 0).is_ok())?, index).ok()
    }

    /// Tells the input that frames come at `incoming`, and asks the output for `wanted`.
    pub(super) fn set_interval(&self, incoming: Option<Fraction>, wanted: Fraction) -> Result {
        let input = self.input.filter(|input| !input.fixed);
        let input = input.map(|input| (input.at, incoming.unwrap_or(wanted)));
        let output = (!self.fixed).then_some((self.output, wanted));
        for (at, interval) in [input, output].into_iter().flatten() {
            if self.pads.interval(at).is_ok() {
                self.pads.set_interval(at, interval)?;
            }
        }
        Ok(())
    }

    fn settle(&self, at: Endpoint, fixed: bool, request: &FormatRequest) -> Result<Format> {
        match (!fixed).then(|| self.pads.set_format(at, request)) {
            Some(Err(error)) if error == ENOIOCTLCMD => self.pads.format(at),
            answer => answer.unwrap_or_else(|| self.pads.format(at)),
        }
    }
}

impl Block for Hop<'_> {
    type Error = Error;

    fn receive(&mut self, format: &Format) -> Result<Format> {
        let input = self.input.ok_or(EINVAL)?;
        let taken = self.settle(input.at, input.fixed, &(*format).into())?;
        Ok(*self.received.insert(taken))
    }

    fn send(&mut self, request: &FormatRequest) -> Result<Format> {
        let request = &match (self.received, self.ability) {
            (Some(received), Ability::Nothing) => received.into(),
            (Some(Format { size, .. }), Ability::Code) => FormatRequest { size, ..*request },
            _ => *request,
        };
        if let Some(input) = self.input.filter(|input| input.alone && !input.fixed) {
            self.pads.set_compose(input.at, request.size)?;
        }
        self.settle(self.output, self.fixed, request)
    }

    fn code_at(&self, index: usize) -> Option<MbusCode> {
        self.pads.code_at(self.output, index.try_into().ok()?).ok()
    }

    fn size_at(&self, code: MbusCode, index: usize) -> Option<Size> {
        let index = index.try_into().ok()?;
        self.pads.size_at(self.output, code, index).ok()
    }
}
