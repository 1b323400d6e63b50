#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# usage: unbind.sh c|rs CASE
# Runs in the arm64 guest, and does what rp1-cfe does not survive, with that driver of the IMX219.
set -eu

modprobe fixed
modprobe imx219_board device_tree=1
modprobe -a "imx219_$1" "dw9714_$1" rp1-cfe
sensor=/sys/bus/i2c/devices/0-0010/driver

media() {
	media-ctl -d platform:b8000000.csi "$@"
}

until media -e csi2 2>/dev/null | grep -q ^/dev; do
	sleep 0.1
done
driver=$(readlink -f $sensor)
format='[fmt:SRGGB10_1X10/640x480 field:none]'
media -l '"csi2":1 -> "rp1-cfe-csi2-ch0":0 [1]' -V "\"imx219 0-0010\":0 $format, \"csi2\":0 $format"
capture=(v4l2-ctl -d "$(media -e rp1-cfe-csi2-ch0)" -v 'width=640,height=480,pixelformat=pRAA'
	--stream-mmap)

# Writes $1 to the file $2 while the sensor streams, and then stops the capture.
while_streaming() {
	"${capture[@]}" &
	until [ "$(od -An -tx1 -j256 -N1 /sys/kernel/debug/imx219_board/imx219/registers)" = ' 01' ]; do
		sleep 0.1
	done
	# STREAMON returns at once after that register is written.
	sleep 2
	echo "$1" >"$2"
	kill $!
	wait
}

case $2 in
stop-without-sensor) while_streaming 0-0010 "$driver/unbind" ;;
stop-without-receiver) while_streaming b8000000.csi /sys/bus/platform/drivers/rp1-cfe/unbind ;;
start-without-sensor)
	echo 0-0010 >"$driver/unbind"
	timeout 10 "${capture[@]}"
	;;
bind-sensor-again)
	echo 0-0010 >"$driver/unbind"
	echo 0-0010 >"$driver/bind"
	;;
esac
