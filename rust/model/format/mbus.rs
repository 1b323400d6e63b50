// SPDX-License-Identifier: GPL-2.0

//! Media bus codes.

mod table;

use crate::format::PixelFormat;
use core::fmt;
pub use table::MbusCode;

/// How samples encode a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// Red, green and blue for each pixel.
    Rgb,
    /// Luma and chroma.
    Yuv,
    /// Luma alone.
    Luma,
    /// One colour for each pixel, as it leaves a sensor.
    Bayer(BayerOrder),
    /// Hue, saturation and value.
    Hsv,
    /// A compressed picture.
    Jpeg,
    /// Data about a picture.
    Metadata,
    /// Known only to the two ends of the link.
    Opaque,
}

/// The colours of the top left two by two pixels, line by line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BayerOrder {
    /// Red is at the top left.
    Rggb,
    /// Red is at the top right.
    Grbg,
    /// Red is at the bottom left.
    Gbrg,
    /// Red is at the bottom right.
    Bggr,
}

/// The directions in which a picture is mirrored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flips {
    /// Left and right are exchanged.
    pub horizontal: bool,
    /// Top and bottom are exchanged.
    pub vertical: bool,
}

impl BayerOrder {
    /// The column and the line of the red pixel.
    pub const fn red(self) -> (u32, u32) {
        (self as u32 & 1, self as u32 >> 1)
    }

    /// The order of the mirrored picture.
    pub const fn flipped(self, flips: Flips) -> Self {
        let (column, line) = self.red();
        match (
            (column == 1) != flips.horizontal,
            (line == 1) != flips.vertical,
        ) {
            (false, false) => Self::Rggb,
            (true, false) => Self::Grbg,
            (false, true) => Self::Gbrg,
            (true, true) => Self::Bggr,
        }
    }
}

struct Info {
    name: &'static str,
    raw: u16,
    encoding: Encoding,
    depth: u8,
    bus_width: u8,
    pixel_format: Option<PixelFormat>,
}

/// The values of the codes come in groups, 0x1000 apart.
const GROUPS: usize = 9;
const GROUP_SIZE: usize = 64;

/// The code for each value. A `match` would be a chain of comparisons, as the kernel is built
/// without jump tables.
#[expect(
    clippy::indexing_slicing,
    reason = "a code beyond the table is a compile error"
)]
const BY_VALUE: &[[Option<MbusCode>; GROUP_SIZE]; GROUPS] = &{
    let (mut groups, mut rest) = ([[None; GROUP_SIZE]; GROUPS], MbusCode::ALL);
    while let [code, tail @ ..] = rest {
        groups[code.raw() as usize / 0x1000][code.raw() as usize % 0x1000] = Some(*code);
        rest = tail;
    }
    groups
};

/// A set of codes, with a bit for each.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CodeSet([u32; MbusCode::ALL.len().div_ceil(32)]);

#[expect(
    clippy::indexing_slicing,
    reason = "a code is below the length of `MbusCode::ALL`"
)]
impl CodeSet {
    pub(crate) const fn new(mut codes: &[MbusCode]) -> Self {
        let mut set = Self([0; MbusCode::ALL.len().div_ceil(32)]);
        while let [code, rest @ ..] = codes {
            set.insert(*code);
            codes = rest;
        }
        set
    }

    pub(crate) const fn insert(&mut self, code: MbusCode) {
        self.0[code as usize / 32] |= 1 << (code as usize % 32);
    }

    pub(crate) const fn contains(&self, code: MbusCode) -> bool {
        self.0[code as usize / 32] >> (code as usize % 32) & 1 != 0
    }
}

impl MbusCode {
    #[expect(
        clippy::indexing_slicing,
        reason = "the macro that makes the variants gives the table an entry for each"
    )]
    const fn info(self) -> &'static Info {
        &table::TABLE[self as usize]
    }

    /// The code that has this value in the user space API.
    pub fn from_raw(raw: u32) -> Option<Self> {
        *BY_VALUE
            .get(raw as usize / 0x1000)?
            .get(raw as usize % 0x1000)?
    }

    /// The value in the user space API.
    pub const fn raw(self) -> u32 {
        self.info().raw as u32
    }

    /// How the samples encode the picture.
    pub const fn encoding(self) -> Encoding {
        self.info().encoding
    }

    /// The name, without `MEDIA_BUS_FMT_`.
    pub const fn name(self) -> &'static str {
        self.info().name
    }

    /// The bits in the deepest sample, before any compression. Zero if the code does not say.
    pub const fn depth(self) -> u32 {
        self.info().depth as u32
    }

    /// The bits in one transfer, or the data lanes of an LVDS bus. Zero if the code does not say.
    pub const fn bus_width(self) -> u32 {
        self.info().bus_width as u32
    }

    /// The format that holds the same samples in memory, if there is one.
    pub const fn pixel_format(self) -> Option<PixelFormat> {
        self.info().pixel_format
    }

    /// The order of the colours, if this is a Bayer code.
    pub const fn bayer_order(self) -> Option<BayerOrder> {
        match self.encoding() {
            Encoding::Bayer(order) => Some(order),
            _ => None,
        }
    }

    /// The code of the mirrored picture. Only Bayer codes change.
    pub fn flipped(self, flips: Flips) -> Self {
        let order = self.bayer_order().map(|order| order.flipped(flips));
        if order == self.bayer_order() {
            return self;
        }
        // What follows the order in a name tells the depth and the packing.
        let packing = |code: Self| code.name().get("SRGGB".len()..);
        let mut codes = Self::ALL.iter().copied();
        codes
            .find(|code| code.bayer_order() == order && packing(*code) == packing(self))
            .unwrap_or(self)
    }

    /// How far this code is from `other`: the encoding matters most, then the depth.
    pub(crate) fn distance(self, other: Self) -> u32 {
        let kind = |code: Self| core::mem::discriminant(&code.encoding());
        if self == other {
            0
        } else if kind(self) == kind(other) {
            self.depth().abs_diff(other.depth()).saturating_add(1)
        } else {
            u32::MAX
        }
    }
}

impl fmt::Display for MbusCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
