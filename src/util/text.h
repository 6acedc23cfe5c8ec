/* Users' text, made safe for each place that it is shown in. */
#pragma once

#include <stdio.h>

#include "util/base.h"

/* Copies text with control characters and invalid UTF-8 written as \xNN. Returns `out`. */
char *text_printable(char *out, size_t size, const char *text);

/* A quoted JSON string. Bytes that are not UTF-8 become U+FFFD. */
void text_put_json(FILE *out, const char *text);

/* A CSV field, quoted where needed. What a spreadsheet would run gets a leading apostrophe. */
void text_put_csv(FILE *out, const char *text);

/* A quoted Prometheus label value. */
void text_put_label(FILE *out, const char *text);

/* Appends a word to a comma-separated list in a buffer of `size` bytes. */
void text_append_word(char *list, size_t size, const char *word);

/* Whether `path` is `directory` or lies below it. Both are canonical; "/" and "" hold all. */
bool path_is_within(const char *path, const char *directory);
