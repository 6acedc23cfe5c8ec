/* Owners, groups and capabilities. */
#include "backing/caller.h"

#include <linux/capability.h>
#include <linux/securebits.h>
#include <stdlib.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "backing/waits.h"
#include "util/task.h"

/* Credentials belong to the process and its threads, and so does what is known of them. */
static struct {
	bool is_root;
	uid_t uid;
	gid_t gid, *groups;
	size_t group_count;
} own;
static _Thread_local struct caller_ids current;

void caller_prepare_process(void)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3, 0 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	own.uid = geteuid();
	own.gid = getegid();
	own.is_root = !own.uid;
	umask(0);
	if (!own.is_root)
		return;
	own.groups = task_groups(getpid(), &own.group_count);
	/* Keep root's rights under a caller's fsuid, whose other groups the kernel has counted. */
	prctl(PR_SET_SECUREBITS, prctl(PR_GET_SECUREBITS) | SECBIT_NO_SETUID_FIXUP);
	/* With this one, writeback would ignore users' quotas. */
	if (!syscall(SYS_capget, &header, sets)) {
		sets[CAP_TO_INDEX(CAP_SYS_RESOURCE)].effective &= ~CAP_TO_MASK(CAP_SYS_RESOURCE);
		syscall(SYS_capset, &header, sets);
	}
}

struct caller_ids caller_set(struct caller_ids ids)
{
	struct caller_ids last = current;

	current = ids.uid == (uid_t)-1 ? (struct caller_ids){ 0 } : ids;
	return last;
}

uid_t caller_uid(void)
{
	return current.uid;
}

uid_t caller_limited_user(void)
{
	return own.is_root ? current.uid : 0;
}

bool caller_has_group(gid_t gid)
{
	if (!current.uid || current.gid == gid)
		return true;

	size_t count;
	gid_t *groups = task_groups(current.pid, &count);
	bool found = false;

	for (size_t i = 0; i < count; i++)
		found |= groups[i] == gid;
	free(groups);
	return found;
}

bool caller_may_enter(const struct backing_mount *mount)
{
	return !mount->is_private || !current.uid || current.uid == mount->owner;
}

/* The C library's setgroups() would change every thread. */
static void set_thread_groups(size_t count, const gid_t *groups)
{
#ifdef SYS_setgroups32
	syscall(SYS_setgroups32, count, groups);
#else
	syscall(SYS_setgroups, count, groups);
#endif
}

static enum caller_guise assume(enum caller_guise guise)
{
	if (guise == AS_DAEMON || !own.is_root || (!current.uid && current.gid == own.gid))
		return AS_DAEMON;
	if (guise == AS_CALLER) {
		size_t count;
		gid_t *groups = task_groups(current.pid, &count);

		set_thread_groups(count, groups);
		free(groups);
	}
	setfsgid(current.gid);
	setfsuid(current.uid);
	return guise;
}

struct caller_call caller_begin(enum caller_guise guise)
{
	return (struct caller_call){ assume(guise), wait_begin() };
}

bool caller_tries_again(int64_t result, struct caller_call *call)
{
	enum caller_guise *guise = &call->guise;

	if ((result == -EACCES || result == -EPERM) && *guise != AS_CALLER &&
	    (*guise = assume(AS_CALLER)) == AS_CALLER)
		return true;
	wait_end(WAIT_METADATA, call->begun);
	if (*guise == AS_CALLER)
		set_thread_groups(own.group_count, own.groups);
	if (*guise != AS_DAEMON) {
		setfsuid(own.uid);
		setfsgid(own.gid);
	}
	return false;
}
