/* Messages for people. Each is one line, whatever characters the names in it hold. */
#pragma once

#include "util/base.h"

/* From now on, write to syslog instead of standard error. */
void log_to_syslog(void);

void log_error(const char *format, ...) PRINTF_LIKE(1);
void log_warning(const char *format, ...) PRINTF_LIKE(1);
void log_info(const char *format, ...) PRINTF_LIKE(1);

/* Why something failed, for a caller that decides where to say it. */
struct error {
	char text[1024];
};

void error_format(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Sets the text and is -1, for `return FAIL(error, ...)`. */
#define FAIL(error, ...) (error_format(error, __VA_ARGS__), -1)
