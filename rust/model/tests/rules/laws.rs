// SPDX-License-Identifier: GPL-2.0

//! What holds for every declaration, whatever it says.

use crate::device::{Call, Device, Seen};
use subdev_model::*;

fn contains(bounds: Rect, rect: Rect) -> bool {
    bounds.left <= rect.left && bounds.top <= rect.top && rect.reach().fits_in(bounds.reach())
}

/// The state is among what is enumerated, and all that is enumerated is accepted unchanged.
pub fn of_state(device: &mut Device) {
    for (pad, seen) in (0..).zip(device.all()) {
        for (rect, bounds) in [
            (seen.crop, seen.crop_bounds),
            (seen.compose, seen.compose_bounds),
        ] {
            assert_eq!(rect.is_some(), bounds.is_some());
            assert!(
                rect.zip(bounds)
                    .is_none_or(|(rect, bounds)| contains(bounds, rect)),
                "{seen:?}"
            );
        }
        let Format { code, size, .. } = seen.format;
        let entries = device.sizes(pad, code);
        assert!(
            entries
                .iter()
                .any(|(min, max)| min.fits_in(size) && size.fits_in(*max)),
            "{seen:?}"
        );
        let intervals = device.intervals(pad, code, size);
        assert_eq!(intervals.is_empty(), seen.interval.is_none());
        for interval in intervals.into_iter().chain(seen.interval) {
            let after = device.after(Call::Interval(pad, interval));
            assert_eq!(after[pad as usize].interval, Some(interval));
        }
        for code in device.codes(pad) {
            let entries = device.sizes(pad, code);
            assert!((1..entries.len()).all(|at| !entries[..at].contains(&entries[at])));
            for size in entries.into_iter().flat_map(|(min, max)| [min, max]) {
                let after = device.after(Call::Format(pad, Format::new(code, size).into()));
                let answer = after[pad as usize].format;
                assert_eq!((answer.code, answer.size), (code, size));
            }
        }
    }
}

fn rectangle(seen: &Seen, target: SelectionTarget) -> Option<Rect> {
    match target {
        SelectionTarget::Crop => seen.crop,
        _ => seen.compose,
    }
}

/// Makes a call. Returns the state before it, unless it has failed.
pub fn of_call(device: &mut Device, call: Call) -> Option<Vec<Seen>> {
    let before = device.all();
    let called = call.pad() as usize % before.len();
    if device.call(call).is_err() {
        assert!(!matches!(call, Call::Format(..)));
        assert_eq!(device.all(), before);
        return None;
    }
    let (after, pads) = (device.all(), device.map.declaration().pads());
    for (index, pad) in pads.iter().enumerate() {
        let reached = index == called || (pads[called].is_sink() && !pad.is_sink());
        assert!(reached || before[index] == after[index]);
    }
    let (old, new) = (before[called], after[called]);
    let again = match call {
        Call::Format(pad, _) => Call::Format(pad, new.format.into()),
        Call::Interval(pad, _) => {
            assert_eq!(
                Seen {
                    interval: new.interval,
                    ..old
                },
                new
            );
            Call::Interval(pad, new.interval.unwrap())
        }
        Call::Selection(pad, target, _, rounding, keep) => {
            assert!(!pads[called].is_sink() || old.format == new.format);
            for (index, (old, new)) in before.iter().zip(&after).enumerate().filter(|_| keep) {
                assert_eq!(old.format, new.format);
                for step in [SelectionTarget::Crop, SelectionTarget::Compose] {
                    let stays = rectangle(old, step) == rectangle(new, step);
                    assert!(stays || (index, step) == (called, target));
                }
            }
            Call::Selection(
                pad,
                target,
                rectangle(&new, target).unwrap(),
                rounding,
                keep,
            )
        }
    };
    assert_eq!(device.after(again), after);
    of_state(device);
    Some(before)
}

/// Makes the calls. After each success, `check` gets the call and the state before it.
pub fn follow(device: &mut Device, calls: &[Call], check: impl Fn(&Device, Call, &[Seen])) {
    of_state(device);
    for call in calls {
        if let Some(before) = of_call(device, *call) {
            check(device, *call, &before);
        }
    }
}
