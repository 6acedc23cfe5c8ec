/* Telling requests apart, and adding up their waits. */
#include "fs/delays.h"

#include <fcntl.h>
#include <linux/fuse.h>

#include "backing/waits.h"
#include "util/text.h"

/* Less than this is no more than it costs to answer from memory. */
#define NOTICED_NS (100 * NS_PER_US)

struct delay delay_begin(const void *request)
{
	const struct fuse_in_header *header = request;
	const struct fuse_open_in *open = (const void *)(header + 1);
	uint64_t question = hash_u64(header->nodeid) + header->opcode;

	switch (header->opcode) {
	case FUSE_FLUSH:
		return (struct delay){ DELAY_CLOSING, 0, now_ns() };
	case FUSE_LOOKUP:
		question += hash_text((const char *)(header + 1));
		break;
	case FUSE_OPEN:
		if ((open->flags & O_ACCMODE) != O_RDONLY)
			return (struct delay){ 0 };
		break;
	case FUSE_READDIR:
	case FUSE_READDIRPLUS:
		question += hash_u64(((const struct fuse_read_in *)(header + 1))->offset);
		break;
	case FUSE_GETATTR:
	case FUSE_GETXATTR:
	case FUSE_LISTXATTR:
	case FUSE_OPENDIR:
	case FUSE_READLINK:
		break;
	default:
		return (struct delay){ 0 };
	}
	return (struct delay){ DELAY_ASKING, hash_u64(question), waits_of_thread_ns() };
}

void delay_end(struct delays *delays, struct delay delay)
{
	if (delay.kind == DELAY_NONE)
		return;

	int64_t waited_ns =
		(delay.kind == DELAY_CLOSING ? now_ns() : waits_of_thread_ns()) - delay.start_ns;
	uint64_t bit = UINT64_C(1) << delay.question % 64;

	if (waited_ns < NOTICED_NS)
		return;
	if (delay.kind == DELAY_CLOSING) {
		delays->closing_ns += waited_ns;
		return;
	}
	delays->asking_ns += waited_ns;
	if (atomic_fetch_or(&delays->asked[delay.question / 64 % COUNT_OF(delays->asked)], bit) &
	    bit)
		delays->again_ns += waited_ns;
}
