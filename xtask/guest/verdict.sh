#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Runs in the guest after the tests; $1 is the kernel's flavour. Fails if the kernel has noticed
# anything, whether or not it reached the console. leaks.sh follows it.
set -eu

# The newest module is listed first, so each goes before those that it uses. What they still hold
# is then a leak. The framework stays, to give names to the addresses in a leak's trace.
while read -r module rest; do
	case "$module $rest" in
	v4l2_subdev_rs\ * | v4l2_media_rs\ * | v4l2_virt_rs\ *) ;;
	*\(*O*\)) rmmod "$module" ;;
	esac
done <<-END
	$(cat /proc/modules)
END

# Bad page (32), oops (128), warning (512) and soft lockup (16384).
taints=$(cat /proc/sys/kernel/tainted)
if [ $((taints & (32 | 128 | 512 | 16384))) -ne 0 ]; then
	echo "the kernel is tainted: $taints"
	exit 1
fi

[ "$1" = debug ] || exit 0

if ! grep -q '^ *debug_locks: *1$' /proc/lockdep_stats; then
	echo "lockdep has turned itself off"
	exit 1
fi

# DMA debugging warns of its first error only, and turns itself off when it lacks memory.
dma=$(cd /sys/kernel/debug/dma-api && echo "$(cat disabled) $(cat error_count)")
if [ "$dma" != "N 0" ]; then
	echo "DMA debugging (whether it is off, and its errors): $dma"
	exit 1
fi
