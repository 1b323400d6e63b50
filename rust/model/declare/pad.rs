// SPDX-License-Identifier: GPL-2.0

//! What a pad can do.

mod cells;
mod check;
mod codes;
mod modes;
mod steps;

pub(crate) use steps::Limits;

use crate::declare::{Inputs, Intervals, Mode, PixelArray, Signal};
use crate::format::{assure, CodeSet, Colorimetry, Field, FormatRequest, Fraction, MbusCode};
use crate::format::{Size, Sizes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Sink,
    /// A source pad that sends what sink pads receive.
    Source,
    /// A source pad that makes its own frames.
    Origin,
}

/// The function of [`Pad::map_code`].
type MapCode = fn(MbusCode, &dyn Inputs) -> MbusCode;

/// The arguments of [`Pad::converts_if`].
type Conversions = (&'static [MbusCode], fn(MbusCode, MbusCode) -> bool);

/// The description of a pad.
///
/// A stream passes up to five steps: sink format, sink crop, sink compose, source crop and source
/// format. The methods add the steps that the hardware has, and say what each step accepts.
///
/// There are three kinds of pad: a [sink](Self::sink), a [source](Self::source) that sends what
/// sinks receive, and an [origin](Self::origin), which is a source pad that makes its own frames.
///
/// A pad that makes, crops or scales Bayer frames keeps to whole cells of two by two pixels: from a
/// range of sizes and offsets, it offers only the even ones. A size in a list is never rounded.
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
    /// Empty on a source whose codes depend on that of its sink.
    pub(crate) codes: &'static [MbusCode],
    /// `codes` as a set, for a quick look-up.
    pub(crate) listed: CodeSet,
    pub(crate) conversions: Option<Conversions>,
    pub(crate) sizes: Sizes,
    /// Whether `sizes` were declared.
    pub(crate) sized: bool,
    /// Whether a source pad does more than pass frames on.
    pub(crate) adapts: bool,
    /// Whether the format that applications see depends on [`Inputs`].
    pub(crate) computed: bool,
    pub(crate) modes: &'static [Mode],
    /// A bit for each of the `modes` that is left out.
    pub(crate) skipped_modes: u64,
    pub(crate) colorimetry: Option<Colorimetry>,
    pub(crate) default_code: MbusCode,
    pub(crate) default_size: Size,
    /// Whether the default format was declared.
    pub(crate) has_default: bool,
    pub(crate) stream_defaults: &'static [(u8, MbusCode, Size)],
    pub(crate) crops: bool,
    /// Whether the picture may have another size after the crop.
    pub(crate) scales: bool,
    /// Whether the compose target chooses the scaled size.
    pub(crate) composes: bool,
    /// The scaled sizes, if the source format chooses among them.
    pub(crate) scaled: Option<Sizes>,
    /// The least and the greatest ratio of the scaled size to the size of the crop.
    pub(crate) ratios: Option<(Fraction, Fraction)>,
    pub(crate) canvas: Option<Size>,
    pub(crate) fed_by: &'static [u16],
    pub(crate) selects: bool,
    pub(crate) any_field: bool,
    pub(crate) intervals: Intervals,
    pub(crate) default_interval: Fraction,
    pub(crate) resize: Option<fn(Size) -> Size>,
    pub(crate) map_code: Option<MapCode>,
    pub(crate) follows_signal: bool,
    /// The field orders for an interlaced signal. If empty, the pad keeps the order of the signal.
    pub(crate) fields: &'static [Field],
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
            conversions: None,
            sizes: Sizes::ANY,
            sized: false,
            adapts: false,
            computed: false,
            modes: &[],
            skipped_modes: 0,
            colorimetry: None,
            default_code: match codes {
                [first, ..] => *first,
                [] => MbusCode::FIXED,
            },
            default_size: Size::new(640, 480),
            has_default: false,
            stream_defaults: &[],
            crops: false,
            scales: false,
            composes: false,
            scaled: None,
            ratios: None,
            canvas: None,
            fed_by: &[],
            selects: false,
            any_field: false,
            intervals: Intervals::None,
            default_interval: Fraction::new(0, 0),
            resize: None,
            map_code: None,
            follows_signal: false,
            fields: &[],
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
    pub const fn is_sink(&self) -> bool {
        matches!(self.role, Role::Sink)
    }

    pub(crate) const fn is_source(&self) -> bool {
        matches!(self.role, Role::Source)
    }

    pub(crate) const fn is_origin(&self) -> bool {
        matches!(self.role, Role::Origin)
    }

    /// Limits the format and the rectangles to `sizes`. On a source pad this limits the
    /// [crop](Self::crop), and its sink pads then send it at least the smallest of the sizes.
    ///
    /// The default size is 640x480 if a range contains it. Otherwise it is the smallest size of a
    /// range, or the first of a list.
    pub const fn sizes(mut self, sizes: Sizes) -> Self {
        (self.sizes, self.sized, self.adapts) = (sizes, true, true);
        self.default_size = sizes.usual(self.default_size);
        self
    }

    /// Limits a sink or an origin to the formats of these modes, of which there are up to 64. The
    /// first mode is the default. If two modes have the same format, the earlier one is used.
    pub const fn modes(mut self, modes: &'static [Mode]) -> Self {
        assert!(!self.is_source(), "the pad has modes, but is a source");
        assert!(modes.len() <= 64, "the pad has more than 64 modes");
        let [first, ..] = modes else {
            panic!("the list of modes is empty");
        };
        const_for!(mode in modes => {
            const_for!(code in mode.codes => {
                assert!(self.listed.contains(*code), "a mode has a code that its pad lacks");
            });
        });
        self.modes = modes;
        self.default_size = first.sizes.usual(self.default_size);
        if let [code, ..] = first.codes {
            self.default_code = *code;
        }
        self
    }

    /// Sets the colorimetry of an origin. Fields that are zero get the default for the code.
    ///
    /// # Examples
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{Colorimetry, Colorspace, MbusCode, Pad};
    ///
    /// const GREY: Pad = Pad::origin(&[MbusCode::Y10_1X10])
    ///     .colorimetry(Colorimetry::new(Colorspace::Raw).full_range());
    /// ```
    pub const fn colorimetry(mut self, colorimetry: Colorimetry) -> Self {
        assert!(
            self.is_origin(),
            "the pad has a colorimetry, but is no origin"
        );
        self.colorimetry = Some(colorimetry);
        self
    }

    /// Chooses the default format, from the codes and sizes given so far.
    pub const fn default_format(mut self, code: MbusCode, size: Size) -> Self {
        assert!(
            self.supports(code, size),
            "the default format is not among the pad's codes and sizes"
        );
        (self.default_code, self.default_size, self.has_default) = (code, size, true);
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
        (self.scales, self.composes) = (true, true);
        self
    }

    /// Adds the compose step, which scales the picture and places it on a canvas of this size.
    pub const fn compose(mut self, canvas: Size) -> Self {
        self.canvas = Some(canvas);
        self.scale()
    }

    /// Lets the format of a source pad choose any of these sizes, to which the picture is scaled.
    ///
    /// # Examples
    ///
    /// A resizer that crops, and shrinks to no less than a quarter:
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{Fraction, MbusCode, Pad, Size, Sizes};
    ///
    /// const SIZES: Sizes = Sizes::range(Size::new(32, 16), Size::new(4096, 4096)).step(2, 1);
    /// const RESIZER: [Pad; 2] = [
    ///     Pad::sink(&[MbusCode::YUYV8_2X8]).sizes(SIZES).crop(),
    ///     Pad::source()
    ///         .fed_by(&[0])
    ///         .scaled_to(SIZES)
    ///         .scale_limits(Fraction::new(1, 4), Fraction::new(1, 1)),
    /// ];
    /// ```
    pub const fn scaled_to(mut self, sizes: Sizes) -> Self {
        assert!(
            self.is_source(),
            "the pad scales by its format, but is no source"
        );
        (self.scaled, self.scales, self.adapts) = (Some(sizes), true, true);
        self
    }

    /// Limits the ratio of the scaled to the cropped picture, in each direction. Where the pad has
    /// no size within the limits, it takes the closest.
    pub const fn scale_limits(mut self, least: Fraction, most: Fraction) -> Self {
        assert!(
            least.is_valid() && most.is_valid(),
            "a ratio has a zero in it"
        );
        assert!(
            least.is_at_most(most),
            "the least ratio exceeds the greatest"
        );
        self.ratios = Some((least, most));
        self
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

    /// Makes a source pad the output of a multiplexer. It passes on the frames of the sink pad
    /// whose link was enabled last, or else of the first. While one of the sink pads has an enabled
    /// link, enabling a link to another fails with `EBUSY`.
    ///
    /// The pad has no steps of its own. Its format follows the link in the TRY state too.
    ///
    /// # Examples
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{Declaration, MbusCode, Pad};
    ///
    /// const INPUT: Pad = Pad::sink(MbusCode::ALL);
    /// const MUX: Declaration = Declaration::new(&[INPUT, INPUT, Pad::source().selects(&[0, 1])]);
    /// ```
    pub const fn selects(mut self, sinks: &'static [u16]) -> Self {
        (self.selects, self.computed) = (true, true);
        self.fed_by(sinks)
    }

    /// Lets a source pad send any of these codes, whatever its sink receives.
    pub const fn converts_to(mut self, codes: &'static [MbusCode]) -> Self {
        assert!(self.is_source(), "the pad converts, but is no source");
        (self.codes, self.listed, self.adapts) = (codes, CodeSet::new(codes), true);
        self
    }

    /// Lets a source pad send those of `codes` that `allows` accepts. `allows` is given the code of
    /// the sink and one of `codes`. If it accepts none, the pad passes on the code of the sink.
    ///
    /// # Examples
    ///
    /// An image processor that develops raw frames, or leaves any frame as it is:
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{MbusCode, Pad};
    ///
    /// const CODES: &[MbusCode] = &[MbusCode::YUYV8_2X8, MbusCode::SRGGB10_1X10, MbusCode::Y8_1X8];
    /// const OUTPUT: Pad = Pad::source().fed_by(&[0]).converts_if(CODES, |from, to| {
    ///     to == from || (from.bayer_order().is_some() && to == MbusCode::YUYV8_2X8)
    /// });
    /// ```
    pub const fn converts_if(
        mut self,
        codes: &'static [MbusCode],
        allows: fn(MbusCode, MbusCode) -> bool,
    ) -> Self {
        self.conversions = Some((codes, allows));
        self.converts_to(&[])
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
        let mut listed = false;
        const_for!(entry in intervals => {
            assert!(entry.is_valid(), "an interval has a zero in it");
            listed |=
                entry.numerator == default.numerator && entry.denominator == default.denominator;
        });
        assert!(listed, "the default interval is not in the list");
        (self.intervals, self.default_interval) = (Intervals::List(intervals), default);
        self
    }

    /// Lets applications choose any frame interval in a range. The enumeration shows its two ends.
    ///
    /// # Examples
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{Fraction, MbusCode, Pad};
    ///
    /// const CAMERA: Pad = Pad::origin(&[MbusCode::UYVY8_1X16])
    ///     .interval_range(Fraction::new(1, 120), Fraction::new(2, 1), Fraction::new(1, 30));
    /// ```
    pub const fn interval_range(
        mut self,
        shortest: Fraction,
        longest: Fraction,
        default: Fraction,
    ) -> Self {
        (self.intervals, self.default_interval) = (Intervals::Range(shortest, longest), default);
        assure(self.intervals.check());
        assert!(
            default.is_valid() && shortest.is_at_most(default) && default.is_at_most(longest),
            "the default interval is not in the range"
        );
        self
    }

    /// Derives the frame interval from the size and the controls, as a raw sensor does from its
    /// blanking. Applications can only read it: any request is answered with the derived interval.
    ///
    /// For an enumerated format or a TRY format, `derive` sees the values that the controls would
    /// take if that format became ACTIVE.
    ///
    /// # Examples
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{Fraction, MbusCode, Pad};
    ///
    /// const SCANNER: Pad = Pad::origin(&[MbusCode::Y8_1X8])
    ///     .derived_interval(|size, _| Fraction::new(size.height, 20_000));
    /// ```
    pub const fn derived_interval(mut self, derive: fn(Size, &dyn Inputs) -> Fraction) -> Self {
        self.intervals = Intervals::Derived(derive);
        self
    }

    /// Computes the size that reaches a source pad from the size that leaves its sink, for hardware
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
        (self.map_code, self.computed) = (Some(map), true);
        self
    }

    /// Gives an origin the size, field order and colours of the selected standard or timings.
    pub const fn follows_signal(mut self) -> Self {
        assert!(
            self.is_origin(),
            "the pad follows a signal, but is no origin"
        );
        (self.follows_signal, self.computed) = (true, true);
        self
    }

    /// Lets the format choose among these field orders while the [signal](Self::follows_signal) is
    /// interlaced. The first is the default. A progressive signal has no choice.
    ///
    /// Where single fields are sent, the format has the height of one field. A request that names
    /// none of these orders gets the first one that gives the requested size, or else the default.
    ///
    /// # Examples
    ///
    /// A decoder without a frame store:
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{Field, MbusCode, Pad};
    ///
    /// const OUTPUT: Pad =
    ///     Pad::origin(&[MbusCode::UYVY8_1X16]).follows_signal().fields(&[Field::Alternate]);
    /// ```
    pub const fn fields(mut self, fields: &'static [Field]) -> Self {
        assert!(
            self.follows_signal,
            "the pad has field orders, but follows no signal"
        );
        self.fields = fields;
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

    /// The signal as the pad sends it, if the format asks for the field order `wanted`.
    pub(crate) fn sent(&self, mut signal: Signal, wanted: Field) -> Signal {
        let chosen = self.fields.iter().find(|field| **field == wanted);
        let chosen = chosen.or(self.fields.first());
        if let Some(field) = chosen.filter(|_| signal.field != Field::None) {
            signal.field = *field;
            if matches!(field, Field::Alternate | Field::Top | Field::Bottom) {
                signal.size.height /= 2;
            }
        }
        signal
    }

    /// The field order that `request` asks for, by its name or else by the size that it gives.
    pub(crate) fn field_for(&self, signal: Signal, request: &FormatRequest) -> Field {
        let mut fields = self.fields.iter().copied();
        let named = request.field.filter(|field| self.fields.contains(field));
        let sized = || fields.find(|field| self.sent(signal, *field).size == request.size);
        named.or_else(sized).unwrap_or(Field::None)
    }

    /// The sink pads that a multiplexer's source pad [selects](Self::selects) from.
    pub(crate) fn choices(&self) -> &'static [u16] {
        if self.selects {
            self.fed_by
        } else {
            &[]
        }
    }

    /// Whether the pad has a feature that the setters' short path leaves out: it makes its own
    /// frames, or has modes or scale limits, or is a source that has sizes or scales.
    pub(crate) const fn is_elaborate(&self) -> bool {
        match self.role {
            Role::Sink => self.ratios.is_some() || !self.modes.is_empty(),
            Role::Source => self.sized || self.scales,
            Role::Origin => true,
        }
    }
}
