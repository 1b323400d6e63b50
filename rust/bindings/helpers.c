// SPDX-License-Identifier: GPL-2.0

#include <linux/acpi.h>
#include <linux/capability.h>
#include <linux/compat.h>
#include <linux/gpio/consumer.h>
#include <linux/i2c.h>
#include <linux/leds.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/platform_device.h>
#include <linux/pm_runtime.h>
#include <linux/poll.h>
#include <linux/ratelimit.h>
#include <linux/regmap.h>
#include <linux/suspend.h>
#include <linux/workqueue.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-dev.h>
#include <media/v4l2-event.h>
#include <media/v4l2-fh.h>
#include <media/v4l2-subdev.h>

#include "helpers.h"

bool subdev_rs_in_compat_syscall(void)
{
	return in_compat_syscall();
}

bool subdev_rs_is_admin(void)
{
	return capable(CAP_SYS_ADMIN);
}

bool subdev_rs_mutex_is_mine(struct mutex *mutex)
{
#ifdef CONFIG_PREEMPT_RT
	return rt_mutex_owner(&mutex->rtmutex) == current;
#else
	/* The three low bits are flags. */
	return (atomic_long_read(&mutex->owner) & ~7UL) == (unsigned long)current;
#endif
}

/* A failure is left in handler->error. The hint keeps the search for a control short. */
void subdev_rs_ctrl_handler_init(struct v4l2_ctrl_handler *handler)
{
	v4l2_ctrl_handler_init(handler, 128);
}

void subdev_rs_init_work(struct work_struct *work, work_func_t function)
{
	INIT_WORK(work, function);
}

/* The work may reach a chip, so it waits while the system sleeps. */
void subdev_rs_queue_work(struct work_struct *work)
{
	queue_work(system_freezable_wq, work);
}

bool subdev_rs_video_is_registered(struct video_device *vdev)
{
	return video_is_registered(vdev);
}

void subdev_rs_poll_wait(struct file *file, struct v4l2_fh *fh, struct poll_table_struct *table)
{
	poll_wait(file, &fh->wait, table);
}

/* Unlike the wait in v4l2_event_dequeue(), this one ends when the node is unregistered. */
int subdev_rs_wait_for_event(struct v4l2_fh *fh)
{
	return wait_event_interruptible(fh->wait,
					v4l2_event_pending(fh) || !video_is_registered(fh->vdev));
}

void subdev_rs_ratelimit_init(struct ratelimit_state *state)
{
	ratelimit_default_init(state);
}

int subdev_rs_register_module_notifier(struct notifier_block *block)
{
	return register_module_notifier(block);
}

void subdev_rs_unregister_module_notifier(struct notifier_block *block)
{
	unregister_module_notifier(block);
}

/* The first two are the arguments of a module notifier. */
bool subdev_rs_is_code_going(unsigned long event, void *module, unsigned long code)
{
	return event == MODULE_STATE_GOING && within_module(code, module);
}

void subdev_rs_list_del(struct list_head *entry)
{
	list_del(entry);
}

static int call_pad(struct v4l2_subdev *sd, struct v4l2_subdev_state *state, unsigned int ioctl,
		    void *arg)
{
	switch (ioctl) {
	case VIDIOC_SUBDEV_G_FMT:
		return v4l2_subdev_call(sd, pad, get_fmt, state, arg);
	case VIDIOC_SUBDEV_S_FMT:
		return v4l2_subdev_call(sd, pad, set_fmt, state, arg);
	case VIDIOC_SUBDEV_S_SELECTION:
		return v4l2_subdev_call(sd, pad, set_selection, state, arg);
	case VIDIOC_SUBDEV_G_FRAME_INTERVAL:
		return v4l2_subdev_call(sd, pad, get_frame_interval, state, arg);
	case VIDIOC_SUBDEV_S_FRAME_INTERVAL:
		return v4l2_subdev_call(sd, pad, set_frame_interval, state, arg);
	case VIDIOC_SUBDEV_ENUM_MBUS_CODE:
		return v4l2_subdev_call(sd, pad, enum_mbus_code, state, arg);
	case VIDIOC_SUBDEV_ENUM_FRAME_SIZE:
		return v4l2_subdev_call(sd, pad, enum_frame_size, state, arg);
	case VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL:
		return v4l2_subdev_call(sd, pad, enum_frame_interval, state, arg);
	default:
		return -ENOIOCTLCMD;
	}
}

/* Calls the pad operation behind an ioctl, on the ACTIVE state unless there is a TRY state. */
int subdev_rs_call_pad(struct v4l2_subdev *sd, struct v4l2_subdev_state *try_state, unsigned int ioctl,
		       void *arg)
{
	struct v4l2_subdev_state *state = try_state ?: v4l2_subdev_get_unlocked_active_state(sd);
	int ret;

	if (state)
		v4l2_subdev_lock_state(state);
	ret = call_pad(sd, state, ioctl, arg);
	if (state)
		v4l2_subdev_unlock_state(state);
	return ret;
}

