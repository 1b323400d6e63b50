// SPDX-License-Identifier: GPL-2.0

//! A sub-device on the host, made from a description that the tests can read.

use subdev_model::*;

pub struct Heap;

impl Storage for Heap {
    type Array<T> = Vec<T>;

    fn array<T: Copy>(len: usize, value: T) -> Result<Vec<T>> {
        Ok(vec![value; len])
    }
}

/// The inputs. A control is the bit that its id names. The bits from 8 on are the selected pads.
pub struct Switches(pub u32);

impl Inputs for Switches {
    fn control(&self, id: u32) -> i64 {
        (self.0 >> id & 1).into()
    }

    fn signal(&self) -> Option<Signal> {
        None
    }

    fn is_selected(&self, pad: u16) -> bool {
        self.control(8 + u32::from(pad)) != 0
    }
}

#[derive(Clone, Debug)]
pub struct Sink {
    pub codes: Vec<MbusCode>,
    pub crops: bool,
    pub scales: bool,
    pub any_field: bool,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub crops: bool,
    pub trims: bool,
    pub flips: bool,
    pub converts_to: Vec<MbusCode>,
}

/// Every sink feeds every source. There are several sinks only on a canvas.
#[derive(Clone, Debug)]
pub struct Hardware {
    pub step: Size,
    pub min: Size,
    pub max: Size,
    pub canvas: Option<Size>,
    pub sinks: Vec<Sink>,
    pub sources: Vec<Source>,
}

/// A multiple of every step, and less than every least size.
pub const TRIM: Size = Size::new(24, 24);

impl Hardware {
    fn declare(&self) -> &'static Declaration {
        let step = |sizes: Sizes| sizes.step(self.step.width, self.step.height);
        let sinks = self.sinks.iter().map(|sink| {
            let mut pad =
                Pad::sink(sink.codes.clone().leak()).sizes(step(Sizes::range(self.min, self.max)));
            pad = if sink.crops { pad.crop() } else { pad };
            pad = if sink.scales { pad.scale() } else { pad };
            pad = if sink.any_field { pad.any_field() } else { pad };
            self.canvas.map_or(pad, |canvas| pad.compose(canvas))
        });
        let feeders: &[u16] = Vec::from_iter(0..self.sinks.len() as u16).leak();
        let sources = self.sources.iter().map(|source| {
            let mut pad = Pad::source()
                .fed_by(feeders)
                .sizes(step(Sizes::range(self.step, self.max)))
                .converts_to(source.converts_to.clone().leak());
            pad = if source.crops { pad.crop() } else { pad };
            if source.trims {
                pad = pad.resize(|size| size.less(TRIM));
            }
            if source.flips {
                pad = pad.map_code(|code, inputs| {
                    code.flipped(Flips {
                        horizontal: inputs.control(0) != 0,
                        vertical: inputs.control(1) != 0,
                    })
                });
            }
            pad
        });
        Box::leak(Box::new(Declaration::new(
            Vec::from_iter(sinks.chain(sources)).leak(),
        )))
    }

    pub fn pads(&self) -> u32 {
        (self.sinks.len() + self.sources.len()) as u32
    }

    pub fn source_pads(&self) -> impl Iterator<Item = (u32, &Source)> {
        (self.sinks.len() as u32..).zip(&self.sources)
    }

    pub fn is_sink(&self, pad: u32) -> bool {
        (pad as usize) < self.sinks.len()
    }
}

/// A setting call. Its pad is taken modulo the number of pads.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    Format(u32, FormatRequest),
    Selection(u32, SelectionTarget, Rect, Rounding, bool),
    Interval(u32, Fraction),
}

impl Call {
    pub fn pad(self) -> u32 {
        let (Self::Format(pad, _) | Self::Selection(pad, ..) | Self::Interval(pad, _)) = self;
        pad
    }
}

/// All that an application can read from a stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seen {
    pub format: Format,
    pub crop: Option<Rect>,
    pub crop_bounds: Option<Rect>,
    pub compose: Option<Rect>,
    pub compose_bounds: Option<Rect>,
    pub interval: Option<Fraction>,
}

impl Seen {
    /// The size of the last step of a sink pad.
    pub fn last_size(&self) -> Size {
        self.compose
            .or(self.crop)
            .map_or(self.format.size, |rect| rect.size)
    }
}

