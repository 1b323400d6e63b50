// SPDX-License-Identifier: GPL-2.0

//! The helpers for virtual devices, and the signals that those simulate.

use kernel::prelude::*;

#[kunit_tests(subdev_virt)]
mod tests {
    use super::*;
    use kernel::sync::{Arc, Completion};
    use kernel::time::Delta;
    use subdev::virt::{frame_memory, PlatformDevice, Ticker};
    use subdev::{Fraction, Size, Standard, Timings};

    #[test]
    fn a_ticker_ticks_and_can_be_stopped_in_a_long_sleep() -> Result {
        let done = Arc::pin_init(Completion::new(), GFP_KERNEL)?;
        let (theirs, mut ticks) = (done.clone(), 0);
        let ticker = Ticker::start(c"subdev-kunit", move || {
            ticks += 1;
            if ticks < 3 {
                return Delta::from_millis(1);
            }
            theirs.complete_all();
            Delta::from_secs(86_400)
        })?;
        done.wait_for_completion();
        drop(ticker);
        assert!(Arc::into_unique_or_drop(done).is_some());
        Ok(())
    }

    #[test]
    fn frame_memory_is_zeroed_or_refused() -> Result {
        let frame = frame_memory(100_000)?;
        assert!(frame.len() == 100_000 && frame.iter().all(|byte| *byte == 0));
        assert_eq!(frame_memory(usize::MAX / 2).err(), Some(ENOMEM));
        Ok(())
    }

    #[test]
    fn the_name_of_a_platform_device_is_free_again_once_it_is_dropped() {
        for _ in 0..2 {
            assert!(PlatformDevice::new(c"subdev-kunit", c"nobody").is_ok());
        }
    }

    #[test]
    fn signals_know_their_pictures() -> Result {
        let timings = Timings::from_vic(4).ok_or(ENOENT)?;
        assert_eq!(
            (timings.size(), timings.pixel_clock()),
            (Size::new(1280, 720), 74_250_000)
        );
        let interval = timings.interval();
        assert_eq!(interval.numerator * 60, interval.denominator);
        assert!(Timings::from_vic(255).is_none());
        assert_eq!(Standard::NTSC.interval(), Fraction::new(1001, 30000));
        assert_eq!(Standard::SECAM.interval(), Fraction::new(1, 25));
        Ok(())
    }
}
