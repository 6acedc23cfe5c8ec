/* Collecting and printing the recommended options. */
#include "ctl/recipe.h"

#include <stdlib.h>
#include <string.h>

#include "util/text.h"

void recipe_receive(struct recipe *recipe, const struct message *reply)
{
	if (message_is(reply, "waits", 3)) {
		recipe->names_s = strtod(reply->fields[1], NULL);
		recipe->data_s = strtod(reply->fields[2], NULL);
		recipe->writes_s = strtod(reply->fields[3], NULL);
	}
	if (message_is(reply, "option", 3) && recipe->count < RECIPE_OPTIONS) {
		struct recipe_option *option = &recipe->options[recipe->count++];

		snprintf(option->text, sizeof(option->text), "%s", reply->fields[1]);
		snprintf(option->evidence, sizeof(option->evidence), "%s", reply->fields[2]);
		snprintf(option->trade, sizeof(option->trade), "%s", reply->fields[3]);
	}
}

struct line {
	char text[RECIPE_OPTIONS * sizeof(((struct recipe_option *)0)->text)];
};

static void join(const struct recipe *recipe, struct line *line)
{
	char *end = line->text;

	*end = '\0';
	for (size_t i = 0; i < recipe->count; i++)
		end = stpcpy(stpcpy(end, i ? "," : ""), recipe->options[i].text);
}

/* As a shell must be given it. A control character in a path is shown as a question mark. */
static void put_word(const char *word)
{
	bool is_plain = true;

	for (const char *c = word; *c; c++)
		is_plain &= (*c >= '+' && *c <= ':') || *c == '=' || *c == '_' ||
			    ((*c | ' ') >= 'a' && (*c | ' ') <= 'z');
	fputs(is_plain ? "" : "'", stdout);
	for (; *word; word++) {
		if (*word == '\'')
			fputs("'\\''", stdout);
		else
			putchar((unsigned char)*word < ' ' ? '?' : *word);
	}
	fputs(is_plain ? "" : "'", stdout);
}

void recipe_print(const struct recipe *recipe)
{
	static struct line line;

	/* A daemon of an earlier release has none. */
	if (!recipe->count)
		return;
	printf("\nCallers have waited %.1f s for names, %.1f s for data and %.1f s for writes.\n",
	       recipe->names_s, recipe->data_s, recipe->writes_s);
	for (const struct recipe_option *option = recipe->options;
	     option < recipe->options + recipe->count; option++) {
		fputs("  ", stdout);
		put_word(option->text);
		printf(": %s%s%s\n", option->evidence, *option->trade ? " " : "", option->trade);
	}
	join(recipe, &line);
	fputs("Mount it with these, after any other options of yours:\n-o ", stdout);
	put_word(line.text);
	putchar('\n');
}

void recipe_print_json(const struct recipe *recipe)
{
	static struct line line;

	printf(",\n \"waited_s\": {\"names\": %.3f, \"data\": %.3f, \"writes\": %.3f}, "
	       "\"reasons\": [",
	       recipe->names_s, recipe->data_s, recipe->writes_s);
	for (size_t i = 0; i < recipe->count; i++) {
		fputs(i ? ",\n {\"option\": " : "\n {\"option\": ", stdout);
		text_put_json(stdout, recipe->options[i].text);
		fputs(", \"evidence\": ", stdout);
		text_put_json(stdout, recipe->options[i].evidence);
		fputs(", \"trade\": ", stdout);
		text_put_json(stdout, recipe->options[i].trade);
		putchar('}');
	}
	join(recipe, &line);
	fputs("],\n \"options\": ", stdout);
	text_put_json(stdout, line.text);
}
