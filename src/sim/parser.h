/* Reading a text trace's lines, and telling from its first ones how they are to be read. */
#pragma once

#include "sim/formats.h"

enum { SAMPLE_LINES = 1000 };

struct sample {
	char lines[SAMPLE_LINES][SOURCE_LINE_BYTES + 1];
	size_t count;
};

struct parser {
	struct dialect dialect;
	struct fields fields, header;
	bool in_data; /* past any title and header */
};

/* Readies the parser for the first line. It warns, under `name`, of whatever is in doubt. */
int parser_detect(struct parser *parser, const struct sample *sample, const struct format *given,
		  const char *name, struct error *error);

enum line_kind parser_take(struct parser *parser, const char *line, struct record *record,
			   struct error *error);
