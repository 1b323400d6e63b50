// SPDX-License-Identifier: GPL-2.0
/*
 * The supplies, clocks and lines of the chip.
 *
 * The board's node lists them in "input-kinds", "input-names" and "input-rates". The index of an
 * input is also its number as a GPIO or as a clock of the board, and a supply's node is "supply-"
 * and that index. ACPI has no way to name a supply or a clock, so there the board's "chip" says
 * which device may look them up.
 */

#include <linux/acpi.h>
#include <linux/clk.h>
#include <linux/clk-provider.h>
#include <linux/clkdev.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/property.h>
#include <linux/regulator/driver.h>
#include <linux/regulator/machine.h>
#include <linux/seq_file.h>

#include "board.h"

/* A record has one byte for the index. */
#define MAX_INPUTS	256

/* ACPI switches its power resource through a GPIO. To user space it is one more supply. */
enum kind { SUPPLY, CLOCK, HIGH, LOW, RESOURCE };
static const char *const kinds[] = { "supply", "clock", "high", "low", "resource" };

struct input {
	struct board *board;
	enum kind kind;
	const char *name;
	bool is_on;

	struct regulator_desc supply;
	int microvolts;

	struct clk_hw clock;
	unsigned long rate;

	bool was_driven, is_released;
};

static int index_of(const struct input *input)
{
	return input - input->board->inputs;
}

static bool is_line(const struct input *input)
{
	return input->kind == HIGH || input->kind == LOW;
}

static void set_input(struct input *input, bool on)
{
	if (on == input->is_on && (input->was_driven || !is_line(input)))
		return;
	input->is_on = on;
	input->was_driven = true;
	if (!on && (input->kind == SUPPLY || input->kind == RESOURCE))
		atomic_set(&input->board->lost_power, true);
	journal_add(input->board, SWITCHED, index_of(input), 0, on);
}

static int start_input(struct input *input)
{
	int index = index_of(input);

	if (index < 32 && input->board->fail_input & BIT(index)) {
		journal_add(input->board, INPUT_FAILED, index, 0, 0);
		return -EIO;
	}
	set_input(input, true);
	return 0;
}

/* Supplies */

static struct input *supply_input(struct regulator_dev *supply)
{
	return rdev_get_drvdata(supply);
}

static int supply_enable(struct regulator_dev *supply)
{
	return start_input(supply_input(supply));
}

static int supply_disable(struct regulator_dev *supply)
{
	set_input(supply_input(supply), false);
	return 0;
}

static int supply_is_enabled(struct regulator_dev *supply)
{
	return supply_input(supply)->is_on;
}

static int supply_set_voltage(struct regulator_dev *supply, int least, int most, unsigned int *step)
{
	supply_input(supply)->microvolts = least;
	return 0;
}

static int supply_get_voltage(struct regulator_dev *supply)
{
	return supply_input(supply)->microvolts;
}

/* The core accepts any load for a regulator that has no modes. */
static const struct regulator_ops supply_ops = {
	.enable = supply_enable,
	.disable = supply_disable,
	.is_enabled = supply_is_enabled,
	.set_voltage = supply_set_voltage,
	.get_voltage = supply_get_voltage,
};

static int add_supply(struct input *input, const char *client)
{
	struct device *dev = input->board->dev;
	struct regulator_consumer_supply consumer = { .dev_name = client, .supply = input->name };
	struct regulator_init_data *data __free(kfree) = kzalloc(sizeof(*data), GFP_KERNEL);
	struct regulator_config config = { .dev = dev, .init_data = data, .driver_data = input };
	struct regulator_dev *supply;
	char node[sizeof("supply-2147483648 ")];

	if (!data)
		return -ENOMEM;
	data->constraints.valid_ops_mask = REGULATOR_CHANGE_STATUS | REGULATOR_CHANGE_VOLTAGE;
	data->constraints.min_uV = 1;
	data->constraints.max_uV = INT_MAX;
	data->consumer_supplies = &consumer;
	data->num_consumer_supplies = !!client;
	input->microvolts = 1800000;
	input->supply.name = input->name;
	input->supply.ops = &supply_ops;
	input->supply.owner = THIS_MODULE;
	input->supply.continuous_voltage_range = true;

	snprintf(node, sizeof(node), "supply-%d", index_of(input));
	config.of_node = of_get_child_by_name(dev->of_node, node);
	/* The node gets no device, for which the chip's first probe would be put off. */
	if (config.of_node)
		fw_devlink_purge_absent_suppliers(of_fwnode_handle(config.of_node));
	supply = devm_regulator_register(dev, &input->supply, &config);
	of_node_put(config.of_node);
	return PTR_ERR_OR_ZERO(supply);
}

