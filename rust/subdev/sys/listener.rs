// SPDX-License-Identifier: GPL-2.0

//! Notifiers for system sleep, for drivers that are about to be unbound, and for unloading modules.
//!
//! C header: `include/linux/notifier.h`

use crate::sys::prelude::*;

struct NotifierBlock {
    raw: Opaque<b::notifier_block>,
    call: KBox<dyn Fn(u32, *mut c_void) + Send + Sync>,
}

#[derive(Clone, Copy)]
enum NotifierChain {
    Sleep,
    Modules,
    Bus(*const b::bus_type),
}

/// A place on a notifier chain. Dropping it waits for the call that is running.
///
/// # Invariants
///
/// The block is on `chain`.
pub struct Listener {
    block: Pin<KBox<NotifierBlock>>,
    chain: NotifierChain,
}

// SAFETY: A chain has its own lock, which any thread may take, and the function is `Send`.
unsafe impl Send for Listener {}
// SAFETY: A shared reference gives access to nothing: the type has no `&self` method.
unsafe impl Sync for Listener {}

impl Listener {
    /// # Safety
    ///
    /// If `chain` is that of a bus, the bus is registered, and outlives the framework.
    unsafe fn new(
        chain: NotifierChain,
        call: impl Fn(u32, *mut c_void) + Send + Sync + 'static,
    ) -> Result<Self> {
        let block = NotifierBlock {
            raw: Opaque::new(c_struct!(notifier_block {
                notifier_call: Some(notify),
            })),
            call: KBox::new(call, GFP_KERNEL)?,
        };
        let block = KBox::pin(block, GFP_KERNEL)?;
        // SAFETY: The block is pinned, and the result takes it off the chain before it frees it.
        to_result(unsafe {
            match chain {
                NotifierChain::Sleep => b::subdev_rs_register_pm_notifier(block.raw.get()),
                NotifierChain::Modules => b::subdev_rs_register_module_notifier(block.raw.get()),
                NotifierChain::Bus(bus) => b::bus_register_notifier(bus, block.raw.get()),
            }
        })?;
        Ok(Self { block, chain })
    }

    /// Calls `call` with true before tasks are frozen and devices suspended, and with false once
    /// all run again. The second call may come without the first.
    pub fn sleep(call: impl Fn(bool) + Send + Sync + 'static) -> Result<Self> {
        let call = move |event, _| match event {
            b::C_PM_SUSPEND_PREPARE | b::C_PM_HIBERNATION_PREPARE | b::C_PM_RESTORE_PREPARE => {
                call(true)
            }
            b::C_PM_POST_SUSPEND | b::C_PM_POST_HIBERNATION | b::C_PM_POST_RESTORE => call(false),
            _ => {}
        };
        // SAFETY: The chain is not that of a bus.
        unsafe { Self::new(NotifierChain::Sleep, call) }
    }

    /// Calls `call` for each module that changes its state, with a test for whether the code at an
    /// address is about to be freed.
    pub fn unloading(call: fn(&dyn Fn(usize) -> bool)) -> Result<Self> {
        let call = move |event: u32, module| {
            // SAFETY: These are the arguments of a module notifier, which keeps the module.
            call(&|code| unsafe { b::subdev_rs_is_code_going(event as c_ulong, module, code) });
        };
        // SAFETY: The chain is not that of a bus.
        unsafe { Self::new(NotifierChain::Modules, call) }
    }

    /// Calls `call` with each I2C or platform device whose driver's `remove` is about to run.
    pub fn unbinding(
        call: impl Fn(*mut b::device) + Clone + Send + Sync + 'static,
    ) -> Result<KVec<Self>> {
        let call = move |event, device: *mut c_void| {
            if event == b::C_BUS_NOTIFY_UNBIND_DRIVER {
                call(device.cast());
            }
        };
        let buses = [
            &raw const b::platform_bus_type,
            #[cfg(CONFIG_I2C)]
            &raw const b::i2c_bus_type,
        ];
        let mut listeners = KVec::new();
        for bus in buses {
            // SAFETY: The bus is built in, or in a module that the framework depends on.
            let listener = unsafe { Self::new(NotifierChain::Bus(bus), call.clone()) }?;
            listeners.push(listener, GFP_KERNEL)?;
        }
        Ok(listeners)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let raw = self.block.raw.get();
        // SAFETY: By the invariant, the block is on this chain.
        unsafe {
            match self.chain {
                NotifierChain::Sleep => b::subdev_rs_unregister_pm_notifier(raw),
                NotifierChain::Modules => b::subdev_rs_unregister_module_notifier(raw),
                NotifierChain::Bus(bus) => _ = b::bus_unregister_notifier(bus, raw),
            }
        }
    }
}

/// # Safety
///
/// Called by a chain, for the block of a [`Listener`].
unsafe extern "C" fn notify(
    raw: *mut b::notifier_block,
    event: c_ulong,
    data: *mut c_void,
) -> c_int {
    // SAFETY: The listener keeps the block until it has left the chain, which waits for this call.
    let block = unsafe { &*container_of!(Opaque::cast_from(raw), NotifierBlock, raw) };
    (block.call)(event as u32, data);
    b::NOTIFY_DONE as c_int
}
