#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Runs in the guest after the tests; $1 is the kernel's flavour. Fails if the kernel has noticed
# anything, whether or not it reached the console.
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

# The allocator's sheaves keep the addresses of objects that they have handed out, which hides a
# recent leak. Shrinking frees all but the one that each CPU is using, and the next allocation from
# the cache refills that one. A write to sysfs allocates a buffer as large as its text.
shrink() {
	for cache in /sys/kernel/slab/kmalloc-*; do
		echo 1 >"$cache/shrink"
	done
}
shrink
for cpu in $(seq 0 $(($(nproc) - 1))); do
	# shellcheck disable=SC2016 # The inner shell expands these.
	taskset -c "$cpu" sh -ec 'for size in 8 16 32 64 96 128 192 256 512 1024 2048 4096; do
		printf "%-$((size - 1))s" 1 >/sys/kernel/slab/kmalloc-8k/shrink
	done'
done
shrink

# kmemleak reports an object that is 5 s old and that two scans have found unchanged.
echo scan >/sys/kernel/debug/kmemleak
sleep 5
echo scan >/sys/kernel/debug/kmemleak
leaks=$(head -n 120 /sys/kernel/debug/kmemleak)
echo "$leaks"
[ -z "$leaks" ]