pub struct Device {
    pub map: StreamMap<Heap>,
    configs: Vec<StreamConfig>,
    pub switches: Switches,
}

impl Device {
    pub fn with_map(map: StreamMap<Heap>, switches: Switches) -> Self {
        let configs = map.defaults(&switches).unwrap();
        Self {
            map,
            configs,
            switches,
        }
    }

    pub fn new(hardware: &Hardware, switches: u32, history: &[Call]) -> Self {
        let mut this = Self::with_map(
            StreamMap::new(hardware.declare()).unwrap(),
            Switches(switches),
        );
        for call in history {
            let _ = this.call(*call);
        }
        this
    }

    /// A sub-device with these pads.
    pub fn of(pads: Vec<Pad>) -> Self {
        let declaration = Box::leak(Box::new(Declaration::new(pads.leak())));
        Self::with_map(StreamMap::new(declaration).unwrap(), Switches(0))
    }

    pub fn codes(&self, pad: u32) -> Vec<MbusCode> {
        Vec::from_iter((0..).map_while(|at| self.view().code_at(self.index_of(pad), at).ok()))
    }

    /// The least and the greatest size of each entry.
    pub fn sizes(&self, pad: u32, code: MbusCode) -> Vec<(Size, Size)> {
        Vec::from_iter(
            (0..).map_while(|at| self.view().sizes_at(self.index_of(pad), code, at).ok()),
        )
    }

    pub fn intervals(&self, pad: u32, code: MbusCode, size: Size) -> Vec<Fraction> {
        let entry = |at| self.view().interval_at(self.index_of(pad), code, size, at);
        Vec::from_iter((0..).map_while(|at| entry(at).ok()))
    }

    /// What `call` would make of the state, which stays as it is.
    pub fn after(&mut self, call: Call) -> Vec<Seen> {
        let before = self.configs.clone();
        self.call(call).unwrap();
        let after = self.all();
        self.configs = before;
        after
    }

    pub fn index_of(&self, pad: u32) -> StreamIndex {
        let pads = self.map.declaration().pads().len() as u32;
        self.map
            .index_of(PadStream::new(pad % pads, 0).unwrap())
            .unwrap()
    }

    pub fn view(&self) -> View<'_, Heap> {
        View::new(&self.map, &self.configs, &self.switches)
    }

    pub fn editor(&mut self) -> Editor<'_, Heap> {
        Editor::new(&self.map, &mut self.configs, &self.switches)
    }

    pub fn call(&mut self, call: Call) -> Result {
        let stream = self.index_of(call.pad());
        // A call answers with what can be read back afterwards.
        match call {
            Call::Format(_, request) => {
                let answer = self.editor().set_format(stream, &request)?;
                assert_eq!(self.view().format(stream), Ok(answer));
            }
            Call::Selection(_, target, rect, rounding, keep) => {
                let answer = self
                    .editor()
                    .set_selection(stream, target, rect, rounding, keep)?;
                assert_eq!(self.view().selection(stream, target), Ok(answer));
            }
            Call::Interval(_, request) => {
                let answer = self.editor().set_interval(stream, request)?;
                assert_eq!(self.view().interval(stream), Ok(answer));
            }
        }
        Ok(())
    }

    pub fn at(&self, stream: StreamIndex) -> Seen {
        let rect = |target| self.view().selection(stream, target).ok();
        let format = self.view().format(stream).unwrap();
        // The shortcuts to the format agree with `View::format`.
        assert_eq!(self.view().size(stream), Ok(format.size));
        assert!(self
            .view()
            .stored_format(stream)
            .is_none_or(|stored| *stored == format));
        Seen {
            format,
            crop: rect(SelectionTarget::Crop),
            crop_bounds: rect(SelectionTarget::CropBounds),
            compose: rect(SelectionTarget::Compose),
            compose_bounds: rect(SelectionTarget::ComposeBounds),
            interval: self.view().interval(stream).ok(),
        }
    }

    pub fn pad(&self, pad: u32) -> Seen {
        self.at(self.index_of(pad))
    }

    pub fn all(&self) -> Vec<Seen> {
        self.map.streams().map(|stream| self.at(stream)).collect()
    }
}
