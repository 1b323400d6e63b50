# SPDX-License-Identifier: GPL-2.0
# What a Rust driver needs to use the crate `subdev`. `subdev-out` is the framework's build folder.

subdev-rustflags := -L $(subdev-out)/rust --extern subdev
