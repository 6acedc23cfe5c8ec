/*
 * Reads and writes of backing files, many at a time. A queue belongs to one thread, and that
 * thread must reap what it submitted before it exits.
 */
#pragma once

#include <sys/uio.h>

#include "backing/file.h"

enum io_engine { IO_URING, IO_SYNC };
enum { IO_DEPTH = 32, IO_MAX_VECTORS = 256 };

struct io_request {
	struct backing_file *file;
	bool write;
	bool small; /* use the backing's page cache, and do it at once */
	uint64_t offset;
	size_t needed; /* bytes that must be transferred; a read's vectors may hold more */
	int vector_count;
	struct iovec vectors[IO_MAX_VECTORS]; /* consumed as the transfer goes */

	/* 0 or -errno. A read that meets the end of the file too soon is -ESTALE. */
	int result;

	/* The queue's own. */
	struct io_request *next;
	size_t done;
	int first_vector, fd;
	bool direct, unconfirmed;
	unsigned failures; /* of the file, when it was submitted */
};

struct io_queue;

/* 0 if io_uring works here, or why not as -errno. */
int io_probe_uring(void);

/* NULL if there is no memory. A queue that cannot get a ring uses pread and pwrite. */
struct io_queue *io_queue_create(enum io_engine engine);
void io_queue_destroy(struct io_queue *queue);

/* Adds a buffer to a request, joining it to the last if they touch. False if it is full. */
bool io_request_add(struct io_request *request, void *buffer, size_t bytes);

/* At most IO_DEPTH may be pending. It may not start until the next io_reap(). */
void io_submit(struct io_queue *queue, struct io_request *request);

/*
 * Waits for some request to finish, short transfers continued and writes confirmed. NULL if none is
 * pending.
 */
struct io_request *io_reap(struct io_queue *queue);

/* Has `call` run once, when writes have next been made and are not yet confirmed. NULL cancels. */
void io_before_confirming(struct io_queue *queue, void (*call)(void *context), void *context);
