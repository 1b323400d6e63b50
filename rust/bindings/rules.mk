# SPDX-License-Identifier: GPL-2.0
# The generated parts of the framework: its bindings, and what becomes of its symbols.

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
	awk -F ' *[|] *' 'BEGIN { print "$(pound)include <linux/export.h>" } \
		$$1 ~ /^(_R|subdev_rs_)/ && $$1 !~ /__module_init|__(pfx|cfi|odr_asan)/ && \
		$$3 ~ /^[TRDB]$$/ && $$7 ~ /^[.](text|rodata|data|bss)/ \
		{ print "extern int " $$1 "; EXPORT_SYMBOL_GPL(" $$1 ");" }' > $@

exporters := subdev media virt
$(foreach it,$(exporters),$(eval $(obj)/rust/$(it)/exports.c: $(addprefix $(obj)/,$($(it)-objects))))
$(exporters:%=$(obj)/rust/%/exports.c): FORCE
	$(call if_changed,subdev_exports)

# A loaded module keeps its symbol table. Two thirds of that would be the labels of its exports and
# of the padding before each function, which no backtrace needs. Kbuild has no step between linking
# and signing, so whoever has run it passes each module through this script.
unneeded-symbols := __pfx_* __ksymtab_* __kstrtab* __crc_* __flags_* __export_symbol_*
quiet_cmd_subdev_shrink = GEN     $@
      cmd_subdev_shrink = echo 'set -f; exec $(OBJCOPY) --wildcard \
	$(addprefix --strip-unneeded-symbol=,$(unneeded-symbols)) "$$@"' > $@

$(obj)/shrink.sh: FORCE
	$(call if_changed,subdev_shrink)

always-y += shrink.sh
targets += rust/bindings/bindings_generated.rs $(exporters:%=rust/%/exports.c)
