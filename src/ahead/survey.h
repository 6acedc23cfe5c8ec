/* The part of the tree that programs have been going through lately, and the orders that they go
 * in. */
#pragma once

#include <limits.h>

#include "util/table.h"

/* As listed (find, grep, tar); by name (sort, rsync, a shell's *); by inode number (cp). */
enum order { ORDER_LISTED, ORDER_SORTED, ORDER_NUMBERED, ORDERS };

/* What a traversal is after. It is an index of `is_done`. */
enum quarry { QUARRY_DIRECTORIES, QUARRY_FILES };

/* What programs have done with a spot. */
struct marks {
	uint32_t lister;      /* the process that listed it last; or 0 */
	bool was_only_opened; /* by that process, as far as is known */
	bool follows_parent;  /* which the same process had listed */
	bool is_walked;	      /* some directory in it does */
	bool is_done[2];      /* it has been listed; it, or a file below it, has been opened */
};

/* A regular file or a directory. */
struct spot {
	struct table_item item;
	struct spot *parent;
	struct spot **children; /* `count` for each order; NULL until they are known */
	uint64_t number;
	uint32_t count, ranks[ORDERS]; /* the latter among its parent's, or NONE */
	struct marks marks;
	bool is_directory, is_bet_on;
	char name[];
};

struct survey {
	struct table table;
	struct spot *root;
};

/* Forgets every spot. Zeroed is empty. */
void survey_clear(struct survey *survey);

/* Forgets the files and what each directory holds, and keeps the directories' marks. */
void survey_prune(struct survey *survey);

/* For another pass over the tree: no file has been opened. */
void survey_begin_pass(struct survey *survey);

/* Makes it, and those on the way, if need be. NULL if there is no memory. */
struct spot *survey_spot(struct survey *survey, const char *path, bool is_directory);

/* False if it does not fit in PATH_MAX bytes. */
bool survey_path(const struct spot *spot, char *path);

struct survey_entry {
	const char *name;
	uint64_t number;
	bool is_directory;
};

/* In the order of the listing. */
void survey_learn(struct survey *survey, struct spot *directory, const struct survey_entry *entries,
		  uint32_t count);

/* Whether it is a directory of a walk: one that is walked, or that was entered from its parent. */
static inline bool spot_is_in_walk(const struct spot *spot)
{
	return spot->marks.is_walked || spot->marks.follows_parent;
}

struct traversal {
	enum order order;
	enum quarry quarry;
	/* Gets each that is not done: the directories, and the files if they are the quarry. False
	 * stops. */
	bool (*visit)(void *context, struct spot *spot);
	void *context;
};

/*
 * Goes on depth first from a spot, as far as the walk that it is in reaches. Returns the directory
 * at which it stopped for want of its children, if any.
 */
struct spot *survey_go_on(struct spot *from, const struct traversal *traversal);
