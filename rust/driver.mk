# SPDX-License-Identifier: GPL-2.0
# What a Rust driver needs to use the crate `subdev`. The build copies this file into the
# framework's build folder, and an out-of-tree driver's Kbuild includes it from there:
#
#	obj-m := mydriver.o
#	SUBDEV ?= /var/lib/v4l2-subdev-rs/$(KERNELRELEASE)
#	include $(SUBDEV)/driver.mk

# A driver can name only that crate, and not those behind it.
subdev-rustflags = -L dependency=$(subdev-out)/rust --extern subdev=$(subdev-out)/rust/libsubdev.rmeta

# The framework's own Kbuild sets `subdev-out`, and gives the flags only to its drivers.
ifndef subdev-out
subdev-out := $(abspath $(SUBDEV))
rustflags-y += $(subdev-rustflags)
KBUILD_EXTRA_SYMBOLS += $(subdev-out)/Module.symvers
endif
