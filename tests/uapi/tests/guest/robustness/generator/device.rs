// SPDX-License-Identifier: GPL-2.0

//! What is known of one sub-device: what it offers, and the state that it was last seen in.

use super::users::{self, USERS};
use super::{shapes, step::End, Checked};
use std::collections::{BTreeMap, BTreeSet};
use uapi::{abi::*, Entity, Link, Media, Pad, PadState, Pipeline, Result, Subdev};

pub const STREAMS: u64 = V4L2_SUBDEV_CLIENT_CAP_STREAMS;
pub const USES_WHICH: u64 = V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH;
pub const ALL_CAPABILITIES: u64 = STREAMS | USES_WHICH;

/// The ACTIVE state, or the TRY state of a handle.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub routes: Vec<v4l2_subdev_route>,
    pub pads: BTreeMap<End, PadState>,
}

/// What a pad offers when the device is new.
pub struct Offer {
    pub targets: Vec<u32>,
    pub codes: Vec<u32>,
    pub sizes: Vec<v4l2_subdev_frame_size_enum>,
    pub intervals: Vec<v4l2_fract>,
}

/// A pipeline, and a handle on its media device, which is slow to find.
pub struct Graph {
    pub pipeline: Pipeline,
    pub media: Media,
}

impl Graph {
    /// The link into a pad of the entity with this id.
    pub fn link_into(&self, sink: (u32, u32)) -> &Link {
        self.pipeline
            .links()
            .find(|link| link.sink == sink)
            .unwrap()
    }
}

pub struct Handle {
    pub node: Subdev,
    pub capabilities: u64,
    /// The flags for each control whose events it has subscribed to.
    pub subscriptions: BTreeMap<u32, u32>,
}

/// All that a call could change.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Seen {
    /// The TRY state of each handle, then the ACTIVE state.
    pub states: [State; 3],
    pub controls: Vec<i64>,
}

/// The place of the ACTIVE state in [`Seen::states`].
pub const SHARED: usize = 2;

pub struct Device {
    /// The name of its pipeline.
    pub subject: &'static str,
    /// Reads the ACTIVE state, and is in no step.
    pub observer: Subdev,
    /// One for each user.
    pub handles: [Handle; USERS],
    pub read_only: bool,
    pub routed: bool,
    pub offers: Vec<Offer>,
    /// Those that hold one number, and keep it while frames flow.
    pub controls: Vec<v4l2_query_ext_ctrl>,
    pub standards: u64,
    pub timings: Vec<v4l2_dv_timings>,
    pub defaults: State,
    pub seen: Seen,
    pub running: BTreeSet<End>,
    /// Of a multiplexer, the selected input, and whether its link is enabled.
    pub input: Option<(u32, bool)>,
}

pub fn readable<T>(result: Result<T>) -> Checked<T> {
    result.map_err(|error| format!("reading the state back gave {error}"))
}

impl Handle {
    pub fn open(entity: &Entity, user: usize) -> Self {
        Self {
            node: users::as_user(user, || Subdev::open(entity)).unwrap(),
            capabilities: ALL_CAPABILITIES,
            subscriptions: BTreeMap::new(),
        }
    }
}

impl Device {
    pub fn new(subject: &'static str, entity: &Entity) -> Checked<Self> {
        let observer = Subdev::open(entity).unwrap();
        let capabilities = observer.capabilities().unwrap();
        let pads = observer.pads(ACTIVE);
        let offer = |index| {
            let pad = pads.iter().find(|pad| pad.pad == index).unwrap();
            let state = pad.state();
            Offer {
                targets: state.selections.into_keys().collect(),
                codes: pad.codes().unwrap(),
                sizes: pad.sizes(state.format.code).unwrap(),
                intervals: pad.intervals(state.format).unwrap_or_default(),
            }
        };
        let mut controls = observer.controls().unwrap_or_default();
        controls.retain(|control| {
            let is_fleeting =
                [VPIPE_CID_LOSE_NEXT_FRAME, VPIPE_CID_FAULTY_NEXT_FRAME].contains(&control.id);
            control.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD == 0 && !is_fleeting
        });
        let standards = observer.standards().unwrap_or_default();
        let mut this = Self {
            subject,
            handles: [0, 1].map(|user| Handle::open(entity, user)),
            read_only: capabilities & V4L2_SUBDEV_CAP_RO_SUBDEV != 0,
            routed: capabilities & V4L2_SUBDEV_CAP_STREAMS != 0,
            offers: (0..entity.pads.len() as u32).map(offer).collect(),
            controls,
            standards: standards.iter().fold(0, |all, one| all | one.id),
            timings: observer.timings().unwrap_or_default(),
            defaults: State::default(),
            seen: Seen::default(),
            running: BTreeSet::new(),
            input: ["Mux", "select"]
                .contains(&entity.name.as_str())
                .then_some((0, true)),
            observer,
        };
        this.seen = this.look()?;
        this.defaults = this.seen.states[SHARED].clone();
        Ok(this)
    }

    pub fn name(&self) -> &str {
        self.observer.name()
    }

    pub fn is_replica(&self) -> bool {
        self.subject == "replica"
    }

    /// The value that a control was last seen with.
    pub fn control(&self, id: u32) -> i64 {
        let index = self.controls.iter().position(|control| control.id == id);
        self.seen.controls[index.unwrap()]
    }

