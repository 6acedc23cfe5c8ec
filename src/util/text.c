/* Escaping for logs, terminals, JSON, CSV and metrics. */
#include "util/text.h"

#include <string.h>

#define REPLACEMENT "\xef\xbf\xbd"

/* The length of the UTF-8 character at `text`, or 0 if there is no valid one. */
static int character_length(const char *text)
{
	static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const unsigned char *byte = (const unsigned char *)text;
	int length = *byte < 0x80 ? 1 : 8 - (int)bit_length(*byte ^ 0xff);
	uint32_t code;

	if (*byte < 0x80)
		return 1;
	if (length < 2 || length > 4)
		return 0;
	code = *byte & 0x7f >> length;
	for (int i = 1; i < length; i++) {
		if ((byte[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (byte[i] & 0x3f);
	}
	return code < smallest[length] || code > 0x10ffff || code >> 11 == 0x1b ? 0 : length;
}

static bool is_control(const char *text)
{
	const unsigned char *byte = (const unsigned char *)text;

	return *byte < ' ' || *byte == 0x7f || (*byte == 0xc2 && byte[1] < 0xa0);
}

char *text_printable(char *out, size_t size, const char *text)
{
	size_t used = 0;

	while (*text && used + 5 <= size) {
		int length = character_length(text);

		if (!length || is_control(text)) {
			used += snprintf(out + used, 5, "\\x%02x", (unsigned char)*text++);
		} else {
			memcpy(out + used, text, length);
			used += length;
			text += length;
		}
	}
	out[used] = 0;
	return out;
}

static void put_quoted(FILE *out, const char *text, bool json)
{
	fputc('"', out);
	while (*text) {
		int length = character_length(text);

		if (*text == '"' || *text == '\\')
			fprintf(out, "\\%c", *text);
		else if (*text == '\n')
			fputs("\\n", out);
		else if (json && (unsigned char)*text < ' ')
			fprintf(out, "\\u%04x", *text);
		else if (length)
			fwrite(text, 1, length, out);
		else
			fputs(REPLACEMENT, out);
		text += MAX(length, 1);
	}
	fputc('"', out);
}

void text_put_json(FILE *out, const char *text)
{
	put_quoted(out, text, true);
}

void text_put_label(FILE *out, const char *text)
{
	put_quoted(out, text, false);
}

void text_put_csv(FILE *out, const char *text)
{
	bool formula = text[0] && text[1] && strchr("=+-@\t\r", text[0]);

	if (!formula && !strpbrk(text, ",\"\r\n")) {
		fputs(text, out);
		return;
	}
	fputs(formula ? "\"'" : "\"", out);
	for (; *text; text++) {
		if (*text == '"')
			fputc('"', out);
		fputc(*text, out);
	}
	fputc('"', out);
}

void text_append_word(char *list, size_t size, const char *word)
{
	size_t used = strlen(list);

	snprintf(list + used, size - used, "%s%s", used ? ", " : "", word);
}

bool path_is_within(const char *path, const char *directory)
{
	size_t length = strcmp(directory, "/") ? strlen(directory) : 0;

	return !length ||
	       (!strncmp(path, directory, length) && (!path[length] || path[length] == '/'));
}
