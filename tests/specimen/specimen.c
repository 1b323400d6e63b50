// SPDX-License-Identifier: GPL-2.0
/*
 * A correct driver in C for the tutorial's chip. xtask/src/test/trials/mistakes.rs plants the
 * mistakes in it that the framework keeps a driver in Rust from making.
 */

#include <linux/clk.h>
#include <linux/delay.h>
#include <linux/gpio/consumer.h>
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/pm_runtime.h>
#include <linux/regulator/consumer.h>
#include <media/v4l2-cci.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-subdev.h>

#define MODEL		CCI_REG16(0x0000)
#define STREAMING	CCI_REG8(0x0100)
#define DEPTH		CCI_REG8(0x0113)
#define EXPOSURE	CCI_REG16(0x0202)
#define GAIN		CCI_REG16(0x0204)
#define FRAME_LENGTH	CCI_REG16(0x0340)

#define CODE	MEDIA_BUS_FMT_SRGGB10_1X10
#define WIDTH	640
#define HEIGHT	480

struct specimen {
	struct v4l2_subdev subdev;
	struct media_pad pad;
	struct v4l2_ctrl_handler controls;
	struct regmap *map;
	struct regulator *avdd, *dvdd;
	struct clk *clock;
	struct gpio_desc *reset;
};

#define of_subdev(it)	container_of(it, struct specimen, subdev)
#define of_device(it)	of_subdev((struct v4l2_subdev *)dev_get_drvdata(it))

static int switch_on(struct device *dev)
{
	struct specimen *chip = of_device(dev);
	int ret = regulator_enable(chip->avdd);

	if (ret)
		return ret;
	ret = regulator_enable(chip->dvdd);
	if (ret)
		goto without_dvdd;
	ret = clk_prepare_enable(chip->clock);
	if (ret)
		goto without_clock;
	gpiod_set_value(chip->reset, 0);
	fsleep(5000);
	return 0;

without_clock:
	regulator_disable(chip->dvdd);
without_dvdd:
	regulator_disable(chip->avdd);
	return ret;
}

static int switch_off(struct device *dev)
{
	struct specimen *chip = of_device(dev);

	gpiod_set_value(chip->reset, 1);
	clk_disable_unprepare(chip->clock);
	regulator_disable(chip->dvdd);
	return regulator_disable(chip->avdd);
}

static int write_control(struct v4l2_ctrl *control)
{
	struct specimen *chip = container_of(control->handler, struct specimen, controls);
	int ret = 0;

	if (pm_runtime_get_if_active(chip->subdev.dev) <= 0)
		return 0;
	if (control->id == V4L2_CID_EXPOSURE)
		cci_write(chip->map, EXPOSURE, control->val, &ret);
	else if (control->id == V4L2_CID_ANALOGUE_GAIN)
		cci_write(chip->map, GAIN, control->val, &ret);
	else if (control->id == V4L2_CID_VBLANK)
		cci_write(chip->map, FRAME_LENGTH, HEIGHT + control->val, &ret);
	pm_runtime_put_sync(chip->subdev.dev);
	return ret;
}

static const struct v4l2_ctrl_ops control_ops = { .s_ctrl = write_control };

static int start(struct specimen *chip)
{
	int ret = pm_runtime_resume_and_get(chip->subdev.dev);

	if (ret)
		return ret;
	ret = cci_write(chip->map, DEPTH, 10, NULL);
	ret = ret ?: v4l2_ctrl_handler_setup(&chip->controls);
	ret = ret ?: cci_write(chip->map, STREAMING, 1, NULL);
	if (ret)
		pm_runtime_put_sync(chip->subdev.dev);
	return ret;
}

static int set_stream(struct v4l2_subdev *subdev, int on)
{
	if (on)
		return start(of_subdev(subdev));
	cci_write(of_subdev(subdev)->map, STREAMING, 0, NULL);
	pm_runtime_put_sync(subdev->dev);
	return 0;
}

static int list_codes(struct v4l2_subdev *subdev, struct v4l2_subdev_state *state,
		      struct v4l2_subdev_mbus_code_enum *entry)
{
	entry->code = CODE;
	return entry->index ? -EINVAL : 0;
}

static int list_sizes(struct v4l2_subdev *subdev, struct v4l2_subdev_state *state,
		      struct v4l2_subdev_frame_size_enum *entry)
{
	entry->min_width = entry->max_width = WIDTH;
	entry->min_height = entry->max_height = HEIGHT;
	return entry->index || entry->code != CODE ? -EINVAL : 0;
}

static int only_format(struct v4l2_subdev *subdev, struct v4l2_subdev_state *state,
		       struct v4l2_subdev_format *format)
{
	format->format = (struct v4l2_mbus_framefmt){
		WIDTH, HEIGHT, CODE, V4L2_FIELD_NONE, V4L2_COLORSPACE_RAW
	};
	return 0;
}

