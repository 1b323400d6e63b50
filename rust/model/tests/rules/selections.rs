// SPDX-License-Identifier: GPL-2.0

use crate::device::{Call, Device, Seen, TRIM};
use crate::strategies::*;
use proptest::property_test;
use subdev_model::*;

/// The rectangle of a settable target, with its bounds.
fn of(seen: Seen, target: SelectionTarget) -> Option<(Rect, Rect)> {
    match target {
        SelectionTarget::Crop => seen.crop.zip(seen.crop_bounds),
        _ => seen.compose.zip(seen.compose_bounds),
    }
}

#[property_test(config = crate::config())]
fn every_step_lies_inside_the_one_before_it(#[strategy = used()] used: Used) {
    let (hw, flips, calls) = used;
    let device = Device::new(&hw, flips, &calls);
    for seen in device.all() {
        assert_eq!(seen.crop.is_some(), seen.crop_bounds.is_some());
        assert_eq!(seen.compose.is_some(), seen.compose_bounds.is_some());
        for (rect, bounds) in [SelectionTarget::Crop, SelectionTarget::Compose]
            .into_iter()
            .filter_map(|t| of(seen, t))
        {
            assert!(rect.reach().fits_in(bounds.size) && hw.step.fits_in(rect.size));
            assert_eq!(
                [rect.left % hw.step.width, rect.size.width % hw.step.width],
                [0; 2]
            );
            assert_eq!(
                [rect.top % hw.step.height, rect.size.height % hw.step.height],
                [0; 2]
            );
        }
    }
    let sink = device.pad(0);
    assert!(sink
        .crop_bounds
        .is_none_or(|bounds| bounds == Rect::whole(sink.format.size)));
    if let (None, Some(compose)) = (hw.canvas, sink.compose) {
        assert_eq!((compose.left, compose.top), (0, 0));
    }
    for (pad, source) in hw.source_pads() {
        let margin = if source.trims { TRIM } else { Size::default() };
        let arriving = hw.canvas.unwrap_or(sink.last_size()).less(margin);
        let seen = device.pad(pad);
        assert_eq!(
            seen.crop_bounds,
            source.crops.then_some(Rect::whole(arriving))
        );
        assert_eq!(
            seen.format.size,
            seen.crop.map_or(arriving, |crop| crop.size)
        );
    }
}

#[property_test(config = crate::config())]
fn only_declared_targets_can_be_set(
    #[strategy = used()] used: Used,
    #[strategy = 0..12u32] pad: u32,
    #[strategy = settable()] target: SelectionTarget,
    #[strategy = rect()] rect: Rect,
    #[strategy = rounding()] rounding: Rounding,
    keep: bool,
) {
    let (hw, flips, calls) = used;
    let mut device = Device::new(&hw, flips, &calls);
    let pad = pad % hw.pads();
    let declared = match (hw.sinks.get(pad as usize), target) {
        (Some(sink), SelectionTarget::Crop) => sink.crops,
        (Some(sink), _) => sink.scales || hw.canvas.is_some(),
        (None, SelectionTarget::Crop) => hw.sources[pad as usize - hw.sinks.len()].crops,
        (None, _) => false,
    };
    let expected = if declared {
        Ok(())
    } else {
        Err(Error::Invalid)
    };
    assert_eq!(
        device.call(Call::Selection(pad, target, rect, rounding, keep)),
        expected
    );
    for fixed in [
        SelectionTarget::CropBounds,
        SelectionTarget::CropDefault,
        SelectionTarget::NativeSize,
        SelectionTarget::ComposeBounds,
    ] {
        assert_eq!(
            device.call(Call::Selection(pad, fixed, rect, rounding, keep)),
            Err(Error::Invalid)
        );
    }
}

