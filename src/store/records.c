/* Reading and writing the tables. Blobs are arrays of little-endian words. */
#include <endian.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "store/internal.h"

enum { NOTE_WORDS = 6, NOTES_PER_ROW = 1024, ITEMS_PER_ROW = 1024 };

static sqlite3_stmt *prepare(struct store *store, const char *sql, const char *name)
{
	sqlite3_stmt *statement = NULL;

	if (!store->fault &&
	    store_check(store, sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL)) && name)
		store_check(store, sqlite3_bind_text(statement, 1, name, -1, SQLITE_STATIC));
	return statement;
}

static bool has_row(struct store *store, sqlite3_stmt *statement)
{
	int result = store->fault ? SQLITE_DONE : sqlite3_step(statement);

	return store_check(store, result) && result == SQLITE_ROW;
}

static bool run(struct store *store, sqlite3_stmt *statement)
{
	has_row(store, statement);
	sqlite3_finalize(statement);
	return !store->fault;
}

static const char *text_at(sqlite3_stmt *statement, int column)
{
	const char *text = (const char *)sqlite3_column_text(statement, column);

	return text ? text : "";
}

/* The same in both directions. */
static void copy_words(void *to, const void *from, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		uint32_t word;

		memcpy(&word, (const char *)from + 4 * i, 4);
		word = htole32(word);
		memcpy((char *)to + 4 * i, &word, 4);
	}
}

void store_set(struct store *store, const char *name, const char *value)
{
	sqlite3_stmt *statement = prepare(store, "REPLACE INTO settings VALUES (?, ?)", name);

	sqlite3_bind_text(statement, 2, value, -1, SQLITE_STATIC);
	run(store, statement);
}

void store_get(struct store *store, const char *name, char *value, size_t size)
{
	sqlite3_stmt *statement = prepare(store, "SELECT value FROM settings WHERE name = ?", name);

	snprintf(value, size, "%s", has_row(store, statement) ? text_at(statement, 0) : "");
	sqlite3_finalize(statement);
}

float *store_get_model(struct store *store, const char *name, size_t *size)
{
	sqlite3_stmt *statement = prepare(store, "SELECT weights FROM models WHERE name = ?", name);
	const void *blob = has_row(store, statement) ? sqlite3_column_blob(statement, 0) : NULL;

	*size = blob ? sqlite3_column_bytes(statement, 0) / sizeof(float) : 0;

	float *model = *size ? malloc(*size * sizeof(*model)) : NULL;

	if (model)
		copy_words(model, blob, *size);
	sqlite3_finalize(statement);
	return model;
}

void store_put_model(struct store *store, const char *name, const float *model, size_t size)
{
	sqlite3_stmt *statement = prepare(store, "REPLACE INTO models VALUES (?, ?)", name);
	void *blob = malloc(size * sizeof(*model));

	if (blob)
		copy_words(blob, model, size);
	else
		store_abandon(store, "out of memory");
	sqlite3_bind_blob64(statement, 2, blob, size * sizeof(*model), SQLITE_STATIC);
	run(store, statement);
	free(blob);
}

void store_each_model(struct store *store, store_model_visitor *visit, void *context)
{
	sqlite3_stmt *statement =
		prepare(store, "SELECT name, length(weights) FROM models ORDER BY name", NULL);

	while (has_row(store, statement))
		visit(context, text_at(statement, 0),
		      sqlite3_column_int(statement, 1) / sizeof(float));
	sqlite3_finalize(statement);
}

void store_clear_blocks(struct store *store)
{
	run(store, prepare(store, "DELETE FROM files", NULL));
	run(store, prepare(store, "DELETE FROM notes", NULL));
}

bool store_put_file(struct store *store, const struct store_file *file)
{
	sqlite3_stmt *statement = prepare(store, "REPLACE INTO files VALUES (?, ?, ?, ?)", NULL);

	sqlite3_bind_int64(statement, 1, (int64_t)(file->key >> 32));
	sqlite3_bind_int64(statement, 2, (int64_t)file->inode);
	sqlite3_bind_int64(statement, 3, file->birth_ns);
	sqlite3_bind_blob64(statement, 4, file->path, strlen(file->path), SQLITE_STATIC);
	return run(store, statement);
}

void store_each_file(struct store *store, store_file_visitor *visit, void *context)
{
	sqlite3_stmt *statement =
		prepare(store, "SELECT key, inode, birth_ns, path FROM files ORDER BY inode", NULL);

	while (has_row(store, statement)) {
		struct store_file file = { (uint64_t)sqlite3_column_int64(statement, 0) << 32,
					   sqlite3_column_int64(statement, 1),
					   sqlite3_column_int64(statement, 2),
					   text_at(statement, 3) };

		if (!visit(context, &file))
			break;
	}
	sqlite3_finalize(statement);
}