/* Clocks */

static struct input *clock_input(struct clk_hw *clock)
{
	return container_of(clock, struct input, clock);
}

static int clock_prepare(struct clk_hw *clock)
{
	return start_input(clock_input(clock));
}

static void clock_unprepare(struct clk_hw *clock)
{
	set_input(clock_input(clock), false);
}

static unsigned long clock_recalc_rate(struct clk_hw *clock, unsigned long parent_rate)
{
	return clock_input(clock)->rate;
}

static int clock_determine_rate(struct clk_hw *clock, struct clk_rate_request *request)
{
	return 0;
}

static int clock_set_rate(struct clk_hw *clock, unsigned long rate, unsigned long parent_rate)
{
	struct input *input = clock_input(clock);

	input->rate = rate;
	journal_add(input->board, CLOCK_RATE, index_of(input), min_t(u64, rate, U32_MAX), 0);
	return 0;
}

static const struct clk_ops clock_ops = {
	.prepare = clock_prepare,
	.unprepare = clock_unprepare,
	.recalc_rate = clock_recalc_rate,
	.determine_rate = clock_determine_rate,
	.set_rate = clock_set_rate,
};

/* The core warns of a clock that goes while it runs, as a driver may have left it. */
static void stop_clock(void *data)
{
	struct clk_hw *clock = data;

	while (clk_hw_is_enabled(clock))
		clk_disable(clock->clk);
	while (clk_hw_is_prepared(clock))
		clk_unprepare(clock->clk);
}

/* As on a laptop, the first clock answers to any name that no other has. */
static int add_clock(struct input *input, const char *client, u32 rate)
{
	struct board *board = input->board;
	struct clk_hw *clock = &input->clock;
	char name[sizeof("try-2147483648 ")];
	struct clk_init_data data = { .name = name, .ops = &clock_ops };
	const char *id = NULL;

	for (struct input *earlier = board->inputs; earlier < input; earlier++)
		if (earlier->kind == CLOCK)
			id = input->name;
	snprintf(name, sizeof(name), "try-%d", index_of(input));
	clock->init = &data;
	clock_set_rate(clock, rate, 0);
	return devm_clk_hw_register(board->dev, clock) ?:
	       devm_add_action_or_reset(board->dev, stop_clock, clock) ?:
	       client ? devm_clk_hw_register_clkdev(board->dev, clock, id, client) : 0;
}

static struct clk_hw *find_clock(struct of_phandle_args *specifier, void *data)
{
	struct board *board = data;
	u32 index = specifier->args[0];

	if (index >= board->num_inputs || board->inputs[index].kind != CLOCK)
		return ERR_PTR(-EINVAL);
	return &board->inputs[index].clock;
}

/* Lines */

static struct input *line_input(struct gpio_chip *lines, unsigned int offset)
{
	return &container_of(lines, struct board, lines)->inputs[offset];
}

static int line_get(struct gpio_chip *lines, unsigned int offset)
{
	return line_input(lines, offset)->is_on;
}

static int line_set(struct gpio_chip *lines, unsigned int offset, int value)
{
	set_input(line_input(lines, offset), value);
	return 0;
}

/* A line begins as an output, for the drivers that take it as the firmware has left it. */
static int line_get_direction(struct gpio_chip *lines, unsigned int offset)
{
	bool is_released = line_input(lines, offset)->is_released;

	return is_released ? GPIO_LINE_DIRECTION_IN : GPIO_LINE_DIRECTION_OUT;
}