    /// Whether the pad exists and is a sink.
    pub fn is_sink(&self, pad: u32) -> bool {
        (pad as usize) < self.offers.len() && self.observer.entity.is_sink(pad)
    }

    pub fn is_source(&self, pad: u32) -> bool {
        (pad as usize) < self.offers.len() && !self.is_sink(pad)
    }

    /// Whether frames begin here.
    pub fn is_origin(&self) -> bool {
        !self.is_sink(0)
    }

    pub fn has_selections(&self) -> bool {
        self.offers.iter().any(|offer| !offer.targets.is_empty())
    }

    pub fn has_intervals(&self) -> bool {
        self.offers.iter().any(|offer| !offer.intervals.is_empty())
    }

    /// Enables or disables the link into a pad.
    pub fn set_link(&self, graph: &Graph, pad: u32, enabled: bool) -> Result {
        let link = graph.link_into((self.observer.entity.id, pad));
        graph.media.setup_link(link, enabled)
    }

    pub fn is_decoder(&self) -> bool {
        self.standards != 0 || !self.timings.is_empty()
    }

    /// The streams at the other end of the routes of one. Without routing, each sink pad feeds each
    /// source pad, unless a multiplexer has selected another.
    pub fn peers(&self, state: &State, end: End) -> Vec<End> {
        if !self.routed {
            let passes = |pad| !self.is_sink(pad) || self.input.is_none_or(|(it, _)| it == pad);
            let others = state.pads.keys().copied();
            return others
                .filter(|other| self.is_sink(other.0) != self.is_sink(end.0))
                .filter(|other| passes(other.0) && passes(end.0))
                .collect();
        }
        let routes = state.routes.iter().filter(|route| route.is_active());
        routes
            .flat_map(|r| [(r.sink(), r.source()), (r.source(), r.sink())])
            .filter_map(|(near, far)| (near == end).then_some(far))
            .collect()
    }

    fn read(&self, node: &Subdev, which: u32) -> Result<State> {
        let mut state = State::default();
        let ends: BTreeSet<End> = if self.routed {
            state.routes = node.routes(which)?;
            let active = state.routes.iter().filter(|route| route.is_active());
            active.flat_map(|r| [r.sink(), r.source()]).collect()
        } else {
            (0..self.offers.len() as u32).map(|pad| (pad, 0)).collect()
        };
        for end in ends {
            state.pads.insert(end, self.read_pad(node.at(which, end))?);
        }
        Ok(state)
    }

    /// Unlike a snapshot, this asks only for what the pad is known to have.
    fn read_pad(&self, pad: Pad<'_>) -> Result<PadState> {
        let offer = &self.offers[pad.pad as usize];
        let selection = |target: &u32| Ok((*target, pad.selection(*target)?));
        let has_interval = !offer.intervals.is_empty() && !shapes::derives_interval(self);
        Ok(PadState {
            format: pad.format()?,
            selections: offer.targets.iter().map(selection).collect::<Result<_>>()?,
            interval: has_interval.then(|| pad.interval()).transpose()?,
        })
    }

    /// Calls `read` with a handle and a `which` that reach all of the state with this index.
    fn with_state<T>(&self, state: usize, read: impl Fn(&Subdev, u32) -> Result<T>) -> Checked<T> {
        let Some(Handle {
            node, capabilities, ..
        }) = self.handles.get(state)
        else {
            return readable(read(&self.observer, ACTIVE));
        };
        if *capabilities == ALL_CAPABILITIES {
            return readable(read(node, TRY));
        }
        readable(node.set_client_caps(ALL_CAPABILITIES))?;
        let answer = readable(read(node, TRY));
        readable(node.set_client_caps(*capabilities)).and(answer)
    }

    /// The streams that a change of one reaches.
    pub fn reach(&self, state: &State, end: End) -> Vec<End> {
        let mut ends = vec![end];
        if self.is_sink(end.0) {
            ends.extend(self.peers(state, end));
        }
        ends
    }

    fn read_controls(&self) -> Result<Vec<i64>> {
        let ask = |control: &v4l2_query_ext_ctrl| v4l2_ext_control::new(control.id, 0);
        let mut values: Vec<_> = self.controls.iter().map(ask).collect();
        if !values.is_empty() {
            let (ioctl, which) = (VIDIOC_G_EXT_CTRLS, V4L2_CTRL_WHICH_CUR_VAL);
            self.observer.ext_controls(ioctl, which, &mut values).0?;
        }
        Ok(values.iter().map(|control| control.value).collect())
    }

    /// Reads every state of the device.
    pub fn look(&self) -> Checked<Seen> {
        let state = |index| self.with_state(index, |node, which| self.read(node, which));
        Ok(Seen {
            states: [state(0)?, state(1)?, state(SHARED)?],
            controls: readable(self.read_controls())?,
        })
    }

    /// Reads only what a change of one state, or of one stream in it, is allowed to reach.
    pub fn glance(&self, index: usize, end: Option<End>) -> Checked<Seen> {
        let mut seen = self.seen.clone();
        seen.states[index] = self.with_state(index, |node, which| {
            let Some(end) = end else {
                return self.read(node, which);
            };
            let mut state = self.seen.states[index].clone();
            for end in self.reach(&state, end) {
                state.pads.insert(end, self.read_pad(node.at(which, end))?);
            }
            Ok(state)
        })?;
        if index == SHARED && self.is_origin() {
            seen.controls = readable(self.read_controls())?;
        }
        Ok(seen)
    }
}
