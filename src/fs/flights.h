/*
 * The requests that are being served. Once we have read a request, its caller cannot die until it
 * is answered. So if the caller has been killed, a request that is stuck is abandoned: it is
 * answered with EINTR, and goes on unheard. The kernel then drops its locks, so until it ends we
 * hold back whatever could overtake it, or free what it uses.
 */
#pragma once

#include "fs/fs.h"

enum { FLIGHTS_MOST = 4096 };

struct flights *flights_create(void);

/* Whether a request changes names or attributes. */
bool flight_changes_metadata(const void *request);

/* A serving thread has a number below FLIGHTS_MOST. False if the request is not to be served. */
bool flight_begin(struct fs *fs, unsigned server, const void *request);
void flight_end(struct fs *fs);

/* This thread is about to reply to a request. False if that has been abandoned. */
bool flight_claim_reply(struct fs *fs, uint64_t unique);

struct flights_census {
	unsigned under_way, stuck;
};

/* For one thread to call every FLIGHTS_ROUND_NS, while there are requests. */
#define FLIGHTS_ROUND_NS (100 * NS_PER_MS)
struct flights_census flights_inspect(struct fs *fs);

bool flights_are_writing_pages(const struct fs *fs, const struct node *node);
