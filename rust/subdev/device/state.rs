// SPDX-License-Identifier: GPL-2.0

//! The state of a sub-device, and the view of it that its driver gets.

use super::enable_streams::RemotePads;
use crate::call::Source;
use crate::control;
use crate::control::{Control, Moment, Sieve, Value};
use crate::signal::{Selected, Standard, Timings};
use crate::sys::prelude::*;
use core::cell::Cell;
use kernel::alloc::flags::GFP_KERNEL_ACCOUNT;
use subdev_model as model;
use subdev_model::StreamIndex;
use subdev_model::{Format, Fraction, Inputs, PadStream, Rect, Route, Rules, Size, StreamConfig};

/// Gives the model's tables kernel memory. Each handle can have its own, so they are charged to the
/// cgroup of the caller.
pub(crate) struct Heap;

impl model::Storage for Heap {
    type Array<T> = KVVec<T>;

    fn array<T: Copy>(len: usize, value: T) -> model::Result<KVVec<T>> {
        KVVec::from_elem(value, len, GFP_KERNEL_ACCOUNT).map_err(|_| model::Error::NoMemory)
    }
}

pub(crate) type StreamMap = model::StreamMap<Heap>;
pub(crate) type View<'a> = model::View<'a, Heap>;
pub(crate) type Editor<'a> = model::Editor<'a, Heap>;

/// The routes, formats and selections of a sub-device: its ACTIVE state, or a TRY state.
pub(crate) struct Table {
    pub(crate) map: Arc<StreamMap>,
    pub(crate) configs: KVVec<StreamConfig>,
}

impl Table {
    /// The defaults for a routing table.
    pub(crate) fn new(map: model::Result<StreamMap>, inputs: &dyn Inputs) -> Result<Self> {
        let map = Arc::new(map.map_err(errno)?, GFP_KERNEL_ACCOUNT)?;
        let configs = map.defaults(inputs).map_err(errno)?;
        Ok(Self { map, configs })
    }

    pub(crate) fn try_clone(&self) -> Result<Self> {
        let mut configs = KVVec::with_capacity(self.configs.len(), GFP_KERNEL_ACCOUNT)?;
        configs.extend_from_slice(&self.configs, GFP_KERNEL_ACCOUNT)?;
        Ok(Self {
            map: self.map.clone(),
            configs,
        })
    }

    #[inline]
    pub(crate) fn view<'a>(&'a self, inputs: &'a dyn Inputs) -> View<'a> {
        View::new(&self.map, &self.configs, inputs)
    }

    #[inline]
    pub(crate) fn editor<'a>(&'a mut self, inputs: &'a dyn Inputs) -> Editor<'a> {
        Editor::new(&self.map, &mut self.configs, inputs)
    }
}

/// The state that has no TRY counterpart.
pub(crate) struct Settings {
    pub(crate) controls: control::List,
    pub(crate) input: Selected,
    pub(super) selected: PadSet,
    pub(super) remote_pads: RemotePads,
    pub(super) rules: Option<KBox<dyn Rules>>,
    /// False once the default of [`Driver::apply`](super::Driver::apply) has run.
    pub(super) applies: Cell<bool>,
}

/// A set of pads, of which there are fewer than 512.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct PadSet([u64; 8]);

impl PadSet {
    pub(crate) fn contains(&self, pad: u16) -> bool {
        let word = self.0.get(usize::from(pad / 64));
        word.is_some_and(|word| word >> (pad % 64) & 1 != 0)
    }

    pub(crate) fn set(&mut self, pad: u16, member: bool) {
        if let Some(word) = self.0.get_mut(usize::from(pad / 64)) {
            *word = *word & !(1 << (pad % 64)) | u64::from(member) << (pad % 64);
        }
    }
}

impl Inputs for Settings {
    fn control(&self, id: u32) -> i64 {
        self.controls.number(id, Moment::Current)
    }

    fn signal(&self) -> Option<model::Signal> {
        self.input.signal()
    }

    fn is_selected(&self, pad: u16) -> bool {
        self.selected.contains(pad)
    }

