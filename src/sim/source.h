/* A trace's bytes and lines, whatever its compression and its encoding. */
#pragma once

#include "util/log.h"

enum { SOURCE_LINE_BYTES = 4096 };

struct source;

/* "-" is standard input. NULL on failure. Errors do not name the file. */
struct source *source_open(const char *path, struct error *error);
struct source *source_open_memory(const void *bytes, size_t count, struct error *error);
void source_close(struct source *source);

/* 1 for a whole record, 0 at the end, -1 on failure. */
int source_record(struct source *source, void *record, size_t bytes, struct error *error);

/* The same for a line, without its ending, in a buffer of SOURCE_LINE_BYTES + 1. */
int source_line(struct source *source, char *line, struct error *error);
