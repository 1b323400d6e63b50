// SPDX-License-Identifier: GPL-2.0

//! The driver on its board: binding it, using its chip, and waiting for that to rest.

use crate::chip::{Chip, History, Registers};
use crate::journal::{self, Journal};
use crate::mode::Mode;
use crate::modules::{self, names};
use crate::pipeline::{self, open, Pipeline};
use anyhow::{ensure, Context, Result};
use std::{fs, path::Path, thread, time::Duration};
use uapi::{abi::*, system, Entity, Errno, Media, Node, Subdev};

const BOARD: &str = "try_board";
/// Keeps the name of the board's device while that is unbound.
const BOARD_DEVICE: &str = "/run/try-board";

/// How long a chip may stay on, beyond its delay of autosuspend. The guest skips idle time.
const GRACE: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Sensor,
    Bridge,
    Lens,
    Flash,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sensor => "sensor",
            Self::Bridge => "bridge",
            Self::Lens => "lens",
            Self::Flash => "flash",
        }
    }

    /// What [`Rig::start`] leaves such a chip doing.
    pub fn activity(self) -> &'static str {
        match self {
            Self::Sensor | Self::Bridge => "streaming",
            Self::Lens => "focused",
            Self::Flash => "lit",
        }
    }
}

pub struct Rig {
    /// The name of the I2C device.
    pub client: String,
    journal: Journal,
    chip: Chip,
    driver: Option<String>,
    pub kind: Kind,
    /// The driver's entities.
    pub entities: Vec<Entity>,
    /// A lens and a flash have none.
    pipeline: Option<Pipeline>,
    /// The handles that keep a lens or a flash on.
    held: Vec<Subdev>,
    /// What is on when the chip rests: nothing, if the driver is right.
    pub resting: Vec<String>,
}

/// Looks until it sees what is wanted, or `patience` is over, and returns what it saw last.
fn wait<T>(
    patience: Duration,
    mut look: impl FnMut() -> Result<T>,
    is_wanted: impl Fn(&T) -> bool,
) -> Result<T> {
    let (mut waited, mut pause) = (Duration::ZERO, Duration::from_millis(1));
    loop {
        let seen = look()?;
        if is_wanted(&seen) || waited > patience {
            return Ok(seen);
        }
        thread::sleep(pause);
        (waited, pause) = (waited + pause, pause * 4);
    }
}

/// Unbinds the board, and so the driver too.
pub fn remove_board() -> Result<()> {
    let folder = format!("/sys/bus/platform/drivers/{BOARD}");
    for name in names(&folder)? {
        if Path::new(&format!("{folder}/{name}/driver")).exists() {
            fs::write(BOARD_DEVICE, &name)?;
            system::unbind("platform", BOARD, &name)?;
        }
    }
    Ok(())
}

impl Rig {
    /// A new chip, without a driver. Nothing is left of what the driver did to the last.
    pub fn bare() -> Result<Self> {
        remove_board()?;
        let board = fs::read_to_string(BOARD_DEVICE).context("the board has no device")?;
        system::bind("platform", BOARD, &board).context("binding the board")?;
        let is_chip = |name: &String| {
            let path = fs::canonicalize(format!("/sys/bus/i2c/devices/{name}"));
            path.is_ok_and(|it| it.iter().any(|it| it == &*board) && it.join("modalias").exists())
        };
        let client = names("/sys/bus/i2c/devices")?.into_iter().find(is_chip);
        Ok(Self {
            client: client.context("the kernel has made no I2C device of the node")?,
            journal: Journal::open()?,
            chip: Chip::new(&journal::read("inputs")?),
            driver: None,
            kind: Kind::Sensor,
            entities: Vec::new(),
            pipeline: None,
            held: Vec::new(),
            resting: Vec::new(),
        })
    }

    /// A new chip with its driver, at rest.
    pub fn new() -> Result<Self> {
        let mut rig = Self::bare()?;
        rig.bind()?.context("the probe")?;
        rig.find_entities()?;
        rig.resting = rig.wait_for_rest()?;
        Ok(rig)
    }

    /// Starts anew, after the driver has done something wrong.
    pub fn renew(&mut self) -> Result<()> {
        self.let_go();
        *self = Self::new()?;
        Ok(())
    }

    /// The inner result is that of the probe, or `ENODEV` if no driver matches.
    pub fn bind(&mut self) -> Result<uapi::Result> {
        for driver in modules::drivers()? {
            match system::bind("i2c", &driver, &self.client) {
                Err(Errno::ENODEV) => {}
                result => return Ok(result.map(|()| self.driver = Some(driver))),
            }
        }
        Ok(Err(Errno::ENODEV))
    }

    /// The C core frees a sub-device under its open handles, whatever its driver does. So none stays.
    pub fn unbind(&mut self) -> Result<()> {
        self.held.clear();
        let driver = self.driver.take().context("no driver is bound")?;
        system::unbind("i2c", &driver, &self.client).context("unbind")?;
        self.let_go();
        Ok(())
    }

    fn let_go(&mut self) {
        self.pipeline = None;
        self.held.clear();
        self.entities.clear();
    }

