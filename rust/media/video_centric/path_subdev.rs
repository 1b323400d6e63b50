// SPDX-License-Identifier: GPL-2.0

//! One sub-device on the way to a video-node-centric capture.

use super::{PathError, PathResult};
use subdev_core::call::{PadOps, RemoteState, RemoteSubdev};
use subdev_core::device::{LocalState, Reason, Which};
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
    /// Whether it is the only input, so that its compose rectangle is the size of the output.
    alone: bool,
}

pub(super) struct PathSubdev<'a> {
    pads: KBox<dyn PadOps + 'a>,
    /// An origin of frames has no input.
    input: Option<Input<'a>>,
    output: PadStream,
    /// Whether another capture's pipeline runs through the output.
    fixed: bool,
    ability: Ability,
    /// The format that the input has taken last.
    received: Option<Format>,
}

/// What an output may be asked to change.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ability {
    Nothing,
    Code,
    CodeAndSize,
}

/// Many C bridges store any format on their source pad, and go on sending what they receive. So
/// only the function of a C entity tells what it can do.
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

/// The first of the sink streams that feed an output, and whether it is the only one.
fn first_input(mut sinks: impl Iterator<Item = PadStream>) -> Option<(PadStream, bool)> {
    Some((sinks.next()?, sinks.next().is_none()))
}

/// The [`first_input`] of `output`, which is a stream of a C sub-device.
fn remote_input(
    pad: MediaPad<'_>,
    remote: RemoteSubdev<'_>,
    output: PadStream,
) -> Result<Option<(PadStream, bool)>> {
    // A sink pad may be internal, or stand for a connector.
    let is_fed = |sink: &MediaPad<'_>| {
        let source = sink.remote().and_then(|it| it.entity().subdev());
        sink.is_sink() && source.is_some()
    };
    if !remote.has_routing() {
        let sinks = pad.entity().pads().filter(is_fed);
        return Ok(first_input(
            sinks.map(|it| PadStream::default().on_pad(it.index())),
        ));
    }
    let routes = pad.source()?.routes()?;
    let routes = routes.iter().filter(|it| it.active && it.source == output);
    let is_fed = |at: &PadStream| pad.entity().pad(at.pad.get()).filter(is_fed).is_some();
    Ok(first_input(routes.map(|route| route.sink).filter(is_fed)))
}

fn boxed<'a>(state: impl PadOps + 'a) -> Result<KBox<dyn PadOps + 'a>> {
    Ok(KBox::new(state, GFP_KERNEL)?)
}

impl<'a> PathSubdev<'a> {
    /// The stream `output` of `pad`. `is_shared` tells whether a sub-device has to keep what runs
    /// through it.
    pub(super) fn new(
        pad: MediaPad<'a>,
        output: PadStream,
        which: Which,
        is_shared: &dyn Fn(RemoteSubdev<'_>) -> bool,
    ) -> PathResult<Self> {
        let (local, remote) = (pad.entity().local(), pad.entity().subdev());
        let remote = remote.ok_or(PathError::NoPath)?;
        let shared = is_shared(remote);
        let (pads, input) = if let Some(subdev) = local {
            let input = subdev.inspect(|state| {
                let stream = state.stream(output.pad.get().into(), output.stream.get());
                Some(first_input(stream.ok()?.peers().map(|it| it.pad_stream())))
            });
            // A stream that no route leads to is as good as no link.
            let input = input.ok_or(PathError::NoPath)?;
            (boxed(LocalState::new(subdev.into(), which)?)?, input)
        } else {
            let state = if which == Which::Active || shared {
                RemoteState::active(remote)
            } else {
                RemoteState::try_state(remote)?
            };
            (boxed(state)?, remote_input(pad, remote, output)?)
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

    /// The streams on the input pad whose ACTIVE format differs from what their source sends, each
    /// with the format that is sent.
    pub(super) fn mismatches(&self) -> impl Iterator<Item = (PadStream, Format)> + 'a {
        self.input.into_iter().flat_map(|Input { pad, .. }| {
            pad.link_errors(pad.remote()).filter_map(move |error| {
                let Reason::Mismatch(sent, _) = error.reason else {
                    return None;
                };
                Some((PadStream::new(pad.index().into(), error.stream)?, sent))
            })
        })
    }

    /// Sets the other streams on the input pad to what their source sends, such as embedded data
    /// that follows the mode. A link is valid only if all of its streams are.
    pub(super) fn accept_other_streams(&self) -> Result {
        let mut others = self.mismatches().filter(|it| Some(it.0) != self.input());
        let fixed = self.input.is_some_and(|input| input.fixed);
        others.try_for_each(|(at, sent)| self.set_unless_fixed(at, fixed, &sent.into()).map(drop))
    }

    /// The format of the output.
    pub(super) fn sent(&self) -> Result<Format> {
        self.pads.format(self.output)
    }

    /// The frame interval of the output, or else that of the input.
    pub(super) fn interval(&self) -> Option<Fraction> {
        let of = |at| self.pads.interval(at).ok();
        of(self.output).or_else(|| of(self.input()?))
    }

    /// One of the intervals that go with the present format. They are those of the output if it
    /// lists any, and else those of the input.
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

    fn set_unless_fixed(
        &self,
        at: PadStream,
        fixed: bool,
        request: &FormatRequest,
    ) -> Result<Format> {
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
        let taken = self.set_unless_fixed(input.at, input.fixed, &(*format).into())?;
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
        self.set_unless_fixed(self.output, self.fixed, request)
    }

    fn code_at(&self, index: usize) -> Option<MbusCode> {
        self.pads.code_at(self.output, index.try_into().ok()?).ok()
    }

    fn size_at(&self, code: MbusCode, index: usize) -> Option<Size> {
        let index = index.try_into().ok()?;
        self.pads.size_at(self.output, code, index).ok()
    }
}
