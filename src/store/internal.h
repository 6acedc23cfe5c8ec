/* What the store's files share. */
#pragma once

#include <sqlite3.h>

#include "store/store.h"

struct store {
	sqlite3 *db;
	bool write;
	long version;
	sqlite3_stmt *step_statement;
	enum store_fault fault;
	struct error why;
};

/* Records the first failure among SQLite's results. Returns whether all is still well. */
bool store_check(struct store *store, int result);
