/* Counting the changes of names. */
#include "tree/tickets.h"

struct ticket ticket_take_locked(struct tree *tree, uint64_t hash)
{
	const struct stripe *stripe = &tree->stripes[hash % TREE_STRIPES];

	while (stripe->changing) {
		thread_will_block();
		pthread_cond_wait(&tree->name_changed, &tree->lock);
	}
	return (struct ticket){ stripe, stripe->changes };
}

bool ticket_holds_locked(struct ticket ticket)
{
	return ticket.stripe->changes == ticket.changes;
}

void tickets_suspend_locked(struct tree *tree, uint64_t hash)
{
	tree->stripes[hash % TREE_STRIPES].changing++;
	tree->stripes[hash % TREE_STRIPES].changes++;
}

void tickets_resume_locked(struct tree *tree, uint64_t hash)
{
	tree->stripes[hash % TREE_STRIPES].changing--;
	pthread_cond_broadcast(&tree->name_changed);
}
