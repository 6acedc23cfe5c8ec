/* Drawing an SVG through gnuplot. */
#pragma once

#include <stdio.h>

#include "sim/replay.h"

enum plot_style { PLOT_LINES, PLOT_MARKED_LINES, PLOT_DOTS, PLOT_STEPS, PLOT_MARKS };

struct plot {
	FILE *script, *series; /* in memory */
	char *script_text, *series_text;
	size_t script_bytes, series_bytes;
	unsigned count;
};

void plot_begin(struct plot *plot, const char *title, const char *x_label, const char *y_label,
		bool log_x);
void plot_add(struct plot *plot, const char *name, enum plot_style style,
	      const struct point *points, size_t count);

/* Draws it, unless `path` is NULL, and frees it. A failure leaves the file as it was. */
int plot_end(struct plot *plot, const char *path, struct error *error);
