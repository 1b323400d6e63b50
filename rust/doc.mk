# SPDX-License-Identifier: GPL-2.0
# With RUSTDOC_OUT=folder, the build also writes the API reference there.

quiet_cmd_subdev_rustdoc = RUSTDOC $<
      cmd_subdev_rustdoc = OBJTREE=$(abspath $(objtree)) RUST_MODFILE=v4l2_subdev_rs \
	$(RUSTDOC) $(filter-out --remap-path-%,$(rust_flags)) --cfg MODULE -Dwarnings \
	-Zcrate-attr=no_std -Zcrate-attr='feature($(rust_allowed_features))' -Zunstable-options \
	--sysroot=/dev/null -L $(objtree)/rust -L $(subdev-out)/rust \
	$(addprefix --extern ,kernel pin_init zerocopy zerocopy_derive $(rustdoc-externs)) \
	--extern-html-root-url kernel=https://rust.docs.kernel.org \
	--crate-name $(patsubst rustdoc-%,%,$(@F)) --output $(RUSTDOC_OUT) $<

always-y += rustdoc-subdev

$(obj)/rustdoc-subdev_model: $(src)/rust/model/lib.rs FORCE
	$(call cmd,subdev_rustdoc)

# The model comes first, so that links to it resolve.
$(obj)/rustdoc-subdev: private rustdoc-externs := subdev_model
$(obj)/rustdoc-subdev: $(src)/rust/subdev/lib.rs $(obj)/rust/subdev/lib.o \
		$(obj)/rustdoc-subdev_model FORCE
	$(call cmd,subdev_rustdoc)
