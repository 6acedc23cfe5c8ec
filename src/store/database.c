/* Opening and closing the database, and deciding whose file it is. */
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/internal.h"

enum { APPLICATION_ID = 0x4d4c4346 /* "MLCF" */, BUSY_MS = 150, MAX_BLOB_BYTES = 64 << 20 };
enum { VERSION_OFFSET = 60, ID_OFFSET = 68, HEADER_BYTES = 100 };

static const char magic[] = "SQLite format 3";

/* Each makes the next version of the one before. */
static const char *const migrations[STORE_VERSION] = {
	"CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);"
	"CREATE TABLE models (name TEXT PRIMARY KEY, weights BLOB NOT NULL);"
	"CREATE TABLE files (key INTEGER PRIMARY KEY, inode INTEGER NOT NULL,"
	" birth_ns INTEGER NOT NULL, path BLOB NOT NULL);"
	"CREATE TABLE notes (ghosts INTEGER NOT NULL, packed BLOB NOT NULL);",
	"CREATE TABLE steps (path BLOB NOT NULL, action INTEGER NOT NULL,"
	" bytes INTEGER NOT NULL, first INTEGER NOT NULL);"
	"CREATE TABLE trail (packed BLOB NOT NULL);"
};

bool store_check(struct store *store, int result)
{
	if (store->fault || result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
		return !store->fault;

	/* The statements are right, so a plain error means that the tables are not. */
	bool damaged = result == SQLITE_CORRUPT || result == SQLITE_NOTADB ||
		       result == SQLITE_ERROR || result == SQLITE_TOOBIG;

	store->fault = damaged ? STORE_CORRUPT : STORE_UNAVAILABLE;
	error_format(&store->why, "%s", sqlite3_errmsg(store->db));
	return false;
}

static enum store_fault refuse(struct error *error, enum store_fault fault, const char *why)
{
	error_format(error, "%s", why);
	return fault;
}

static uint32_t word_at(const char *header, size_t offset)
{
	uint32_t word;

	memcpy(&word, header + offset, sizeof(word));
	return be32toh(word);
}

static bool looks_like_text(const char *bytes, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if ((unsigned char)bytes[i] < '\t')
			return false;
	return true;
}

/* Read without SQLite, which might replay somebody else's journal. */
static enum store_fault judge(const struct stat *st, const char *header, size_t bytes, bool write,
			      struct error *error)
{
	if (write && st->st_uid != geteuid())
		return refuse(error, STORE_FOREIGN, "it belongs to another user");
	if (!bytes)
		return write ? STORE_OK : refuse(error, STORE_ABSENT, "it is empty");
	if (memcmp(header, magic, MIN(bytes, sizeof(magic))) != 0) {
		/* With its header gone, only its mode and its bytes hint that it was ours. */
		bool ours = (st->st_mode & 0777) == 0600 && !looks_like_text(header, bytes);

		return refuse(error, ours ? STORE_CORRUPT : STORE_FOREIGN,
			      "it is not a state database");
	}
	if (bytes < HEADER_BYTES)
		return refuse(error, STORE_CORRUPT, "it is truncated");
	if (word_at(header, ID_OFFSET) != APPLICATION_ID)
		return refuse(error, STORE_FOREIGN, "it is another program's database");
	if (word_at(header, VERSION_OFFSET) > STORE_VERSION)
		return refuse(error, STORE_FOREIGN,
			      "it was written by a newer version of mlcachefs");
	if (write && !(st->st_mode & S_IWUSR))
		return refuse(error, STORE_UNAVAILABLE, "it is read-only");
	return STORE_OK;
}

static enum store_fault inspect(const char *path, bool write, struct error *error)
{
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC | (write ? O_CREAT : 0), 0600);
	char header[1024];
	struct stat st;

	if (fd < 0)
		return refuse(error, errno == ENOENT && !write ? STORE_ABSENT : STORE_UNAVAILABLE,
			      strerror(errno));

	bool regular = !fstat(fd, &st) && S_ISREG(st.st_mode);
	ssize_t bytes = regular ? read(fd, header, sizeof(header)) : 0;
	int cause = errno;

	close(fd);
	if (!regular)
		return refuse(error, STORE_FOREIGN, "it is not a regular file");
	if (bytes < 0)
		return refuse(error, STORE_UNAVAILABLE, strerror(cause));
	return judge(&st, header, bytes, write, error);
}

