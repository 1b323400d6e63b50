/* SPDX-License-Identifier: GPL-2.0 */

#ifndef TRY_BOARD_H
#define TRY_BOARD_H

#include <linux/debugfs.h>
#include <linux/device.h>
#include <linux/gpio/driver.h>
#include <linux/i2c.h>

/* What a record of the journal says. */
enum event {
	WRITTEN		= 'W',
	READ_KNOWN	= 'R',	/* The register was given, or has been written. */
	READ_UNKNOWN	= 'U',
	NOBODY		= 'N',	/* Nothing is at the I2C address. */
	FAILED		= 'F',	/* By fail_at. The value is 1 if the transfer reads. */
	BAD_ADDRESS	= 'A',	/* The value is the length of a write that is no address. */
	SWITCHED	= 'I',	/* The target is an input. A line's value is its physical level. */
	CLOCK_RATE	= 'C',	/* The target is an input, and the address its rate. */
	INPUT_FAILED	= 'X',	/* By fail_input. */
	SLEEP		= 'Z',	/* The value is 1 as the system sleeps, and 0 as it wakes. */
	OVERFLOW	= 'O',	/* Records were lost here. */
};

/* All of it lasts for one binding. */
struct board {
	struct device *dev;
	struct journal *journal;
	u32 transfers, fail_at, fail_input;

	/* chip.c */
	struct i2c_adapter adapter;
	u32 address_bytes, value_bytes;
	/* No register has this address if the chip has no pages. */
	u64 page_register;
	struct target *targets;
	struct given *given;
	int num_targets, num_given;
	/* Whether a supply has gone off since the last transfer. */
	atomic_t lost_power;

	/* inputs.c */
	struct gpio_chip lines;
	struct input *inputs;
	int num_inputs;
};

extern const struct file_operations journal_fops, inputs_fops;

int journal_create(struct board *board);
void journal_add(struct board *board, enum event kind, u8 target, u32 address, u16 value);
int inputs_create(struct board *board);
int chip_create(struct board *board);
void overlay_add_file(struct dentry *folder);

#endif
