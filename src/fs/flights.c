/* Watching requests, and abandoning them. */
#include "fs/flights.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/task.h"

#define STUCK_NS (400 * NS_PER_MS)
#define ABANDONED UINT64_MAX

enum role {
	LOOKS,
	CHANGES,
	WRITES_PAGES, /* a change that has no caller */
	RELEASES,
	FORGETS,
};

struct flight {
	_Atomic uint64_t unique; /* 0 when there is no request, or it has been answered */
	_Atomic uint64_t serial; /* odd while its server is busy */
	_Atomic uint64_t nodes[2];
	_Atomic uint32_t pid, role;

	bool fenced, abandoned; /* flights->lock guards these and the entry */
	LIST_ENTRY(flight) entry;

	/* The inspector's own. */
	uint64_t seen_serial;
	int64_t seen_since_ns, check_ns;
};

struct flights {
	pthread_mutex_t lock;
	pthread_cond_t landed;
	LIST_HEAD(, flight) abandoned; /* but for those that had not got past a fence */
	atomic_uint abandoned_count, count;
	struct flight all[FLIGHTS_MOST];
};

static _Thread_local struct flight *own;
static _Thread_local uint64_t own_unique;

struct flights *flights_create(void)
{
	struct flights *flights = calloc(1, sizeof(*flights));

	if (flights) {
		pthread_mutex_init(&flights->lock, NULL);
		cond_init(&flights->landed);
	}
	return flights;
}

bool flight_changes_metadata(const void *request)
{
	switch (((const struct fuse_in_header *)request)->opcode) {
	case FUSE_CREATE:
	case FUSE_MKNOD:
	case FUSE_MKDIR:
	case FUSE_SYMLINK:
	case FUSE_LINK:
	case FUSE_UNLINK:
	case FUSE_RMDIR:
	case FUSE_RENAME:
	case FUSE_RENAME2:
	case FUSE_SETATTR:
	case FUSE_SETXATTR:
	case FUSE_REMOVEXATTR:
		return true;
	default:
		return false;
	}
}

static enum role role_of(const struct fuse_in_header *header)
{
	const void *body = header + 1;

	switch (header->opcode) {
	case FUSE_WRITE:
		return ((const struct fuse_write_in *)body)->write_flags & FUSE_WRITE_CACHE
			       ? WRITES_PAGES
			       : CHANGES;
	case FUSE_OPEN:
		return ((const struct fuse_open_in *)body)->flags & O_TRUNC ? CHANGES : LOOKS;
	case FUSE_FALLOCATE:
	case FUSE_COPY_FILE_RANGE:
		return CHANGES;
	case FUSE_RELEASE:
	case FUSE_RELEASEDIR:
		return RELEASES;
	case FUSE_FORGET:
	case FUSE_BATCH_FORGET:
	case FUSE_INTERRUPT:
	case FUSE_INIT:
	case FUSE_DESTROY:
		return FORGETS;
	default:
		return flight_changes_metadata(header) ? CHANGES : LOOKS;
	}
}

static uint64_t second_node(const struct fuse_in_header *header)
{
	const void *body = header + 1;

	if (header->opcode == FUSE_RENAME || header->opcode == FUSE_RENAME2)
		return ((const struct fuse_rename_in *)body)->newdir;
	if (header->opcode == FUSE_LINK)
		return ((const struct fuse_link_in *)body)->oldnodeid;
	if (header->opcode == FUSE_COPY_FILE_RANGE)
		return ((const struct fuse_copy_file_range_in *)body)->nodeid_out;
	return header->nodeid;
}

static bool must_follow(const struct flight *later, const struct flight *abandoned)
{
	bool meets = false;

	for (int i = 0; i < 4; i++)
		meets |= later->nodes[i / 2] == abandoned->nodes[i % 2];
	return meets && later != abandoned &&
	       (later->role == RELEASES || abandoned->role == CHANGES);
}

static bool is_fenced(const struct flights *flights)
{
	for (const struct flight *flight = LIST_FIRST(&flights->abandoned); flight;
	     flight = LIST_NEXT(flight, entry))
		if (must_follow(own, flight))
			return true;
	return false;
}

static bool pass_fences(struct flights *flights)
{
	pthread_mutex_lock(&flights->lock);
	own->fenced = true;
	while (own->unique != ABANDONED && is_fenced(flights)) {
		thread_will_block();
		pthread_cond_wait(&flights->landed, &flights->lock);
	}
	own->fenced = false;

	bool passed = own->unique != ABANDONED;

	pthread_mutex_unlock(&flights->lock);
	return passed;
}

