// SPDX-License-Identifier: GPL-2.0
/*
 * The macros and inline functions that only media devices and their capture nodes need.
 */

#include <linux/debugfs.h>
#include <linux/mm.h>
#include <media/videobuf2-core.h>

#include "helpers.h"

static size_t to_bytes(unsigned long pages)
{
	return min(pages, SIZE_MAX >> PAGE_SHIFT) << PAGE_SHIFT;
}

size_t subdev_rs_mem_total(void)
{
	return to_bytes(totalram_pages());
}

size_t subdev_rs_mem_available(bool with_cma)
{
	unsigned long pages = si_mem_available();

	return to_bytes(with_cma ? pages : pages - min(pages, global_zone_page_state(NR_FREE_CMA_PAGES)));
}

/* Creates a read-only file in a folder at the top of debugfs. */
struct dentry *subdev_rs_debugfs_create(const char *folder, const char *name, void *data,
					const struct file_operations *fops)
{
	struct dentry *parent = debugfs_lookup(folder, NULL);
	struct dentry *entry;

	if (IS_ERR_OR_NULL(parent))
		return NULL;

	entry = debugfs_create_file(name, 0400, parent, data, fops);
	dput(parent);
	return entry;
}

void subdev_rs_debugfs_remove(struct dentry *entry)
{
	debugfs_remove(entry);
}

bool subdev_rs_vb2_is_busy(struct vb2_queue *queue)
{
	return vb2_is_busy(queue);
}

bool subdev_rs_vb2_has_failed_reader(struct vb2_queue *queue)
{
	return vb2_fileio_is_active(queue) && queue->error;
}

/* Fills a hole in a mapping of a buffer, whichever way its allocator has mapped that. */
vm_fault_t subdev_rs_vm_insert(struct vm_fault *vmf, struct page *page)
{
	/* The buffer may have been uncached, and this page is cached in the kernel's mapping. */
	vmf->vma->vm_page_prot = vm_get_page_prot(vmf->vma->vm_flags);
	if (vmf->vma->vm_flags & VM_PFNMAP)
		return vmf_insert_pfn(vmf->vma, vmf->address, page_to_pfn(page));
	return vmf_insert_mixed(vmf->vma, vmf->address, page_to_pfn(page));
}
