// SPDX-License-Identifier: GPL-2.0

//! The memory of declarations that are completed at probe.

use kernel::prelude::*;
use subdev_model::{Arena, Pad, Rules};

/// A [declaration](super::Driver::declaration) that a driver [fits](super::Driver::revise) to what
/// it has learnt at probe. The sub-device keeps a copy of each list for as long as it exists.
///
/// Numbers from a chip or from the firmware go in here, and not into the `const` methods of [`Pad`]
/// and its parts, which panic on a mistake. Here a mistake gives `EINVAL`, and a line in the log.
/// Its methods are those of [the model's `Draft`](subdev_model::Draft).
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
pub type Draft = subdev_model::Draft<Lists>;

/// The memory of a declaration that was made at probe.
///
/// The model treats the copies in here as `'static`. That is sound because no driver can reach a
/// `Lists` or a copy, and a sub-device drops its `Lists` after all that refers to its declaration.
pub struct Lists {
    copies: KVec<KVVec<u64>>,
    pads: KVVec<Pad>,
    /// The rules move to the state of the sub-device, and are dropped with its driver.
    pub(super) rules: Option<KBox<dyn Rules>>,
}

impl Lists {
    pub(super) fn new() -> Self {
        Self {
            copies: KVec::new(),
            pads: KVVec::new(),
            rules: None,
        }
    }

    #[inline(never)]
    fn allocate(&mut self, bytes: usize) -> Result<*mut u64> {
        let mut words = KVVec::with_capacity(bytes.div_ceil(size_of::<u64>()), GFP_KERNEL)?;
        let place = words.as_mut_ptr();
        self.copies.push(words, GFP_KERNEL)?;
        Ok(place)
    }
}

impl Arena for Lists {
    type Error = Error;

    const INVALID: Error = EINVAL;

    fn keep<T: Copy>(&mut self, items: &[T]) -> Result<&'static [T]> {
        const { assert!(align_of::<T>() <= align_of::<u64>()) };
        let place = self.allocate(size_of_val(items))?.cast::<T>();
        // SAFETY: `place` is newly allocated, aligned for `T` and large enough for `items`. It is
        // the spare capacity of a vector that nothing reads, changes or frees until `self` is
        // dropped, and the documentation of `Lists` says why the slice is not used after that.
        unsafe {
            place.copy_from_nonoverlapping(items.as_ptr(), items.len());
            Ok(core::slice::from_raw_parts(place, items.len()))
        }
    }

    fn keep_rules(&mut self, rules: impl Rules) -> Result {
        self.rules = Some(KBox::new(rules, GFP_KERNEL)?);
        Ok(())
    }

    fn push(&mut self, pads: &[Pad]) -> Result {
        Ok(self.pads.extend_from_slice(pads, GFP_KERNEL)?)
    }

    fn pads(&mut self) -> &mut [Pad] {
        &mut self.pads
    }

    fn keep_pads(&mut self) -> Result<&'static [Pad]> {
        let pads = core::mem::take(&mut self.pads);
        self.keep(&pads)
    }
}
