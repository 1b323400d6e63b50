// SPDX-License-Identifier: GPL-2.0

//! Declarations that are completed at probe.

use crate::sys::log::refusal;
use kernel::{device::Device, prelude::*};
use subdev_model::{Checked, Declaration, Fraction, MbusCode, Pad, Record, Rect};
use subdev_model::{Revision, Route, Size};

/// The memory of a declaration that was made at probe, and of its lists.
#[derive(Default)]
pub(super) struct Lists(KVec<KVVec<u64>>);

impl Lists {
    /// # Safety
    ///
    /// The result is not used once these lists have been dropped.
    unsafe fn copy<T: Copy>(&mut self, items: &[T]) -> Result<&'static [T]> {
        const { assert!(align_of::<T>() <= align_of::<u64>()) };
        let place = self.allocate(size_of_val(items))?.cast::<T>();
        // SAFETY: The place is new, aligned and large enough. It lies beyond the length of its
        // vector, which nothing reads, changes or frees until the lists are dropped.
        unsafe {
            place.copy_from_nonoverlapping(items.as_ptr(), items.len());
            Ok(core::slice::from_raw_parts(place, items.len()))
        }
    }

    #[inline(never)]
    fn allocate(&mut self, bytes: usize) -> Result<*mut u64> {
        let mut words = KVVec::with_capacity(bytes.div_ceil(size_of::<u64>()), GFP_KERNEL)?;
        let place = words.as_mut_ptr();
        self.0.push(words, GFP_KERNEL)?;
        Ok(place)
    }
}

/// A [declaration](super::Driver::declaration) that a driver [fits](super::Driver::revise) to what
/// it has learnt at probe. The sub-device keeps a copy of each list, and frees it as it goes.
///
/// Numbers from a chip or from the firmware go in here, and not into the `const` methods of [`Pad`]
/// and its parts, which panic on a mistake. Here a mistake gives `EINVAL`, and a line in the log.
/// A default that the pad no longer has becomes the closest that it does have.
///
/// # Examples
///
/// A camera that reports its codes and its greatest size:
///
/// ```
/// use kernel::prelude::*;
/// use subdev::{Draft, MbusCode, Size};
///
/// fn revise(draft: &mut Draft, codes: &[MbusCode], greatest: Size) -> Result {
///     draft.codes(0, codes)?;
///     draft.size_range(0, Size::new(8, 8), greatest, Size::new(8, 2))
/// }
/// ```
///
/// A multiplexer with as many inputs as the firmware has ports:
///
/// ```
/// use kernel::prelude::*;
/// use subdev::{Draft, MbusCode, Pad};
///
/// fn revise(draft: &mut Draft, count: u16) -> Result {
///     let mut inputs = KVec::new();
///     for pad in 0..count {
///         draft.set_pad(pad, &const { Pad::sink(MbusCode::ALL) })?;
///         inputs.push(pad, GFP_KERNEL)?;
///     }
///     draft.set_pad(count, &const { Pad::source().selects(&[]) })?;
///     draft.fed_by(count, &inputs)
/// }
/// ```
///
/// # Invariants
///
/// What `pads` and `routes` refer to is static or in `lists`. No method gives it to a driver.
pub struct Draft {
    template: &'static Declaration,
    /// `None` until anything is revised.
    pads: Option<KVVec<Pad>>,
    routes: Option<&'static [Route]>,
    lists: Lists,
    /// The pad for which the last method has failed, and why.
    mistake: Option<(u16, &'static str)>,
}

impl Draft {
    pub(super) fn new(template: &'static Declaration) -> Self {
        Self {
            template,
            pads: None,
            routes: None,
            lists: Lists::default(),
            mistake: None,
        }
    }

    #[inline(never)]
    fn pads(&mut self) -> Result<&mut KVVec<Pad>> {
        if self.pads.is_none() {
            let mut pads = KVVec::new();
            pads.extend_from_slice(self.template.pads(), GFP_KERNEL)?;
            self.pads = Some(pads);
        }
        self.pads.as_mut().ok_or(EINVAL)
    }

    #[inline(never)]
    fn revise(&mut self, pad: u16, change: &mut dyn FnMut(Revision<'_>) -> Checked) -> Result {
        let found = self.pads()?.get_mut(usize::from(pad));
        let checked = found.map_or(Err("there is no such pad"), |it| change(Revision(it)));
        self.mistake = checked.err().map(|why| (pad, why));
        checked.map_err(|_| EINVAL)
    }

    fn copy<T: Copy>(&mut self, items: &[T]) -> Result<&'static [T]> {
        // SAFETY: The callers only put the result into the draft, and `finish` tells its caller.
        unsafe { self.lists.copy(items) }
    }

    /// Replaces a pad, as for a variant of a chip, or adds the one after the last.
    #[inline]
    pub fn set_pad(&mut self, pad: u16, template: &'static Pad) -> Result {
        let pads = self.pads()?;
        if pads.len() == usize::from(pad) {
            pads.push(*template, GFP_KERNEL)?;
        }
        self.revise(pad, &mut |it| {
            *it.0 = *template;
            Ok(())
        })
    }