bool store_put_notes(struct store *store, const struct policy_note *notes, size_t count,
		     bool ghosts)
{
	uint32_t packed[NOTES_PER_ROW][NOTE_WORDS];

	for (size_t row; count && !store->fault; notes += row, count -= row) {
		sqlite3_stmt *statement = prepare(store, "INSERT INTO notes VALUES (?, ?)", NULL);

		row = MIN(count, NOTES_PER_ROW);
		for (size_t i = 0; i < row; i++) {
			uint32_t words[] = { notes[i].key,  notes[i].key >> 32, 0,
					     notes[i].uses, notes[i].age,	notes[i].memo };

			memcpy(&words[2], &notes[i].score, sizeof(float));
			copy_words(packed[i], words, NOTE_WORDS);
		}
		sqlite3_bind_int(statement, 1, ghosts);
		sqlite3_bind_blob64(statement, 2, packed, row * sizeof(packed[0]), SQLITE_STATIC);
		run(store, statement);
	}
	return !store->fault;
}

static struct policy_note unpack(const char *packed)
{
	uint32_t words[NOTE_WORDS];
	float score;

	copy_words(words, packed, NOTE_WORDS);
	memcpy(&score, &words[2], sizeof(score));
	return (struct policy_note){ (uint64_t)words[1] << 32 | words[0],
				     isfinite(score) ? score : 0, words[3], words[4], words[5] };
}

void store_each_notes(struct store *store, bool ghosts, store_notes_visitor *visit, void *context)
{
	sqlite3_stmt *statement =
		prepare(store, "SELECT packed FROM notes WHERE ghosts = ? ORDER BY rowid", NULL);
	struct policy_note notes[NOTES_PER_ROW];

	sqlite3_bind_int(statement, 1, ghosts);
	while (has_row(store, statement)) {
		const char *packed = sqlite3_column_blob(statement, 0);
		size_t count =
			MIN(sqlite3_column_bytes(statement, 0) / (4 * NOTE_WORDS), NOTES_PER_ROW);

		for (size_t i = 0; i < count; i++)
			notes[i] = unpack(packed + i * 4 * NOTE_WORDS);
		if (!visit(context, notes, count))
			break;
	}
	sqlite3_finalize(statement);
}

void store_clear_histories(struct store *store)
{
	run(store, prepare(store, "DELETE FROM steps", NULL));
	run(store, prepare(store, "DELETE FROM trail", NULL));
}

/* There are many, so their statement is kept. */
bool store_put_step(struct store *store, const struct store_step *step)
{
	if (!store->step_statement)
		store->step_statement =
			prepare(store, "INSERT INTO steps VALUES (?, ?, ?, ?)", NULL);

	sqlite3_stmt *statement = store->step_statement;

	sqlite3_bind_blob64(statement, 1, step->path, strlen(step->path), SQLITE_STATIC);
	sqlite3_bind_int64(statement, 2, step->action);
	sqlite3_bind_int64(statement, 3, step->bytes);
	sqlite3_bind_int(statement, 4, step->is_first);
	has_row(store, statement);
	sqlite3_reset(statement);
	return !store->fault;
}

bool store_put_trail(struct store *store, const uint64_t *items, size_t count)
{
	uint64_t packed[ITEMS_PER_ROW];

	for (size_t row; count && !store->fault; items += row, count -= row) {
		sqlite3_stmt *statement = prepare(store, "INSERT INTO trail VALUES (?)", NULL);

		row = MIN(count, ITEMS_PER_ROW);
		for (size_t i = 0; i < row; i++)
			packed[i] = htole64(items[i]);
		sqlite3_bind_blob64(statement, 1, packed, row * sizeof(*packed), SQLITE_STATIC);
		run(store, statement);
	}
	return !store->fault;
}

void store_each_step(struct store *store,
		     void (*visit)(void *context, const struct store_step *step), void *context)
{
	sqlite3_stmt *statement =
		store->version < 2
			? NULL
			: prepare(store,
				  "SELECT path, action, bytes, first FROM steps ORDER BY rowid",
				  NULL);

	while (statement && has_row(store, statement))
		visit(context,
		      &(struct store_step){ text_at(statement, 0), sqlite3_column_int(statement, 1),
					    sqlite3_column_int(statement, 2),
					    sqlite3_column_int(statement, 3) });
	sqlite3_finalize(statement);
}

void store_each_trail(struct store *store,
		      void (*visit)(void *context, const uint64_t *items, size_t count),
		      void *context)
{
	sqlite3_stmt *statement =
		store->version < 2
			? NULL
			: prepare(store, "SELECT packed FROM trail ORDER BY rowid", NULL);
	uint64_t items[ITEMS_PER_ROW];

	while (statement && has_row(store, statement)) {
		const char *packed = sqlite3_column_blob(statement, 0);
		size_t count =
			MIN(sqlite3_column_bytes(statement, 0) / sizeof(*items), ITEMS_PER_ROW);

		for (size_t i = 0; i < count; i++) {
			memcpy(&items[i], packed + i * sizeof(*items), sizeof(*items));
			items[i] = le64toh(items[i]);
		}
		visit(context, items, count);
	}
	sqlite3_finalize(statement);
}
