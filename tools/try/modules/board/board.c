// SPDX-License-Identifier: GPL-2.0
/*
 * The board of make try: an I2C adapter with a chip that always answers, and the chip's supplies,
 * clocks and lines. It judges nothing, and records all. tools/try/src/firmware.rs describes it.
 *
 * In debugfs, try_board has:
 *
 *   overlay		a write of a .dtbo applies it for good
 *   chip/inputs	"KIND NAME" for each input, whose index is its line
 *   chip/journal	a read takes whole records out of the journal
 *   chip/transfers	counts the transfers, answered or not
 *   chip/fail_at	N fails the Nth transfer from now with EREMOTEIO
 *   chip/fail_input	a bit for each regulator or clock that fails to start with EIO
 *
 * The folder "chip" is there while the board is bound, and each binding starts afresh.
 */

#include <linux/module.h>
#include <linux/platform_device.h>

#include "board.h"

static struct dentry *root;

static void remove_files(void *folder)
{
	debugfs_remove(folder);
}

static int add_files(struct board *board)
{
	struct dentry *folder = debugfs_create_dir("chip", root);

	debugfs_create_file("inputs", 0400, folder, board, &inputs_fops);
	debugfs_create_file("journal", 0400, folder, board->journal, &journal_fops);
	debugfs_create_u32("transfers", 0400, folder, &board->transfers);
	debugfs_create_u32("fail_at", 0600, folder, &board->fail_at);
	debugfs_create_u32("fail_input", 0600, folder, &board->fail_input);
	return devm_add_action_or_reset(board->dev, remove_files, folder);
}

static int probe(struct platform_device *device)
{
	struct board *board = devm_kzalloc(&device->dev, sizeof(*board), GFP_KERNEL);

	if (!board)
		return -ENOMEM;
	board->dev = &device->dev;
	dev_set_drvdata(board->dev, board);
	/* ACPI would let a device without runtime PM skip its callbacks. */
	dev_pm_set_driver_flags(board->dev, DPM_FLAG_NO_DIRECT_COMPLETE);

	/* The chip comes last, so its driver finds all the rest, and is the first to go. */
	return journal_create(board) ?: inputs_create(board) ?: add_files(board) ?:
	       chip_create(board);
}

/* The chip is a descendant of the board, so it suspends earlier and resumes later. */
static int suspend(struct device *dev)
{
	journal_add(dev_get_drvdata(dev), SLEEP, 0, 0, 1);
	return 0;
}

static int resume(struct device *dev)
{
	journal_add(dev_get_drvdata(dev), SLEEP, 0, 0, 0);
	return 0;
}

static DEFINE_SIMPLE_DEV_PM_OPS(pm_ops, suspend, resume);

static const struct of_device_id of_ids[] = { { .compatible = "v4l2-subdev-rs,try-board" }, {} };
static const struct acpi_device_id acpi_ids[] = { { .id = "TRYB0001" }, {} };

static struct platform_driver driver = {
	.driver.name = KBUILD_MODNAME,
	.driver.of_match_table = of_ids,
	.driver.acpi_match_table = acpi_ids,
	.driver.pm = pm_sleep_ptr(&pm_ops),
	.probe = probe,
};

static int __init board_init(void)
{
	int ret;

	root = debugfs_create_dir(KBUILD_MODNAME, NULL);
	if (IS_ENABLED(CONFIG_OF_OVERLAY))
		overlay_add_file(root);
	ret = platform_driver_register(&driver);
	if (ret)
		debugfs_remove(root);
	return ret;
}
module_init(board_init);

static void __exit board_exit(void)
{
	platform_driver_unregister(&driver);
	debugfs_remove(root);
}
module_exit(board_exit);

MODULE_DESCRIPTION("A board with a chip that records what its driver does");
MODULE_LICENSE("GPL");
