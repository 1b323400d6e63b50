#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Runs in a guest with the debug kernel. Prints what kmemleak finds, and fails if it finds anything.
set -eu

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
