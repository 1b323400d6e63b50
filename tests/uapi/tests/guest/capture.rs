// SPDX-License-Identifier: GPL-2.0

//! Capture nodes, and the frames that arrive there.

mod centric;
mod dma;
mod edu;
mod fields;
mod layouts;
mod metadata;
mod orphans;
mod pixels;
mod reading;
mod refusals;
mod streaming;
mod video;
