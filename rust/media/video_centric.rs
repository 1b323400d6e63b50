// SPDX-License-Identifier: GPL-2.0

//! Configuring all that feeds a capture node, from the format and the interval of that node.
//!
//! The model searches on TRY states. Only its result is then set on the ACTIVE states.
//!
//! May use: `graph`.

mod path_subdev;

use crate::graph::{Graph, Locked, VideoEntity};
use path_subdev::PathSubdev;
use subdev_core::sys::prelude::*;
use subdev_core::{call::RemoteSubdev, device::Which};
use subdev_model::{Fraction, FrameLayout, LayoutRequest, PadStream, Path, PixelFormat, Plan};
use subdev_model::{SizeEntry, MAX_BLOCKS};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// To list what the hardware can do, whatever it is doing now.
    List,
    Try,
    Set,
}

/// Why the sub-devices upstream of a capture node do not do what it asks.
pub(crate) enum PathError {
    /// A sub-device is missing, or the path can deliver no such frames. Applications get `EPIPE`.
    NoPath,
    Other(Error),
}

impl From<Error> for PathError {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<PathError> for Error {
    fn from(failure: PathError) -> Self {
        match failure {
            PathError::NoPath => EPIPE,
            PathError::Other(error) => error,
        }
    }
}

pub(crate) type PathResult<T = ()> = Result<T, PathError>;

/// An entry of `VIDIOC_ENUM_FRAMEINTERVALS`.
pub(crate) enum IntervalEntry {
    Discrete(Fraction),
    /// The shortest and the longest.
    Continuous(Fraction, Fraction),
}

/// A capture node, and the sub-devices upstream of it in a locked graph.
pub(crate) struct VideoCentric<'a> {
    graph: Locked<'a>,
    video_entity: &'a VideoEntity,
}

