// SPDX-License-Identifier: GPL-2.0

#include <linux/capability.h>
#include <linux/compat.h>
#include <linux/debugfs.h>
#include <linux/gpio/consumer.h>
#include <linux/hrtimer.h>
#include <linux/i2c.h>
#include <linux/kthread.h>
#include <linux/mm.h>
#include <linux/pm_runtime.h>
#include <linux/poll.h>
#include <linux/ratelimit.h>
#include <linux/regmap.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-dev.h>
#include <media/v4l2-event.h>
#include <media/v4l2-fh.h>
#include <media/v4l2-subdev.h>
#include <media/videobuf2-core.h>

#include "helpers.h"

bool subdev_rs_in_compat_syscall(void)
{
	return in_compat_syscall();
}

bool subdev_rs_is_admin(void)
{
	return capable(CAP_SYS_ADMIN);
}

/* In bytes. */
long subdev_rs_mem_available(void)
{
	return min(si_mem_available(), LONG_MAX >> PAGE_SHIFT) << PAGE_SHIFT;
}

/* A failure is left in handler->error. */
void subdev_rs_ctrl_handler_init(struct v4l2_ctrl_handler *handler)
{
	v4l2_ctrl_handler_init(handler, 16);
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

struct task_struct *subdev_rs_kthread_run(int (*function)(void *), void *data, const char *name)
{
	return kthread_run(function, data, "%s", name);
}

/* Returns early when the thread is told to stop. */
void subdev_rs_kthread_sleep_until(s64 deadline_ns)
{
	ktime_t deadline = ns_to_ktime(deadline_ns);

	set_current_state(TASK_IDLE);
	if (!kthread_should_stop())
		schedule_hrtimeout(&deadline, HRTIMER_MODE_ABS);
	__set_current_state(TASK_RUNNING);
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

void subdev_rs_list_del(struct list_head *entry)
{
	list_del(entry);
}

int subdev_rs_call_get_fmt(struct v4l2_subdev *sd, struct v4l2_subdev_format *format)
{
	return v4l2_subdev_call_state_active(sd, pad, get_fmt, format);
}

int subdev_rs_call_set_fmt(struct v4l2_subdev *sd, struct v4l2_subdev_format *format)
{
	return v4l2_subdev_call_state_active(sd, pad, set_fmt, format);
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

#if IS_ENABLED(CONFIG_V4L2_CCI_I2C)
struct regmap *subdev_rs_cci_regmap(struct device *client)
{
	static const struct regmap_config config = {
		.reg_bits = 16,
		.val_bits = 8,
		.reg_format_endian = REGMAP_ENDIAN_BIG,
		/* This also keeps debugfs from reading a chip that is off. */
		.disable_locking = true,
	};

	return regmap_init_i2c(to_i2c_client(client), &config);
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

int subdev_rs_pm_enable(struct device *dev)
{
	if (pm_runtime_enabled(dev))
		return -EBUSY;
	pm_runtime_enable(dev);
	return 0;
}

void subdev_rs_pm_disable(struct device *dev)
{
	pm_runtime_disable(dev);
}

int subdev_rs_pm_get(struct device *dev)
{
	return pm_runtime_resume_and_get(dev);
}

void subdev_rs_pm_put(struct device *dev)
{
	pm_runtime_put_sync(dev);
}

bool subdev_rs_vb2_is_busy(struct vb2_queue *queue)
{
	return vb2_is_busy(queue);
}
