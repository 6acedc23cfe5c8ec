/* The io_uring engine and its pread/pwrite fallback. */
#include "backing/queue.h"

#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <stdlib.h>
#include <unistd.h>

#include "backing/waits.h"
#include "util/thread.h"

struct io_queue {
	struct io_uring ring;
	bool wants_ring, has_ring;
	unsigned in_ring;
	struct io_request *finished;
	void (*before_confirming)(void *context);
	void *context;
};

int io_probe_uring(void)
{
	struct io_uring ring;
	int result = io_uring_queue_init(2, &ring, 0);

	if (!result)
		io_uring_queue_exit(&ring);
	return result;
}

struct io_queue *io_queue_create(enum io_engine engine)
{
	struct io_queue *queue = calloc(1, sizeof(*queue));

	if (queue)
		queue->wants_ring = engine == IO_URING;
	return queue;
}

void io_queue_destroy(struct io_queue *queue)
{
	if (queue && queue->has_ring)
		io_uring_queue_exit(&queue->ring);
	free(queue);
}

bool io_request_add(struct io_request *request, void *buffer, size_t bytes)
{
	struct iovec *end = request->vectors + request->vector_count;

	if (request->vector_count && (char *)end[-1].iov_base + end[-1].iov_len == buffer) {
		end[-1].iov_len += bytes;
		return true;
	}
	if (request->vector_count == IO_MAX_VECTORS)
		return false;
	*end = (struct iovec){ buffer, bytes };
	request->vector_count++;
	return true;
}

/* A ring costs a descriptor and locked memory, so it waits for the first real transfer. */
static bool has_ring(struct io_queue *queue)
{
	if (queue->wants_ring)
		queue->has_ring = !io_uring_queue_init(IO_DEPTH, &queue->ring, 0);
	queue->wants_ring = false;
	return queue->has_ring;
}

static void choose_descriptor(struct io_request *request, bool may_go_direct)
{
	int direct = may_go_direct ? backing_file_direct(request->file, request->write) : -1;

	request->direct = direct >= 0;
	request->fd = request->direct ? direct : request->file->fds[request->write];
}

static void consume(struct io_request *request, size_t bytes)
{
	request->done += bytes;
	while (bytes && request->first_vector < request->vector_count) {
		struct iovec *vector = &request->vectors[request->first_vector];
		size_t part = MIN(bytes, vector->iov_len);

		vector->iov_base = (char *)vector->iov_base + part;
		vector->iov_len -= part;
		bytes -= part;
		request->first_vector += !vector->iov_len;
	}
}

/* Takes the result of one system call, and says whether the request needs another. */
static bool needs_more(struct io_request *request, ssize_t result)
{
	if (result == -EINTR)
		return true;
	if (request->direct && (result == -EINVAL || result == -EOPNOTSUPP || result == -EAGAIN)) {
		request->file->direct_refused = true;
		choose_descriptor(request, false);
		return true;
	}
	if (result <= 0) {
		request->result = result ? (int)result : request->write ? -EIO : -ESTALE;
		return false;
	}
	consume(request, result);
	if (request->done >= request->needed)
		return false;
	if (request->done % IO_ALIGNMENT)
		choose_descriptor(request, false);
	return true;
}

/*
 * Once a file's page cache has had an error, ext4 sends a direct write through that cache, and
 * calls it done whatever the disk says. Waiting for nothing in particular brings the error out.
 */
static int hidden_error(const struct io_request *request)
{
	if (!sync_file_range(request->fd, (off_t)request->offset, (off_t)request->done,
			     SYNC_FILE_RANGE_WAIT_AFTER))
		return 0;
	return errno == EIO || errno == ENOSPC || errno == EDQUOT ? -errno : 0;
}

static void finish(struct io_queue *queue, struct io_request *request)
{
	if (request->write && request->direct && !request->result)
		request->result = hidden_error(request);
	if (request->write)
		backing_file_note_write(request->file, request->result);
	/* Keep the backing's page cache from holding a copy; for a write this starts it off. */
	if (!request->direct && !request->small && !request->file->mount->is_fuse &&
	    request->done >= IO_ALIGNMENT)
		posix_fadvise(request->fd, (off_t)request->offset, (off_t)request->done,
			      POSIX_FADV_DONTNEED);
	request->next = queue->finished;
	queue->finished = request;
}