static int get_selection(struct v4l2_subdev *subdev, struct v4l2_subdev_state *state,
			 struct v4l2_subdev_selection *selection)
{
	selection->r = (struct v4l2_rect){ 0, 0, WIDTH, HEIGHT };
	return selection->target <= V4L2_SEL_TGT_NATIVE_SIZE ? 0 : -EINVAL;
}

static const struct v4l2_subdev_video_ops video_ops = { .s_stream = set_stream };
static const struct v4l2_subdev_pad_ops pad_ops = {
	.enum_mbus_code = list_codes,
	.enum_frame_size = list_sizes,
	.get_fmt = only_format,
	.set_fmt = only_format,
	.get_selection = get_selection,
};
static const struct v4l2_subdev_ops subdev_ops = { .video = &video_ops, .pad = &pad_ops };

static int add_controls(struct v4l2_ctrl_handler *all)
{
	v4l2_ctrl_handler_init(all, 5);
	v4l2_ctrl_new_std(all, NULL, V4L2_CID_PIXEL_RATE, 1, 30000000, 1, 30000000);
	v4l2_ctrl_new_std(all, NULL, V4L2_CID_HBLANK, 160, 160, 1, 160);
	v4l2_ctrl_new_std(all, &control_ops, V4L2_CID_VBLANK, 520, 60000, 1, 520);
	v4l2_ctrl_new_std(all, &control_ops, V4L2_CID_EXPOSURE, 1, 996, 1, 500);
	v4l2_ctrl_new_std(all, &control_ops, V4L2_CID_ANALOGUE_GAIN, 16, 255, 1, 16);
	return all->error;
}

static int identify(struct device *dev)
{
	int ret = switch_on(dev);
	u64 model;

	if (ret)
		return ret;
	ret = cci_read(of_device(dev)->map, MODEL, &model, NULL);
	switch_off(dev);
	return ret ?: model == 0x1080 ? 0 : -ENODEV;
}

static int probe(struct i2c_client *client)
{
	struct device *dev = &client->dev;
	struct specimen *chip = devm_kzalloc(dev, sizeof(*chip), GFP_KERNEL);
	int ret;

	if (!chip)
		return -ENOMEM;
	v4l2_i2c_subdev_init(&chip->subdev, client, &subdev_ops);
	chip->subdev.flags |= V4L2_SUBDEV_FL_HAS_DEVNODE | V4L2_SUBDEV_FL_HAS_EVENTS;
	chip->subdev.entity.function = MEDIA_ENT_F_CAM_SENSOR;
	chip->subdev.ctrl_handler = &chip->controls;
	chip->pad.flags = MEDIA_PAD_FL_SOURCE;
	chip->map = devm_cci_regmap_init_i2c(client, 16);
	chip->avdd = devm_regulator_get(dev, "avdd");
	chip->dvdd = devm_regulator_get(dev, "dvdd");
	chip->clock = devm_clk_get(dev, NULL);
	chip->reset = devm_gpiod_get(dev, "reset", GPIOD_OUT_HIGH);
	ret = PTR_ERR_OR_ZERO(chip->map) ?: PTR_ERR_OR_ZERO(chip->avdd) ?:
	      PTR_ERR_OR_ZERO(chip->dvdd) ?: PTR_ERR_OR_ZERO(chip->clock) ?:
	      PTR_ERR_OR_ZERO(chip->reset) ?: identify(dev) ?: devm_pm_runtime_enable(dev);
	if (ret)
		return ret;

	ret = add_controls(&chip->controls) ?:
	      media_entity_pads_init(&chip->subdev.entity, 1, &chip->pad) ?:
	      v4l2_async_register_subdev_sensor(&chip->subdev);
	if (ret)
		v4l2_ctrl_handler_free(&chip->controls);
	return ret;
}

static void remove(struct i2c_client *client)
{
	struct v4l2_subdev *subdev = i2c_get_clientdata(client);

	v4l2_async_unregister_subdev(subdev);
	v4l2_ctrl_handler_free(subdev->ctrl_handler);
}

static DEFINE_RUNTIME_DEV_PM_OPS(pm_ops, switch_off, switch_on, NULL);

static const struct of_device_id ids[] = { { .compatible = "acme,ac1080" }, {} };
MODULE_DEVICE_TABLE(of, ids);

static struct i2c_driver specimen = {
	.driver = { .name = "specimen", .of_match_table = ids, .pm = pm_ptr(&pm_ops) },
	.probe = probe,
	.remove = remove,
};
module_i2c_driver(specimen);

MODULE_DESCRIPTION("A sensor driver in C, to plant mistakes in");
MODULE_LICENSE("GPL");