static void copy_active_pad(struct v4l2_subdev *sd, struct v4l2_subdev_state *try_state,
			    unsigned int index)
{
	struct v4l2_subdev_format format = { .which = V4L2_SUBDEV_FORMAT_ACTIVE, .pad = index };
	struct v4l2_subdev_selection crop = {
		.which = V4L2_SUBDEV_FORMAT_ACTIVE,
		.pad = index,
		.target = V4L2_SEL_TGT_CROP,
	};

	if (!subdev_rs_call_pad(sd, NULL, VIDIOC_SUBDEV_G_FMT, &format))
		try_state->pads[index].format = format.format;
	if (!v4l2_subdev_call_state_active(sd, pad, get_selection, &crop))
		try_state->pads[index].crop = crop.r;
}

struct v4l2_subdev_state *subdev_rs_try_state_alloc(struct v4l2_subdev *sd)
{
	static struct lock_class_key key;
	struct v4l2_subdev_state *try_state = __v4l2_subdev_state_alloc(sd, "subdev::try_state", &key);

	if (IS_ERR(try_state) || !try_state->pads || (sd->internal_ops && sd->internal_ops->init_state))
		return try_state;
	/* An older driver fills a TRY state only when its node is opened. */
	for (unsigned int i = 0; i < sd->entity.num_pads; i++)
		copy_active_pad(sd, try_state, i);
	return try_state;
}

int subdev_rs_call_get_mbus_config(struct v4l2_subdev *sd, unsigned int pad,
				   struct v4l2_mbus_config *config)
{
	return v4l2_subdev_call(sd, pad, get_mbus_config, pad, config);
}

int subdev_rs_call_get_frame_desc(struct v4l2_subdev *sd, unsigned int pad,
				  struct v4l2_mbus_frame_desc *desc)
{
	return v4l2_subdev_call(sd, pad, get_frame_desc, pad, desc);
}

int subdev_rs_call_s_power(struct v4l2_subdev *sd, bool on)
{
	return v4l2_subdev_call(sd, core, s_power, on);
}

int subdev_rs_call_s_stream(struct v4l2_subdev *sd, bool on)
{
	return v4l2_subdev_call(sd, video, s_stream, on);
}

bool subdev_rs_is_streaming(struct v4l2_subdev *sd)
{
	struct v4l2_subdev_state *state = v4l2_subdev_lock_and_get_active_state(sd);
	bool streaming = v4l2_subdev_is_streaming(sd);

	if (state)
		v4l2_subdev_unlock_state(state);
	return streaming;
}

/* Without the LED class no sub-device has an LED, and nothing calls the next two. */
void subdev_rs_led_set(struct led_classdev *led, bool lit)
{
#if IS_REACHABLE(CONFIG_LEDS_CLASS)
	led_set_brightness(led, lit ? led->max_brightness : 0);
	/* For an LED whose driver sleeps, that has only queued the change. */
	flush_work(&led->set_brightness_work);
#endif
}

/* Gives the LED back to sysfs, from which the V4L2 core has taken it. */
void subdev_rs_led_put(struct led_classdev *led)
{
#if IS_REACHABLE(CONFIG_LEDS_CLASS)
	scoped_guard(mutex, &led->led_access)
		led_sysfs_enable(led);
	led_put(led);
#endif
}

bool subdev_rs_is_acpi(struct device *dev)
{
	return has_acpi_companion(dev);
}

/* Returns false if the device is no I2C client. */
bool subdev_rs_i2c_address(struct device *dev, int *bus, int *address)
{
	struct i2c_client *client = IS_REACHABLE(CONFIG_I2C) ? i2c_verify_client(dev) : NULL;

	if (!client)
		return false;
	*bus = i2c_adapter_id(client->adapter);
	*address = client->addr;
	return true;
}

static void free_vectors(void *pdev)
{
	pci_free_irq_vectors(pdev);
}

/* The device gets one vector for as long as it is bound. A driver's own could go at any time. */
static int find_pci_irq(struct pci_dev *pdev, unsigned int index)
{
	int ret = 0;

	if (!devm_is_action_added(&pdev->dev, free_vectors, pdev)) {
		if (pci_dev_msi_enabled(pdev))
			return -EBUSY;
		/* Unbind may have left the state unknown, which rules out messages. */
		if (pdev->current_state == PCI_UNKNOWN)
			pci_set_power_state(pdev, PCI_D0);
		ret = pci_alloc_irq_vectors(pdev, 1, 1, PCI_IRQ_ALL_TYPES);
		if (ret > 0)
			ret = devm_add_action_or_reset(&pdev->dev, free_vectors, pdev);
	}
	return ret ?: pci_irq_vector(pdev, index);
}

/* Returns 0 if the device has no such interrupt. */
int subdev_rs_find_irq(struct device *dev, unsigned int index)
{
	struct i2c_client *client = IS_REACHABLE(CONFIG_I2C) ? i2c_verify_client(dev) : NULL;
	int irq;

	if (client && !index)
		irq = client->irq;
	else if (dev_is_platform(dev))
		irq = platform_get_irq_optional(to_platform_device(dev), index);
	else if (dev_is_pci(dev))
		irq = find_pci_irq(to_pci_dev(dev), index);
	else
		irq = fwnode_irq_get(dev_fwnode(dev), index);
	return irq > 0 || irq == -EPROBE_DEFER || irq == -ENOMEM || irq == -EBUSY ? irq : 0;
}

