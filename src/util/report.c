/* Laying out reports. */
#include "util/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "util/arena.h"
#include "util/text.h"

enum { MAX_COLUMNS = 32, CELL_BYTES = 1024 };

struct report_cell {
	char *text;
	bool is_number;
};

bool report_parse_format(const char *text, enum report_format *format)
{
	static const char *const names[] = { "table", "csv", "json" };

	for (*format = REPORT_TABLE; *format < COUNT_OF(names); ++*format)
		if (!strcasecmp(text, names[*format]))
			return true;
	return false;
}

static void add(struct report *report, const char *text, bool is_number)
{
	char *copy =
		ARRAY_RESERVE(report->cells, report->room, report->count) ? strdup(text) : NULL;

	if (copy)
		report->cells[report->count++] = (struct report_cell){ copy, is_number };
	report->failed |= !copy;
}

void report_text(struct report *report, const char *text)
{
	add(report, text, false);
}

void report_count(struct report *report, uint64_t value)
{
	char text[24];

	snprintf(text, sizeof(text), "%" PRIu64, value);
	add(report, text, true);
}

void report_real(struct report *report, double value, int decimals)
{
	char text[64] = "";

	if (isfinite(value))
		snprintf(text, sizeof(text), "%.*f", decimals, value);
	add(report, text, true);
}

/* Place 0 is the first heading, and the cells follow the last. */
static const char *shown_at(const struct report *report, size_t columns, size_t place, char *buffer)
{
	if (place < columns)
		return report->columns[place];

	const char *text = report->cells[place - columns].text;

	return *text ? text_printable(buffer, CELL_BYTES, text) : "-";
}

static int width_of(const char *text)
{
	int width = 0;

	for (; *text; text++)
		width += (*text & 0xc0) != 0x80;
	return width;
}

static void print_table(const struct report *report, size_t columns, FILE *out)
{
	int widths[MAX_COLUMNS] = { 0 };
	char buffer[CELL_BYTES];

	for (size_t place = 0; place < columns + report->count; place++)
		widths[place % columns] = MAX(widths[place % columns],
					      width_of(shown_at(report, columns, place, buffer)));
	for (size_t place = 0; place < columns + report->count; place++) {
		size_t column = place % columns;
		const char *text = shown_at(report, columns, place, buffer);
		bool right = column < report->count && report->cells[column].is_number,
		     last = column + 1 == columns;
		int gap = widths[column] - width_of(text);

		fprintf(out, "%*s%s%*s%s", right ? gap : 0, "", text, right || last ? 0 : gap, "",
			last ? "\n" : "  ");
	}
}

static void print_csv(const struct report *report, size_t columns, FILE *out)
{
	for (size_t i = 0; i < columns; i++)
		fprintf(out, "%s%c", report->columns[i], i + 1 < columns ? ',' : '\n');
	for (size_t i = 0; i < report->count; i++) {
		if (report->cells[i].is_number)
			fputs(report->cells[i].text, out);
		else
			text_put_csv(out, report->cells[i].text);
		fputc((i + 1) % columns ? ',' : '\n', out);
	}
}

static void print_json(const struct report *report, size_t columns, FILE *out)
{
	fputc('[', out);
	for (size_t i = 0; i < report->count; i++) {
		const struct report_cell *cell = &report->cells[i];

		fprintf(out, "%s\"%s\": ",
			i % columns ? ", "
			: i	    ? "},\n {"
				    : "{",
			report->columns[i % columns]);
		if (cell->is_number)
			fputs(*cell->text ? cell->text : "null", out);
		else
			text_put_json(out, cell->text);
	}
	fputs(report->count ? "}]\n" : "]\n", out);
}

bool report_print(struct report *report, enum report_format format, FILE *out)
{
	size_t columns = 1;

	while (report->columns[columns] && columns < MAX_COLUMNS)
		columns++;
	if (!report->failed)
		(format == REPORT_TABLE ? print_table
		 : format == REPORT_CSV ? print_csv
					: print_json)(report, columns, out);
	for (size_t i = 0; i < report->count; i++)
		free(report->cells[i].text);
	free(report->cells);
	return !report->failed && !fflush(out) && !ferror(out);
}
