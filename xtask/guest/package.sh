#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Runs in a guest that has none of the project's modules loaded, and starts in the root of a tree
# that has the package installed.
set -eux

[ ! -e /sys/module/v4l2_subdev_rs ]
modprobe --dirname "$PWD" -a vpipe imx219_rs imx296_rs dw9714_rs mipid02_rs
insmod tmp/tutorial/tutorial.ko
[ -d /sys/bus/i2c/drivers/tutorial ]

media() {
	media-ctl -d platform:vpipe-scaling "$@"
}

media -V '"Frontend":0 [fmt:SGRBG8_1X8/2048x1536]'
media --get-v4l2 '"Frontend":1' | grep SGRBG8_1X8/2046x1534
media -V '"Scaler":0 [fmt:SGRBG8_1X8/2046x1534]'
media --get-v4l2 '"Scaler":1' | grep SGRBG8_1X8/2046x1534
media -V '"Scaler":0 [compose:(0,0)/1280x960]'
media --get-v4l2 '"Scaler":1' | grep SGRBG8_1X8/1280x960