    /// Replaces the codes of a sink or an origin, or those that a source converts to.
    #[inline]
    pub fn codes(&mut self, pad: u16, codes: &[MbusCode]) -> Result {
        let codes = self.copy(codes)?;
        self.revise(pad, &mut |it| it.codes(codes))
    }

    /// Replaces the [sizes](Pad::sizes) of a pad, or those that it [scales to](Pad::scaled_to).
    #[inline]
    pub fn size_range(&mut self, pad: u16, min: Size, max: Size, step: Size) -> Result {
        self.revise(pad, &mut |it| it.size_range(min, max, step))
    }

    /// As [`size_range`](Self::size_range), with a list.
    #[inline]
    pub fn size_list(&mut self, pad: u16, sizes: &[Size]) -> Result {
        let sizes = self.copy(sizes)?;
        self.revise(pad, &mut |it| it.size_list(sizes))
    }

    /// Leaves out the [modes](Pad::modes) whose indices `keep` refuses, and the codes that then have
    /// none. The others keep their indices.
    pub fn keep_modes(&mut self, pad: u16, keep: impl Fn(usize) -> bool) -> Result {
        let (mut codes, mut pushed) = (KVec::new(), Ok(()));
        let mut left = |code| pushed = pushed.and_then(|()| codes.push(code, GFP_KERNEL));
        self.revise(pad, &mut |it| it.keep_modes(&keep, &mut left))?;
        pushed?;
        self.codes(pad, &codes)
    }

    /// Replaces the size of a [pixel array](Pad::pixel_array), and its active pixels, which become
    /// its bounds too.
    #[inline]
    pub fn pixel_array(&mut self, pad: u16, native: Size, active: Rect) -> Result {
        self.revise(pad, &mut |it| it.pixel_array(native, active))
    }

    /// Replaces the sizes of the [window](subdev_model::PixelArray::window) of a pixel array.
    #[inline]
    pub fn window(&mut self, pad: u16, min: Size, max: Size, step: Size) -> Result {
        self.revise(pad, &mut |it| it.window(min, max, step))
    }

    /// Replaces the frame intervals of a pad with a list.
    #[inline]
    pub fn intervals(&mut self, pad: u16, intervals: &[Fraction]) -> Result {
        let intervals = self.copy(intervals)?;
        self.revise(pad, &mut |it| it.intervals(intervals))
    }

    /// As [`intervals`](Self::intervals), with a [range](Pad::interval_range).
    #[inline]
    pub fn interval_range(&mut self, pad: u16, shortest: Fraction, longest: Fraction) -> Result {
        self.revise(pad, &mut |it| it.interval_range(shortest, longest))
    }

    /// Replaces the sink pads that [feed](Pad::fed_by) a source pad, or that it
    /// [selects](Pad::selects) from.
    #[inline]
    pub fn fed_by(&mut self, pad: u16, sinks: &[u16]) -> Result {
        let sinks = self.copy(sinks)?;
        self.revise(pad, &mut |it| it.fed_by(sinks))
    }

    /// Replaces the default routes of a sub-device that has a routing table. [`Route::between`] makes
    /// one of numbers that may be out of range.
    #[inline]
    pub fn routes(&mut self, routes: &[Route]) -> Result {
        self.pads()?;
        self.routes = Some(self.copy(routes)?);
        Ok(())
    }

    pub(super) fn records(&mut self, pad: u16, records: &[Record]) -> Result {
        let records = self.copy(records)?;
        self.revise(pad, &mut |it| {
            it.records(records);
            Ok(())
        })
    }

    /// Takes what the driver has returned, and logs why the entity `name` is refused if it is.
    ///
    /// # Safety
    ///
    /// The declaration is not used once the lists have been dropped, and no driver gets it.
    pub(super) unsafe fn finish(
        mut self,
        revised: Result,
        device: &Device,
        name: &CStr,
    ) -> Result<(&'static Declaration, Lists)> {
        let refuse = |error, pad: usize, why: &str| {
            refusal(device, name, error, format_args!("pad {pad}: {why}"))
        };
        revised.map_err(|error| match self.mistake {
            Some((pad, why)) => refuse(error, pad.into(), why),
            None => refusal(device, name, error, "its driver cannot revise its pads"),
        })?;
        let Some(mut pads) = self.pads.take() else {
            return Ok((self.template, self.lists));
        };
        for (index, pad) in pads.iter_mut().enumerate() {
            let finished = Revision(pad).finish();
            finished.map_err(|why| refuse(EINVAL, index, why))?;
        }
        let declaration = subdev_model::declare(self.template, self.copy(&pads)?, self.routes);
        let declaration = declaration.map_err(|why| refusal(device, name, EINVAL, why))?;
        let declaration = self.copy(&[declaration])?.first().ok_or(EINVAL)?;
        Ok((declaration, self.lists))
    }
}
