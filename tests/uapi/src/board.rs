// SPDX-License-Identifier: GPL-2.0

//! The emulated board, and the drivers that can be loaded for it.

mod chip;
pub mod tree;

pub use chip::Chip;

use crate::{abi::*, system, Buffers, Entity, Media, Result, Subdev};
use std::{fs, ops::Deref};

pub const RAW10: u32 = MEDIA_BUS_FMT_SRGGB10_1X10;
pub const RAW8: u32 = MEDIA_BUS_FMT_SRGGB8_1X8;
pub const MODES: [(u32, u32); 4] = [(3280, 2464), (1920, 1080), (1640, 1232), (640, 480)];
pub const FOUR_LANES: &str = "lanes=4 link_frequency=364000000";

/// The board's parameter for a colour IMX296. It needs a `clock_rate` too.
pub const IMX296: &str = "sensor=imx296,address=0x1a,id=0x3148:0x004a,streams=0x300a:0,\
    supply=dvdd,supply=ovdd,supply=avdd,line=!reset,clock";
/// The board's parameter for a DW9714.
pub const DW9714: &str = "lens=dw9714,address=0x0c,addressing=none,supply=vcc,line=!powerdown";

/// The board's parameter for a MIPID02 after the sensor.
pub const MIPID02: &str =
    "bridge_chip=st-mipid02,address=0x14,bus-type=5,clock,supply=VDDE,supply=VDDIN,line=!reset";
/// The board's parameter for a second IMX219, which puts both before the bridge.
pub const TWO_SENSORS: &str = "second=imx219,address=0x11,id=0:0x0219,streams=0x0100:1,\
    supply=VANA,supply=VDIG,supply=VDDL,clock,line=reset";

/// The chips of those two parameters.
pub const BRIDGE_CHIP: Chip = Chip("imx219_board/bridge");
pub const SECOND: Chip = Chip("imx219_board/second");
/// The chip that the sensor's `lens-focus` names.
pub const LENS: Chip = Chip("imx219_board/lens");

pub const MODE_SELECT: u16 = 0x0100;
const BOARD: &str = "imx219_board";
const BRIDGE: &str = "test-bridge";
const RECEIVER: &str = "test-receiver";

/// One of the two drivers of the sensor, or of the receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    C,
    Rust,
}

impl Language {
    /// The module that drives a chip of this name.
    pub fn module(self, chip: &str) -> String {
        match self {
            Self::C => format!("{chip}_c"),
            Self::Rust => format!("{chip}_rs"),
        }
    }

    pub fn sensor_module(self) -> &'static str {
        match self {
            Self::C => "imx219_c",
            Self::Rust => "imx219_rs",
        }
    }

    pub fn receiver_module(self) -> &'static str {
        match self {
            Self::C => "receiver_c",
            Self::Rust => "receiver_rs",
        }
    }

    pub fn sensor_driver(self) -> &'static str {
        match self {
            Self::C => "imx219",
            Self::Rust => "imx219_rs",
        }
    }
}

/// The board, which also stands for its sensor's [`Chip`]. Dropping it unloads it and its drivers,
/// so it has to outlive the handles.
pub struct Board {
    /// The name of the sensor's I2C device.
    pub client: String,
}

impl Deref for Board {
    type Target = Chip;

    fn deref(&self) -> &Chip {
        &Chip(BOARD)
    }
}

impl Board {
    /// A board without drivers.
    pub fn new(parameters: &str) -> Self {
        system::load(BOARD, parameters).unwrap();
        let children = fs::read_dir(format!("/sys/devices/platform/{BOARD}")).unwrap();
        let mut names = children.map(|child| child.unwrap().file_name().into_string().unwrap());
        let bus = names.find_map(|name| Some(name.strip_prefix("i2c-")?.to_owned()));
        let address = parameters.split(' ').find_map(|parameter| {
            let (_, rest) = parameter
                .strip_prefix("sensor=")?
                .split_once("address=0x")?;
            rest.get(..2)
        });
        Self {
            client: format!("{}-00{}", bus.unwrap(), address.unwrap_or("10")),
        }
    }

    /// The name of the I2C device at another address.
    pub fn client_at(&self, address: u8) -> String {
        format!("{}{address:02x}", &self.client[..self.client.len() - 2])
    }

    /// The name of the lens's I2C device.
    pub fn lens_client(&self) -> String {
        self.client_at(0x0c)
    }

    /// A board with two lanes and these drivers.
    pub fn with(sensor: Language, receiver: Language) -> Self {
        let board = Self::new("");
        board.load(sensor, receiver);
        board
    }

    pub fn load(&self, sensor: Language, receiver: Language) {
        system::load(sensor.sensor_module(), "").unwrap();
        system::load(receiver.receiver_module(), "").unwrap();
    }

    /// A board with the C bridge between these drivers. `bridge` has the parameters of that.
    pub fn chain(sensor: &str, bridge: &str, receiver: Language) -> Self {
        let board = Self::new("bridge=1");
        system::load(sensor, "").unwrap();
        system::load("bridge_c", bridge).unwrap();
        let parameters = if receiver == Language::Rust {
            "asks=0 frames=1"
        } else {
            ""
        };
        system::load(receiver.receiver_module(), parameters).unwrap();
        board
    }

