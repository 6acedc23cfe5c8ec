/* Telling from a text trace's first lines how it is to be read. */
#pragma once

#include "sim/parser.h"

enum { SAMPLE_LINES = 1000 };

struct sample {
	char lines[SAMPLE_LINES][SOURCE_LINE_BYTES + 1];
	size_t count;
};

/*
 * Readies the parser for the first line. Its dialect comes with the format and the unit that the
 * user gave, if any. It warns, under `name`, of whatever is in doubt.
 */
int detect_format(struct parser *parser, const struct sample *sample, const char *name,
		  struct error *error);