static void transfer_now(struct io_queue *queue, struct io_request *request)
{
	bool acting = request->write && backing_act_as_writer(request->file);
	int64_t begun = wait_begin();
	ssize_t result;

	do {
		result = (request->write ? pwritev : preadv)(
			request->fd, request->vectors + request->first_vector,
			request->vector_count - request->first_vector,
			(off_t)(request->offset + request->done));
	} while (needs_more(request, result < 0 ? -errno : result));
	wait_end(request->write ? WAIT_WRITE : WAIT_READ, begun);
	backing_act_as_self(acting);
	finish(queue, request);
}

static void submit_as_writer(struct io_queue *queue, const struct backing_file *file)
{
	bool acting = backing_act_as_writer(file);

	io_uring_submit(&queue->ring);
	backing_act_as_self(acting);
}

void io_submit(struct io_queue *queue, struct io_request *request)
{
	bool aligned = !request->write || (request->offset | request->needed) % IO_ALIGNMENT == 0;
	/* A request has the credentials of its submission, so a user's must go by itself. */
	bool as_writer = request->write && request->file->writer;
	struct io_uring_sqe *entry = NULL;

	request->result = request->first_vector = 0;
	request->done = 0;
	request->failures = request->file->failures;
	request->unconfirmed =
		request->write && !backing_trusts(request->file->mount, TRUST_DESCRIPTORS);
	choose_descriptor(request, aligned && !request->small);
	if (!request->small) {
		thread_will_block();
		if (as_writer && queue->in_ring)
			io_uring_submit(&queue->ring);
		entry = has_ring(queue) ? io_uring_get_sqe(&queue->ring) : NULL;
	}
	if (!entry) {
		transfer_now(queue, request);
		return;
	}
	(request->write ? io_uring_prep_writev : io_uring_prep_readv)(
		entry, request->fd, request->vectors, request->vector_count, request->offset);
	io_uring_sqe_set_data(entry, request);
	queue->in_ring++;
	if (as_writer)
		submit_as_writer(queue, request->file);
}

static void reap_from_ring(struct io_queue *queue)
{
	struct io_uring_cqe *completion;
	int64_t begun = wait_begin();

	/* The kernel owns the buffers until it answers, so a refusal can only be waited out. */
	while (io_uring_peek_cqe(&queue->ring, &completion))
		if (io_uring_submit_and_wait(&queue->ring, 1) < 0)
			usleep(1000);

	struct io_request *request = io_uring_cqe_get_data(completion);
	int result = completion->res;

	wait_end(request->write ? WAIT_WRITE : WAIT_READ, begun);
	io_uring_cqe_seen(&queue->ring, completion);
	queue->in_ring--;
	if (result == -EAGAIN || result == -ECANCELED || needs_more(request, result))
		transfer_now(queue, request);
	else
		finish(queue, request);
}

void io_before_confirming(struct io_queue *queue, void (*call)(void *context), void *context)
{
	queue->before_confirming = call;
	queue->context = context;
}

/* A confirmation takes a round trip, so one serves all of a file's writes that are pending. */
static void confirm_all(struct io_queue *queue)
{
	while (queue->in_ring)
		reap_from_ring(queue);
	if (queue->before_confirming)
		queue->before_confirming(queue->context);
	queue->before_confirming = NULL;
	for (struct io_request *request = queue->finished; request; request = request->next) {
		int result = request->unconfirmed
				     ? backing_file_confirm(request->file, request->failures)
				     : 0;

		request->result = request->result ? request->result : result;
		request->unconfirmed = false;
	}
}

struct io_request *io_reap(struct io_queue *queue)
{
	if (!queue->finished && queue->in_ring)
		reap_from_ring(queue);
	if (queue->finished && queue->finished->unconfirmed)
		confirm_all(queue);

	struct io_request *request = queue->finished;

	if (request)
		queue->finished = request->next;
	return request;
}