static bool execute(struct store *store, const char *sql)
{
	return !store->fault && store_check(store, sqlite3_exec(store->db, sql, NULL, NULL, NULL));
}

static int note_version(void *version, int columns, char **values, char **names)
{
	(void)columns, (void)names;
	*(long *)version = strtol(values[0], NULL, 10);
	return 0;
}

static void begin(struct store *store)
{
	char pragmas[96];

	sqlite3_busy_timeout(store->db, BUSY_MS);
	sqlite3_limit(store->db, SQLITE_LIMIT_LENGTH, MAX_BLOB_BYTES);
	sqlite3_db_config(store->db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
	sqlite3_db_config(store->db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
	if (!execute(store, store->write ? "PRAGMA page_size = 16384; PRAGMA secure_delete = OFF;"
					   "PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE"
					 : "BEGIN") ||
	    !store_check(store, sqlite3_exec(store->db, "PRAGMA user_version", note_version,
					     &store->version, NULL)))
		return;
	/* It is new, or a crash undid its first transaction. */
	if (!store->write && !store->version)
		store->fault = refuse(&store->why, STORE_ABSENT, "it is empty");
	if (!store->write || store->version < 0 || store->version >= STORE_VERSION)
		return;
	snprintf(pragmas, sizeof(pragmas), "PRAGMA application_id = %d; PRAGMA user_version = %d",
		 APPLICATION_ID, STORE_VERSION);
	while (store->version < STORE_VERSION)
		execute(store, migrations[store->version++]);
	if (execute(store, pragmas))
		execute(store, "COMMIT; BEGIN IMMEDIATE");
}

int store_version(const struct store *store)
{
	return (int)store->version;
}

enum store_fault store_open(const char *path, bool write, struct store **opened,
			    struct error *error)
{
	enum store_fault fault = inspect(path, write, error);
	struct store *store = fault ? NULL : calloc(1, sizeof(*store));
	char plain[PATH_MAX + 2];

	if (!store)
		return fault ? fault : refuse(error, STORE_UNAVAILABLE, strerror(ENOMEM));
	/* To SQLite, ":memory:" and "file:..." are not file names. */
	snprintf(plain, sizeof(plain), "%s%s", *path == '/' ? "" : "./", path);
	store->write = write;
	if (store_check(store, sqlite3_open_v2(plain, &store->db, SQLITE_OPEN_READWRITE, NULL)))
		begin(store);
	if (store->fault)
		return store_close(store, error);
	*opened = store;
	return STORE_OK;
}

/* Gives back the room that a larger cache's notes took. */
static void shrink_if_sparse(struct store *store)
{
	long pages = 0, unused = 0;

	sqlite3_exec(store->db, "PRAGMA page_count", note_version, &pages, NULL);
	sqlite3_exec(store->db, "PRAGMA freelist_count", note_version, &unused, NULL);
	if (unused > 16 && unused > pages / 2)
		sqlite3_exec(store->db, "VACUUM", NULL, NULL, NULL);
}

enum store_fault store_close(struct store *store, struct error *error)
{
	sqlite3_finalize(store->step_statement);
	if (execute(store, "COMMIT") && store->write)
		shrink_if_sparse(store);

	enum store_fault fault = store->fault;

	if (fault)
		*error = store->why;
	sqlite3_close(store->db);
	free(store);
	return fault;
}

void store_abandon(struct store *store, const char *why)
{
	if (!store->fault)
		store->fault = refuse(&store->why, STORE_UNAVAILABLE, why);
}

int store_set_aside(const char *path, struct error *error)
{
	char other[PATH_MAX + 16];

	snprintf(other, sizeof(other), "%s.corrupt", path);
	if (rename(path, other))
		return FAIL(error, "%s", strerror(errno));
	snprintf(other, sizeof(other), "%s-journal", path);
	unlink(other);
	return 0;
}
