/* Parsing /proc/self/mountinfo. */
#include "util/mountinfo.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>

static const struct {
	const char *name;
	unsigned long flag;
} limit_names[] = { { "nosuid", MS_NOSUID },
		    { "nodev", MS_NODEV },
		    { "noexec", MS_NOEXEC },
		    { "nosymfollow", MS_NOSYMFOLLOW } };

/* The kernel writes spaces and the like as \040. */
static char *unescape(char *text)
{
	char *out = text;

	for (const char *in = text; *in; in++) {
		if (*in == '\\' && strspn(in + 1, "01234567") >= 3) {
			*out++ = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
			in += 3;
		} else {
			*out++ = *in;
		}
	}
	*out = '\0';
	return text;
}

static void parse_options(char *flags, char *options, struct mountinfo *mount)
{
	for (const char *word; (word = strsep(&flags, ","));)
		for (size_t i = 0; i < COUNT_OF(limit_names); i++)
			mount->limits |=
				strcmp(word, limit_names[i].name) ? 0 : limit_names[i].flag;
	for (const char *word; (word = strsep(&options, ",\n"));) {
		mount->allows_others |= !strcmp(word, "allow_other");
		if (!strncmp(word, "user_id=", strlen("user_id=")))
			mount->owner = strtoul(word + strlen("user_id="), NULL, 10);
	}
}

static bool parse_line(char *line, struct mountinfo *mount)
{
	char *fields[9], *tail = strstr(line, " - "), *end;

	if (!tail)
		return false;
	*tail = '\0';
	tail += 3;
	for (int i = 0; i < 9; i++)
		if (!(fields[i] = strsep(i < 6 ? &line : &tail, " ")))
			return false;

	unsigned long major = strtoul(fields[2], &end, 10);

	*mount =
		(struct mountinfo){ .id = strtoull(fields[0], NULL, 10),
				    .device = makedev(major, *end ? strtoul(end + 1, NULL, 10) : 0),
				    .root = unescape(fields[3]),
				    .point = unescape(fields[4]),
				    .type = unescape(fields[6]),
				    .source = unescape(fields[7]) };
	parse_options(fields[5], fields[8], mount);
	return true;
}

void mountinfo_each(void (*visit)(void *context, const struct mountinfo *mount), void *context)
{
	FILE *table = fopen(MOUNTINFO_PATH, "re");
	struct mountinfo mount;
	char *line = NULL;
	size_t room = 0;

	while (table && getline(&line, &room, table) > 0)
		if (parse_line(line, &mount))
			visit(context, &mount);
	free(line);
	if (table)
		fclose(table);
}

void mountinfo_append_limits(char *list, size_t size, unsigned long limits)
{
	for (size_t i = 0; i < COUNT_OF(limit_names); i++)
		if (limits & limit_names[i].flag)
			snprintf(list + strlen(list), size - strlen(list), ",%s",
				 limit_names[i].name);
}
