/* Writing a gnuplot script, and running it. */
#include "sim/plot.h"

#include <errno.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/text.h"

/* Within single quotes gnuplot expands nothing, and runs nothing. */
static void put_quoted(FILE *out, const char *before, const char *text)
{
	char safe[256];

	fprintf(out, "%s '", before);
	for (const char *c = text_printable(safe, sizeof(safe), text); *c; c++) {
		if (*c == '\'')
			fputs("’", out);
		else
			fputc(*c, out);
	}
	fputc('\'', out);
}

void plot_begin(struct plot *plot, const char *title, const char *x_label, const char *y_label,
		bool log_x)
{
	*plot = (struct plot){ 0 };
	plot->script = open_memstream(&plot->script_text, &plot->script_bytes);
	plot->series = open_memstream(&plot->series_text, &plot->series_bytes);
	if (!plot->script)
		return;
	fputs("set encoding utf8\nset terminal svg size 900,480 noenhanced background 'white' font "
	      "'sans,13'\n"
	      "set key outside right top Left reverse\nset grid\nset offsets 0, 0, 1e-9, 1e-9\n",
	      plot->script);
	put_quoted(plot->script, "set title", title);
	put_quoted(plot->script, "\nset xlabel", x_label);
	put_quoted(plot->script, "\nset ylabel", y_label);
	fputs(log_x ? "\nset logscale x\n" : "\n", plot->script);
}

void plot_add(struct plot *plot, const char *name, enum plot_style style,
	      const struct point *points, size_t count)
{
	static const char *const styles[] = { "lines linewidth 1.5", "linespoints linewidth 1.5",
					      "points pointtype 7 pointsize 0.2", "steps",
					      "points" };

	if (!count || !plot->script || !plot->series)
		return;
	fprintf(plot->script, "$d%u << END\n", plot->count);
	for (size_t i = 0; i < count; i++)
		fprintf(plot->script, "%.9g %.9g\n", points[i].x, points[i].y);
	fputs("END\n", plot->script);
	fprintf(plot->series, "%s$d%u with %s dashtype %u", plot->count ? ", " : "", plot->count,
		styles[style], 1 + plot->count / 8);
	put_quoted(plot->series, " title", name);
	plot->count++;
}

static int run_gnuplot(int script_fd, int image_fd, struct error *error)
{
	char *arguments[] = { "gnuplot", "-d", "/dev/stdin", NULL };
	posix_spawn_file_actions_t actions;
	int status = 0, result;
	pid_t child;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, script_fd, STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, image_fd, STDOUT_FILENO);
	result = posix_spawnp(&child, arguments[0], &actions, NULL, arguments, environ);
	posix_spawn_file_actions_destroy(&actions);
	if (result)
		return FAIL(error, "--plot needs gnuplot: %s", strerror(result));
	return waitpid(child, &status, 0) < 0 || status
		       ? FAIL(error, "gnuplot could not draw the plot")
		       : 0;
}

static int draw(const struct plot *plot, const char *path, struct error *error)
{
	char temporary[PATH_MAX + 24];

	snprintf(temporary, sizeof(temporary), "%s.%d.tmp", path, (int)getpid());

	FILE *image = fopen(temporary, "wxe");
	int script_fd = image ? memfd_create("plot", MFD_CLOEXEC) : -1, result = 0;

	if (script_fd < 0 ||
	    dprintf(script_fd, "%splot %s\n", plot->script_text, plot->series_text) < 0 ||
	    (!(result = run_gnuplot(script_fd, fileno(image), error)) && rename(temporary, path)))
		result = FAIL(error, "cannot write %s: %s", path, strerror(errno));
	if (script_fd >= 0)
		close(script_fd);
	if (image) {
		fclose(image);
		unlink(temporary);
	}
	return result;
}

int plot_end(struct plot *plot, const char *path, struct error *error)
{
	bool whole = plot->script && !fclose(plot->script);
	int result = 0;

	whole &= plot->series && !fclose(plot->series);
	if (path && !whole)
		result = FAIL(error, "out of memory");
	else if (path)
		result = plot->count ? draw(plot, path, error)
				     : FAIL(error, "these runs have nothing of that kind to plot");
	free(plot->script_text);
	free(plot->series_text);
	return result;
}
