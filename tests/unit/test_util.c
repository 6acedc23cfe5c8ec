/* Containers, sizes, text and messages. */
#include <stdlib.h>
#include <string.h>

#include "control/message.h"
#include "tests/unit/unit.h"
#include "util/distinct.h"
#include "util/keymap.h"
#include "util/ordset.h"
#include "util/size.h"
#include "util/text.h"

TEST(distinct_keys_are_counted_once)
{
	struct distinct distinct = { 0 };
	uint64_t added = 0;

	ck_assert_double_eq(distinct_count(&distinct), 0);
	for (uint64_t count = 100; count < 2000000; count *= 3) {
		for (; added < count; added++) {
			distinct_add(&distinct, added << 8);
			distinct_add(&distinct, added / 2 << 8);
		}
		ck_assert_double_eq_tol(distinct_count(&distinct) / (double)count, 1, 0.05);
	}
}

TEST(an_ordered_set_stays_sorted)
{
	struct ordset_node nodes[200] = { 0 };
	struct ordset set = { 0 };
	bool in[200] = { 0 };
	uint64_t random = 1;

	for (int step = 0; step < 5000; step++) {
		uint32_t id = random_below(&random, 200), seen = 0, expected = 0;
		uint64_t from = random_below(&random, 50), last = from;

		if ((in[id] = !in[id]))
			ordset_add(&set, nodes, id, random_below(&random, 50));
		else
			ordset_remove(&set, nodes, id);
		for (id = ordset_from(&set, nodes, from); id != NONE;
		     id = ordset_next(&set, nodes, id), seen++) {
			REQUIRE(in[id] && nodes[id].key >= last);
			last = nodes[id].key;
		}
		for (id = 0; id < 200; id++)
			expected += in[id] && nodes[id].key >= from;
		REQUIRE(seen == expected);
	}
}

TEST(a_keymap_holds_equal_keys)
{
	struct arena arena = { 0 };
	struct keymap map;

	keymap_init(&map, &arena, 3);
	for (uint32_t id = 0; id < 3; id++)
		keymap_add(&map, 7, id);
	keymap_remove(&map, 1);
	ck_assert_uint_eq(keymap_find(&map, 7), 2);
	keymap_remove(&map, 2);
	ck_assert_uint_eq(keymap_find(&map, 7), 0);
	ck_assert_uint_eq(keymap_find(&map, 8), NONE);
	arena_free(&arena);
}

TEST(sizes_as_people_type_them)
{
	const char *good[] = { "256M", "256m", "256MB", "256MiB", "0.25G", "262144k", "268435456" };
	const char *bad[] = { "",    "M",   "-1M",  "1X",	    "1MM",
			      "nan", "inf", "0x10", "99999999999T", "1.2.3" };
	uint64_t bytes;

	for (size_t i = 0; i < COUNT_OF(good); i++)
		ck_assert_msg(parse_size(good[i], &bytes) && bytes == 256 * MIB, "%s", good[i]);
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		ck_assert_msg(!parse_size(bad[i], &bytes), "%s", bad[i]);
}

TEST(users_text_stays_text)
{
	char *text, safe[32];
	size_t bytes;
	FILE *out = open_memstream(&text, &bytes);

	text_put_json(out, "a\"\n\xff");
	text_put_csv(out, "=a,\"");
	text_put_label(out, "a\"\n");
	fclose(out);
	ck_assert_str_eq(text, "\"a\\\"\\n�\"\"'=a,\"\"\"\"a\\\"\\n\"");
	ck_assert_str_eq(text_printable(safe, sizeof(safe), "é\033[0m\n"), "é\\x1b[0m\\x0a");
	free(text);
}

TEST(a_path_is_within_whole_names_only)
{
	ck_assert(path_is_within("/a/b", "/a") && path_is_within("/a", "/a"));
	ck_assert(path_is_within("a/b", "a") && !path_is_within("a", "a/b"));
	ck_assert(!path_is_within("/ab", "/a") && !path_is_within("", "a"));
	ck_assert(path_is_within("/a", "/") && path_is_within("a", "") && path_is_within("", ""));
}

TEST(sizes_are_printed_short)
{
	ck_assert_str_eq(size_text(0).text, "0");
	ck_assert_str_eq(size_text(1000).text, "1000");
	ck_assert_str_eq(size_text(1536).text, "1.5K");
	ck_assert_str_eq(size_text(256 * MIB).text, "256M");
	ck_assert_str_eq(size_text(100 * GIB + 300 * MIB).text, "100G");
}

TEST(a_message_carries_any_text)
{
	struct message message;
	FILE *stream = tmpfile();

	message_put(stream, "ssu", "word", "a\tb\nc\\", UINT64_MAX);
	fputs("unfinished", stream);
	rewind(stream);
	ck_assert(message_get(stream, &message) && message_is(&message, "word", 2));
	ck_assert_str_eq(message.fields[1], "a\tb\nc\\");
	ck_assert_str_eq(message.fields[2], "18446744073709551615");
	ck_assert(!message_get(stream, &message));
	fclose(stream);
}
