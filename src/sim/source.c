/* Cutting bytes into records, and text into lines. */
#include "sim/source.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sim/unpacking.h"

enum { END = -1, BROKEN = -2, BUFFER_BYTES = 1 << 16 };
enum encoding { UNDECIDED, BYTES, UTF16_LITTLE, UTF16_BIG };

struct source {
	struct unpacking *unpacking;
	struct error fault;
	enum encoding encoding;
	bool after_return;
	size_t at, filled;
	unsigned char buffer[BUFFER_BYTES];
};

static int explain(const struct source *source, struct error *error)
{
	return FAIL(error, "%s", *source->fault.text ? source->fault.text : "it is truncated");
}

void source_close(struct source *source)
{
	if (!source)
		return;
	unpacking_close(source->unpacking);
	free(source);
}

static struct source *start(int fd, const void *bytes, size_t count, struct error *error)
{
	struct unpacking *unpacking = unpacking_open(fd, bytes, count, error);
	struct source *source = unpacking ? calloc(1, sizeof(*source)) : NULL;

	if (source) {
		source->unpacking = unpacking;
	} else if (unpacking) {
		error_format(error, "out of memory");
		unpacking_close(unpacking);
	}
	return source;
}

struct source *source_open(const char *path, struct error *error)
{
	struct stat st;
	bool is_directory = !stat(path, &st) && S_ISDIR(st.st_mode);
	int fd = !strcmp(path, "-") ? STDIN_FILENO
		 : is_directory	    ? -1
				    : open(path, O_RDONLY | O_CLOEXEC);

	if (fd >= 0)
		return start(fd, NULL, 0, error);
	error_format(error, "%s", strerror(is_directory ? EISDIR : errno));
	return NULL;
}

struct source *source_open_memory(const void *bytes, size_t count, struct error *error)
{
	return start(-1, bytes, count, error);
}

static int refill(struct source *source)
{
	ssize_t got =
		unpacking_read(source->unpacking, source->buffer, BUFFER_BYTES, &source->fault);

	source->at = 0;
	source->filled = MAX(got, 0);
	return got > 0 ? 0 : got ? BROKEN : END;
}

static inline int next_byte(struct source *source)
{
	int result = source->at == source->filled ? refill(source) : 0;

	return result ? result : source->buffer[source->at++];
}

int source_record(struct source *source, void *record, size_t bytes, struct error *error)
{
	for (size_t i = 0; i < bytes; i++) {
		int byte = next_byte(source);

		if (byte == BROKEN)
			return explain(source, error);
		if (byte == END)
			return i ? FAIL(error,
					"it is truncated: its last record has %zu of %zu bytes", i,
					bytes)
				 : 0;
		((unsigned char *)record)[i] = byte;
	}
	return 1;
}

/* Without a byte-order mark, UTF-16 shows by its zeros. */
static int choose_encoding(struct source *source)
{
	const unsigned char *b = source->buffer;
	int result = refill(source);
	bool four = source->filled >= 4;

	source->encoding = BYTES;
	if (source->filled >= 3 && !memcmp(b, "\xef\xbb\xbf", 3))
		source->at = 3;
	else if (source->filled >= 2 && b[0] + b[1] == 0x1fd && b[0] >= 0xfe)
		source->encoding = b[0] == 0xff ? UTF16_LITTLE : UTF16_BIG, source->at = 2;
	else if (four && !b[0] != !b[1] && !b[0] == !b[2] && !b[1] == !b[3])
		source->encoding = b[0] ? UTF16_LITTLE : UTF16_BIG;
	return result;
}

static inline int next_unit(struct source *source)
{
	int first = next_byte(source);

	if (source->encoding == BYTES || first < 0)
		return first;

	int second = next_byte(source);

	if (second < 0)
		return BROKEN;
	return source->encoding == UTF16_BIG ? first << 8 | second : second << 8 | first;
}

/* Returns the new length. */
static size_t put_unit(const struct source *source, char *line, size_t length, int unit)
{
	if (source->encoding != BYTES && unit >= 0x800) {
		line[length++] = (char)(0xe0 | unit >> 12);
		line[length++] = (char)(0x80 | (unit >> 6 & 0x3f));
	} else if (source->encoding != BYTES && unit >= 0x80) {
		line[length++] = (char)(0xc0 | unit >> 6);
	} else {
		line[length] = (char)unit;
		return length + 1;
	}
	line[length] = (char)(0x80 | (unit & 0x3f));
	return length + 1;
}

int source_line(struct source *source, char *line, struct error *error)
{
	size_t length = 0;

	if (!source->encoding && choose_encoding(source) == BROKEN)
		return explain(source, error);

	int unit = next_unit(source);

	if (unit == '\n' && source->after_return)
		unit = next_unit(source);
	for (; unit >= 0 && unit != '\n' && unit != '\r'; unit = next_unit(source)) {
		if (!unit)
			return FAIL(error, "it is not text; for a binary trace give --format u32be "
					   "or oracleGeneral");
		if (length + (source->encoding == BYTES ? 1 : 3) > SOURCE_LINE_BYTES)
			return FAIL(error, "the line is longer than %d bytes", SOURCE_LINE_BYTES);
		length = put_unit(source, line, length, unit);
	}
	line[length] = '\0';
	source->after_return = unit == '\r';
	return unit == BROKEN ? explain(source, error) : unit != END || length;
}
