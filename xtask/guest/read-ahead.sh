#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Reads the test program $1, the clients that it streams with, and their libraries into the page cache.
for program in "$1" /usr/bin/v4l2-compliance /usr/bin/v4l2-ctl; do
	echo "$program"
	LD_TRACE_LOADED_OBJECTS=1 "$program" | grep -o '/[^ ]*'
done | sort -u | xargs cat >/dev/null