    fn rules(&self) -> Option<&dyn Rules> {
        self.rules.as_deref()
    }
}

/// The ACTIVE state of a sub-device, as it is once the running call succeeds.
///
/// # Examples
///
/// A bridge reads its routing table:
///
/// ```
/// use kernel::prelude::*;
/// use subdev::State;
///
/// fn program(state: &State<'_>) -> Result {
///     for route in state.routes().iter().filter(|route| route.active) {
///         let sink = state.stream(route.sink.pad.get().into(), route.sink.stream.get())?;
///         let width = sink.format().size.width;
///         pr_info!("lines of {} pixels go to pad {}\n", width, route.source.pad.get());
///     }
///     Ok(())
/// }
/// ```
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub(crate) table: &'a Table,
    pub(crate) settings: &'a Settings,
    pub(crate) moment: Moment,
    /// The controls that may have changed.
    pub(super) touched: Sieve,
}

impl Inputs for State<'_> {
    fn control(&self, id: u32) -> i64 {
        self.settings.controls.number(id, self.moment)
    }

    fn signal(&self) -> Option<model::Signal> {
        self.settings.signal()
    }

    fn is_selected(&self, pad: u16) -> bool {
        self.settings.is_selected(pad)
    }

    fn rules(&self) -> Option<&dyn Rules> {
        self.settings.rules()
    }
}

impl<'a> State<'a> {
    #[inline]
    pub(super) fn new(table: &'a Table, settings: &'a Settings, moment: Moment) -> Self {
        Self {
            table,
            settings,
            moment,
            touched: Sieve::ALL,
        }
    }

    pub(crate) fn at(&self, stream: StreamIndex) -> Result<Stream<'a>> {
        let view = self.table.view(self);
        Ok(Stream {
            state: *self,
            stream,
            at: view.map().pad_stream(stream).map_err(errno)?,
            format: view.frames(stream).map_err(errno)?,
            config: view.config(stream).map_err(errno)?,
        })
    }

    /// A stream on a pad. A sub-device without routing has stream 0 on each pad.
    pub fn stream(&self, pad: u32, stream: u32) -> Result<Stream<'a>> {
        let at = PadStream::new(pad, stream).ok_or(EINVAL)?;
        self.at(self.table.map.index_of(at).map_err(errno)?)
    }

    /// The streams on a pad, in the order of their ids.
    pub fn streams(&self, pad: u32) -> impl Iterator<Item = Stream<'a>> + 'a {
        // No sub-device has a pad with the greatest index.
        let at = PadStream::default().on_pad(pad.try_into().unwrap_or(u16::MAX));
        let (state, streams) = (*self, self.table.map.streams_on(at.pad));
        streams.filter_map(move |stream| state.at(stream).ok())
    }

    /// The size of stream 0 on a pad. Unlike the whole format, it depends on no control.
    #[inline]
    pub(crate) fn size(&self, pad: u16) -> Result<Size> {
        let at = PadStream::default().on_pad(pad);
        let stream = self.table.map.index_of(at).map_err(errno)?;
        self.table.view(self).size(stream).map_err(errno)
    }

    /// The routing table.
    pub fn routes(&self) -> &'a [Route] {
        self.table.map.routes()
    }

    #[inline(always)]
    fn value<T: Value + ?Sized>(&self, control: Control<T>, changed: bool) -> Option<T::Ref<'a>> {
        // SAFETY: A driver has a `State` for the time of one call, which holds the state lock, and
        // in which nothing sets a control.
        unsafe { self.settings.controls.value(&control, self.moment, changed) }
    }

    /// The value of a control. It is zero or empty for one that was not added.
    #[inline]
    pub fn get<T: Value + ?Sized>(&self, control: Control<T>) -> T::Ref<'a> {
        self.value(control, false).unwrap_or_default()
    }

    /// The value of a control, if the hardware has to be told of it.
    #[inline]
    pub fn changed<T: Value + ?Sized>(&self, control: Control<T>) -> Option<T::Ref<'a>> {
        let may_have = self.touched.may_have(control.id());
        may_have.then(|| self.value(control, true)).flatten()
    }

    /// The selected standard of an [analogue](crate::signal::VideoInput::analogue) input.
    pub fn standard(&self) -> Option<Standard> {
        self.settings.input.standard
    }

    /// The selected timings of a [digital](crate::signal::VideoInput::digital) input.
    pub fn timings(&self) -> Option<Timings> {
        self.settings.input.timings
    }

    /// The EDID that a digital input presents. It is empty until an application sets one.
    pub fn edid(&self) -> &'a [u8] {
        &self.settings.input.edid
    }
}

