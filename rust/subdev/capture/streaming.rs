// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping a capture node's driver together with its pipeline.

use super::{Capture, Driver, Queue};
use crate::bindings as b;
use crate::graph::{Consumer, Pipeline, Terminal};
use crate::sys::ffi;
use kernel::{prelude::*, sync::Arc};

/// What the queue lock guards.
pub(super) struct Streaming {
    /// `None` once the node is going.
    pub(super) driver: Option<KBox<dyn Driver>>,
    /// Set before the driver goes, so that no call that is still on its way starts streaming.
    pub(super) closing: bool,
    /// There is one from `STREAMON` to `STREAMOFF`.
    pipeline: Option<Pipeline>,
    /// Whether the driver has been started. It has not while the system sleeps.
    running: bool,
}

impl Streaming {
    pub(super) fn new(driver: KBox<dyn Driver>) -> Self {
        Self {
            driver: Some(driver),
            closing: false,
            pipeline: None,
            running: false,
        }
    }

    pub(super) fn stream_on(&mut self, capture: &Arc<Capture>) -> Result {
        if self.closing {
            return Err(ENODEV);
        }
        self.pipeline = Some(Pipeline::new(capture.graph.clone(), capture.clone())?);
        self.run(capture).inspect_err(|_| self.pipeline = None)
    }

    pub(super) fn stream_off(&mut self, capture: &Capture) {
        self.pipeline = None;
        self.rest(capture);
    }

    /// Starts the driver and the pipeline, if there is one that may start.
    fn run(&mut self, capture: &Arc<Capture>) -> Result {
        let (Some(pipeline), Some(driver), false) =
            (&self.pipeline, &mut self.driver, self.running)
        else {
            return Ok(());
        };
        let started = pipeline.start(|source| {
            driver.start(source, &capture.layout(), Queue::new(capture.clone()))?;
            self.running = true;
            Ok(())
        });
        started.inspect_err(|_| self.rest(capture))?;
        capture.buffers.set_open(self.running);
        Ok(())
    }

    /// Undoes [`run`](Self::run). The buffers stay queued.
    fn rest(&mut self, capture: &Capture) {
        self.pipeline.iter().for_each(Pipeline::stop);
        capture.buffers.set_open(false);
        if let (Some(driver), true) = (&mut self.driver, core::mem::take(&mut self.running)) {
            driver.stop();
        }
    }
}

// SAFETY: Only `stream_on` makes a pipeline, and refuses once the capture is closing, which it is
// before its terminal leaves.
unsafe impl Consumer for Capture {
    fn terminal(&self) -> &Terminal {
        &self.terminal
    }

    /// If the pipeline has been cut, wakes whoever waits for a frame. Buffer calls then give `EIO`
    /// until streaming stops.
    fn report_cut(&self) {
        let streaming = self.streaming.lock();
        if streaming.pipeline.as_ref().is_some_and(Pipeline::is_cut) {
            // SAFETY: The queue is initialised and locked.
            unsafe { b::vb2_queue_error(self.queue.get()) };
        }
    }
}

impl Capture {
    /// Stops the hardware before the system sleeps, or starts it again afterwards.
    pub(crate) fn follow_sleep(self: &Arc<Self>, asleep: bool) {
        if asleep {
            return self.streaming.lock().rest(self);
        }
        let resumed = self.streaming.lock().run(self);
        if let Err(error) = resumed {
            let name = ffi::text(self.terminal.video.name());
            self.graph.complain(format_args!(
                "\"{name}\" does not resume: error {}",
                error.to_errno()
            ));
            self.report_cut();
        }
    }
}
