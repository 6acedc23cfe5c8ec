/* The crew. */
#include "tree/errands.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define PROGRESS_NS (200 * NS_PER_MS)

enum { MOST_THREADS = 16 };

bool errands_note(struct errands *errands, int result)
{
	int none = 0;

	return result && atomic_compare_exchange_strong(&errands->result, &none, result);
}

void errands_add_locked(struct errands *errands, struct node *parent, const char *name)
{
	struct errand *errand = malloc(sizeof(*errand) + strlen(name) + 1);

	if (!errand) {
		errands_note(errands, -ENOMEM);
		return;
	}
	memcpy(errand->name, name, strlen(name) + 1);
	errand->parent = parent;
	parent->references++;
	SLIST_INSERT_HEAD(&errands->waiting, errand, entry);
	if (errands->is_running)
		pthread_cond_broadcast(&errands->changed);
}

static bool has_work_locked(const struct errands *errands)
{
	return errands->busy || !SLIST_EMPTY(&errands->waiting);
}

static void *work(void *argument)
{
	struct errands *errands = argument;
	struct tree *tree = errands->tree;

	tree_lock(tree);
	while (has_work_locked(errands)) {
		struct errand *errand = SLIST_FIRST(&errands->waiting);

		if (!errand) {
			pthread_cond_wait(&errands->changed, &tree->lock);
			continue;
		}
		SLIST_REMOVE_HEAD(&errands->waiting, entry);
		errands->busy++;
		tree_unlock(tree);
		if (!errands->given_up)
			errands->run(errands->context, errand->parent, errand->name);
		tree_lock(tree);
		node_put_locked(tree, errand->parent);
		free(errand);
		if (!--errands->busy)
			pthread_cond_broadcast(&errands->changed);
	}
	tree_unlock(tree);
	return NULL;
}

int errands_run(struct errands *errands, unsigned count)
{
	struct tree *tree = errands->tree;
	struct thread threads[MOST_THREADS] = { 0 };
	bool has_threads = false;

	cond_init(&errands->changed);
	errands->is_running = true;
	for (unsigned i = 0; i < MIN(count, MOST_THREADS); i++)
		has_threads |= !thread_start(&threads[i], "errands", work, errands);
	if (!has_threads)
		work(errands);
	tree_lock(tree);
	for (int64_t due_ns = now_ns() + PROGRESS_NS; has_work_locked(errands);) {
		cond_wait_until(&errands->changed, &tree->lock, due_ns);
		if (now_ns() < due_ns)
			continue;
		tree_unlock(tree);
		if (!errands->progress(errands->context))
			errands->given_up = true;
		due_ns = now_ns() + PROGRESS_NS;
		tree_lock(tree);
	}
	tree_unlock(tree);
	for (unsigned i = 0; i < MOST_THREADS; i++)
		thread_join(&threads[i]);
	errands->is_running = false;
	return errands->given_up ? -EINTR : errands->result;
}
