// SPDX-License-Identifier: GPL-2.0

//! The video decoders, and the signals that are simulated at their inputs.

use crate::{blocks::CID_BASE, clock::Clock, origin::Origin, picture::Pattern};
use kernel::{prelude::*, sync::Arc};
use subdev::control::{Control, Controls};
use subdev::{virt::Ticker, Declaration, EventKind, Events, Function, MbusCode, Pad, Size};
use subdev::{Blanking, Field, Standard, State, Stream, Timings, VideoInput};

const DIGITAL_SIGNAL: Control<usize> = Control::menu(
    CID_BASE,
    &[
        c"None",
        c"640x480p60",
        c"1280x720p60",
        c"1920x1080p60",
        c"1920x1080i60",
        c"1024x600p60",
    ],
    1,
)
.named(c"Digital Signal");

const ANALOGUE_SIGNAL: Control<usize> =
    Control::menu(CID_BASE + 1, &[c"None", c"NTSC", c"PAL", c"SECAM"], 1).named(c"Analogue Signal");

/// The signals of the menus, after "None". The last digital signal has no VIC.
const VICS: &[Option<u8>] = &[Some(1), Some(4), Some(16), Some(5), None];
const STANDARDS: &[Standard] = &[Standard::NTSC, Standard::PAL, Standard::SECAM];

pub(crate) const YUV: &[MbusCode] = &[MbusCode::UYVY8_1X16];
pub(crate) const RGB_OR_YUV: &[MbusCode] = &[MbusCode::RGB888_1X24, MbusCode::UYVY8_1X16];
pub(crate) const FIELDS: &[Field] = &[Field::Interlaced, Field::Alternate];

/// What tells the two decoders apart.
pub(crate) struct Kind {
    function: Function,
    declaration: Declaration,
    input: VideoInput,
    signal: Control<usize>,
}

pub(crate) static DIGITAL: Kind = Kind {
    function: Function::DigitalDecoder,
    declaration: Declaration::new(&[Pad::origin(RGB_OR_YUV).follows_signal().fields(FIELDS)]),
    input: VideoInput::digital(
        (Size::new(640, 480), Size::new(1920, 1200)),
        (25_000_000, 165_000_000),
        4,
    )
    .interlaced()
    .any_timings(),
    signal: DIGITAL_SIGNAL,
};

pub(crate) static ANALOGUE: Kind = Kind {
    function: Function::AnalogueDecoder,
    declaration: Declaration::new(&[Pad::origin(YUV).follows_signal()]),
    input: VideoInput::analogue(STANDARDS),
    signal: ANALOGUE_SIGNAL,
};

pub(crate) struct Decoder {
    kind: &'static Kind,
    origin: Arc<Origin>,
    events: Events,
    /// The chosen item of the signal menu.
    signal: usize,
    clock: Option<Ticker>,
}

impl Decoder {
    pub(crate) fn new(kind: &'static Kind, origin: &Arc<Origin>) -> Result<Self> {
        Ok(Self {
            kind,
            origin: origin.clone(),
            events: Events::new(&[EventKind::SourceChange])?,
            signal: 1,
            clock: None,
        })
    }

    fn incoming<T: Copy>(&self, signals: &[T]) -> Option<T> {
        signals.get(self.signal.checked_sub(1)?).copied()
    }

    fn incoming_timings(&self) -> Option<Timings> {
        let Some(code) = self.incoming(VICS)? else {
            let (line, frame) = (Blanking::new(160, 20, 140), Blanking::new(12, 3, 20));
            return Some(Timings::new(Size::new(1024, 600), 51_206_400, line, frame));
        };
        Timings::from_vic(code)
    }

    /// Shows the scene if the signal is the selected one, and blue if not.
    fn tune(&self, state: &State<'_>) -> Result {
        let (interval, locked) = match (state.timings(), state.standard()) {
            (Some(timings), _) => (timings.interval(), self.incoming_timings() == Some(timings)),
            (_, Some(standard)) => {
                let incoming = self.incoming(STANDARDS).map_or(0, Standard::id);
                (standard.interval(), incoming & standard.id() != 0)
            }
            _ => return Err(EINVAL),
        };
        let alternates = state.stream(0, 0)?.format().field == Field::Alternate;
        let mut settings = self.origin.settings.lock();
        settings.set_period(
            interval.numerator.into(),
            i64::from(interval.denominator) << u32::from(alternates),
        );
        settings.picture.pattern = if locked {
            Pattern::Scene
        } else {
            Pattern::Blue
        };
        Ok(())
    }
}

impl subdev::Driver for Decoder {
    fn function(&self) -> Function {
        self.kind.function
    }

    fn declaration(&self) -> &'static Declaration {
        &self.kind.declaration
    }

    fn video_input(&self) -> Option<VideoInput> {
        Some(self.kind.input)
    }

    fn controls(&self, controls: &mut Controls) -> Result {
        controls.add(self.kind.signal)
    }

    fn events(&self) -> Option<&Events> {
        Some(&self.events)
    }

    fn write_controls(&mut self, state: &State<'_>) -> Result {
        if let Some(signal) = state.changed(self.kind.signal) {
            self.signal = signal;
            self.events.source_change(0);
        }
        self.tune(state)
    }

    fn detect_standard(&mut self) -> Result<Option<Standard>> {
        Ok(self.incoming(STANDARDS))
    }

    fn detect_timings(&mut self) -> Result<Option<Timings>> {
        Ok(self.incoming_timings())
    }

    fn start(&mut self, stream: &Stream<'_>) -> Result {
        self.tune(stream.state())?;
        self.clock = Some(Clock::new(&self.origin, None).start()?);
        Ok(())
    }

    fn stop(&mut self, _: &Stream<'_>) {
        self.clock = None;
    }
}