    pub fn find_entities(&mut self) -> Result<()> {
        let device = names("/sys/bus/media/devices")?.pop();
        let device = device.context("the receiver has no media device")?;
        let media = Media::from(Node::open(format!("/dev/{device}"))?);
        // A lens or a flash in C gets its node from a work item.
        let has_nodes = |all: &Vec<Entity>| all.iter().all(|it| it.node.is_some());
        let all = wait(GRACE, || Ok(media.entities()?), has_nodes)?;
        self.entities = Vec::from_iter(all.iter().filter(|it| !pipeline::is_boards(it)).cloned());
        ensure!(
            !self.entities.is_empty(),
            "the driver binds, but the board gets no sub-device from it: does it register one for \
             async matching?"
        );
        for entity in &self.entities {
            let name = &entity.name;
            ensure!(
                entity.node.is_some(),
                "{name} has no device node: it lacks V4L2_SUBDEV_FL_HAS_DEVNODE"
            );
        }
        let has = |function| self.entities.iter().any(|it| it.function == function);
        self.kind = if has(MEDIA_ENT_F_LENS) {
            Kind::Lens
        } else if has(MEDIA_ENT_F_FLASH) {
            Kind::Flash
        } else {
            let pipeline = self.pipeline.insert(Pipeline::find(&all)?);
            match pipeline.has_stand_in() {
                true => Kind::Bridge,
                false => Kind::Sensor,
            }
        };
        Ok(())
    }

    pub fn streams(&self) -> bool {
        matches!(self.kind, Kind::Sensor | Kind::Bridge)
    }

    pub fn pipeline(&self) -> Result<&Pipeline> {
        self.pipeline.as_ref().context("the chip sends no frames")
    }

    /// The chip, as it is now.
    pub fn chip(&mut self) -> Result<&mut Chip> {
        let chip = &mut self.chip;
        self.journal.drain(|time, event| chip.apply(time, event))?;
        Ok(chip)
    }

    pub fn registers(&mut self) -> Result<Registers> {
        Ok(self.chip()?.registers.clone())
    }

    /// What has happened to the chip since the last call.
    pub fn history(&mut self) -> Result<History> {
        Ok(self.chip()?.take())
    }

    /// A file of the I2C device in sysfs. One that cannot be read is empty.
    pub fn attribute(&self, name: &str) -> String {
        let text = fs::read_to_string(format!("/sys/bus/i2c/devices/{}/{name}", self.client));
        text.unwrap_or_default().trim().to_owned()
    }

    /// Waits until no more is on than at rest, and returns what else stays on.
    pub fn wait_for_rest(&mut self) -> Result<Vec<String>> {
        let delay = self.attribute("power/autosuspend_delay_ms").parse();
        let patience = GRACE + Duration::from_millis(delay.unwrap_or(0));
        let look = || {
            let mut on = self.chip()?.powered();
            // On some boards that is all there is to see.
            if ["active", "suspending"].contains(&&*self.attribute("power/runtime_status")) {
                on.push("runtime PM".to_owned());
            }
            on.retain(|name| !self.resting.contains(name));
            Ok(on)
        };
        wait(patience, look, Vec::is_empty)
    }

    /// As [`Self::wait_for_rest`], where anything that stays on is an error.
    pub fn rest(&mut self) -> Result<()> {
        let on = self.wait_for_rest()?;
        ensure!(on.is_empty(), "these stay on: {}", on.join(", "));
        Ok(())
    }

    /// Sets the mode with the smallest frames that starts. If none does, the first start says why.
    pub fn choose_cheap_mode(&mut self) -> Result<()> {
        if !self.streams() {
            return Ok(());
        }
        let mut modes = self.pipeline()?.modes()?;
        modes.sort_by_key(|mode| (!mode.is_listed, Mode::pixels(mode)));
        for mode in modes {
            let started = self.pipeline()?.set(&mode).and_then(|_| self.start());
            let stopped = started.and_then(|()| self.stop());
            self.wait_for_rest()?;
            if stopped.is_ok() {
                break;
            }
        }
        Ok(())
    }

    /// Has a sensor or a bridge stream, a lens move, or a flash light its torch.
    pub fn start(&mut self) -> Result<()> {
        if let Some(pipeline) = &mut self.pipeline {
            return pipeline.start();
        }
        self.held = self.entities.iter().map(open).collect::<Result<_>>()?;
        let worked = self.work(true);
        if worked.is_err() {
            self.held.clear();
        }
        worked
    }

    pub fn stop(&mut self) -> Result<()> {
        if let Some(pipeline) = &self.pipeline {
            return pipeline.stop();
        }
        let worked = self.work(false);
        self.held.clear();
        worked
    }

    /// Moves a lens or switches a torch.
    fn work(&self, on: bool) -> Result<()> {
        let (id, name) = match self.kind {
            Kind::Flash => (V4L2_CID_FLASH_LED_MODE, "FLASH_LED_MODE"),
            _ => (V4L2_CID_FOCUS_ABSOLUTE, "FOCUS_ABSOLUTE"),
        };
        for node in &self.held {
            let control = node.query_control(id).context(name)?;
            let working = match self.kind {
                Kind::Flash => V4L2_FLASH_LED_MODE_TORCH.into(),
                _ => control.maximum / 3,
            };
            // After a stop that has failed, the control still has its working value.
            for value in [control.default_value]
                .into_iter()
                .chain(on.then_some(working))
            {
                node.set_control(id, value as i32).context(name)?;
            }
        }
        Ok(())
    }

    /// Starts the chip, stops it, lets it rest, and returns the registers that it ran with.
    pub fn cycle(&mut self) -> Result<Registers> {
        self.start()?;
        let registers = self.registers()?;
        self.stop()?;
        self.wait_for_rest()?;
        Ok(registers)
    }
}
