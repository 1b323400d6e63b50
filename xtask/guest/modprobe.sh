#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The guest's modprobe while udev runs. An emulated udev is slow: the next command would find a
# camera unannounced, or a module in use because udev has its node open.
/usr/sbin/modprobe "$@" || exit
exec udevadm settle
