// SPDX-License-Identifier: GPL-2.0

//! Makes up the next step. Most are valid, so that the state moves; each field is sometimes not.

use super::device::{Device, State, ALL_CAPABILITIES, SHARED};
use super::step::{At, Call, CaptureCall, Routing, Selection, Step};
use super::{capture::Capture, turn::MAX_ROUTES, users::USERS, world::World};
use fastrand::Rng;
use std::sync::LazyLock;
use uapi::{abi::*, Memory, PadState, Size, TARGETS};

const EDGES: &[u32] = &[
    0,
    1,
    15,
    16,
    17,
    63,
    64,
    255,
    256,
    8191,
    8192,
    8193,
    0xffff,
    0x1_0000,
    0x7fff_ffff,
    0x8000_0000,
    0xffff_fffe,
    0xffff_ffff,
];

/// What the calls on a lens or a flash are derived from.
static NO_PAD: LazyLock<PadState> = LazyLock::new(|| PadState {
    format: mbus(0, 0, 0),
    selections: Default::default(),
    interval: None,
});

struct Chooser<'a> {
    rng: &'a mut Rng,
    device: &'a Device,
    handle: usize,
}

/// The step with this number, counted from 1, in an episode of `length` steps.
pub fn step(rng: &mut Rng, world: &World, number: usize, length: usize) -> Step {
    let device = rng.choice(&world.devices).unwrap();
    let handle = rng.usize(..USERS);
    let mut chooser = Chooser {
        rng,
        device,
        handle,
    };
    let capture = chooser.rng.choice(&world.captures).unwrap();
    // Starting is costly, so it happens once, for the third quarter of the episode.
    let (entity, call) = if number == length / 2 && world.can_stream() {
        (capture.name(), Call::Start)
    } else if number == length * 3 / 4 || number == length {
        (capture.name(), Call::Stop)
    } else if chooser.one_in(16) {
        (capture.name(), Call::Capture(chooser.capture_call(capture)))
    } else {
        (device.name(), chooser.call())
    };
    Step {
        entity: entity.into(),
        handle,
        narrow: chooser.one_in(100),
        call,
    }
}

impl<'a> Chooser<'a> {
    fn one_in(&mut self, n: u32) -> bool {
        self.rng.u32(..n) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        *self.rng.choice(items).unwrap()
    }

    /// `usual`, but now and then a value at the edge of something, or any value at all.
    fn mostly(&mut self, usual: u32) -> u32 {
        match self.rng.u32(..40) {
            0 => self.pick(EDGES),
            1 => self.rng.u32(..),
            2 => usual.wrapping_add(1),
            _ => usual,
        }
    }

    fn length(&mut self, scale: u32) -> u32 {
        match self.rng.u32(..8) {
            0 => self.pick(EDGES),
            1 => self.rng.u32(..9000),
            _ => self.rng.u32(..=scale),
        }
    }

