/* libarchive does all but gzip, whose checksums it does not check. zlib does that. */
#include "sim/unpacking.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum { BUFFER_BYTES = 1 << 16, GZIP_WINDOW = 16 + MAX_WBITS };

/* What lies beside a trace in an archive. The last is Alibaba's. */
#define COMPANIONS "@(README*|LICENSE*|MD5*|*.md5|._*|device_size.csv)"
#define GIVE_ONE "give the trace itself, as from tar -xO"

struct unpacking {
	struct archive *archive;
	struct archive_entry *entry;
	int fd;
	const unsigned char *bytes;
	size_t count;
	z_stream gzip; /* its input is what has been read, gzip or not */
	bool is_gzip, is_inside, has_ended;
	const char *fault;
	unsigned char packed[BUFFER_BYTES], plain[BUFFER_BYTES];
};

/* Fills the buffer, so that the first one shows what the file is. */
static bool fetch(struct unpacking *self)
{
	size_t filled = self->fd < 0 ? MIN(self->count, BUFFER_BYTES) : 0;

	if (filled) {
		memcpy(self->packed, self->bytes, filled);
		self->bytes += filled;
		self->count -= filled;
	}
	for (ssize_t got = self->fd >= 0; got > 0 && filled < BUFFER_BYTES; filled += MAX(got, 0))
		if ((got = read(self->fd, self->packed + filled, BUFFER_BYTES - filled)) < 0)
			self->fault = strerror(errno);
	self->gzip.next_in = self->packed;
	self->gzip.avail_in = filled;
	return filled && !self->fault;
}

/* A file may have several members, and zeros after the last. */
static ssize_t inflate_some(struct unpacking *self)
{
	z_stream *gzip = &self->gzip;

	gzip->next_out = self->plain;
	gzip->avail_out = BUFFER_BYTES;
	while (gzip->avail_out == BUFFER_BYTES && !self->fault) {
		bool has_input = gzip->avail_in || fetch(self);

		if (!self->is_inside && !has_input)
			break;
		if (!self->is_inside && !*gzip->next_in) {
			gzip->next_in++;
			gzip->avail_in--;
			continue;
		}

		int result = inflate(gzip, Z_NO_FLUSH);

		self->is_inside = result != Z_STREAM_END;
		if (!self->is_inside)
			inflateReset(gzip);
		else if (result != Z_OK)
			self->fault = gzip->msg ? gzip->msg : "the gzip stream ends early";
	}
	return self->fault ? -1 : BUFFER_BYTES - (ssize_t)gzip->avail_out;
}

static la_ssize_t supply(struct archive *archive, void *context, const void **data)
{
	struct unpacking *self = context;

	(void)archive;
	*data = self->is_gzip ? self->plain : self->packed;
	if (self->is_gzip)
		return inflate_some(self);
	if (!self->gzip.avail_in)
		fetch(self);

	ssize_t bytes = self->gzip.avail_in;

	self->gzip.avail_in = 0;
	return self->fault ? -1 : bytes;
}

static int explain(const struct unpacking *self, struct error *error)
{
	const char *why = self->fault ? self->fault : archive_error_string(self->archive);

	return FAIL(error, "it is truncated or damaged (%s)",
		    why ? why : "it cannot be decompressed");
}

static bool is_named(struct archive_entry *entry, const char *pattern)
{
	const char *path = archive_entry_pathname(entry);

	return path && !fnmatch(pattern, basename(path), FNM_EXTMATCH | FNM_CASEFOLD);
}

/* 1 at the next file that may be a trace, 0 at the end, -1 on failure. */
static int next_file(struct unpacking *self)
{
	int result;

	while ((result = archive_read_next_header(self->archive, &self->entry)) == ARCHIVE_OK ||
	       result == ARCHIVE_WARN)
		if ((!archive_entry_size_is_set(self->entry) || archive_entry_size(self->entry)) &&
		    !is_named(self->entry, COMPANIONS))
			return 1;
	return result == ARCHIVE_EOF ? 0 : -1;
}

void unpacking_close(struct unpacking *self)
{
	if (!self)
		return;
	archive_read_free(self->archive);
	inflateEnd(&self->gzip);
	if (self->fd > STDIN_FILENO)
		close(self->fd);
	free(self);
}

struct unpacking *unpacking_open(int fd, const void *bytes, size_t count, struct error *error)
{
	struct unpacking *self = calloc(1, sizeof(*self));

	if (self)
		self->fd = fd;
	if (!self || !(self->archive = archive_read_new()) ||
	    inflateInit2(&self->gzip, GZIP_WINDOW) != Z_OK) {
		error_format(error, "out of memory");
		unpacking_close(self);
		return NULL;
	}
	self->bytes = bytes;
	self->count = count;
	self->is_gzip =
		fetch(self) && self->gzip.avail_in > 2 && !memcmp(self->packed, "\x1f\x8b\x08", 3);
	archive_read_support_filter_xz(self->archive);
	archive_read_support_filter_zstd(self->archive);
	archive_read_support_filter_bzip2(self->archive);
	archive_read_support_format_empty(self->archive);
	archive_read_support_format_tar(self->archive);
	archive_read_support_format_raw(self->archive);

	int found =
		archive_read_open(self->archive, self, NULL, supply, NULL) ? -1 : next_file(self);

	self->has_ended = !found;
	if (found < 0)
		explain(self, error);
	else if (found && is_named(self->entry, "*.@(gz|tgz|bz2|xz|zst)"))
		error_format(error, "it is an archive of compressed files; " GIVE_ONE);
	else
		return self;
	unpacking_close(self);
	return NULL;
}

ssize_t unpacking_read(struct unpacking *self, void *buffer, size_t bytes, struct error *error)
{
	ssize_t got = self->has_ended ? 0 : archive_read_data(self->archive, buffer, bytes);

	if (got || self->has_ended)
		return got < 0 ? explain(self, error) : got;
	self->has_ended = true;

	int more = next_file(self);

	if (more > 0)
		return FAIL(error, "it is an archive of several files; " GIVE_ONE);
	/* An archive ends before the checksum that follows it. */
	while (self->is_gzip && inflate_some(self) > 0)
		continue;
	return more || self->fault ? explain(self, error) : 0;
}