static int line_direction_input(struct gpio_chip *lines, unsigned int offset)
{
	line_input(lines, offset)->is_released = true;
	return 0;
}

static int line_direction_output(struct gpio_chip *lines, unsigned int offset, int value)
{
	line_input(lines, offset)->is_released = false;
	return line_set(lines, offset, value);
}

static int add_lines(struct board *board)
{
	struct gpio_chip *lines = &board->lines;

	lines->label = KBUILD_MODNAME;
	lines->parent = board->dev;
	lines->owner = THIS_MODULE;
	lines->base = -1;
	lines->ngpio = board->num_inputs;
	lines->get = line_get;
	lines->set = line_set;
	lines->get_direction = line_get_direction;
	lines->direction_input = line_direction_input;
	lines->direction_output = line_direction_output;
	return devm_gpiochip_add_data(board->dev, lines, NULL);
}

/* All of them */

static int inputs_show(struct seq_file *file, void *unused)
{
	struct board *board = file->private;

	for (struct input *it = board->inputs; it < board->inputs + board->num_inputs; it++)
		seq_printf(file, "%s %s\n", kinds[it->kind == RESOURCE ? SUPPLY : it->kind],
			   it->name);
	return 0;
}

static int inputs_open(struct inode *inode, struct file *file)
{
	return single_open(file, inputs_show, inode->i_private);
}

const struct file_operations inputs_fops = {
	.owner = THIS_MODULE,
	.open = inputs_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = single_release,
};

/* The name that the chip's device is going to have, or NULL if ACPI does not describe it. */
static const char *name_client(struct device *dev)
{
	struct fwnode_handle *node = fwnode_find_reference(dev_fwnode(dev), "chip", 0);
	struct acpi_device *chip = to_acpi_device_node(node);

	if (!chip)
		return NULL;
	return devm_kasprintf(dev, GFP_KERNEL, "i2c-%s", acpi_dev_name(chip)) ?: ERR_PTR(-ENOMEM);
}

int inputs_create(struct board *board)
{
	struct device *dev = board->dev;
	int count = device_property_string_array_count(dev, "input-kinds"), ret = 0;
	const char *client = name_client(dev), **types, **names;
	u32 *rates;

	if (IS_ERR(client) || count <= 0)
		return PTR_ERR_OR_ZERO(client);
	if (count > MAX_INPUTS)
		return dev_err_probe(dev, -E2BIG, "more than %d inputs\n", MAX_INPUTS);
	types = devm_kcalloc(dev, count, sizeof(*types), GFP_KERNEL);
	names = devm_kcalloc(dev, count, sizeof(*names), GFP_KERNEL);
	rates = devm_kcalloc(dev, count, sizeof(*rates), GFP_KERNEL);
	board->inputs = devm_kcalloc(dev, count, sizeof(*board->inputs), GFP_KERNEL);
	if (!types || !names || !rates || !board->inputs)
		return -ENOMEM;
	if (device_property_read_string_array(dev, "input-kinds", types, count) != count ||
	    device_property_read_string_array(dev, "input-names", names, count) != count ||
	    device_property_read_u32_array(dev, "input-rates", rates, count))
		return dev_err_probe(dev, -EINVAL, "each input needs a kind, a name and a rate\n");

	board->num_inputs = count;
	for (int i = 0; i < count && !ret; i++) {
		struct input *input = &board->inputs[i];
		int kind = match_string(kinds, ARRAY_SIZE(kinds), types[i]);

		if (kind < 0)
			return dev_err_probe(dev, kind, "no input is of the kind %s\n", types[i]);
		input->board = board;
		input->kind = kind;
		input->name = names[i];
		ret = kind == SUPPLY ? add_supply(input, client) :
		      kind == CLOCK  ? add_clock(input, client, rates[i]) : 0;
	}
	return ret ?: devm_of_clk_add_hw_provider(dev, find_clock, board) ?: add_lines(board);
}
