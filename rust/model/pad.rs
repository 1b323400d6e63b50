// SPDX-License-Identifier: GPL-2.0

//! What a pad can do.

use crate::mbus::CodeSet;
use crate::{Colorspace, Field, Format, Fraction, MbusCode, Rect, Size, Sizes, StreamId};

/// What a format can depend on, beside the request and the earlier steps.
pub trait Inputs {
    /// The value of the control with this id, or zero if there is none.
    fn control(&self, id: u32) -> i64;

    /// The picture that the selected standard or timings describe.
    fn signal(&self) -> Option<Signal>;
}

/// The picture that an analogue standard or digital video timings describe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal {
    /// The size of the active picture.
    pub size: Size,
    /// How its lines are divided.
    pub field: Field,
    /// Its colours.
    pub colorspace: Colorspace,
}

/// The light sensitive part of a camera sensor.
///
/// # Examples
///
/// A sensor that reads its 1280x720 mode from the middle:
///
/// ```
/// # use subdev_model as subdev;
/// use subdev::{PixelArray, Rect, Size};
///
/// const ARRAY: PixelArray = PixelArray::new(Size::new(1936, 1096), Rect::new(8, 8, 1920, 1080))
///     .readout(|size| match size.width {
///         1280 => Rect::new(328, 188, 1280, 720),
///         _ => Rect::new(8, 8, 1920, 1080),
///     });
/// ```
#[derive(Clone, Copy, Debug)]
pub struct PixelArray {
    pub(crate) native: Size,
    pub(crate) active: Rect,
    pub(crate) readout: Option<fn(Size) -> Rect>,
}

impl PixelArray {
    /// An array of `native` size, whose `active` part holds the picture.
    pub const fn new(native: Size, active: Rect) -> Self {
        assert!(
            active.reach().fits_in(native),
            "the active pixels reach outside the array"
        );
        Self {
            native,
            active,
            readout: None,
        }
    }

    /// Tells which part is read for a frame size. Without this, it is all the active pixels.
    ///
    /// A window that reaches outside those is moved inside them.
    pub const fn readout(mut self, window: fn(Size) -> Rect) -> Self {
        self.readout = Some(window);
        self
    }

