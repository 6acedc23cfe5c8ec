/* Reading a text trace's lines in one dialect: comments, titles, a header, and then requests. */
#pragma once

#include "sim/formats.h"
#include "sim/header.h"

struct parser {
	struct dialect dialect;
	struct fields fields; /* of the last line */
	bool in_data;	      /* past any title and header */

	/* Of the lines before the data, the last that names an address, or else the last. */
	struct header header;
	char header_line[SOURCE_LINE_BYTES + 1];
	bool is_header_a_comment;
};

void parser_start(struct parser *parser, struct dialect dialect);
enum line_kind parser_take(struct parser *parser, const char *line, struct record *record,
			   struct error *error);

/* Whether the header is no comment, and so many of its words are known that it is no title. */
bool parser_is_sure_of_header(const struct parser *parser);
