// SPDX-License-Identifier: GPL-2.0

//! A sensor's window, and its binning.

use crate::device::{Call, Device};
use crate::{laws, strategies::*};
use proptest::{option, prelude::*, property_test, sample::subsequence};
use subdev_model::*;

const CODE: MbusCode = MbusCode::Y8_1X8;
const CORNER: (u32, u32) = (3, 5);

#[derive(Clone, Debug)]
struct Sensor {
    /// The greatest window is the active pixels, which have a margin of 24.
    windows: Grid,
    factors: Vec<u32>,
    only_equal: bool,
    formats: Option<Grid>,
}

fn sensor() -> impl Strategy<Value = Sensor> {
    let factors = subsequence(&[1, 2, 3, 4, 8][..], 1..4);
    (grid(), factors, any::<bool>(), option::of(grid())).prop_map(
        |(windows, factors, only_equal, formats)| Sensor {
            windows,
            factors,
            only_equal,
            formats,
        },
    )
}

impl Sensor {
    fn bounds(&self) -> Rect {
        let Size { width, height } = self.windows.max;
        Rect::new(CORNER.0, CORNER.1, width + 48, height + 48)
    }

    fn active(&self) -> Rect {
        let Size { width, height } = self.windows.max;
        Rect::new(CORNER.0 + 24, CORNER.1 + 24, width, height)
    }

    fn declare(&self) -> Device {
        let mut array = PixelArray::new(self.bounds().reach(), self.active())
            .bounds(self.bounds())
            .window(self.windows.declare())
            .binning(self.factors.clone().leak());
        if self.only_equal {
            array = array.binning_if(|_, factors| factors.width == factors.height);
        }
        let sizes = self.formats.map_or(Sizes::ANY, Grid::declare);
        Device::of(vec![Pad::origin(&[CODE]).sizes(sizes).pixel_array(array)])
    }

    /// What these factors make of a window.
    fn binned(&self, window: Size, factors: Size) -> Option<Size> {
        let size = Size::new(window.width / factors.width, window.height / factors.height);
        let allowed = !self.only_equal || factors.width == factors.height;
        let Some(Grid { min, max, step }) = self.formats else {
            return allowed.then_some(size);
        };
        let excess = Size::new(size.width % step.width, size.height % step.height);
        (allowed && min.fits_in(size) && size.fits_in(max)).then_some(size.less(excess))
    }

    fn sizes(&self, window: Size) -> Vec<Size> {
        let pairs = self
            .factors
            .iter()
            .flat_map(|x| self.factors.iter().map(|y| Size::new(*x, *y)));
        let sizes = Vec::from_iter(pairs.filter_map(|factors| self.binned(window, factors)));
        match (&sizes[..], self.formats) {
            ([], Some(formats)) => vec![formats.nearest(window)],
            _ => sizes,
        }
    }

    /// Checks that `size` is as close to `wanted` as any that `window` has.
    #[track_caller]
    fn assert_closest(&self, window: Size, wanted: Size, size: Size) {
        let sizes = self.sizes(window);
        let best = closest(sizes.clone(), wanted).unwrap();
        assert!(sizes.contains(&size) && closest([size, best], wanted) == Some(size));
    }
}

#[property_test(config = crate::config())]
fn the_format_chooses_the_binning_of_the_window_and_a_new_window_resets_that(
    #[strategy = sensor()] sensor: Sensor,
    #[strategy = calls()] calls: Vec<Call>,
) {
    let mut device = sensor.declare();
    let (first, active) = (device.pad(0), sensor.active());
    assert_eq!(
        (first.crop, first.crop_bounds),
        (Some(active), Some(sensor.bounds()))
    );
    sensor.assert_closest(active.size, active.size, first.format.size);

    laws::follow(&mut device, &calls, |device, call, before| {
        let (window, size) = (device.pad(0).crop.unwrap(), device.pad(0).format.size);
        let wanted = match call {
            Call::Format(_, request) => {
                assert_eq!(before[0].crop, Some(window));
                request.size
            }
            Call::Selection(.., false) => window.size,
            _ => size,
        };
        sensor.assert_closest(window.size, wanted, size);

        let (listed, sizes) = (device.sizes(0, CODE), sensor.sizes(window.size));
        assert!(listed
            .iter()
            .all(|(min, max)| min == max && sizes.contains(min)));
        assert!(sizes.iter().all(|size| listed.contains(&(*size, *size))));
        let factors = device.view().binning(device.index_of(0)).unwrap();
        let is_binned = sensor.factors.iter().any(|x| {
            let with = |y: &u32| sensor.binned(window.size, Size::new(*x, *y)).is_some();
            sensor.factors.iter().any(with)
        });
        assert!(!is_binned || sensor.binned(window.size, factors) == Some(size));
    });
}

