// SPDX-License-Identifier: GPL-2.0

//! Media devices as a whole: their graphs, their binding, and system sleep.

mod binding;
mod links;
mod pipelines;
mod sleep;