/// The ACTIVE configuration of a stream on a pad.
///
/// # Examples
///
/// A scaler finds its ratio, with 16 fractional bits, for the stream that it is to start:
///
/// ```
/// use kernel::prelude::*;
/// use subdev::Stream;
///
/// fn horizontal_step(source: &Stream<'_>) -> Result<u64> {
///     let sink = source.sink()?;
///     let (from, to) = (sink.crop().size.width, sink.compose().size.width);
///     (u64::from(from) << 16).checked_div(to.into()).ok_or(EINVAL)
/// }
/// ```
#[derive(Clone, Copy)]
pub struct Stream<'a> {
    state: State<'a>,
    stream: StreamIndex,
    at: PadStream,
    format: Format,
    config: StreamConfig,
}

impl<'a> Stream<'a> {
    /// The pad, and the id of the stream.
    pub fn pad_stream(&self) -> PadStream {
        self.at
    }

    /// The format on the pad.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The part of the picture that the pad keeps. For a sensor, the pixels that it reads.
    pub fn crop(&self) -> Rect {
        self.config.crop
    }

    /// The size that the cropped picture is scaled to, and its place.
    pub fn compose(&self) -> Rect {
        self.config.compose
    }

    #[inline]
    fn view(&self) -> View<'_> {
        self.state.table.view(&self.state)
    }

    /// How many of the pixels that a sensor reads become one, in each direction.
    #[inline]
    pub fn binning(&self) -> Size {
        self.view().binning(self.stream).unwrap_or(Size::new(1, 1))
    }

    /// The index of the format among the pad's [modes](model::Pad::modes), or in its list of sizes.
    #[inline]
    pub fn mode(&self) -> Option<usize> {
        self.view().mode(self.stream).map(|(index, _)| index)
    }

    /// The item of the link frequency menu that [goes with](model::Mode::link_frequency) the mode.
    #[inline]
    pub fn link_frequency(&self) -> usize {
        self.view().mode(self.stream).map_or(0, |(_, item)| item)
    }

    /// The time between frames, if the pad declares intervals.
    pub fn interval(&self) -> Option<Fraction> {
        self.view().interval(self.stream).ok()
    }

    /// The streams at the other end of this one's routes. Of the inputs of a multiplexer, only the
    /// selected one counts.
    pub fn peers(&self) -> impl Iterator<Item = Stream<'a>> + 'a {
        let Self { state, stream, .. } = *self;
        let peers = state.table.map.peers(stream).iter();
        let peers = peers.filter(move |peer| state.table.view(&state).passes(stream, **peer));
        peers.filter_map(move |stream| state.at(*stream).ok())
    }

    /// The first sink stream that feeds this source stream.
    pub fn sink(&self) -> Result<Stream<'a>> {
        self.peers().next().ok_or(EINVAL)
    }

    /// The sub-device that sends this sink stream, to ask for its link frequency or its lanes.
    ///
    /// Fails with `ENOLINK` unless the pad has an enabled link from a port, or from another entity
    /// of an [`AsyncBuilder`](crate::registration::AsyncBuilder).
    pub fn source(&self) -> Result<Source<'a>> {
        let remote_pads = &self.state.settings.remote_pads;
        remote_pads.get(self.at.pad.get()).ok_or(ENOLINK)
    }

    pub(super) fn is_sink(&self) -> bool {
        let pad = self.state.table.map.pad(self.stream);
        pad.is_ok_and(|pad| pad.is_sink())
    }

    /// The rest of the state.
    pub fn state(&self) -> &State<'a> {
        &self.state
    }
}