bool flight_begin(struct fs *fs, unsigned server, const void *request)
{
	const struct fuse_in_header *header = request;
	struct flights *flights = fs->flights;
	enum role role = role_of(header);

	own = &flights->all[server];
	own_unique = header->unique;
	for (unsigned count = flights->count; count <= server;)
		atomic_compare_exchange_weak(&flights->count, &count, server + 1);
	atomic_store_explicit(&own->nodes[0], header->nodeid, memory_order_relaxed);
	atomic_store_explicit(&own->nodes[1], second_node(header), memory_order_relaxed);
	atomic_store_explicit(&own->pid, header->pid, memory_order_relaxed);
	atomic_store_explicit(&own->role, role, memory_order_relaxed);
	atomic_store_explicit(&own->serial, own->serial + 1, memory_order_release);
	atomic_store_explicit(&own->unique, header->unique, memory_order_release);
	return role == LOOKS || role == FORGETS || !flights->abandoned_count ||
	       pass_fences(flights);
}

bool flight_claim_reply(struct fs *fs, uint64_t unique)
{
	if (!own || unique != own_unique ||
	    atomic_compare_exchange_strong(&own->unique, &unique, 0) || unique != ABANDONED)
		return true;
	/* Whoever abandoned it has now taken its references. */
	pthread_mutex_lock(&fs->flights->lock);
	pthread_mutex_unlock(&fs->flights->lock);
	return false;
}

/* To the kernel, what an abandoned request did is as if someone else had done it. */
static void land(struct fs *fs)
{
	struct flights *flights = fs->flights;

	pthread_mutex_lock(&flights->lock);

	bool was_listed = own->abandoned;

	if (was_listed) {
		LIST_REMOVE(own, entry);
		flights->abandoned_count--;
		pthread_cond_broadcast(&flights->landed);
	}
	own->abandoned = false;
	pthread_mutex_unlock(&flights->lock);
	for (int i = 0; was_listed && i < 2; i++) {
		struct node *node = fs_node(fs, own->nodes[i]);

		if (own->role == CHANGES && node->contents)
			node->contents->kernel_epoch = 0;
		if (own->role == CHANGES)
			fs_expire_attributes(fs, node);
		node_put(fs->tree, node);
	}
}

void flight_end(struct fs *fs)
{
	if (own->unique && atomic_exchange(&own->unique, 0) == ABANDONED)
		land(fs);
	atomic_store_explicit(&own->serial, own->serial + 1, memory_order_release);
}

static void abandon(struct fs *fs, struct flight *flight, uint64_t unique)
{
	struct flights *flights = fs->flights;
	struct fuse_out_header reply = { sizeof(reply), -EINTR, unique };

	pthread_mutex_lock(&flights->lock);

	bool taken = atomic_compare_exchange_strong(&flight->unique, &unique, ABANDONED);

	if (taken && !flight->fenced) {
		flight->abandoned = true;
		LIST_INSERT_HEAD(&flights->abandoned, flight, entry);
		flights->abandoned_count++;
		for (int i = 0; i < 2; i++)
			node_get(fs->tree, fs_node(fs, flight->nodes[i]));
	}
	pthread_cond_broadcast(&flights->landed);
	pthread_mutex_unlock(&flights->lock);
	if (taken && write(fuse_session_fd(fs->session), &reply, sizeof(reply)) < 0 &&
	    errno != ENOENT)
		log_warning("cannot answer a caller that has been killed");
}

struct flights_census flights_inspect(struct fs *fs)
{
	struct flights *flights = fs->flights;
	struct flights_census census = { 0 };
	int64_t now = now_ns();

	for (struct flight *flight = flights->all, *end = flight + flights->count; flight < end;
	     flight++) {
		uint64_t unique = flight->unique, serial = flight->serial;

		if (serial % 2 == 0)
			continue;
		census.under_way++;
		if (serial != flight->seen_serial) {
			flight->seen_serial = serial;
			flight->seen_since_ns = now;
			flight->check_ns = now + FLIGHTS_ROUND_NS / 2;
		}
		census.stuck += now - flight->seen_since_ns >= STUCK_NS;
		if (now < flight->check_ns || !unique || unique == ABANDONED ||
		    flight->role > CHANGES)
			continue;
		/* With very many stuck, each is looked at less often. */
		flight->check_ns = now + census.under_way / 32 * FLIGHTS_ROUND_NS;
		if (task_is_killed((pid_t)flight->pid))
			abandon(fs, flight, unique);
	}
	return census;
}

bool flights_are_writing_pages(const struct fs *fs, const struct node *node)
{
	for (const struct flight *flight = fs->flights->all, *end = flight + fs->flights->count;
	     flight < end; flight++)
		if (flight->unique && flight->role == WRITES_PAGES &&
		    flight->nodes[0] == fs_ino(fs, node))
			return true;
	return false;
}