int subdev_rs_request_irq(unsigned int irq, irq_handler_t handler, bool threaded, const char *name,
			  void *data)
{
	if (threaded)
		return request_threaded_irq(irq, NULL, handler, IRQF_ONESHOT, name, data);
	return request_irq(irq, handler, IRQF_SHARED, name, data);
}

#if IS_ENABLED(CONFIG_V4L2_CCI_I2C)
/* SCCB knows no repeated start, and moves one byte at a time. */
static int sccb_read(void *client, unsigned int address, unsigned int *value)
{
	int ret = address > U8_MAX ? -EINVAL :
				     i2c_smbus_write_byte(client, address) ?: i2c_smbus_read_byte(client);

	*value = ret;
	return min(ret, 0);
}

static int sccb_write(void *client, unsigned int address, unsigned int value)
{
	return address > U8_MAX ? -EINVAL : i2c_smbus_write_byte_data(client, address, value);
}

struct regmap *subdev_rs_cci_regmap(struct i2c_client *client, int address_bits, bool sccb)
{
	struct regmap_config config = {
		.reg_bits = address_bits,
		.val_bits = 8,
		.reg_format_endian = REGMAP_ENDIAN_BIG,
		/* This also keeps debugfs from reading a chip that is off. */
		.disable_locking = true,
	};

	if (!sccb)
		return regmap_init_i2c(client, &config);
	config.reg_read = sccb_read;
	config.reg_write = sccb_write;
	return regmap_init(&client->dev, NULL, client, &config);
}

int subdev_rs_regmap_read(struct regmap *map, unsigned int address, void *bytes, size_t count)
{
	return regmap_bulk_read(map, address, bytes, count);
}

int subdev_rs_regmap_write(struct regmap *map, unsigned int address, const void *bytes, size_t count)
{
	return regmap_bulk_write(map, address, bytes, count);
}

void subdev_rs_regmap_exit(struct regmap *map)
{
	regmap_exit(map);
}
#endif

/* Returns NULL, which the next two accept, if the board lacks the line. */
struct gpio_desc *subdev_rs_gpio_get(struct device *dev, const char *name, bool active)
{
	return gpiod_get_optional(dev, name, active ? GPIOD_OUT_HIGH : GPIOD_OUT_LOW);
}

int subdev_rs_gpio_set(struct gpio_desc *line, bool active)
{
	return gpiod_set_value_cansleep(line, active);
}

void subdev_rs_gpio_put(struct gpio_desc *line)
{
	if (line)
		gpiod_put(line);
}

bool subdev_rs_pm_is_enabled(struct device *dev)
{
	return pm_runtime_enabled(dev);
}

bool subdev_rs_pm_is_suspended(struct device *dev)
{
	return pm_runtime_status_suspended(dev);
}

/* Whether the device has runtime power management, and nobody holds a usage count. */
bool subdev_rs_pm_is_unused(struct device *dev)
{
#ifdef CONFIG_PM
	return pm_runtime_enabled(dev) && !atomic_read(&dev->power.usage_count);
#else
	return false;
#endif
}

/* ACPI puts a device in D0 before its probe and each resume, but in D3 only after a suspend. */
void subdev_rs_pm_leave_d0(struct device *dev)
{
#if defined(CONFIG_ACPI) && defined(CONFIG_PM)
	if (dev->pm_domain)
		acpi_dev_suspend(dev, false);
#endif
}

void subdev_rs_pm_enable(struct device *dev, int autosuspend_ms)
{
	if (pm_runtime_status_suspended(dev))
		subdev_rs_pm_leave_d0(dev);
	pm_runtime_set_autosuspend_delay(dev, autosuspend_ms);
	pm_runtime_use_autosuspend(dev);
	pm_runtime_enable(dev);
	/* Whoever asked before there was a driver has been refused, but still holds a count. */
	if (!subdev_rs_pm_is_unused(dev))
		pm_runtime_resume(dev);
}

void subdev_rs_pm_disable(struct device *dev)
{
	pm_runtime_dont_use_autosuspend(dev);
	pm_runtime_disable(dev);
}

/* Has no effect while runtime power management is enabled. */
void subdev_rs_pm_set_suspended(struct device *dev)
{
	pm_runtime_set_suspended(dev);
}

int subdev_rs_pm_get(struct device *dev)
{
	return pm_runtime_resume_and_get(dev);
}

void subdev_rs_pm_put(struct device *dev, bool at_once)
{
	if (at_once)
		pm_runtime_put_sync_suspend(dev);
	else
		pm_runtime_put_sync_autosuspend(dev);
}

int subdev_rs_register_pm_notifier(struct notifier_block *block)
{
	return register_pm_notifier(block);
}

void subdev_rs_unregister_pm_notifier(struct notifier_block *block)
{
	unregister_pm_notifier(block);
}
