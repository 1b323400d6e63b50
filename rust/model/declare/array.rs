// SPDX-License-Identifier: GPL-2.0

//! The pixel array of a camera sensor, and the windows that are read from it.

use crate::declare::Inputs;
use crate::format::{assure, ensure, Checked, Rect, Rounding, Size, Sizes};

/// The function of [`PixelArray::map_readout`].
type MapReadout = fn(Rect, &dyn Inputs) -> Rect;

/// The light sensitive part of a camera sensor.
///
/// Either the format determines which pixels are read, or applications choose a
/// [window](Self::window) and the format then chooses its [binning](Self::binning).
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
///
/// A sensor that reads any window, margins included, and skips as many columns as lines:
///
/// ```
/// # use subdev_model as subdev;
/// use subdev::{PixelArray, Rect, Size, Sizes};
///
/// const NATIVE: Size = Size::new(2624, 1956);
/// const ARRAY: PixelArray = PixelArray::new(NATIVE, Rect::new(16, 6, 2592, 1944))
///     .bounds(Rect::whole(NATIVE))
///     .window(Sizes::range(Size::new(64, 64), NATIVE).step(2, 2))
///     .binning(&[1, 2, 4])
///     .binning_if(|_, factors| factors.width == factors.height);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct PixelArray {
    pub(crate) native: Size,
    pub(crate) active: Rect,
    pub(crate) bounds: Rect,
    pub(crate) readout: Option<fn(Size) -> Rect>,
    map: Option<MapReadout>,
    /// The sizes of the window. If applications can only move the window, just the steps count.
    windows: Option<Sizes>,
    /// The least offset of a window from the corner of the bounds.
    inset: Size,
    /// The binning factors. Empty if the format determines the window.
    pub(crate) factors: &'static [u32],
    allows: Option<fn(Rect, Size) -> bool>,
}

impl PixelArray {
    /// An array of `native` size, whose `active` part holds the picture.
    pub const fn new(native: Size, active: Rect) -> Self {
        let this = Self {
            native,
            active,
            bounds: active,
            readout: None,
            map: None,
            windows: None,
            inset: Size::new(0, 0),
            factors: &[],
            allows: None,
        };
        assure(this.check_bounds());
        this
    }

    /// Sets the crop bounds, for a sensor that can read more than its active pixels.
    pub const fn bounds(mut self, bounds: Rect) -> Self {
        self.bounds = bounds;
        assure(self.check_bounds());
        self
    }

    /// Tells which pixels are read for a frame size, unless its [mode](crate::Mode::reads) says so.
    /// By default all the active pixels are read.
    ///
    /// A window that reaches outside the [bounds](Self::bounds) is moved inside them.
    pub const fn readout(mut self, window: fn(Size) -> Rect) -> Self {
        self.readout = Some(window);
        self
    }

    /// Makes the pixels that are read depend on controls. The result is moved inside the
    /// [bounds](Self::bounds), and shows in the TRY state too.
    ///
    /// # Examples
    ///
    /// A sensor that keeps its Bayer order by starting a line later when it is flipped:
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{PixelArray, Rect, Size};
    ///
    /// const VFLIP: u32 = 0x0098_0915;
    /// const NATIVE: Size = Size::new(1945, 1097);
    /// const ARRAY: PixelArray = PixelArray::new(NATIVE, Rect::new(12, 8, 1920, 1080))
    ///     .bounds(Rect::whole(NATIVE))
    ///     .map_readout(|read, inputs| Rect {
    ///         top: read.top + u32::from(inputs.control(VFLIP) != 0),
    ///         ..read
    ///     });
    /// ```
    pub const fn map_readout(mut self, map: fn(Rect, &dyn Inputs) -> Rect) -> Self {
        self.map = Some(map);
        self
    }

    /// Lets applications move the window that the format determines, in these steps from the corner
    /// of the [bounds](Self::bounds). Setting a format moves the window back.
    ///
    /// # Examples
    ///
    /// ```
    /// # use subdev_model as subdev;
    /// use subdev::{PixelArray, Rect, Size};
    ///
    /// const FULL: Size = Size::new(2592, 1944);
    /// const ARRAY: PixelArray =
    ///     PixelArray::new(FULL, Rect::whole(FULL)).readout(Rect::whole).pans(8, 2);
    /// ```
    pub const fn pans(mut self, horizontal: u32, vertical: u32) -> Self {
        let step = Size::new(horizontal, vertical);
        self.windows = Some(Sizes::range(step, step).step(horizontal, vertical));
        self
    }

    /// Lets applications crop a window with one of these sizes. It starts as the active pixels.
    ///
    /// Its offsets move in the same steps, counted from the corner of the [bounds](Self::bounds).
    pub const fn window(mut self, sizes: Sizes) -> Self {
        self.windows = Some(sizes);
        if self.factors.is_empty() {
            self.factors = &[1];
        }
        self
    }

    /// Lets the format divide the width and the height of the window, each by one of these factors.
    /// It does not matter whether the sensor bins or skips.
    ///
    /// A binned size is rounded down to the steps of the pad's sizes, and is not offered if it lies
    /// outside their range.
    pub const fn binning(mut self, factors: &'static [u32]) -> Self {
        assert!(!factors.is_empty(), "the list of binning factors is empty");
        const_for!(factor in factors => {
            assert!(*factor > 0, "a binning factor is zero");
        });
        self.factors = factors;
        self
    }

