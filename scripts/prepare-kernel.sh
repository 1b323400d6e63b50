#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# usage: prepare-kernel.sh SOURCE HEADERS RELEASE OUTPUT
#
# Debian's kernel headers lack the Rust metadata. This makes a build tree that has it, from the
# kernel's source and the headers' configuration. Its modules load on the unmodified kernel.
set -eu
source=$1 headers=$2 release=$3 output=$4

fail() {
	echo "error: $*" >&2
	exit 1
}

grep -qx CONFIG_RUST=y "$headers/.config" ||
	fail "Linux $release has no Rust support; use a kernel with CONFIG_RUST=y."

# The names of Rust symbols depend on the compiler's version.
wanted=$(sed -n 's/^CONFIG_RUSTC_VERSION_TEXT="\(.*\)"$/\1/p' "$headers/.config")
[ "$(rustc --version)" = "$wanted" ] ||
	fail "Linux $release was built with $wanted, but this is $(rustc --version); install that compiler."

version=$(make -s -C "$source" kernelversion)
case $release in
"$version"[+-]* | "${version%.0}"[+-]*) ;;
*) fail "the source is that of Linux $version, not of $release; install the matching linux-source." ;;
esac

mkdir -p "$output"
cp "$headers/.config" "$output/"
for target in rustavailable olddefconfig modules_prepare; do
	make -j"$(nproc)" -C "$source" O="$output" KERNELRELEASE="$release" $target
done
cp "$headers/Module.symvers" "$output/"
