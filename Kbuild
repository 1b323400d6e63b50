# SPDX-License-Identifier: GPL-2.0
# The framework, its drivers and, with TESTS=1, the modules that test them.

subdev-out := $(abspath $(obj))
include $(src)/rust/driver.mk
include $(src)/rust/subdev/series/series.mk

obj-m += v4l2_subdev_rs.o
subdev-objects := rust/subdev_core.o rust/subdev_model.o rust/bindings/helpers.o \
	rust/subdev/series/helpers.o
v4l2_subdev_rs-y := $(subdev-objects) rust/subdev/exports.o

obj-m += v4l2_media_rs.o
media-objects := rust/subdev_media.o rust/subdev.o rust/bindings/media.o rust/bindings/dma.o
v4l2_media_rs-y := $(media-objects) rust/media/exports.o

obj-m += v4l2_virt_rs.o
virt-objects := rust/subdev_virt.o rust/bindings/virt.o
v4l2_virt_rs-y := $(virt-objects) rust/virt/exports.o

obj-m += vpipe.o
vpipe-y := drivers/vpipe/vpipe.o rust/subdev_replica.o
drivers := drivers/vpipe/vpipe.o

ifneq ($(and $(CONFIG_V4L2_CCI_I2C),$(CONFIG_COMMON_CLK)),)
# The harness empties this list for a guest that needs only vpipe.
chips := imx219 imx296 dw9714 mipid02
obj-m += $(chips:=_rs.o)
$(foreach chip,$(chips),$(eval $(chip)_rs-y := drivers/$(chip)/$(chip)_rs.o))
drivers += $(foreach chip,$(chips),$($(chip)_rs-y))
endif

ifeq ($(TESTS),1)
ifneq ($(and $(CONFIG_PCI),$(CONFIG_VIDEOBUF2_DMA_CONTIG),$(CONFIG_VIDEOBUF2_DMA_SG)),)
obj-m += samples/edu/edu.o
drivers += samples/edu/edu.o
endif

ifeq ($(CONFIG_KUNIT),y)
obj-m += v4l2_subdev_kunit.o
v4l2_subdev_kunit-y := tests/kunit/kunit.o
drivers += $(v4l2_subdev_kunit-y)
endif

obj-m += imx219_board.o
imx219_board-y := $(addprefix tests/fixtures/board/,board.o chip.o description.o firmware.o \
	inputs.o tree.o)

obj-m += receiver_c.o
receiver_c-y := $(addprefix tests/fixtures/receiver_c/,receiver.o report.o)

c-fixtures := $(addprefix tests/fixtures/,sensor_c.o bridge_c.o dma_bus.o)
rust-fixtures := $(addprefix tests/fixtures/,fixtures.o sensor_rs.o smart_rs.o hdmi_rs.o \
	bridge_rs.o receiver_rs.o)
obj-m += $(c-fixtures) $(rust-fixtures)
drivers += $(rust-fixtures)

# The board of make try.
obj-m += try_board.o
try_board-y := $(addprefix tools/try/modules/board/,board.o chip.o inputs.o journal.o)
try_board-$(CONFIG_OF_OVERLAY) += tools/try/modules/board/overlay.o
try-drivers := $(addprefix tools/try/modules/,try_receiver.o try_sensor.o)
obj-m += $(try-drivers)
drivers += $(try-drivers)

# The kernel's own driver of each chip.
peer-mipid02 := st-mipid02
peers := $(chips:%=tests/fixtures/%_c.o)
obj-m += $(peers)
$(foreach chip,$(chips),$(eval CFLAGS_tests/fixtures/$(chip)_c.o := \
	-I $(srctree) -DPEER='<drivers/media/i2c/$(or $(peer-$(chip)),$(chip)).c>'))
$(addprefix $(obj)/,$(peers)): $(src)/tests/fixtures/peer.c FORCE
	$(call if_changed_rule,cc_o_c)
endif

crate-model := subdev_model
crate-subdev := subdev_core
crate-media := subdev_media
crate-virt := subdev_virt
crate-api := subdev
crate-replica := subdev_replica
externs = $(foreach it,$(1),--extern $(crate-$(it))=$(subdev-out)/rust/lib$(crate-$(it)).rmeta)

# Builds the crate in the folder rust/$(1), which uses those in the folders $(2).
define crate
uses-$(1) := $(2)
RUSTFLAGS_rust/$(crate-$(1)).o := $(call series-crate-name,$(crate-$(1))) \
	-L dependency=$(subdev-out)/rust $(call externs,$(2)) \
	--emit=metadata=$(subdev-out)/rust/lib$(crate-$(1)).rmeta
$(obj)/rust/$(crate-$(1)).o: $(src)/rust/$(1)/lib.rs $(foreach it,$(2),$(obj)/rust/$(crate-$(it)).o) FORCE
	+$$(call if_changed_rule,rustc_o_rs)
endef
$(eval $(call crate,model))
$(eval $(call crate,subdev,model))
$(eval $(call crate,media,model subdev))
$(eval $(call crate,virt,subdev media))
$(eval $(call crate,api,model subdev media virt))
$(eval $(call crate,replica,model))

# Each function of these is compiled into the module that calls it, if any does.
RUSTFLAGS_rust/subdev_model.o += -Zcross-crate-inline-threshold=always
RUSTFLAGS_rust/subdev_replica.o += -Zcross-crate-inline-threshold=always

RUSTFLAGS_rust/subdev_core.o += $(series-rustflags)

export SUBDEV_BINDINGS := $(subdev-out)/rust/bindings/bindings_generated.rs
$(obj)/rust/subdev_core.o: $(obj)/rust/bindings/bindings_generated.rs

$(foreach o,$(drivers),$(eval RUSTFLAGS_$(o) := $(subdev-rustflags)))
$(addprefix $(obj)/,$(drivers)): $(obj)/rust/subdev.o
RUSTFLAGS_drivers/vpipe/vpipe.o += $(call externs,replica)
$(obj)/drivers/vpipe/vpipe.o: $(obj)/rust/subdev_replica.o

include $(src)/rust/bindings/rules.mk

# Out-of-tree drivers need only the build folder.
always-y += driver.mk
$(obj)/driver.mk: $(src)/rust/driver.mk
	$(call cmd,copy)

ifdef RUSTDOC_OUT
include $(src)/rust/doc.mk
endif

clean-files += rust/*.rmeta