/// The interval of the frames that leave `path`.
fn interval(path: &[PathSubdev<'_>]) -> Result<Fraction> {
    let last = path.iter().rev().find_map(PathSubdev::interval);
    last.ok_or(ENOTTY)
}

/// Asks each sub-device for `wanted`, from the origin on, and returns what the last one sends.
fn set_interval(path: &[PathSubdev<'_>], wanted: Fraction) -> Result<Fraction> {
    let mut incoming = None;
    for subdev in path {
        subdev.set_interval(incoming, wanted)?;
        incoming = subdev.interval().or(incoming);
    }
    incoming.ok_or(ENOTTY)
}

impl<'a> VideoCentric<'a> {
    pub(crate) fn new(graph: &'a Graph, video_entity: &'a VideoEntity) -> Self {
        let graph = graph.lock();
        Self {
            graph,
            video_entity,
        }
    }

    fn is_streaming(&self) -> bool {
        self.graph.pipeline_of(self.video_entity).is_some()
    }

    /// The sub-devices, from the origin on.
    fn path(&self, purpose: Purpose) -> PathResult<KVec<PathSubdev<'_>>> {
        let which = match purpose {
            Purpose::Set => Which::Active,
            _ => Which::Try,
        };
        let is_shared = |subdev: RemoteSubdev<'_>| {
            let all = self.graph.pipelines().iter();
            let mut others = all.filter(|it| !it.ends_at(self.video_entity));
            purpose != Purpose::List
                && others.any(|it| it.uses(&|it| it.as_raw() == subdev.as_raw()))
        };
        let mut path = KVec::new();
        let (mut source, mut at) = (self.video_entity.source(&self.graph), PadStream::default());
        while path.len() < MAX_BLOCKS {
            let pad = source.ok_or(PathError::NoPath)?;
            let subdev = PathSubdev::new(pad, at.on_pad(pad.index()), which, &is_shared)?;
            let input = subdev.input();
            path.push(subdev, GFP_KERNEL).map_err(Error::from)?;
            let Some(input) = input else {
                path.reverse();
                return Ok(path);
            };
            let sink = pad.entity().pad(input.pad.get());
            (source, at) = (sink.and_then(|sink| sink.remote()), input);
        }
        self.graph.graph.complain(format_args!(
            "\"{}\" has a loop or more than {MAX_BLOCKS} sub-devices before it",
            ffi::text(self.video_entity.video.name())
        ));
        Err(ELOOP.into())
    }

    fn search<R>(
        &self,
        purpose: Purpose,
        ask: impl FnOnce(&mut Path<'_, PathSubdev<'_>>) -> Option<R>,
    ) -> PathResult<Option<R>> {
        let mut path = self.path(purpose)?;
        Ok(ask(&mut Path::new(&mut path, &self.video_entity.layouts)))
    }

    fn plan(&self, purpose: Purpose, request: &LayoutRequest) -> PathResult<(FrameLayout, Plan)> {
        let found = self.search(purpose, |path| path.negotiate(request))?;
        found.ok_or(PathError::NoPath)
    }

    /// Whether the ACTIVE formats agree on each link, and give frames of `layout`.
    fn delivers(&self, path: &[PathSubdev<'_>], layout: &FrameLayout) -> PathResult<bool> {
        if path.iter().any(|it| it.mismatches().next().is_some()) {
            return Ok(false);
        }
        let sent = path.last().ok_or(PathError::NoPath)?.sent()?;
        Ok(self.video_entity.layouts.receives(layout, &sent).is_ok())
    }

    /// Sets `plan` on the ACTIVE states, or leaves them as they were.
    fn commit(&self, layout: &FrameLayout, plan: &Plan) -> PathResult {
        let mut path = self.path(Purpose::Set)?;
        let before = Plan::repeating(path.iter().map_while(|subdev| subdev.sent().ok()));
        let old_interval = interval(&path);
        let mut apply = || {
            plan.apply(&mut path)?;
            path.iter().try_for_each(PathSubdev::accept_other_streams)?;
            // A C driver may answer ACTIVE otherwise than TRY.
            let delivers = self.delivers(&path, layout)?;
            delivers.then_some(()).ok_or(PathError::NoPath)
        };
        let applied = apply();
        if applied.is_err() {
            // The first error is the one to report, and nothing more can be done about a second.
            let _ = before.apply(&mut path);
            let _ = old_interval.and_then(|old_interval| set_interval(&path, old_interval));
        }
        applied
    }

    /// `VIDIOC_TRY_FMT`
    pub(crate) fn try_layout(&self, request: &LayoutRequest) -> PathResult<FrameLayout> {
        Ok(self.plan(Purpose::Try, request)?.0)
    }

    /// The closest to the node's layout that could be delivered if no other capture streamed.
    pub(crate) fn possible_layout(&self) -> PathResult<FrameLayout> {
        let request = self.video_entity.layout().into();
        Ok(self.plan(Purpose::List, &request)?.0)
    }

    /// `VIDIOC_S_FMT`, for a node that does not stream.
    pub(crate) fn set_layout(&self, request: &LayoutRequest) -> PathResult<FrameLayout> {
        let (layout, plan) = self.plan(Purpose::Try, request)?;
        self.commit(&layout, &plan).map(|()| layout)
    }

    /// Has the sub-devices deliver the node's layout, unless they do. They may have been bound
    /// since the layout was set, or another capture may have changed them.
    pub(crate) fn restore(&self) -> PathResult {
        let layout = self.video_entity.layout();
        if self.is_streaming() || self.delivers(&self.path(Purpose::Set)?, &layout)? {
            return Ok(());
        }
        let (found, plan) = self.plan(Purpose::Try, &layout.into())?;
        if (found.pixel_format, found.size) != (layout.pixel_format, layout.size) {
            return Err(PathError::NoPath);
        }
        self.commit(&layout, &plan)
    }

    /// `VIDIOC_G_PARM`. Fails with `ENOTTY` if no sub-device has an interval.
    pub(crate) fn interval(&self) -> PathResult<Fraction> {
        Ok(interval(&self.path(Purpose::Set)?)?)
    }

    /// `VIDIOC_S_PARM`
    pub(crate) fn set_interval(&self, wanted: Fraction) -> PathResult<Fraction> {
        let path = self.path(Purpose::Set)?;
        let before = interval(&path)?;
        if self.is_streaming() {
            return Err(EBUSY.into());
        }
        // The first error is the one to report, and nothing more can be done about a second.
        let undo = |_: &_| _ = set_interval(&path, before);
        Ok(set_interval(&path, wanted).inspect_err(undo)?)
    }

    /// `VIDIOC_ENUM_FMT`
    pub(crate) fn format_at(&self, index: usize) -> PathResult<Option<PixelFormat>> {
        self.search(Purpose::List, |path| path.format_at(index))
    }

    /// `VIDIOC_ENUM_FRAMESIZES`
    pub(crate) fn sizes_at(&self, fourcc: u32, index: usize) -> PathResult<Option<SizeEntry>> {
        self.search(Purpose::List, |path| path.sizes_at(fourcc, index))
    }

    /// `VIDIOC_ENUM_FRAMEINTERVALS`
    pub(crate) fn intervals_at(
        &self,
        request: &LayoutRequest,
        index: u32,
    ) -> PathResult<IntervalEntry> {
        self.interval()?;
        let (layout, plan) = self.plan(Purpose::List, request)?;
        if (layout.pixel_format.fourcc(), layout.size) != (request.fourcc, request.size) {
            return Err(EINVAL.into());
        }
        let mut path = self.path(Purpose::List)?;
        plan.apply(&mut path)?;
        let lister = path.iter().rfind(|subdev| subdev.interval_at(0).is_some());
        let entry = |index| lister.and_then(|subdev| subdev.interval_at(index));
        // A sub-device lists a range as its two ends, so only a value between them tells.
        if let (Some(first), Some(last), None) = (entry(0), entry(1), entry(2)) {
            let between = Fraction::reduced(
                u64::from(first.numerator).saturating_add(last.numerator.into()),
                u64::from(first.denominator).saturating_add(last.denominator.into()),
            );
            if set_interval(&path, between) == Ok(between) {
                let range = IntervalEntry::Continuous(first, last);
                return (index == 0).then_some(range).ok_or(EINVAL.into());
            }
        }
        Ok(IntervalEntry::Discrete(entry(index).ok_or(EINVAL)?))
    }
}
