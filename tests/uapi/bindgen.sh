#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: bindgen.sh KERNEL_SOURCE FOLDER
#
# Writes FOLDER/bindings.rs, which src/abi.rs includes: the headers as each kind of program sees them.
set -euo pipefail
kernel=$1 folder=$2 project=$(dirname "$0")/../..
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# What the headers expect from the kernel's build and from the C library.
mkdir -p "$scratch"/{asm,linux,sys} "$folder"
for name in bitsperlong ioctl types; do
	echo "#include <asm-generic/$name.h>" >"$scratch/asm/$name.h"
done
touch "$scratch/linux/compiler.h"
echo 'struct timeval { TIME tv_sec, tv_usec; }; struct timespec { TIME tv_sec, tv_nsec; };' >"$scratch/sys/time.h"

# bindgen cannot evaluate a macro that calls another or casts, so clang does, as the constant C_NAME.
headers=("$kernel"/include/uapi/linux/{dma-heap,media,videodev2,v4l2-subdev}.h "$project/include/uapi/vpipe.h")
computed='(VIDIOC|MEDIA_IOC|DMA_HEAP_IOCTL|V4L2_(STD|PIX_FMT|META_FMT))_\w+'
{
	realpath "${headers[@]}" | sed 's/.*/#include "&"/'
	sed -nE "s/^#define\s+($computed)\s.*/#ifdef \1\nstatic const unsigned long long C_\1 = \1;\n#endif/p" "${headers[@]}"
} >"$scratch/all.h"

# Usage: generate RUST_ARCH MODULE TARGET KERNEL_ARCH TIME_T ITEMS BINDGEN_OPTION...
generate() {
	echo "#[cfg(target_arch = \"$1\")] pub mod $2 {"
	bindgen "$scratch/all.h" --rust-target 1.85 --formatter none --no-doc-comments --no-derive-debug \
		--no-prepend-enum-name --anon-fields-prefix union --allowlist-item "$6" --blocklist-var "$computed" "${@:7}" -- \
		--target="$3" -nostdinc -I"$scratch" -I"$kernel/include/uapi" -I"$kernel/arch/$4/include/uapi" \
		-D__EXPORTED_HEADERS__ -D__user= -DTIME="$5" |
		# A constant gets the type of the member that holds it.
		sed -E 's/(const )C_(\w+) :[^=]+/\1\2 : u32 /g
			s/(const V4L2_(STD|SUBDEV_CLIENT_CAP)_\w+) :[^=]+/\1 : u64 /g
			s/(const VPIPE_\w+_SIGNAL_\w+) :[^=]+/\1 : i32 /g
			s/ pub (const|struct|type|union) /\n&/g'
	echo '}'
}

# A 64-bit program holds the 32-bit layouts, so their pointers and C types become integers of the
# right size and alignment. bindgen's own assertions fail to compile if a layout is then wrong.
narrow() {
	generate "$@" 'C_VIDIOC_\w+|v4l2_(edid|event|ext_controls|standard)' --ctypes-prefix super::narrow |
		sed -E 's/\* mut [^,]+/u32/g'
}

{
	generate x86_64 native x86_64-linux-gnu x86 long '.*'
	narrow x86_64 time32 i386-linux-gnu x86 long
	narrow x86_64 time64 i386-linux-gnu x86 'long long'
	generate aarch64 native aarch64-linux-gnu arm64 long '.*'
	narrow aarch64 time32 arm-linux-gnueabihf arm long
	narrow aarch64 time64 arm-linux-gnueabihf arm 'long long'
} >"$scratch/bindings.rs"

# A new date on the file would make cargo build the tests again.
cmp -s "$scratch/bindings.rs" "$folder/bindings.rs" || cp "$scratch/bindings.rs" "$folder"
