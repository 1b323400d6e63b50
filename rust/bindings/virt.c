// SPDX-License-Identifier: GPL-2.0
/*
 * The threads of frame clocks.
 */

#include <linux/freezer.h>
#include <linux/hrtimer.h>
#include <linux/kthread.h>
#include <linux/sched/task.h>

#include "helpers.h"

/* The result has a reference, which subdev_rs_kthread_stop() puts. */
struct task_struct *subdev_rs_kthread_run(int (*function)(void *), void *data, const char *name)
{
	struct task_struct *thread = kthread_create(function, data, "%s", name);

	if (!IS_ERR(thread))
		wake_up_process(get_task_struct(thread));
	return thread;
}

/*
 * Sleeps until the deadline has passed and no freeze is under way. Returns false as soon as the
 * thread is told to stop.
 *
 * The thread freezes only here, and never in try_to_freeze() or set_freezable(), which nothing but
 * the thaw would end.
 */
bool subdev_rs_kthread_sleep_until(s64 deadline, const bool *stop)
{
	current->flags &= ~PF_NOFREEZE;
	for (;;) {
		ktime_t until;
		bool waits;

		set_current_state(TASK_IDLE | TASK_FREEZABLE);
		/* A freeze that is given up wakes only the threads that it has reached. */
		waits = freezing(current);
		until = waits ? ktime_add_ms(ktime_get(), 100) : ns_to_ktime(deadline);
		if (READ_ONCE(*stop))
			break;
		if (!schedule_hrtimeout(&until, HRTIMER_MODE_ABS) && !waits && !freezing(current))
			break;
	}
	__set_current_state(TASK_RUNNING);
	return !READ_ONCE(*stop);
}

/* kthread_stop() alone would wait for the thaw, but a driver's suspend callback comes before it. */
void subdev_rs_kthread_stop(struct task_struct *thread, bool *stop)
{
	struct wait_queue_entry sleeper = { .private = thread };

	WRITE_ONCE(*stop, true);
	default_wake_function(&sleeper, TASK_NORMAL | TASK_FROZEN, 0, NULL);
	kthread_stop_put(thread);
}
