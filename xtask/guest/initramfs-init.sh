#!/busybox sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Mounts the Debian tree from the host, and starts the harness's init in it.
set -e

for module in netfs 9pnet 9pnet_virtio 9p; do
	/busybox insmod /$module.ko
done
/busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 /dev/root /root
/busybox mount -t devtmpfs devtmpfs /root/dev
exec /busybox switch_root /root /job/init
