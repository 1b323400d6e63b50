// SPDX-License-Identifier: GPL-2.0
/*
 * Applying a device-tree overlay, for which the kernel gives user space no way.
 */

#include <linux/module.h>
#include <linux/of.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "board.h"

/* The platform bus makes a device of each node that the overlay adds to the root. */
static ssize_t overlay_write(struct file *file, const char __user *from, size_t size, loff_t *at)
{
	void *blob;
	int id, ret;

	if (size > SZ_1M)
		return -EFBIG;
	blob = memdup_user(from, size);
	if (IS_ERR(blob))
		return PTR_ERR(blob);
	ret = of_overlay_fdt_apply(blob, size, &id, NULL);
	kfree(blob);
	/* A failure may leave a part of it in the tree. */
	if (ret)
		of_overlay_remove(&id);
	return ret ?: size;
}

static const struct file_operations overlay_fops = {
	.owner = THIS_MODULE,
	.write = overlay_write,
};

void overlay_add_file(struct dentry *folder)
{
	debugfs_create_file("overlay", 0200, folder, NULL, &overlay_fops);
}
