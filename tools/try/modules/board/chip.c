// SPDX-License-Identifier: GPL-2.0
/*
 * The I2C adapter, and the registers of the chip. The lock of the bus guards those.
 *
 * The board's node has "addresses", "address-bits" and "value-bits", and may have "registers":
 * pairs of an address and a value that the chip answers with at its first I2C address, on any page.
 * It may also have "page-register", whose value goes before each other address of 8 bits.
 */

#include <linux/module.h>
#include <linux/of.h>
#include <linux/property.h>
#include <linux/slab.h>
#include <linux/xarray.h>

#include "board.h"

/* What answers at one I2C address. */
struct target {
	u8 address;
	u32 pointer, page;
	struct xarray written;
};

struct given {
	u32 address;
	u16 value;
	/* Whether it has had its turn, among the values of its address. */
	bool is_spent;
};

static struct target *find_target(struct board *board, const struct i2c_msg *message)
{
	for (int i = 0; i < board->num_targets; i++)
		if (board->targets[i].address == message->addr)
			return &board->targets[i];
	return NULL;
}

static struct given *next_given(struct board *board, u32 address)
{
	struct given *first = NULL, *end = board->given + board->num_given;

	for (struct given *given = board->given; given < end; given++) {
		if (given->address != address)
			continue;
		if (!given->is_spent)
			return given;
		first = first ?: given;
	}
	for (struct given *given = first; given && given < end; given++)
		given->is_spent &= given->address != address;
	return first;
}

/* The register at which a message begins. */
static u32 first_register(struct board *board, struct target *target, const struct i2c_msg *message)
{
	u32 address = 0;

	if (board->address_bytes && (message->flags & I2C_M_RD || !message->len))
		return target ? target->pointer : 0;
	for (u32 i = 0; i < board->address_bytes && i < message->len; i++)
		address = address << 8 | message->buf[i];
	return address;
}

static u32 on_page(struct board *board, struct target *target, u32 address)
{
	return !target || address == board->page_register ? address : target->page << 8 | address;
}

static void advance(struct board *board, struct target *target)
{
	if (board->address_bytes)
		target->pointer = (target->pointer + 1) & (BIT_ULL(8 * board->address_bytes) - 1);
	else
		target->pointer += board->value_bytes;
}

static u16 read_register(struct board *board, struct target *target)
{
	u32 address = target->pointer, place = on_page(board, target, address);
	struct given *given = target == board->targets ? next_given(board, address) : NULL;
	void *entry = given ? xa_mk_value(given->value) : xa_load(&target->written, place);
	u16 value = xa_to_value(entry);

	if (given)
		given->is_spent = true;
	journal_add(board, entry ? READ_KNOWN : READ_UNKNOWN, target->address, place, value);
	return value;
}

/* A message that ends within a word has only the high byte of that. */
static void answer_read(struct board *board, struct target *target, struct i2c_msg *message)
{
	for (u32 at = 0; at < message->len; at += board->value_bytes, advance(board, target)) {
		u16 value = read_register(board, target);

		for (u32 i = 0; i < board->value_bytes && at + i < message->len; i++)
			message->buf[at + i] = value >> 8 * (board->value_bytes - 1 - i);
	}
}

static int take_write(struct board *board, struct target *target, const struct i2c_msg *message)
{
	u32 at = board->address_bytes;

	for (; at < message->len; advance(board, target)) {
		u32 place = on_page(board, target, target->pointer);
		u16 value = 0;
		int ret;

		for (u32 i = 0; i < board->value_bytes; i++, at++)
			value = value << 8 | (at < message->len ? message->buf[at] : 0);
		ret = xa_err(xa_store(&target->written, place, xa_mk_value(value), GFP_KERNEL));
		if (ret)
			return ret;
		if (place == board->page_register)
			target->page = value;
		journal_add(board, WRITTEN, target->address, place, value);
	}
	return 0;
}

/* The messages that follow this one in its transfer end at "end". */
static int take_message(struct board *board, struct i2c_msg *message, const struct i2c_msg *end)
{
	struct target *target = find_target(board, message);
	bool leads_read = message + 1 < end && message[1].flags & I2C_M_RD;

	if (!target) {
		journal_add(board, NOBODY, message->addr, 0, 0);
		return -ENXIO;
	}
	target->pointer = first_register(board, target, message);
	if (message->flags & I2C_M_RD)
		answer_read(board, target, message);
	else if (message->len < board->address_bytes ||
		 (leads_read && message->len != board->address_bytes))
		journal_add(board, BAD_ADDRESS, target->address, target->pointer, message->len);
	else
		return take_write(board, target, message);
	return 0;
}

