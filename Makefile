# SPDX-License-Identifier: GPL-2.0
# The entry points. Kbuild describes the modules; xtask/ is the harness.

harness := demo test test-all soak bench run shell try fmt deb doc rust-analyzer distclean

# Options travel in the environment, unexpanded, so that neither make nor a shell interprets them.
options := ACCEL AGAINST ARCH BOARD CACHE CHIP DRIVER FILTER ICOUNT KDIR KERNEL MEMORY MIRROR MO \
	OUT PACKAGES PARAMS PEER SCRIPT SEED SERIES STAGES TIMEOUT
$(foreach o,$(options),$(if $(value $(o)),$(eval override export $(o) := $$(value $(o)))))

KDIR ?= /lib/modules/$(shell uname -r)/build
MO ?= $(CURDIR)/build/modules
export KDIR MO

.PHONY: modules modules_install clean help $(harness)

modules modules_install:
	+@scripts/kbuild.sh $@

$(harness):
	@command -v cargo >/dev/null || { echo "error: the harness needs cargo 1.85 or newer;" \
		"install it with rustup or from your distribution" >&2; exit 1; }
	@cargo run --quiet --package xtask -- $@

clean:
	rm -rf build out target rust-project.json

define help
On this machine:
  make [KDIR=dir]        build the modules against a kernel build tree, into build/modules
                         (for another architecture, add ARCH= and CROSS_COMPILE=)
  make modules_install   install them (takes KDIR and INSTALL_MOD_PATH)
  make clean             remove all that was built in this checkout

In a Debian tree and a QEMU guest, which are set up on first use:
  make demo              negotiate, route and capture with real clients; pictures in out/
  make test              run the linters and the tests (FILTER=a,b: only the guest tests that
                         match; STAGES=lint,host,compile-fail,kunit,guest,arm64,examples: only those)
  make test-all          run those and the slow ones: every test on arm64, lc-compliance, and
                         the stages series, harness, doc and package
  make soak              run the long robustness tests (SEED=n repeats a run; FILTER=a,b: only
                         those that match)
  make bench             compare the cost of each call with the C core's
  make shell             open a root shell in the guest
  make -s run SCRIPT=f   run an executable in the guest
  make try CHIP=file     check a driver on a board that is made from its chip's device-tree node:
                         yours (DRIVER=dir), the kernel's (AGAINST=name), or yours beside that
                         (takes KERNEL, OUT, and FILTER=a,b: only those checks)
  make deb               build the DKMS package and that of vpipe-board, into out/
  make doc               build the manual and the API reference, into out/doc
  make rust-analyzer     write rust-project.json for editors
  make fmt               format all Rust
  make distclean         remove the cached Debian tree

ARCH=arm64 or amd64 chooses the guest of demo, bench, run and shell. The default is this machine's.
SERIES=7.2 chooses the kernel, also of the tests. The default is the newest that is supported.

Options of run and shell:
  KERNEL=debug           KASAN, lockdep and kmemleak instead of Debian's kernel
  PARAMS="a=1 b=2"       parameters of vpipe, such as pipelines=camera or pipelines=webcam
  BOARD=file             a replica of the board whose media-ctl -p is in this file
  PACKAGES="a b"         Debian packages for the guest
  MEMORY=4G              the guest's memory (2G)
  PEER=1                 also load the kernel's vimc
  DRIVER=dir             also build and load an out-of-tree driver
  ICOUNT=1               one CPU, whose clock counts instructions
  OUT=dir                where files written to $$OUT arrive (out/)
  TIMEOUT=seconds        when a script counts as hung (600)

Options of the set-up: MIRROR=url, CACHE=dir, ACCEL=tcg. See Documentation/harness.rst.
endef

help:
	@:$(info $(help))