    fn state(&self, which: u32) -> &'a State {
        &self.device.seen.states[if which == TRY { self.handle } else { SHARED }]
    }

    fn which(&mut self) -> u32 {
        let which = self.pick(&[TRY, ACTIVE]);
        self.mostly(which)
    }

    /// An address, and the state of the stream that it was derived from.
    fn at(&mut self) -> (At, &'a PadState) {
        let which = self.which();
        let known = self.rng.choice(&self.state(which).pads);
        let known = known.or(self.device.defaults.pads.iter().next());
        let (end, pad) = known.unwrap_or((&(0, 0), &NO_PAD));
        let at = At {
            which,
            pad: self.mostly(end.0),
            stream: self.mostly(end.1),
        };
        (at, pad)
    }

    fn format(&mut self, at: At, current: v4l2_mbus_framefmt) -> v4l2_mbus_framefmt {
        if self.one_in(8) {
            return current;
        }
        let offer = self.device.offers.get(at.pad as usize);
        let code = offer.map_or(0, |offer| self.pick(&offer.codes));
        // Of all field orders, this one changes the size.
        let alternate = self.one_in(4).then_some(V4L2_FIELD_ALTERNATE);
        let mut small = |below| {
            let usual = self.rng.u32(..below);
            self.mostly(usual)
        };
        v4l2_mbus_framefmt {
            field: alternate.unwrap_or_else(|| small(11)),
            colorspace: small(14),
            ycbcr_enc: small(10) as u16,
            quantization: small(4) as u16,
            xfer_func: small(9) as u16,
            flags: small(1) as u16,
            reserved: [small(2) as u16; 10],
            code: self.mostly(code),
            width: self.length(2500),
            height: self.length(2000),
        }
    }

    fn selection(&mut self, pad: &PadState, targets: &[u32]) -> Selection {
        let old = self.one_in(8);
        let (target, flags) = (self.pick(targets), self.rng.u32(..8));
        let (target, flags) = match old {
            true => (V4L2_SEL_TGT_CROP, 0),
            false => (self.mostly(target), self.mostly(flags)),
        };
        let (width, height) = pad.format.size();
        let r = match pad.selections.get(&target) {
            Some(current) if self.one_in(8) => *current,
            _ => rect(
                (self.length(width / 2) as i32).wrapping_sub(4),
                (self.length(height / 2) as i32).wrapping_sub(4),
                self.length(width + 8),
                self.length(height + 8),
            ),
        };
        Selection {
            target,
            flags,
            r,
            old,
        }
    }

    fn interval(&mut self) -> v4l2_fract {
        let rate = self.pick(&[0, 1, 5, 15, 24, 30, 60, 1000]);
        fract(self.mostly(1), self.mostly(rate))
    }

    fn route(&mut self) -> v4l2_subdev_route {
        let device = self.device;
        let mut made = match self.rng.choice(&device.defaults.routes) {
            Some(default) if self.rng.bool() => *default,
            Some(default) => {
                let mut end = |pad| (pad, self.pick(&[0, 1, 2, 3, 31, 32, 63]));
                route(end(default.sink_pad), end(default.source_pad))
            }
            None => route((0, 0), (1, 0)),
        };
        if self.one_in(6) {
            made = made.inactive();
        }
        if self.one_in(4) {
            made.sink_pad = self.mostly(made.sink_pad);
            made.sink_stream = self.mostly(made.sink_stream);
            made.source_pad = self.mostly(made.source_pad);
            made.source_stream = self.mostly(made.source_stream);
        }
        made
    }

    fn routing(&mut self, count: usize) -> Routing {
        let len_routes = match self.rng.u32(..12) {
            0 => self.pick(&[MAX_ROUTES, MAX_ROUTES + 1, u32::MAX]),
            1 => self.rng.u32(..3),
            _ => count as u32 + self.rng.u32(..4),
        };
        Routing {
            which: self.which(),
            len_routes,
            routes: (0..count).map(|_| self.route()).collect(),
        }
    }

    fn controls(&mut self) -> Vec<(u32, i32)> {
        let mut values = Vec::new();
        for _ in 0..self.rng.usize(1..4) {
            let (id, scale) = match self.rng.choice(&self.device.controls) {
                Some(control) if !self.one_in(20) => (control.id, control.maximum.min(4000)),
                _ => (V4L2_CID_BRIGHTNESS, 1),
            };
            let value = self.rng.u32(..=scale as u32);
            if values.iter().all(|(other, _)| *other != id) {
                values.push((id, self.mostly(value) as i32));
            }
        }
        values
    }

    fn timings(&mut self) -> v4l2_dv_timings {
        // Few timings are interlaced, but those have more rules.
        let interlaced = self.rng.u32(..2);
        let all = self.device.timings.iter();
        let listed = Vec::from_iter(all.filter(|it| it.bt.interlaced == interlaced));
        let mut timings = self.rng.choice(listed).copied().unwrap_or_default();
        match self.rng.u32(..8) {
            0 => timings.bt.width = self.pick(EDGES),
            1 => timings.bt.pixelclock = self.pick(&[0, u64::MAX]),
            2 => timings.kind = 1,
            _ => {}
        }
        timings
    }

    fn subscription(&mut self) -> Call {
        let known = self.pick(&self.device.controls).id;
        let id = if self.one_in(20) {
            V4L2_CID_BRIGHTNESS
        } else {
            known
        };
        match self.rng.u32(..16) {
            0 => Call::Unsubscribe(None),
            1..4 => Call::Unsubscribe(Some(id)),
            _ => Call::Subscribe(id, self.rng.u32(..4)),
        }
    }

    fn layout(&mut self, capture: &Capture) -> ([u8; 4], Size) {
        let fourcc = u32::from_le_bytes(self.pick(&capture.fourccs));
        let size = match self.rng.bool() {
            true => self.pick(&capture.sizes)[self.rng.usize(..2)],
            false => (self.length(2500), self.length(2000)),
        };
        (self.mostly(fourcc).to_le_bytes(), size)
    }

    fn capture_call(&mut self, capture: &Capture) -> CaptureCall {
        let has_formats = !capture.fourccs.is_empty();
        // The owner of the stream mostly lets it run.
        let may_stop =
            !capture.is_streaming || capture.owner != Some(self.handle) || self.one_in(200);
        loop {
            return match self.rng.u32(..20) {
                0..2 => CaptureCall::GetLayout,
                2 if has_formats => {
                    let (fourcc, size) = self.layout(capture);
                    CaptureCall::TryLayout(fourcc, size)
                }
                3..5 if has_formats => {
                    let (fourcc, size) = self.layout(capture);
                    CaptureCall::SetLayout(fourcc, size)
                }
                5 => CaptureCall::Pace(self.rng.bool().then(|| self.interval())),
                6..11 => CaptureCall::RequestBuffers(self.pick(&[0, 0, 0, 1, 2])),
                11 => CaptureCall::Queue,
                12 => CaptureCall::Dequeue,
                13 => CaptureCall::Export,
                14..16 => CaptureCall::StreamOn,
                16..18 if may_stop => CaptureCall::StreamOff,
                18 if may_stop => CaptureCall::Reopen,
                _ => continue,
            };
        }
    }

    fn malformed(&mut self) -> Call {
        let served = IOCTLS.iter().filter(|(name, _)| name.contains("_SUBDEV_"));
        let numbers: Vec<_> = served.map(|(_, n)| *n).filter(|n| n & IOW != 0).collect();
        let number = self.pick(&numbers);
        match self.rng.u32(..4) {
            // No argument has an odd size.
            0 => Call::Unknown(number ^ (1 << 16)),
            1 => Call::Unknown(self.pick(&[VIDIOC_G_FMT.number, VIDIOC_STREAMON.number, 0])),
            _ => Call::BadPointer(number, self.pick(&[0, Memory::UNMAPPED, u64::MAX - 7])),
        }
    }

    /// A call for a subject that the sub-device lacks is made too, but seldom.
    fn call(&mut self) -> Call {
        let device = self.device;
        let (selects, paced) = (device.has_selections(), device.has_intervals());
        let controlled = !device.controls.is_empty();
        let (at, pad) = self.at();
        loop {
            let anyway = self.one_in(20);
            return match self.rng.u32(..100) {
                0..10 if device.input.is_some() => {
                    let inputs = device.offers.len() as u32 - 1;
                    Call::SetLink(self.rng.u32(..inputs), self.rng.bool())
                }
                0..4 if controlled => self.subscription(),
                0..20 => Call::GetFormat(at),
                20..30 => Call::SetFormat(at, self.format(at, pad.format)),
                30..33 => {
                    let code = self.rng.u32(..2);
                    let size = self.pick(&[0, 0, 1, 2]);
                    Call::SetListed(at, self.mostly(code), self.mostly(size))
                }
                33..48 if selects || anyway => {
                    Call::GetSelection(at, self.selection(pad, &TARGETS))
                }
                48..62 if selects || anyway => {
                    let targets = [V4L2_SEL_TGT_CROP, V4L2_SEL_TGT_COMPOSE];
                    Call::SetSelection(at, self.selection(pad, &targets))
                }
                62..67 if paced || anyway => Call::GetInterval(at),
                67..71 if paced || anyway => Call::SetInterval(at, self.interval()),
                71..79 if device.routed || anyway => Call::GetRouting(self.routing(0)),
                79..85 if device.routed || anyway => {
                    let count = self.rng.usize(..5);
                    Call::SetRouting(self.routing(count))
                }
                85 if controlled || anyway => Call::TryControls(self.controls()),
                86..91 if controlled || anyway => Call::SetControls(self.controls()),
                91..93 if device.standards != 0 || anyway => {
                    let any = self.rng.u64(..);
                    let known = [V4L2_STD_NTSC, V4L2_STD_PAL, V4L2_STD_SECAM, V4L2_STD_ATSC];
                    Call::SetStandard(self.pick(&known) | self.pick(&[0, 0, any]))
                }
                93..95 if !device.timings.is_empty() || anyway => Call::SetTimings(self.timings()),
                95..98 => {
                    let any = self.rng.u64(..);
                    Call::SetClientCapabilities(self.pick(&[ALL_CAPABILITIES, u64::MAX, any]))
                }
                98 => self.malformed(),
                99 if self.rng.bool() => Call::Reopen,
                _ => continue,
            };
        }
    }
}
