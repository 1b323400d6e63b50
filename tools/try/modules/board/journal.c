// SPDX-License-Identifier: GPL-2.0
/*
 * The journal: all that happens to the chip, in order.
 */

#include <linux/kfifo.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "board.h"

#define RECORDS	SZ_1M

struct record {
	u32 micros;
	u32 address;
	u16 value;
	u8 target;
	u8 kind;
};
static_assert(sizeof(struct record) == 12);

struct journal {
	/* One writer and one reader can use the FIFO at the same time. A line may not sleep. */
	spinlock_t writer;
	struct mutex reader;
	DECLARE_KFIFO(records, struct record, RECORDS);
};

void journal_add(struct board *board, enum event kind, u8 target, u32 address, u16 value)
{
	struct journal *journal = board->journal;
	struct record record = { 0, address, value, target, kind };

	guard(spinlock_irqsave)(&journal->writer);
	if (kfifo_avail(&journal->records) == 1)
		record = (struct record){ .kind = OVERFLOW };
	record.micros = ktime_to_us(ktime_get());
	kfifo_put(&journal->records, record);
}

static ssize_t journal_read(struct file *file, char __user *to, size_t size, loff_t *at)
{
	struct journal *journal = file->private_data;
	unsigned int copied;

	/* Zero would say that the journal is empty. */
	if (size < sizeof(struct record))
		return -EINVAL;
	guard(mutex)(&journal->reader);
	return kfifo_to_user(&journal->records, to, size, &copied) ?: copied;
}

const struct file_operations journal_fops = {
	.owner = THIS_MODULE,
	.open = simple_open,
	.read = journal_read,
};

static void journal_free(void *journal)
{
	vfree(journal);
}

int journal_create(struct board *board)
{
	struct journal *journal = vmalloc(sizeof(*journal));

	if (!journal)
		return -ENOMEM;
	spin_lock_init(&journal->writer);
	mutex_init(&journal->reader);
	INIT_KFIFO(journal->records);
	board->journal = journal;
	return devm_add_action_or_reset(board->dev, journal_free, journal);
}
