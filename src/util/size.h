/* Numbers and sizes as people type and read them. */
#pragma once

#include "util/base.h"

/* A whole decimal number, with nothing before or after it. */
bool parse_count(const char *text, uint64_t *value);

/* A decimal number without a sign, such as 5, 0.25 or 1e-3. */
bool parse_real(const char *text, double *value);

/* A number and a per cent sign, as a fraction: "25%" is 0.25. */
bool parse_share(const char *text, double *share);

/* 4096, 256M, 256m, 256MB, 256MiB, 1.5G. Every unit is a power of 1024. */
bool parse_size(const char *text, uint64_t *bytes);

struct size_text {
	char text[24];
};

/* "256M" or "1.5G", which parse_size() reads back. */
struct size_text size_text(uint64_t bytes);

/* Reads the number after `key` in a small file, or its first number if `key` is "". */
bool read_number(const char *path, const char *key, double *value);
