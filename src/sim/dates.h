/* Date-time stamps, as programs and spreadsheets write them. */
#pragma once

#include <stdbool.h>

/* A date, a time of day or both, in seconds. 03/01/2024 is in March, and 03.01.2024 in January. */
bool date_parse(const char *text, double *seconds);
