# SPDX-License-Identifier: GPL-2.0
# The generated parts of the framework: its bindings, and the list of its exported symbols.

# libclang knows few of GCC's options. These are the ones that decide layouts and signatures.
bindgen-cflags = $(filter -D% -U% -I% -Wp% -std=% -nostdinc -fshort-wchar -funsigned-char \
	-fms-extensions -fms-anonymous-structs -frandomize-layout-% -m%-endian -mcmodel=%, \
	$(subst -include $(srctree)/,-include$(srctree)/,$(c_flags))) \
	$(filter -include%,$(subst -include $(srctree)/,-include$(srctree)/,$(c_flags)))
bindgen-target-x86 := x86_64-linux-gnu
bindgen-target-arm64 := aarch64-linux-gnu

quiet_cmd_subdev_bindgen = BINDGEN $@
      cmd_subdev_bindgen = $(BINDGEN) $< \
	$(shell grep -Ev '^\#|^$$' $(src)/rust/bindings/bindgen_parameters) -o $@ -- \
	$(bindgen-cflags) -w --target=$(bindgen-target-$(SRCARCH)) -fno-builtin -D__BINDGEN__ -DMODULE

$(obj)/rust/bindings/bindings_generated.rs: $(src)/rust/bindings/bindings.h \
		$(src)/rust/bindings/bindgen_parameters FORCE
	$(call if_changed_dep,subdev_bindgen)

# Generic and inline code that a driver instantiates may call any symbol, so all are exported that
# lie in a section which stays after loading. Those of `module!` are of no use to a driver.
quiet_cmd_subdev_exports = EXPORTS $@
      cmd_subdev_exports = $(NM) -p --defined-only --extern-only --format=sysv $(real-prereqs) | \
	awk -F ' *[|] *' '$$1 ~ /^(_R|subdev_rs_)/ && $$1 !~ /__module_init|__(pfx|cfi|odr_asan)/ && \
		$$3 ~ /^[TRDB]$$/ && $$7 ~ /^[.](text|rodata|data|bss)/ \
		{ print "EXPORT_SYMBOL_RUST_GPL(" $$1 ");" }' > $@

$(obj)/rust/bindings/exports_generated.h: $(obj)/rust/subdev/lib.o $(obj)/rust/model/lib.o \
		$(obj)/rust/bindings/helpers.o $(obj)/rust/bindings/dma.o FORCE
	$(call if_changed,subdev_exports)

$(obj)/rust/bindings/exports.o: $(obj)/rust/bindings/exports_generated.h
CFLAGS_rust/bindings/exports.o := -I $(subdev-out)/rust/bindings

targets += rust/bindings/bindings_generated.rs rust/bindings/exports_generated.h