static void forget(void *data)
{
	struct board *board = data;

	for (int i = 0; i < board->num_targets; i++) {
		xa_destroy(&board->targets[i].written);
		board->targets[i].page = 0;
	}
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	struct board *board = container_of(adapter, struct board, adapter);
	struct i2c_msg *end = messages + count;
	int ret = 0;

	WRITE_ONCE(board->transfers, board->transfers + 1);
	if (atomic_xchg(&board->lost_power, false))
		forget(board);

	if (board->fail_at && !--board->fail_at) {
		struct target *target = find_target(board, messages);
		u32 address = on_page(board, target, first_register(board, target, messages));
		bool reads = false;

		for (struct i2c_msg *message = messages; message < end; message++)
			reads |= message->flags & I2C_M_RD;
		journal_add(board, FAILED, messages->addr, address, reads);
		return -EREMOTEIO;
	}
	for (struct i2c_msg *message = messages; message < end && !ret; message++)
		ret = take_message(board, message, end);
	return ret ?: count;
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm algorithm = {
	.xfer = transfer,
	.functionality = functionality,
};

/* Returns how many numbers the property has, which is 0 if it is absent. */
static int read_numbers(struct device *dev, const char *name, u32 **numbers)
{
	int count = device_property_count_u32(dev, name);

	if (count <= 0)
		return 0;
	*numbers = devm_kcalloc(dev, count, sizeof(u32), GFP_KERNEL);
	if (!*numbers)
		return -ENOMEM;
	return device_property_read_u32_array(dev, name, *numbers, count) ?: count;
}

static int read_widths(struct board *board)
{
	u32 address, value;

	if (device_property_read_u32(board->dev, "address-bits", &address) || address > 32 ||
	    device_property_read_u32(board->dev, "value-bits", &value) || value < 8 || value > 16)
		return dev_err_probe(board->dev, -EINVAL, "bad address-bits or value-bits\n");
	board->address_bytes = address / 8;
	board->value_bytes = value / 8;
	board->page_register = device_property_read_u32(board->dev, "page-register", &address) ?
			       U64_MAX : address;
	return 0;
}

static int read_targets(struct board *board)
{
	u32 *addresses;
	int count = read_numbers(board->dev, "addresses", &addresses);

	if (count <= 0)
		return dev_err_probe(board->dev, count ?: -EINVAL, "cannot read addresses\n");
	board->targets = devm_kcalloc(board->dev, count, sizeof(struct target), GFP_KERNEL);
	if (!board->targets)
		return -ENOMEM;
	board->num_targets = count;
	for (int i = 0; i < count; i++) {
		board->targets[i].address = addresses[i];
		xa_init(&board->targets[i].written);
	}
	return devm_add_action_or_reset(board->dev, forget, board);
}

static int read_given(struct board *board)
{
	u32 *pairs;
	int count = read_numbers(board->dev, "registers", &pairs);

	if (count <= 0)
		return count;
	board->given = devm_kcalloc(board->dev, count / 2, sizeof(struct given), GFP_KERNEL);
	if (!board->given)
		return -ENOMEM;
	board->num_given = count / 2;
	for (int i = 0; i < board->num_given; i++)
		board->given[i] = (struct given){ pairs[2 * i], pairs[2 * i + 1] };
	return 0;
}

/* The I2C core makes the chip's device from the firmware. */
int chip_create(struct board *board)
{
	struct i2c_adapter *adapter = &board->adapter;

	strscpy(adapter->name, KBUILD_MODNAME);
	adapter->owner = THIS_MODULE;
	adapter->algo = &algorithm;
	adapter->dev.parent = board->dev;
	device_set_node(&adapter->dev, dev_fwnode(board->dev));
	/* While the overlay is being applied, the core would take each child for one more chip. */
	for_each_child_of_node_scoped(board->dev->of_node, child)
		of_node_set_flag(child, OF_POPULATED);
	return read_widths(board) ?: read_targets(board) ?: read_given(board) ?:
	       devm_i2c_add_adapter(board->dev, adapter);
}