    /// The pixels that are read for frames of `size`.
    #[inline(never)]
    pub(crate) fn window(&self, size: Size) -> Rect {
        let active = self.active;
        let wanted = self.readout.map_or(active, |window| window(size));
        let size = wanted.size.max(Size::new(1, 1)).min(active.size);
        let last = active.reach().less(size);
        Rect {
            left: wanted.left.min(last.width).max(active.left),
            top: wanted.top.min(last.height).max(active.top),
            size,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Sink,
    Source,
    Origin,
}

/// The function of [`Pad::map_code`].
type MapCode = fn(MbusCode, &dyn Inputs) -> MbusCode;

/// The description of a pad.
///
/// A stream passes up to five steps: sink format, sink crop, sink compose, source crop and source
/// format. The methods add the steps that the hardware has, and say what each accepts.
///
/// # Examples
///
/// ```
/// # use subdev_model as subdev;
/// use subdev::{MbusCode, Pad, Size, Sizes};
///
/// const SIZES: Sizes = Sizes::range(Size::new(16, 16), Size::new(4096, 4096)).step(2, 2);
/// const SCALER: [Pad; 2] = [
///     Pad::sink(&[MbusCode::RGB888_1X24]).sizes(SIZES).crop().scale(),
///     Pad::source().fed_by(&[0]),
/// ];
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Pad {
    pub(crate) role: Role,
    /// Empty on a source that passes on the code of its sink.
    pub(crate) codes: &'static [MbusCode],
    /// The same, to look one up in.
    listed: CodeSet,
    pub(crate) sizes: Sizes,
    /// Whether `sizes` were declared.
    pub(crate) sized: bool,
    /// Whether a source pad does more than pass frames on.
    pub(crate) adapts: bool,
    default_code: MbusCode,
    default_size: Size,
    pub(crate) stream_defaults: &'static [(u8, MbusCode, Size)],
    pub(crate) crops: bool,
    pub(crate) scales: bool,
    pub(crate) canvas: Option<Size>,
    pub(crate) fed_by: &'static [u16],
    pub(crate) any_field: bool,
    pub(crate) intervals: &'static [Fraction],
    pub(crate) default_interval: Fraction,
    pub(crate) resize: Option<fn(Size) -> Size>,
    pub(crate) map_code: Option<MapCode>,
    pub(crate) follows_signal: bool,
    pub(crate) pixel_array: Option<PixelArray>,
}

impl Pad {
    const fn new(role: Role, codes: &'static [MbusCode]) -> Self {
        assert!(
            !codes.is_empty() || matches!(role, Role::Source),
            "the pad has no code"
        );
        Self {
            role,
            codes,
            listed: CodeSet::new(codes),
            sizes: Sizes::ANY,
            sized: false,
            adapts: false,
            default_code: match codes {
                [first, ..] => *first,
                [] => MbusCode::FIXED,
            },
            default_size: Size::new(640, 480),
            stream_defaults: &[],
            crops: false,
            scales: false,
            canvas: None,
            fed_by: &[],
            any_field: false,
            intervals: &[],
            default_interval: Fraction::new(0, 0),
            resize: None,
            map_code: None,
            follows_signal: false,
            pixel_array: None,
        }
    }

    /// A sink pad that takes these codes. The first is the default.
    pub const fn sink(codes: &'static [MbusCode]) -> Self {
        Self::new(Role::Sink, codes)
    }

    /// A source pad that sends what sink pads receive.
    ///
    /// It needs [`fed_by`](Self::fed_by), or a routing table.
    pub const fn source() -> Self {
        Self::new(Role::Source, &[])
    }

    /// A source pad that makes its own frames, as that of a sensor does, in one of these codes.
    pub const fn origin(codes: &'static [MbusCode]) -> Self {
        Self::new(Role::Origin, codes)
    }

    /// Whether frames come in through this pad.
    #[inline]
    pub const fn is_sink(&self) -> bool {
        matches!(self.role, Role::Sink)
    }

    pub(crate) const fn is_source(&self) -> bool {
        matches!(self.role, Role::Source)
    }

    const fn is_origin(&self) -> bool {
        matches!(self.role, Role::Origin)
    }

    /// Limits the format and the rectangles to `sizes`. On a source pad it limits the
    /// [crop](Self::crop), and its sink pads then give it no less than the least of them.
    ///
    /// The default size is 640x480 if that is in a range, and otherwise the least or the first.
    pub const fn sizes(mut self, sizes: Sizes) -> Self {
        (self.sizes, self.sized, self.adapts) = (sizes, true, true);
        if !sizes.list.is_empty() || !sizes.contains(self.default_size) {
            self.default_size = sizes.min;
        }
        self
    }

    /// Chooses the default format, from the codes and sizes given so far.
    pub const fn default_format(mut self, code: MbusCode, size: Size) -> Self {
        assert!(
            self.supports(code, size),
            "the default format is not among the pad's codes and sizes"
        );
        self.default_code = code;
        self.default_size = size;
        self
    }

    /// Gives some streams of a sink pad a default format of their own: (stream, code, size).
    pub const fn stream_defaults(mut self, defaults: &'static [(u8, MbusCode, Size)]) -> Self {
        assert!(
            self.is_sink(),
            "the pad has stream defaults, but is no sink"
        );
        self.stream_defaults = defaults;
        self
    }

    /// Adds the crop step, to a sink or a source pad.
    pub const fn crop(mut self) -> Self {
        assert!(!self.is_origin(), "the pad crops, but is an origin");
        (self.crops, self.adapts) = (true, true);
        self
    }

    /// Adds the compose step, as a scaler that leaves the picture at the top left.
    pub const fn scale(mut self) -> Self {
        assert!(self.is_sink(), "the pad scales, but is no sink");
        self.scales = true;
        self
    }

    /// Adds the compose step, which scales the picture and places it on a canvas of this size.
    pub const fn compose(self, canvas: Size) -> Self {
        Self {
            canvas: Some(canvas),
            ..self.scale()
        }
    }

    /// Names the sink pads whose frames this source pad sends.
    pub const fn fed_by(mut self, sinks: &'static [u16]) -> Self {
        assert!(
            self.is_source(),
            "the pad is fed by others, but is no source"
        );
        self.fed_by = sinks;
        self
    }

    /// Lets a source pad send any of these codes, whatever its sink receives.
    pub const fn converts_to(mut self, codes: &'static [MbusCode]) -> Self {
        assert!(self.is_source(), "the pad converts, but is no source");
        (self.codes, self.listed, self.adapts) = (codes, CodeSet::new(codes), true);
        self
    }

    /// Lets a sink pad take interlaced frames too.
    pub const fn any_field(mut self) -> Self {
        assert!(
            self.is_sink(),
            "the pad takes any field order, but is no sink"
        );
        self.any_field = true;
        self
    }

    /// Lets applications choose the frame interval from a list.
    pub const fn intervals(mut self, intervals: &'static [Fraction], default: Fraction) -> Self {
        let (mut rest, mut listed) = (intervals, false);
        while let [entry, tail @ ..] = rest {
            assert!(entry.is_valid(), "an interval has a zero in it");
            listed |=
                entry.numerator == default.numerator && entry.denominator == default.denominator;
            rest = tail;
        }
        assert!(listed, "the default interval is not in the list");
        self.intervals = intervals;
        self.default_interval = default;
        self
    }

    /// Tells the size that reaches a source pad from the size that leaves its sink, for hardware
    /// that trims or pads a picture. A result that the pad cannot take is rounded.
    pub const fn resize(mut self, resize: fn(Size) -> Size) -> Self {
        assert!(self.is_source(), "the pad resizes, but is no source");
        (self.resize, self.adapts) = (Some(resize), true);
        self
    }

    /// Makes the code that leaves this pad depend on controls, as flips do with a Bayer order.
    ///
    /// Formats and enumerations show the result, in the TRY state too.
    pub const fn map_code(mut self, map: fn(MbusCode, &dyn Inputs) -> MbusCode) -> Self {
        assert!(!self.is_sink(), "the pad maps its code, but is a sink");
        self.map_code = Some(map);
        self
    }

    /// Makes an origin's size, field order and colours those of the selected standard or timings.
    pub const fn follows_signal(mut self) -> Self {
        assert!(
            self.is_origin(),
            "the pad follows a signal, but is no origin"
        );
        self.follows_signal = true;
        self
    }

    /// Gives an origin the selection targets of a camera sensor.
    pub const fn pixel_array(mut self, array: PixelArray) -> Self {
        assert!(
            self.is_origin(),
            "the pad has a pixel array, but is no origin"
        );
        self.pixel_array = Some(array);
        self
    }

    const fn supports(&self, code: MbusCode, size: Size) -> bool {
        self.listed.contains(code) && self.sizes.contains(size)
    }

    /// Checks what depends on the order in which the methods were called.
    pub(crate) const fn check(&self) {
        assert!(
            self.sizes.list.is_empty() || !(self.crops || self.scales),
            "the pad crops or scales, but has a list of sizes and not a range"
        );
        assert!(
            self.is_source() || self.supports(self.default_code, self.default_size),
            "the default format is not among the pad's codes and sizes"
        );
        if let Some(canvas) = self.canvas {
            assert!(
                self.sizes.contains(canvas),
                "the canvas is not among the pad's sizes"
            );
        }
        let mut rest = self.stream_defaults;
        while let [(_, code, size), tail @ ..] = rest {
            assert!(
                self.supports(*code, *size),
                "a stream's default format is not among the pad's codes and sizes"
            );
            rest = tail;
        }
    }

    /// The format that a stream of a sink or an origin starts with.
    pub(crate) fn initial_format(&self, stream: StreamId) -> Format {
        let mut defaults = self.stream_defaults.iter();
        let (code, size) = match defaults.find(|(id, ..)| u32::from(*id) == stream.get()) {
            Some((_, code, size)) => (*code, *size),
            None => (self.default_code, self.default_size),
        };
        Format::new(code, size)
    }

    /// The sizes that may reach a source pad.
    pub(crate) fn intake(&self) -> Sizes {
        if self.crops {
            self.sizes.or_larger()
        } else {
            self.sizes
        }
    }

    /// The size that reaches a source pad when `size` leaves its sink.
    pub(crate) fn arriving(&self, size: Size) -> Size {
        let size = self.resize.map_or(size, |resize| resize(size));
        self.intake().nearest(size)
    }

    /// This sink pad, for a stream that feeds `sources`: no size leaves it that they cannot take.
    ///
    /// The second result has the sizes of its last rectangle, which the methods below take as
    /// `output`.
    ///
    /// Nothing can be said of a canvas, of a source that resizes, or of one that takes none of the
    /// sizes. There [`arriving`](Self::arriving) rounds.
    pub(crate) fn narrowed<'a>(
        &self,
        sources: impl Iterator<Item = &'a Self>,
    ) -> (Self, Option<Sizes>) {
        if !self.is_sink() || self.canvas.is_some() {
            return (*self, None);
        }
        let output = sources
            .filter(|source| source.resize.is_none())
            .fold(self.sizes, |sizes, source| {
                sizes.meet(&source.intake()).unwrap_or(sizes)
            });
        let sizes = match (self.scales, self.crops) {
            (true, _) => self.sizes,
            (false, true) => self.sizes.meet(&output.or_larger()).unwrap_or(self.sizes),
            (false, false) => output,
        };
        (Self { sizes, ..*self }, Some(output))
    }

    /// The largest crop of a picture of size `input`.
    #[inline(always)]
    pub(crate) fn largest_crop(&self, output: Option<&Sizes>, input: Size) -> Size {
        match output {
            Some(output) if !self.scales => output.within(input),
            _ if self.is_source() => self.sizes.within(input),
            // The format of a sink pad is a size for its crop too.
            _ => input,
        }
    }

    /// The compose size that scales a picture of size `crop` least.
    #[inline(always)]
    pub(crate) fn unscaled(&self, output: Option<&Sizes>, crop: Size) -> Size {
        match (self.canvas, output) {
            (Some(canvas), _) => crop.min(canvas),
            (None, Some(output)) => output.nearest(crop),
            (None, None) => crop,
        }
    }

    /// The code that applications see for a stored one.
    #[inline]
    pub(crate) fn shown(&self, code: MbusCode, inputs: &dyn Inputs) -> MbusCode {
        self.map_code.map_or(code, |map| map(code, inputs))
    }

    /// The listed code that is shown as the closest to `request`.
    #[inline]
    pub(crate) fn nearest_code(&self, request: Option<MbusCode>, inputs: &dyn Inputs) -> MbusCode {
        let Some(request) = request else {
            return self.first_choice();
        };
        if self.map_code.is_none() && self.listed.contains(request) {
            return request;
        }
        self.search_code(request, inputs)
    }

    #[inline(never)]
    fn search_code(&self, request: MbusCode, inputs: &dyn Inputs) -> MbusCode {
        let distance = |code: MbusCode| self.shown(code, inputs).distance(request);
        let codes = self.codes.iter().copied();
        codes.fold(self.first_choice(), |best, code| {
            if distance(code) < distance(best) {
                code
            } else {
                best
            }
        })
    }

    fn first_choice(&self) -> MbusCode {
        match self.codes {
            [first, ..] if self.is_source() => *first,
            _ => self.default_code,
        }
    }
}
