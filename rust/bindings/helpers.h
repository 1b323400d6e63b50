/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Macros and inline functions of the kernel, in a form that Rust can call.
 */

#ifndef SUBDEV_HELPERS_H
#define SUBDEV_HELPERS_H

#include <linux/interrupt.h>
#include <linux/mm_types.h>
#include <linux/types.h>
#include <linux/workqueue_types.h>

struct dentry;
struct device;
struct dma_buf;
struct file;
struct file_operations;
struct gpio_desc;
struct i2c_client;
struct led_classdev;
struct mutex;
struct notifier_block;
struct poll_table_struct;
struct ratelimit_state;
struct regmap;
struct task_struct;
struct v4l2_ctrl_handler;
struct v4l2_fh;
struct v4l2_mbus_config;
struct v4l2_mbus_frame_desc;
struct v4l2_subdev;
struct v4l2_subdev_state;
struct vb2_queue;
struct video_device;

bool subdev_rs_in_compat_syscall(void);
bool subdev_rs_is_admin(void);
size_t subdev_rs_mem_total(void);
size_t subdev_rs_mem_available(bool with_cma);
bool subdev_rs_mutex_is_mine(struct mutex *mutex);
void subdev_rs_ctrl_handler_init(struct v4l2_ctrl_handler *handler);
void subdev_rs_init_work(struct work_struct *work, work_func_t function);
void subdev_rs_queue_work(struct work_struct *work);
bool subdev_rs_video_is_registered(struct video_device *vdev);
void subdev_rs_poll_wait(struct file *file, struct v4l2_fh *fh, struct poll_table_struct *table);
int subdev_rs_wait_for_event(struct v4l2_fh *fh);
void subdev_rs_ratelimit_init(struct ratelimit_state *state);
struct task_struct *subdev_rs_kthread_run(int (*function)(void *), void *data, const char *name);
bool subdev_rs_kthread_sleep_until(s64 deadline, const bool *stop);
void subdev_rs_kthread_stop(struct task_struct *thread, bool *stop);
int subdev_rs_register_module_notifier(struct notifier_block *block);
void subdev_rs_unregister_module_notifier(struct notifier_block *block);
bool subdev_rs_is_code_going(unsigned long event, void *module, unsigned long code);
struct dentry *subdev_rs_debugfs_create(const char *folder, const char *name, void *data,
					const struct file_operations *fops);
void subdev_rs_debugfs_remove(struct dentry *entry);
void subdev_rs_list_del(struct list_head *entry);
int subdev_rs_call_pad(struct v4l2_subdev *sd, struct v4l2_subdev_state *try_state, unsigned int ioctl,
		       void *arg);
struct v4l2_subdev_state *subdev_rs_try_state_alloc(struct v4l2_subdev *sd);
int subdev_rs_call_get_mbus_config(struct v4l2_subdev *sd, unsigned int pad,
				   struct v4l2_mbus_config *config);
int subdev_rs_call_get_frame_desc(struct v4l2_subdev *sd, unsigned int pad,
				  struct v4l2_mbus_frame_desc *desc);
int subdev_rs_call_s_power(struct v4l2_subdev *sd, bool on);
int subdev_rs_call_s_stream(struct v4l2_subdev *sd, bool on);
bool subdev_rs_is_streaming(struct v4l2_subdev *sd);
void subdev_rs_led_set(struct led_classdev *led, bool lit);
void subdev_rs_led_put(struct led_classdev *led);
bool subdev_rs_is_acpi(struct device *dev);
bool subdev_rs_i2c_address(struct device *dev, int *bus, int *address);
int subdev_rs_find_irq(struct device *dev, unsigned int index);
int subdev_rs_request_irq(unsigned int irq, irq_handler_t handler, bool threaded, const char *name,
			  void *data);
struct regmap *subdev_rs_cci_regmap(struct i2c_client *client, int address_bits, bool sccb);
int subdev_rs_regmap_read(struct regmap *map, unsigned int address, void *bytes, size_t count);
int subdev_rs_regmap_write(struct regmap *map, unsigned int address, const void *bytes, size_t count);
void subdev_rs_regmap_exit(struct regmap *map);
struct gpio_desc *subdev_rs_gpio_get(struct device *dev, const char *name, bool active);
int subdev_rs_gpio_set(struct gpio_desc *line, bool active);
void subdev_rs_gpio_put(struct gpio_desc *line);
bool subdev_rs_pm_is_enabled(struct device *dev);
bool subdev_rs_pm_is_suspended(struct device *dev);
bool subdev_rs_pm_is_unused(struct device *dev);
void subdev_rs_pm_leave_d0(struct device *dev);
void subdev_rs_pm_enable(struct device *dev, int autosuspend_ms);
void subdev_rs_pm_disable(struct device *dev);
void subdev_rs_pm_set_suspended(struct device *dev);
int subdev_rs_pm_get(struct device *dev);
void subdev_rs_pm_put(struct device *dev, bool at_once);
int subdev_rs_register_pm_notifier(struct notifier_block *block);
void subdev_rs_unregister_pm_notifier(struct notifier_block *block);
bool subdev_rs_vb2_is_busy(struct vb2_queue *queue);
bool subdev_rs_vb2_has_failed_reader(struct vb2_queue *queue);
vm_fault_t subdev_rs_vm_insert(struct vm_fault *vmf, struct page *page);

/* dma.c */
int subdev_rs_dma_set_mask(struct device *dev, u64 mask, gfp_t *zone, bool *takes_any_page);
struct device *subdev_rs_dma_owner(struct device *dev);
bool subdev_rs_dma_has_room(struct device *dev, size_t size);
int subdev_rs_dma_check_import(struct device *dev, struct dma_buf *buffer, size_t contiguous);
int subdev_rs_dma_guard_export(struct dma_buf *buffer, struct device *dev, dma_addr_t address);

#endif /* SUBDEV_HELPERS_H */