    /// A receiver keeps its sensor's module loaded, so it goes first.
    pub fn unload_drivers(&self) -> Result {
        let drivers = [
            "receiver", "bridge", "mipid02", "hdmi", "imx219", "imx296", "sensor", "smart",
            "dw9714",
        ];
        let modules = drivers.map(|name| [Language::C, Language::Rust].map(|it| it.module(name)));
        let modules = modules.iter().flatten();
        modules
            .filter(|module| system::is_loaded(module))
            .try_for_each(|module| system::unload(module))
    }

    pub fn is_bound(&self, sensor: Language) -> bool {
        system::is_bound("i2c", sensor.sensor_driver(), &self.client)
    }

    pub fn bind_sensor(&self, sensor: Language) -> Result {
        system::bind("i2c", sensor.sensor_driver(), &self.client)
    }

    pub fn unbind_sensor(&self, sensor: Language) {
        system::unbind("i2c", sensor.sensor_driver(), &self.client).unwrap();
    }

    pub fn bind_receiver(&self) {
        system::bind("platform", RECEIVER, RECEIVER).unwrap();
    }

    pub fn unbind_receiver(&self) {
        system::unbind("platform", RECEIVER, RECEIVER).unwrap();
    }

    pub fn bind_bridge(&self) {
        system::bind("platform", BRIDGE, BRIDGE).unwrap();
    }

    pub fn unbind_bridge(&self) {
        system::unbind("platform", BRIDGE, BRIDGE).unwrap();
    }

    pub fn media(&self) -> Media {
        Media::find(&format!("platform:{RECEIVER}")).expect("the receiver has a media device")
    }

    pub fn entity_name(&self) -> String {
        format!("imx219 {}", self.client)
    }

    pub fn entity_of(&self, client: &str) -> Option<Entity> {
        let mut entities = self.media().entities().unwrap().into_iter();
        entities.find(|entity| entity.name.split_once(' ').is_some_and(|it| it.1 == client))
    }

    pub fn entity(&self) -> Option<Entity> {
        self.entity_of(&self.client)
    }

    pub fn lens(&self) -> Option<Entity> {
        self.entity_of(&self.lens_client())
    }

    pub fn sensor(&self) -> Subdev {
        Subdev::open(&self.entity().expect("the sensor is in the graph")).unwrap()
    }

    /// A file in the folder `power` of the sensor's device.
    pub fn power_file(&self, name: &str) -> String {
        format!("/sys/bus/i2c/devices/{}/power/{name}", self.client)
    }

    pub fn runtime_status(&self) -> String {
        let status = fs::read_to_string(self.power_file("runtime_status"));
        status.unwrap().trim().to_owned()
    }

    pub fn is_lit(&self) -> bool {
        self.get("led") == 1
    }

    pub fn command_c_receiver(&self, command: &str) -> Result {
        system::write("/sys/kernel/debug/receiver_c/command", command)
    }

    /// One of the files in which the C receiver shows what its source answers.
    pub fn c_receiver_report(&self, name: &str) -> String {
        fs::read_to_string(format!("/sys/kernel/debug/receiver_c/{name}")).unwrap()
    }

    /// Starts the sensor under the receiver that is loaded, which expects `format`.
    pub fn start(&self, format: v4l2_mbus_framefmt) -> Result<Streaming<'_>> {
        if system::is_loaded("receiver_c") {
            let (width, height, code) = (format.width, format.height, format.code);
            self.command_c_receiver(&format!("{width} {height} {code}"))?;
            return Ok(Streaming(self, None));
        }
        let media = self.media();
        media.subdev("Receiver").active(0).set_format(format)?;
        let video = media.video("Capture");
        video.accept(format)?;
        let stream = video.prepare(1)?;
        video.stream_on()?;
        Ok(Streaming(self, Some((video, stream))))
    }

    /// Starts the sensor in its smallest mode.
    #[track_caller]
    pub fn start_small(&self) -> Streaming<'_> {
        let format = small(&self.sensor());
        self.start(format).unwrap()
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        let unloaded = self.unload_drivers().and_then(|()| system::unload(BOARD));
        if !std::thread::panicking() {
            unloaded.unwrap();
        }
    }
}

/// A running pipeline. Dropping it stops what is left of that.
pub struct Streaming<'a>(&'a Board, Option<(crate::Video, Buffers)>);

impl Streaming<'_> {
    /// The capture node of the Rust receiver.
    pub fn video(&self) -> &crate::Video {
        &self.1.as_ref().unwrap().0
    }

    /// The sequence number of the next frame of the Rust receiver.
    pub fn frame(&self) -> Result<u32> {
        Ok(self.1.as_ref().unwrap().1.frame()?.buffer.sequence)
    }
}

impl Drop for Streaming<'_> {
    fn drop(&mut self) {
        if self.1.is_none() {
            // This fails once either side is unbound.
            let _ = self.0.command_c_receiver("off");
        }
    }
}

/// Gives the sensor its smallest mode.
pub fn small(sensor: &Subdev) -> v4l2_mbus_framefmt {
    sensor.active(0).set_format(mbus(RAW10, 640, 480)).unwrap()
}
