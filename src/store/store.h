/*
 * The state database: models by policy, and notes on blocks by file. docs/state.md has the format.
 * A store belongs to one thread. After a failure, every later call fails too; store_close() tells.
 */
#pragma once

#include "policies/policy.h"

enum { STORE_VERSION = 2 };

enum store_fault {
	STORE_OK,
	STORE_ABSENT,
	STORE_CORRUPT,	   /* ours, and damaged */
	STORE_FOREIGN,	   /* somebody else's, or a newer version's: never to be touched */
	STORE_UNAVAILABLE, /* locked, read-only, full: it may pass */
};

struct store;

/* A store for writing is made if need be, and is one transaction, which store_close() commits. */
enum store_fault store_open(const char *path, bool write, struct store **store,
			    struct error *error);
enum store_fault store_close(struct store *store, struct error *error);

/* One that is opened for writing has been brought up to STORE_VERSION. */
int store_version(const struct store *store);

/* Makes the transaction fail, so that nothing of it is kept. */
void store_abandon(struct store *store, const char *why);

/* Renames a corrupt file to PATH.corrupt. */
int store_set_aside(const char *path, struct error *error);

/* Settings by name. One that is missing reads as "". */
void store_set(struct store *store, const char *name, const char *value);
void store_get(struct store *store, const char *name, char *value, size_t size);

/* A malloc'd model, or NULL. Its numbers have not been checked. */
float *store_get_model(struct store *store, const char *name, size_t *size);
void store_put_model(struct store *store, const char *name, const float *model, size_t size);

typedef void store_model_visitor(void *context, const char *name, size_t size);
void store_each_model(struct store *store, store_model_visitor *visit, void *context);

struct store_file {
	uint64_t key; /* of its block 0 */
	uint64_t inode;
	int64_t birth_ns;
	const char *path;
};

/* Forgets all files and notes. */
void store_clear_blocks(struct store *store);
bool store_put_file(struct store *store, const struct store_file *file);
bool store_put_notes(struct store *store, const struct policy_note *notes, size_t count,
		     bool ghosts);

/* Visitors return whether to go on. Files come in order of inode, which is near to disk order. */
typedef bool store_file_visitor(void *context, const struct store_file *file);
typedef bool store_notes_visitor(void *context, struct policy_note *notes, size_t count);
void store_each_file(struct store *store, store_file_visitor *visit, void *context);
void store_each_notes(struct store *store, bool ghosts, store_notes_visitor *visit, void *context);

/* The histories, which are empty in version 1: of paths, and of blocks. Both are in order of time.
 */
struct store_step {
	const char *path;
	uint32_t action, bytes;
	bool is_first;
};

void store_clear_histories(struct store *store);
bool store_put_step(struct store *store, const struct store_step *step);
bool store_put_trail(struct store *store, const uint64_t *items, size_t count);
void store_each_step(struct store *store,
		     void (*visit)(void *context, const struct store_step *step), void *context);
void store_each_trail(struct store *store,
		      void (*visit)(void *context, const uint64_t *items, size_t count),
		      void *context);
