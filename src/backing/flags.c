/* The four ioctls. */
#include "backing/flags.h"

#include <sys/ioctl.h>

#include "backing/caller.h"

int backing_get_flags(int fd, struct backing_flags *flags)
{
	int result;

	CALL(result,
	     ioctl(fd, flags->is_extended ? FS_IOC_FSGETXATTR : FS_IOC_GETFLAGS, &flags->as));
	return result;
}

int backing_set_flags(int fd, const struct backing_flags *flags)
{
	int result;

	CALL(result,
	     ioctl(fd, flags->is_extended ? FS_IOC_FSSETXATTR : FS_IOC_SETFLAGS, &flags->as));
	return result;
}

bool backing_flags_are_immutable(const struct backing_flags *flags)
{
	return flags->is_extended ? flags->as.extended.fsx_xflags & FS_XFLAG_IMMUTABLE
				  : flags->as.plain & FS_IMMUTABLE_FL;
}

bool backing_flags_need_root(const struct backing_flags *old, const struct backing_flags *flags)
{
	if (flags->is_extended)
		return (old->as.extended.fsx_xflags ^ flags->as.extended.fsx_xflags) &
		       (FS_XFLAG_IMMUTABLE | FS_XFLAG_APPEND);
	return (old->as.plain ^ flags->as.plain) &
	       (FS_IMMUTABLE_FL | FS_APPEND_FL | FS_JOURNAL_DATA_FL);
}
