/*
 * The kernel lets a lookup overlap a rename, so what the backing says of a name can be out of date
 * when it arrives. A ticket is taken first, when the name is not being changed, and checked after.
 * Names are told apart by name_hash().
 */
#pragma once

#include "tree/nodes.h"

struct ticket {
	const struct stripe *stripe;
	uint32_t changes;
};

/* Drops the lock while it waits. */
struct ticket ticket_take_locked(struct tree *tree, uint64_t hash);
bool ticket_holds_locked(struct ticket ticket);

/* From before a name is changed in the backing until the table knows of it. */
void tickets_suspend_locked(struct tree *tree, uint64_t hash);
void tickets_resume_locked(struct tree *tree, uint64_t hash);
