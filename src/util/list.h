/*
 * Doubly linked lists of small integers. The links are an array indexed by member, which any
 * number of lists can share as long as a member is in one of them at a time. Zeroed is empty.
 */
#pragma once

#include "util/base.h"

struct link {
	uint32_t prev, next;
};

struct list {
	uint32_t head, tail, count;
};

/* The member pushed longest ago, or NONE. */
static inline uint32_t list_first(const struct list *list)
{
	return list->count ? list->head : NONE;
}

static inline uint32_t list_last(const struct list *list)
{
	return list->count ? list->tail : NONE;
}

static inline void list_push(struct list *list, struct link *links, uint32_t id)
{
	links[id] = (struct link){ list_last(list), NONE };
	if (list->count++)
		links[list->tail].next = id;
	else
		list->head = id;
	list->tail = id;
}

static inline void list_push_front(struct list *list, struct link *links, uint32_t id)
{
	links[id] = (struct link){ NONE, list_first(list) };
	if (list->count++)
		links[list->head].prev = id;
	else
		list->tail = id;
	list->head = id;
}

static inline void list_remove(struct list *list, struct link *links, uint32_t id)
{
	struct link link = links[id];

	*(link.prev == NONE ? &list->head : &links[link.prev].next) = link.next;
	*(link.next == NONE ? &list->tail : &links[link.next].prev) = link.prev;
	list->count--;
}

/* Moves a member to the end of `to`, which may be the list it is in. */
static inline void list_move(struct list *from, struct list *to, struct link *links, uint32_t id)
{
	list_remove(from, links, id);
	list_push(to, links, id);
}

#define list_for_each(id, list, links)                                                             \
	for (uint32_t id = list_first(list); (id) != NONE; (id) = (links)[id].next)

/* Hands out the numbers below a limit, lowest first, and takes them back. */
struct pool {
	struct list returned;
	uint32_t fresh, limit;
};

static inline uint32_t pool_take(struct pool *pool, struct link *links)
{
	uint32_t id = list_first(&pool->returned);

	if (id == NONE)
		return pool->fresh < pool->limit ? pool->fresh++ : NONE;
	list_remove(&pool->returned, links, id);
	return id;
}

static inline void pool_give(struct pool *pool, struct link *links, uint32_t id)
{
	list_push(&pool->returned, links, id);
}

static inline uint32_t pool_used(const struct pool *pool)
{
	return pool->fresh - pool->returned.count;
}
