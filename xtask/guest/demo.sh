#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The demo's part in the guest. It leaves the graph, two raw frames and a processed one in $OUT.
#
# The commands are quoted so that they are shown exactly as a user would type them.
# shellcheck disable=SC2016,SC2034
set -euo pipefail

# The first command that is shown sets it.
declare m

section() {
	printf '\n== %s\n' "$1"
}

# Prints a command, then runs it.
show() {
	printf '$ %s\n' "$1"
	eval "$1"
}

# One row of the kernel's answers for the scaling pipeline.
sizes() {
	$m -p | awk '
		$2 == "entity" { entity = $4 }
		$1 ~ /^pad/ { pad = entity ":" substr($1, 4, 1) }
		match($0, /fmt:[^ ]*/) { split(substr($0, RSTART, RLENGTH), f, "/"); size[pad] = f[2] }
		match($0, /compose:[^] ]*/) { compose = substr($0, RSTART + 8, RLENGTH - 8) }
		END {
			printf "  %-10s %-10s %-10s %-10s %-16s %s\n", size["Sensor:0"],
				size["Frontend:0"], size["Frontend:1"], size["Scaler:0"], compose,
				size["Scaler:1"]
		}'
}

# Each frame in the log of cam at which the exposure has changed by more than a tenth.
exposures() {
	awk '
		$1 == "ExposureTime" { time[++frames] = $3 }
		$1 == "AnalogueGain" { gain[++gains] = $3 }
		END {
			for (n = 1; n <= frames; n++) {
				light = time[n] * gain[n]
				if (light > shown * 1.1 || light < shown * 0.9 || n == frames) {
					printf "  frame %3d: %5d us, gain %.1f\n", n, time[n], gain[n]
					shown = light
				}
			}
		}' "$1"
}

# Whether the last twenty frames in that log are within a tenth of the last, and that is neither
# dark nor saturated. White saturates after 16666 us.
has_settled() {
	awk '
		$1 == "ExposureTime" { time[++frames] = $3 }
		$1 == "AnalogueGain" { gain[++gains] = $3 }
		END {
			# The log may end in the middle of a frame.
			frames--
			last = time[frames] * gain[frames]
			if (frames < 20 || last < 4000 || last > 16000)
				exit 1
			for (n = frames - 19; n < frames; n++)
				if (time[n] * gain[n] < last * 0.9 || time[n] * gain[n] > last * 1.1)
					exit 1
		}' "$1"
}

section "The scaling pipeline, on Linux $(uname -r)"
show 'm="media-ctl -d platform:vpipe-scaling"'
show 'sensor=$($m -e Sensor) scaler=$($m -e Scaler) capture=$($m -e Capture)'
show '$m -p'

section 'Each setting travels from sink to source, but never across a link'
printf '  %-10s %-10s %-10s %-10s %-16s %s\n' Sensor:0 Frontend:0 Frontend:1 Scaler:0 compose Scaler:1
sizes
for setting in '"Frontend":0 [fmt:SGRBG8_1X8/2048x1536]' '"Scaler":0 [fmt:SGRBG8_1X8/2046x1534]' \
	'"Scaler":0 [compose:(0,0)/1280x960]'; do
	show "\$m -V '$setting'"
	sizes
done

section 'A TRY call is answered with the closest size, and disturbs nothing'
before=$($m -p)
show 'v4l2-ctl -d $scaler --try-subdev-fmt pad=0,width=333,height=99999 | grep Width'
sizes
[ "$($m -p)" = "$before" ]

section "Routing, which this kernel's C core refuses: two streams change places"
show 's="media-ctl -d platform:vpipe-streams"; receiver=$($s -e Receiver)'
show 'v4l2-ctl -d $receiver --get-routing'
show "\$s -R '\"Receiver\" [0/0 -> 2/0 [1], 0/1 -> 1/0 [1]]'"
show 'v4l2-ctl -d $receiver --get-routing'

section 'One process sets a control, and another hears of it'
show 'v4l2-ctl -d $sensor --wait-for-event=ctrl=vertical_blanking &'
# Only a subscriber hears, so wait until it is inside VIDIOC_DQEVENT.
until [[ $(<"/proc/$!/syscall") == *80885659* ]]; do
	sleep 0.1
done
show 'v4l2-ctl -d $sensor --set-ctrl vertical_blanking=100; wait'

section 'Capture is still at 640x480, so the pipeline refuses to start, and says why'
show 'v4l2-ctl -d $capture --stream-mmap --stream-count=1 2>&1 | grep STREAMON'
show 'dmesg | grep "link validation failed"'

section 'Repaired, it delivers a window of the picture, scaled up'
show "\$m -V '\"Scaler\":0 [crop:(960,96)/960x720 compose:(0,0)/1280x960]'"
show 'v4l2-ctl -d $capture -v width=1280,height=960,pixelformat=GRBG'
show 'grep -A9 ^links /sys/kernel/debug/v4l2_subdev_rs/vpipe-scaling'
show 'v4l2-ctl -d $capture --stream-mmap=2 --stream-count=1 --stream-to=$OUT/scaled.raw 2>&1'
show '$m --print-dot >$OUT/graph.dot'

section 'A new sink format resets the crop and the scaling, and the whole picture arrives'
show "\$m -V '\"Scaler\":0 [fmt:SGRBG8_1X8/2046x1534]'"
show 'v4l2-ctl -d $capture -v width=2046,height=1534'
show 'v4l2-ctl -d $capture --stream-mmap=2 --stream-count=1 --stream-to=$OUT/whole.raw 2>&1'

if [ -d /proc/device-tree/cameras ]; then
	section "Our IMX219 driver, from the device tree, under the Raspberry Pi 5's receiver"
	show 'modprobe imx219_board device_tree=1; modprobe -a fixed imx219_rs dw9714_rs rp1-cfe'
	show 'm="media-ctl -d platform:b8000000.csi"'
	until $m -e csi2 2>/dev/null | grep -q ^/dev; do
		sleep 0.1
	done
	show '$m -p -e "imx219 0-0010"'
	# libcamera need not look at this device.
	rmmod rp1-cfe
fi

section "A test camera starts in the dark, and libcamera's auto exposure finds the light"
show 'rmmod vpipe; modprobe vpipe pipelines=camera'
show 'v4l2-ctl -d $(media-ctl -d platform:vpipe-camera -e "Capture 0") --set-ctrl exposure=40'
show 'export LIBCAMERA_LOG_LEVELS=*:ERROR'
show 'cam -c 1 -s width=632,height=480,pixelformat=BGR888 --capture=1000 --metadata --file=/tmp/camera.ppm >/tmp/log &'
# How many frames that takes depends on how many the guest drops.
until has_settled /tmp/log; do
	if ! kill -0 $! 2>/dev/null; then
		exposures /tmp/log
		echo "auto exposure has not settled"
		exit 1
	fi
	sleep 1
done
show 'kill -INT $!; wait $!'
exposures /tmp/log
cp /tmp/camera.ppm "$OUT"
