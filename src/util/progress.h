/* One line of progress on standard error, if that is a terminal. */
#pragma once

#include "util/base.h"

void progress_show(const char *format, ...) PRINTF_LIKE(1);
void progress_clear(void);
