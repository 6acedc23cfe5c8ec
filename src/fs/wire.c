/*
 * Two flags are added to libfuse's reply to INIT. With HANDLE_KILLPRIV_V2 the kernel stops asking
 * for security.capability before every write, and marks the requests that must clear setuid.
 * With DIRECT_IO_ALLOW_MMAP, files opened for direct I/O can be mapped shared.
 */
#include "fs/wire.h"

#include <errno.h>
#include <linux/fuse.h>
#include <string.h>
#include <unistd.h>

#include "backing/caller.h"
#include "fs/flights.h"

#define ALLOW_MMAP_FLAG2 (UINT32_C(1) << (36 - 32))
#define LAST_KNOWN_OPCODE 51 /* FUSE_TMPFILE */

static _Thread_local bool kills_privileges;
static _Thread_local struct {
	bool pending;
	uint32_t flags, flags2;
} offer;

bool wire_kills_privileges(void)
{
	return kills_privileges;
}

void wire_inspect(struct fs *fs, const void *request, size_t bytes)
{
	const struct fuse_in_header *header = request;
	const struct fuse_init_in *init = (const void *)(header + 1);
	const struct fuse_write_in *write = (const void *)(header + 1);
	const struct fuse_open_in *open = (const void *)(header + 1);
	const struct fuse_setattr_in *setattr = (const void *)(header + 1);

	kills_privileges =
		(header->opcode == FUSE_OPEN && open->open_flags & FUSE_OPEN_KILL_SUIDGID) ||
		(header->opcode == FUSE_WRITE && write->write_flags & FUSE_WRITE_KILL_SUIDGID) ||
		(header->opcode == FUSE_SETATTR && setattr->valid & FATTR_KILL_SUIDGID);
	caller_set((struct caller_ids){ header->uid, header->gid, (pid_t)header->pid });
	if (header->opcode == FUSE_INIT) {
		bool extended =
			init->flags & FUSE_INIT_EXT && bytes >= sizeof(*header) + sizeof(*init);

		offer.pending = true;
		offer.flags = init->flags & FUSE_HANDLE_KILLPRIV_V2;
		offer.flags2 = extended ? init->flags2 & ALLOW_MMAP_FLAG2 : 0;
		fs->direct_mmap = offer.flags2;
	}
}

static ssize_t send_reply(int fd, struct iovec *vectors, int count, void *fs)
{
	if (!flight_claim_reply(fs, ((const struct fuse_out_header *)vectors->iov_base)->unique)) {
		errno = ENOENT; /* as the kernel says of a request that it has given up */
		return -1;
	}
	if (offer.pending && count == 2 && vectors[1].iov_len == sizeof(struct fuse_init_out)) {
		struct fuse_init_out *reply = vectors[1].iov_base;

		reply->flags |= offer.flags | (offer.flags2 ? FUSE_INIT_EXT : 0);
		reply->flags2 |= offer.flags2;
	}
	offer.pending = false;
	return writev(fd, vectors, count);
}

bool wire_declines(struct fs *fs, const void *request)
{
	const struct fuse_in_header *header = request;
	struct fuse_out_header reply = { sizeof(reply), -ENOSYS, header->unique };

	if (header->opcode <= LAST_KNOWN_OPCODE)
		return false;
	send_reply(fuse_session_fd(fs->session), &(struct iovec){ &reply, sizeof(reply) }, 1, fs);
	return true;
}

static ssize_t receive(int fd, void *buffer, size_t bytes, void *fs)
{
	(void)fs;
	return read(fd, buffer, bytes);
}

int wire_attach(struct fs *fs)
{
	static const struct fuse_custom_io io = { .writev = send_reply, .read = receive };

	return fuse_session_custom_io(fs->session, &io, fuse_session_fd(fs->session));
}