    /// Offers a pair of [factors](Self::binning) for a window only if `allows` accepts the two.
    pub const fn binning_if(mut self, allows: fn(Rect, Size) -> bool) -> Self {
        self.allows = Some(allows);
        self
    }

    const fn check_bounds(&self) -> Checked {
        let (active, bounds) = (self.active, self.bounds);
        ensure!(
            active.reach().fits_in(self.native),
            "the active pixels reach outside the array"
        );
        ensure!(
            bounds.reach().fits_in(self.native),
            "the crop bounds reach outside the array"
        );
        ensure!(
            bounds.offset().fits_in(active.offset()) && active.reach().fits_in(bounds.reach()),
            "the active pixels reach outside the crop bounds"
        );
        Ok(())
    }

    pub(crate) const fn check(&self) -> Checked {
        ensure!(self.check_bounds());
        ensure!(
            self.map.is_none() || (self.windows.is_none() && !self.is_windowed()),
            "the pixel array maps its readout, but applications choose or move that"
        );
        if !self.is_windowed() {
            return Ok(());
        }
        ensure!(
            self.readout.is_none(),
            "the pixel array has a readout function, but also a window or binning"
        );
        ensure!(Sizes::check_range(self.active.size, self.native));
        if let Some(windows) = &self.windows {
            ensure!(
                windows.list.is_empty(),
                "the windows are a list of sizes, and not a range"
            );
            ensure!(
                windows.contains(self.active.size) && windows.is_aligned(self.margin()),
                "the active pixels are not among the windows"
            );
        }
        Ok(())
    }

    /// The offset of the active pixels from the corner of the bounds.
    const fn margin(&self) -> Size {
        self.active.offset().less(self.bounds.offset())
    }

    /// Whether applications choose the window, and the format chooses only its binning.
    pub(crate) const fn is_windowed(&self) -> bool {
        !self.factors.is_empty()
    }

    /// This array, with only the windows that hold whole Bayer cells. The pattern of cells begins
    /// at the first active pixel.
    #[inline(never)]
    pub(crate) fn in_cells(&self) -> Self {
        let Some(mut windows) = self.windows else {
            return *self;
        };
        // If the margin is odd, one odd step reaches the first cell.
        let inset = |margin: u32, step: u32| if margin & step & 1 == 1 { step } else { 0 };
        let inset = self.margin().zip(windows.step, inset);
        if self.is_windowed() {
            let room = self.bounds.size.less(inset);
            windows = windows.limited(windows.min, room).in_cells();
        } else {
            windows.step = windows.even_steps();
        }
        Self {
            windows: Some(windows),
            inset,
            ..*self
        }
    }

    /// The default window: the active pixels, or as many of them as a window can hold.
    pub(crate) fn default_window(&self) -> Rect {
        if self.is_windowed() {
            self.nearest_window(self.active, Rounding::Down)
        } else {
            self.active
        }
    }

    /// The pixels that the declaration says are read for frames of `size`.
    pub(crate) fn declared_readout(&self, size: Size) -> Rect {
        self.readout.map_or(self.active, |window| window(size))
    }

    /// `wanted`, moved inside the bounds.
    pub(crate) fn inside(&self, wanted: Rect) -> Rect {
        let bounds = self.bounds;
        let size = wanted.size.max(Size::new(1, 1)).min(bounds.size);
        let last = bounds.reach().less(size);
        Rect::at(wanted.offset().min(last).max(bounds.offset()), size)
    }

    /// The crop that applications see for a stored one.
    pub(crate) fn shown(&self, crop: Rect, inputs: &dyn Inputs) -> Rect {
        self.map.map_or(crop, |map| self.inside(map(crop, inputs)))
    }

    /// The window that is closest to `request`.
    pub(crate) fn nearest_window(&self, request: Rect, rounding: Rounding) -> Rect {
        let Some(windows) = &self.windows else {
            return self.active;
        };
        let size = windows.choose(request.size, self.bounds.size, None, rounding);
        self.moved(Rect { size, ..request }, request)
    }

    /// Moves `window`, which fits in the bounds, as near to the offset of `request` as it can go.
    #[inline(never)]
    pub(crate) fn moved(&self, window: Rect, request: Rect) -> Rect {
        let Some(windows) = &self.windows else {
            return window;
        };
        let inset = self.inset.min(self.bounds.size.less(window.size));
        let first = self.bounds.offset().zip(inset, u32::saturating_add);
        let relative = Rect::at(request.offset().less(first), window.size);
        let placed = windows.place(window.size, relative, self.bounds.size.less(inset));
        Rect::at(placed.offset().zip(first, u32::saturating_add), window.size)
    }

    /// Calls `visit` with each pair of factors for `window`. Pairs of equal factors come first.
    pub(crate) fn each_binning(&self, window: Rect, visit: &mut dyn FnMut(Size)) {
        for equal in [true, false] {
            for across in self.factors {
                for down in self.factors {
                    let factors = Size::new(*across, *down);
                    let is_due = (down == across) == equal;
                    if is_due && self.allows.is_none_or(|allows| allows(window, factors)) {
                        visit(factors);
                    }
                }
            }
        }
    }
}
