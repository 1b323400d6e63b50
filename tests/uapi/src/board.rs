// SPDX-License-Identifier: GPL-2.0

//! The emulated board, and the drivers that can be loaded for it.

use crate::{abi::*, system, Entity, Media, Result, Stream, Subdev};
use std::{collections::BTreeMap, fs, path::PathBuf};

pub const RAW10: u32 = MEDIA_BUS_FMT_SRGGB10_1X10;
pub const RAW8: u32 = MEDIA_BUS_FMT_SRGGB8_1X8;
pub const MODES: [(u32, u32); 4] = [(3280, 2464), (1920, 1080), (1640, 1232), (640, 480)];
pub const FOUR_LANES: &str = "lanes=4 link_frequency=364000000";

pub const MODE_SELECT: u16 = 0x0100;
const BOARD: &str = "imx219_board";
const BRIDGE: &str = "test-bridge";
const RECEIVER: &str = "test-receiver";
const UNWRITTEN: u8 = 0xa5;

/// One of the two drivers of the sensor, or of the receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    C,
    Rust,
}

impl Language {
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

    fn sensor_driver(self) -> &'static str {
        match self {
            Self::C => "imx219",
            Self::Rust => "imx219_rs",
        }
    }
}

/// The board. Dropping it unloads it and its drivers, so it has to outlive the handles.
pub struct Board {
    /// The name of the sensor's I2C device.
    pub client: String,
}

impl Board {
    /// A board without drivers.
    pub fn new(parameters: &str) -> Self {
        system::load(BOARD, parameters).unwrap();
        let children = fs::read_dir(format!("/sys/devices/platform/{BOARD}")).unwrap();
        let mut names = children.map(|child| child.unwrap().file_name().into_string().unwrap());
        let bus = names.find_map(|name| Some(name.strip_prefix("i2c-")?.to_owned()));
        Self {
            client: format!("{}-0010", bus.unwrap()),
        }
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
        let sensors = ["imx219_c", "imx219_rs", "sensor_c", "sensor_rs"];
        let modules = ["receiver_c", "receiver_rs", "bridge_c"].into_iter();
        modules
            .chain(sensors)
            .filter(|module| system::is_loaded(module))
            .try_for_each(system::unload)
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

    pub fn entity(&self) -> Option<Entity> {
        let mut entities = self.media().entities().unwrap().into_iter();
        entities.find(|entity| entity.name == self.entity_name())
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

    fn file(name: &str) -> PathBuf {
        format!("/sys/kernel/debug/{BOARD}/{name}").into()
    }

    /// Reads one of the numbers that `imx219_board.c` describes.
    pub fn get(&self, name: &str) -> u32 {
        fs::read_to_string(Self::file(name))
            .unwrap()
            .trim()
            .parse()
            .unwrap()
    }

    pub fn set(&self, name: &str, value: u32) {
        system::write(Self::file(name), &value.to_string()).unwrap();
    }

    /// The bytes that were written since the last call.
    pub fn take_writes(&self) -> Vec<(u16, u8)> {
        let text = fs::read_to_string(Self::file("writes")).unwrap();
        self.set("writes", 0);
        let parse = |line: &str| {
            let (address, value) = line.split_once(' ')?;
            u16::from_str_radix(address, 16)
                .ok()
                .zip(u8::from_str_radix(value, 16).ok())
        };
        text.lines().map(|line| parse(line).expect(line)).collect()
    }

    /// The registers that have left their state at power-up.
    pub fn registers(&self) -> BTreeMap<u16, u8> {
        let bytes = fs::read(Self::file("registers")).unwrap();
        // Nearly all are untouched, and a loop over each is slow in the emulator.
        let pages = bytes.chunks(64).enumerate();
        pages
            .filter(|(_, page)| *page != [UNWRITTEN; 64])
            .flat_map(|(index, page)| (index * 64..).zip(page))
            .filter(|(_, value)| **value != UNWRITTEN)
            .map(|(address, value)| (address as u16, *value))
            .collect()
    }

    pub fn register16(&self, address: u16) -> u16 {
        let registers = self.registers();
        u16::from_be_bytes([registers[&address], registers[&(address + 1)]])
    }

    pub fn is_streaming(&self) -> bool {
        self.registers().get(&MODE_SELECT) == Some(&1)
    }

    /// Whether the chip has no supply and no clock, and is in reset.
    pub fn is_off(&self) -> bool {
        self.get("inputs") == 0
    }

    pub fn command_c_receiver(&self, command: &str) -> Result {
        system::write("/sys/kernel/debug/receiver_c/command", command)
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
pub struct Streaming<'a>(&'a Board, Option<(crate::Video, Stream)>);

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
