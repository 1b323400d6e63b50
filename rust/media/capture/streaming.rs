// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping a capture node's driver together with its pipeline.

use super::{Capture, DmaDriver, DmaQueue, Driver, Memory, Queue};
use crate::graph::{Consumer, Pipeline, PipelinePad, VideoEntity};
use crate::video_centric::Failure;
use subdev_core::sys::prelude::*;

/// What fills the buffers.
pub(crate) enum Engine {
    Cpu(KBox<dyn Driver>),
    Dma(KBox<dyn DmaDriver>, Memory),
}

impl Engine {
    fn start(&mut self, capture: &Arc<Capture>, source: PipelinePad<'_>) -> Result {
        let layouts = &capture.video_entity.layouts;
        let layout = layouts.packed(&capture.layout(), source.format().code);
        let session = capture.pool.begin(layout);
        match self {
            Self::Cpu(driver) => {
                driver.start(source, &layout, Queue::new(capture.clone(), session))
            }
            Self::Dma(driver, memory) => {
                let queue = DmaQueue::new(capture.pool.clone(), session, memory.is_scattered());
                driver.start(source, &layout, queue)
            }
        }
    }

    fn stop(&mut self) {
        match self {
            Self::Cpu(driver) => driver.stop(),
            Self::Dma(driver, _) => driver.stop(),
        }
    }
}

/// What the queue lock guards.
pub(super) struct Streaming {
    /// `None` once the node is going.
    pub(super) engine: Option<Engine>,
    /// Set before the driver goes, so that no call that is still on its way starts streaming.
    pub(super) closing: bool,
    /// There is one from `STREAMON` to `STREAMOFF`.
    pipeline: Option<Pipeline>,
    /// Whether the driver has been started. It has not while the system sleeps.
    running: bool,
}

impl Streaming {
    pub(super) fn new(engine: Engine) -> Self {
        Self {
            engine: Some(engine),
            closing: false,
            pipeline: None,
            running: false,
        }
    }

    pub(super) fn stream_on(&mut self, capture: &Arc<Capture>) -> Result {
        if self.closing {
            return Err(ENODEV);
        }
        if capture.is_video_centric() {
            // If a link is not valid after this, the next step says which.
            if let Err(Failure::Other(error)) = capture.video_centric().restore() {
                return Err(error);
            }
        }
        self.pipeline = Some(Pipeline::new(capture.graph.clone(), capture.clone())?);
        self.run(capture).inspect_err(|_| self.pipeline = None)
    }

    pub(super) fn stream_off(&mut self, capture: &Capture) {
        self.rest(capture);
        self.pipeline = None;
    }

    /// Starts the driver and the pipeline, if there is one that may start.
    fn run(&mut self, capture: &Arc<Capture>) -> Result {
        let (Some(pipeline), Some(engine), false) =
            (&self.pipeline, &mut self.engine, self.running)
        else {
            return Ok(());
        };
        let started = pipeline.start(|source| {
            engine.start(capture, source)?;
            self.running = true;
            Ok(())
        });
        started.inspect_err(|_| self.rest(capture))?;
        if self.running {
            capture.pool.open();
        }
        Ok(())
    }

    /// Undoes [`run`](Self::run). The buffers stay queued, also those that the driver has held.
    fn rest(&mut self, capture: &Capture) {
        capture.pool.close();
        if let (Some(Engine::Dma(driver, _)), true) = (&mut self.engine, self.running) {
            if self.pipeline.as_ref().is_some_and(|it| !it.is_cut()) {
                driver.stopping();
            }
        }
        self.pipeline.iter().for_each(Pipeline::stop);
        drop(capture.filling.lock());
        if let (Some(engine), true) = (&mut self.engine, core::mem::take(&mut self.running)) {
            engine.stop();
        }
        capture.pool.recall();
    }

    /// Tells hardware that runs of a new buffer.
    pub(super) fn announce_buffer(&mut self) {
        if let (Some(Engine::Dma(driver, _)), true) = (&mut self.engine, self.running) {
            driver.queued();
        }
    }
}

// SAFETY: Only `stream_on` makes a pipeline, and refuses once the capture is closing, which it is
// before its video_entity leaves.
unsafe impl Consumer for Capture {
    fn video_entity(&self) -> &VideoEntity {
        &self.video_entity
    }

    /// Stops in the usual order, and wakes whoever waits for a frame. Buffer calls then give `EIO`
    /// until streaming stops.
    fn abort(&self) {
        let mut streaming = self.streaming.lock();
        if streaming.pipeline.as_ref().is_some_and(Pipeline::is_doomed) {
            streaming.rest(self);
            streaming.pipeline.iter().for_each(Pipeline::cut);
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
            let name = ffi::text(self.video_entity.video.name());
            self.graph.complain(format_args!(
                "\"{name}\" does not resume: error {}",
                error.to_errno()
            ));
            self.abort();
        }
    }
}
