// SPDX-License-Identifier: GPL-2.0

//! One sub-device on the way to a video-node-centric capture.

use super::{Failure, Outcome};
use subdev_core::call::{PadOps, RemoteState, RemoteSubdev};
use subdev_core::device::{LocalState, Reason, State, Which};
use subdev_core::graph::MediaPad;
use subdev_core::sys::prelude::*;
use subdev_model::{Block, Format, FormatRequest, Fraction, MbusCode, PadStream, Size};

/// The stream that feeds an output.
#[derive(Clone, Copy)]
struct Input<'a> {
    pad: MediaPad<'a>,
    at: PadStream,
    /// Whether another capture's pipeline runs through it.
    fixed: bool,
    /// Whether it is the only one, so that its compose rectangle is the size of the output.
    alone: bool,
}

pub(super) struct PathSubdev<'a> {
    pads: KBox<dyn PadOps + 'a>,
    /// An origin has none.
    input: Option<Input<'a>>,
    output: PadStream,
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
fn remote_ability(remote: RemoteSubdev<'_>) -> Ability {
    match remote.function() {
        b::MEDIA_ENT_F_PROC_VIDEO_SCALER
        | b::MEDIA_ENT_F_PROC_VIDEO_ISP
        | b::MEDIA_ENT_F_PROC_VIDEO_COMPOSER => Ability::CodeAndSize,
        b::MEDIA_ENT_F_PROC_VIDEO_PIXEL_ENC_CONV | b::MEDIA_ENT_F_PROC_VIDEO_PIXEL_FORMATTER => {
            Ability::Code
        }
        _ => Ability::Nothing,
    }
}

/// The same as [`remote_input`] for a sub-device of ours, if that has the stream `output`.
fn local_input(state: &State<'_>, output: PadStream) -> Option<Option<(PadStream, bool)>> {
    let stream = state.stream(output.pad.get().into(), output.stream.get());
    let mut sinks = stream.ok()?.peers().map(|sink| sink.pad_stream());
    Some(sinks.next().map(|first| (first, sinks.next().is_none())))
}

/// The sink stream that feeds `output` of a C driver, and whether it is the only one.
fn remote_input(
    pad: MediaPad<'_>,
    remote: RemoteSubdev<'_>,
    output: PadStream,
) -> Result<Option<(PadStream, bool)>> {
    // A sink pad may be internal, or stand for a connector.
    let is_fed = |sink: &MediaPad<'_>| {
        sink.is_sink()
            && sink
                .remote()
                .is_some_and(|it| it.entity().subdev().is_some())
    };
    let mut inputs = KVec::new();
    if remote.has_routing() {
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
            inputs.push(PadStream::default().on_pad(sink.index()), GFP_KERNEL)?;
        }
    }
    Ok(inputs.first().map(|first| (*first, inputs.len() == 1)))
}

impl<'a> PathSubdev<'a> {
    /// The stream `output` of `pad`. `is_shared` tells whether a sub-device has to keep what runs
    /// through it.
    pub(super) fn new(
        pad: MediaPad<'a>,
        output: PadStream,
        which: Which,
        is_shared: &dyn Fn(RemoteSubdev<'_>) -> bool,
    ) -> Outcome<Self> {
        let (local, remote) = (pad.entity().local(), pad.entity().subdev());
        let remote = remote.ok_or(Failure::NoPath)?;
        let shared = is_shared(remote);
        let (pads, input): (KBox<dyn PadOps + 'a>, _) = match local {
            Some(subdev) => {
                // A stream that no route leads to is as good as no link.
                let input = subdev
                    .inspect(|state| local_input(state, output))
                    .ok_or(Failure::NoPath)?;
                (
                    KBox::new(LocalState::new(subdev.into(), which)?, GFP_KERNEL)
                        .map_err(Error::from)?,
                    input,
                )
            }
            None => {
                let pads = if which == Which::Active || shared {
                    RemoteState::active(remote)
                } else {
                    RemoteState::try_state(remote)?
                };
                (
                    KBox::new(pads, GFP_KERNEL).map_err(Error::from)?,
                    remote_input(pad, remote, output)?,
                )
            }
        };
        let is_fixed = |at| shared && local.is_none_or(|subdev| subdev.is_running(at));
        Ok(Self {
            pads,
            input: input.and_then(|(at, alone)| {
                Some(Input {
                    pad: pad.entity().pad(at.pad.get())?,
                    at,
                    fixed: is_fixed(at),
                    alone,
                })
            }),
            output,
            fixed: is_fixed(output),
            ability: local.map_or_else(|| remote_ability(remote), |_| Ability::CodeAndSize),
            received: None,
        })
    }

    pub(super) fn input(&self) -> Option<PadStream> {
        self.input.map(|input| input.at)
    }

    /// The streams on the pad of the input whose ACTIVE format is not that of their source, and that.
    pub(super) fn mismatches(&self) -> impl Iterator<Item = (PadStream, Format)> + 'a {
        self.input.into_iter().flat_map(|Input { pad, .. }| {
            pad.link_errors(pad.remote())
                .filter_map(move |error| match error.reason {
                    Reason::Mismatch(sent, _) => {
                        Some((PadStream::new(pad.index().into(), error.stream)?, sent))
                    }
                    _ => None,
                })
        })
    }

    /// A link is valid only if all of its streams are, such as embedded data that follows the mode.
    pub(super) fn accept_other_streams(&self) -> Result {
        let mut others = self
            .mismatches()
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

    fn settle(&self, at: PadStream, fixed: bool, request: &FormatRequest) -> Result<Format> {
        if fixed {
            self.pads.format(at)
        } else {
            self.pads.set_format(at, request)
        }
    }
}

impl Block for PathSubdev<'_> {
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