#[property_test(config = crate::config())]
fn the_answer_is_the_closest_rectangle_in_the_direction_asked(
    #[strategy = used()] used: Used,
    #[strategy = settable()] target: SelectionTarget,
    #[strategy = rect()] request: Rect,
    #[strategy = rounding()] rounding: Rounding,
) {
    let (mut hw, flips, calls) = used;
    (hw.sinks[0].crops, hw.sinks[0].scales) = (true, true);
    let mut device = Device::new(&hw, flips, &calls);
    device
        .call(Call::Selection(0, target, request, rounding, false))
        .unwrap();
    let (answer, bounds) = of(device.pad(0), target).unwrap();
    let moves = target == SelectionTarget::Crop || hw.canvas.is_some();
    let axis = |offset: u32, length: u32, min: u32, max: u32, step: u32| {
        let wrong_side = |n: u32| match rounding {
            Rounding::Nearest => false,
            Rounding::Up => n < length,
            Rounding::Down => n > length,
        };
        let length = (min..=max)
            .step_by(step as usize)
            .min_by_key(|n| (wrong_side(*n), n.abs_diff(length)))
            .unwrap();
        let last = if moves { max - length } else { 0 };
        (
            (0..=last)
                .step_by(step as usize)
                .min_by_key(|n| n.abs_diff(offset))
                .unwrap(),
            length,
        )
    };
    let (left, width) = axis(
        request.left,
        request.size.width,
        hw.min.width,
        bounds.size.width,
        hw.step.width,
    );
    let (top, height) = axis(
        request.top,
        request.size.height,
        hw.min.height,
        bounds.size.height,
        hw.step.height,
    );
    assert_eq!(answer, Rect::new(left, top, width, height));
}

#[property_test(config = crate::config())]
fn a_rectangle_sent_back_is_accepted_unchanged(
    #[strategy = used()] used: Used,
    #[strategy = 0..12u32] pad: u32,
    #[strategy = settable()] target: SelectionTarget,
    #[strategy = rounding()] rounding: Rounding,
    keep: bool,
) {
    let (hw, flips, calls) = used;
    let mut device = Device::new(&hw, flips, &calls);
    if let Some((rect, _)) = of(device.pad(pad), target) {
        device
            .call(Call::Selection(pad, target, rect, rounding, keep))
            .unwrap();
        assert_eq!(of(device.pad(pad), target).unwrap().0, rect);
    }
}

#[property_test(config = crate::config())]
fn a_change_resets_the_later_steps_and_leaves_the_earlier(
    #[strategy = used()] used: Used,
    #[strategy = settable()] target: SelectionTarget,
    #[strategy = rect()] rect: Rect,
) {
    let (mut hw, flips, calls) = used;
    (hw.sinks[0].crops, hw.sinks[0].scales) = (true, true);
    let mut device = Device::new(&hw, flips, &calls);
    let before = device.pad(0);
    device
        .call(Call::Selection(0, target, rect, Rounding::Nearest, false))
        .unwrap();
    let after = device.pad(0);
    assert_eq!(after.format, before.format);
    if target == SelectionTarget::Crop {
        let size = after.crop.unwrap().size;
        assert_eq!(
            after.compose,
            Some(Rect::whole(size.min(hw.canvas.unwrap_or(size))))
        );
    } else {
        assert_eq!(after.crop, before.crop);
    }
    for (pad, _) in hw.source_pads() {
        assert_eq!(device.pad(pad).crop, device.pad(pad).crop_bounds);
    }
}

#[property_test(config = crate::config())]
fn keep_config_leaves_every_later_step(
    #[strategy = used()] used: Used,
    #[strategy = 0..12u32] called: u32,
    #[strategy = settable()] target: SelectionTarget,
    #[strategy = rect()] rect: Rect,
    #[strategy = rounding()] rounding: Rounding,
) {
    let (hw, flips, calls) = used;
    let mut device = Device::new(&hw, flips, &calls);
    let (called, before) = (called % hw.pads(), device.all());
    let _ = device.call(Call::Selection(called, target, rect, rounding, true));
    for (pad, (before, after)) in (0..).zip(before.into_iter().zip(device.all())) {
        assert_eq!(after.format, before.format);
        if (pad, target) != (called, SelectionTarget::Crop) {
            assert_eq!(after.crop, before.crop);
        }
        if (pad, target) != (called, SelectionTarget::Compose) {
            assert_eq!(after.compose, before.compose);
        }
    }
}