#[property_test(config = crate::config())]
fn a_window_is_the_closest_in_the_direction_asked(
    #[strategy = sensor()] sensor: Sensor,
    #[strategy = rect()] request: Rect,
    #[strategy = rounding()] rounding: Rounding,
) {
    let axis = |lengths: &mut dyn Iterator<Item = u32>,
                (offset, length): (u32, u32),
                (first, room, step): (u32, u32, u32)| {
        let wrong_side = |n: u32| match rounding {
            Rounding::Nearest => false,
            Rounding::Up => n < length,
            Rounding::Down => n > length,
        };
        let length = lengths
            .min_by_key(|n| (wrong_side(*n), n.abs_diff(length)))
            .unwrap();
        let offsets = (first..=first + room - length).step_by(step as usize);
        (offsets.min_by_key(|n| n.abs_diff(offset)).unwrap(), length)
    };
    let (grid, room) = (sensor.windows, sensor.bounds().size);
    let (left, width) = axis(
        &mut grid.widths(),
        (request.left, request.size.width),
        (CORNER.0, room.width, grid.step.width),
    );
    let (top, height) = axis(
        &mut grid.heights(),
        (request.top, request.size.height),
        (CORNER.1, room.height, grid.step.height),
    );
    let after = sensor.declare().after(Call::Selection(
        0,
        SelectionTarget::Crop,
        request,
        rounding,
        false,
    ));
    assert_eq!(after[0].crop, Some(Rect::new(left, top, width, height)));
}

#[test]
fn a_window_that_keeps_the_format_moves_or_changes_the_binning() {
    let mut device = Sensor {
        windows: Grid {
            min: Size::new(24, 24),
            max: Size::new(480, 480),
            step: Size::new(4, 4),
        },
        factors: vec![1, 2],
        only_equal: true,
        formats: None,
    }
    .declare();
    let crop = |side, keep| {
        Call::Selection(
            0,
            SelectionTarget::Crop,
            Rect::new(7, 9, side, side),
            Rounding::Nearest,
            keep,
        )
    };
    let whole = Rect::new(7, 9, 480, 480);
    assert_eq!(device.after(crop(100, true))[0].crop, Some(whole));
    device.call(crop(240, false)).unwrap();
    device.call(crop(480, true)).unwrap();
    assert_eq!(device.pad(0).crop, Some(whole));
    assert_eq!(
        device.view().binning(device.index_of(0)),
        Ok(Size::new(2, 2))
    );
}

#[test]
fn a_window_that_no_binning_makes_a_format_of_is_a_warning() {
    const FULL: Size = Size::new(640, 480);
    const ARRAY: PixelArray =
        PixelArray::new(FULL, Rect::whole(FULL)).window(Sizes::range(Size::new(8, 8), FULL));
    const IMAGE: Pad = Pad::origin(&[CODE]).sizes(Sizes::range(Size::new(16, 16), FULL));
    const PADS: &[Pad] = &[IMAGE.pixel_array(ARRAY)];
    let mut warnings = Vec::new();
    find_warnings(&Declaration::new(PADS), |warning| warnings.push(warning));
    assert_eq!(warnings, [Warning::Unbinnable(0, Rect::new(0, 0, 8, 8))]);
}

#[property_test(config = crate::config())]
fn a_readout_that_pans_keeps_the_size_of_its_format_and_goes_back_with_a_new_one(
    #[strategy = grid()] sizes: Grid,
    #[strategy = (1..9u32, 1..9u32)] steps: (u32, u32),
    #[strategy = calls()] calls: Vec<Call>,
) {
    let array = PixelArray::new(sizes.max, Rect::whole(sizes.max)).readout(Rect::whole);
    let pad = Pad::origin(&[CODE]).sizes(sizes.declare());
    let mut device = Device::of(vec![pad.pixel_array(array.pans(steps.0, steps.1))]);
    laws::follow(&mut device, &calls, |device, call, _| {
        let size = device.pad(0).format.size;
        let wanted = match call {
            Call::Selection(_, _, request, ..) => request,
            _ => Rect::default(),
        };
        let room = sizes.max.less(size);
        let place = |wanted: u32, room, step: u32| {
            (0..=room)
                .step_by(step as usize)
                .min_by_key(|it: &u32| it.abs_diff(wanted))
                .unwrap()
        };
        let (left, top) = (
            place(wanted.left, room.width, steps.0),
            place(wanted.top, room.height, steps.1),
        );
        assert_eq!(device.pad(0).crop, Some(Rect { left, top, size }));
    });
}

#[property_test(config = crate::config())]
fn a_readout_that_follows_a_control_stays_inside_the_bounds(
    #[strategy = grid()] sizes: Grid,
    #[strategy = 0..2u32] switch: u32,
    #[strategy = calls()] calls: Vec<Call>,
) {
    let array = PixelArray::new(sizes.max, Rect::whole(sizes.max))
        .readout(Rect::whole)
        .map_readout(|read, inputs| Rect {
            top: 30 * inputs.control(0) as u32,
            ..read
        });
    let mut device = Device::of(vec![Pad::origin(&[CODE])
        .sizes(sizes.declare())
        .pixel_array(array)]);
    device.switches.0 = switch;
    laws::follow(&mut device, &calls, |device, _, _| {
        let size = device.pad(0).format.size;
        let top = (30 * switch).min(sizes.max.height - size.height);
        assert_eq!(device.pad(0).crop, Some(Rect { left: 0, top, size }));
    });
}
