/* One table drives parsing, defaults and --help. */
#include "daemon/options.h"

#include <getopt.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "util/memory.h"
#include "util/size.h"
#include "util/text.h"

enum kind { FLAG, SIZE, DISK, RESERVE, WHOLE, REAL, CHOICE, PATH, POLICY, FILTER };

struct option_row {
	const char *name;
	enum kind kind;
	size_t offset;
	const char *form; /* of the value; for a CHOICE, the names in order of number */
	const char *preset;
	double low, high;
	const char *help;
};

#define AT(member) offsetof(struct options, member)

/* In the order of the manual, which has the everyday ones first. */
static const struct option_row rows[] = {
	{ "size", SIZE, AT(cache.size_bytes), "SIZE", "256M", MIB, 0x1p40,
	  "memory for blocks: 256M, 1.5G, 25%, auto" },
	{ "policy", POLICY, AT(cache.policy), "NAME", "mlclock", 0, 0,
	  "what decides which blocks stay" },
	{ "metadata_ttl", REAL, AT(trust.ttl_s), "SECONDS|forever", "0", 0, 1e9,
	  "how long names and attributes are trusted" },
	{ "cache_dir", PATH, AT(cache_dir), "PATH", NULL, 0, 0, "a second tier, on a local disk" },
	{ "cache_size", DISK, AT(tier.size_bytes), "SIZE", "10G", MIB, TIER_MOST_BYTES,
	  "the most that it takes" },
	{ "writeback", CHOICE, AT(cache.writeback), "close|lazy|through", "close", 0, 0,
	  "what waits for the backing" },
	{ "direct_io", FLAG, AT(fs.direct_io), NULL, NULL, 0, 0,
	  "keep the kernel's page cache out of it" },
	{ "size_min", SIZE, AT(size_min_bytes), "SIZE", "64M", MIB, 0x1p40,
	  "the least for size=auto" },
	{ "size_max", SIZE, AT(size_max_bytes), "SIZE", "25%", MIB, 0x1p40,
	  "the most for size=auto" },
	{ "resize_model", PATH, AT(resize_model), "FILE", NULL, 0, 0,
	  "tells size=auto when it may shrink" },
	{ "metadata_size", SIZE, AT(trust.size_bytes), "SIZE", "100M", 64 * KIB, 0x1p40,
	  "memory for them" },
	{ "block", SIZE, AT(cache.block_bytes), "SIZE", "4K", 4 * KIB, MIB,
	  "the unit of caching, a power of two" },
	{ "min_free", RESERVE, AT(tier.min_free), "SIZE|PERCENT", "5%", 0, 0x1p60,
	  "what it leaves free on that disk" },
	{ "cache_policy", POLICY, AT(tier.policy), "NAME", "hazard", 0, 0,
	  "what decides what it takes and keeps" },
	{ "cache_writes", DISK, AT(tier.daily_bytes), "SIZE|unlimited", "unlimited", 0, 0x1p60,
	  "the most that it writes in a day" },
	{ "writeback_cache", FLAG, AT(fs.writeback_cache), NULL, NULL, 0, 0,
	  "let the kernel gather small writes" },
	{ "dirty_ratio", WHOLE, AT(cache.dirty_percent), "PERCENT", "90", 1, 95,
	  "share of the cache at which writers wait" },
	{ "dirty_expire", REAL, AT(cache.dirty_expire_s), "SECONDS", "5", 0.01, 86400,
	  "how long a block may stay dirty" },
	{ "any_order", FLAG, AT(any_order), NULL, NULL, 0, 0,
	  "the backing takes writes in any order" },
	{ "sync", FLAG, AT(fs.sync), NULL, NULL, 0, 0, "make every write durable" },
	{ "prefetch", CHOICE, AT(cache.prefetches), "off|on", "on", 0, 0,
	  "learn what comes next, and fetch it first" },
	{ "readahead", SIZE, AT(cache.readahead_bytes), "SIZE", "4M", 0, 256 * MIB,
	  "how far to read ahead; 0 for never" },
	{ "state", PATH, AT(state), "PATH|none", NULL, 0, 0, "where to keep what was learned" },
	{ "nowarm", FLAG, AT(nowarm), NULL, NULL, 0, 0, "do not read saved blocks back at mount" },
	{ "model", PATH, AT(model), "FILE", NULL, 0, 0, "a model for the policy to start from" },
	{ "learn", FILTER, AT(learn), "all|pid:N|tree:N", "all", 0, 0,
	  "whom the policy learns from" },
	{ "learning_rate", REAL, AT(cache.learning_rate), "RATE", NULL, 1e-9, 1,
	  "in place of the policy's own" },
	{ "ghost", REAL, AT(cache.ghost_ratio), "RATIO", NULL, 0.001, 4,
	  "evicted blocks remembered per cached one" },
	{ "threads", WHOLE, AT(fs.threads), "COUNT", "24", 1, 256, "most requests served at once" },
	{ "poll", WHOLE, AT(fs.poll_us), "MICROSECONDS", "50", 0, 10000,
	  "how long to spin for the next request" },
	{ "engine", CHOICE, AT(cache.engine), "uring|sync", "uring", 0, 0,
	  "io_uring, or pread and pwrite" },
	{ "attr_timeout", REAL, AT(fs.attr_timeout_s), "SECONDS", "1", 0, 1e9,
	  "how long the kernel keeps attributes" },
	{ "entry_timeout", REAL, AT(fs.entry_timeout_s), "SECONDS", "1", 0, 1e9,
	  "how long it keeps names" },
	{ "negative_timeout", REAL, AT(fs.negative_timeout_s), "SECONDS", "0", 0, 1e9,
	  "how long it keeps a name's absence" },
	{ "max_read", SIZE, AT(fs.max_read), "SIZE", NULL, 4 * KIB, MIB,
	  "the longest read that the kernel sends" },
	{ "debug", FLAG, AT(fs.debug), NULL, NULL, 0, 0, "print every request, and stay in front" },
	{ "remount", FLAG, AT(remount), NULL, NULL, 0, 0, "change a mount that is there" },
	{ "sloppy", FLAG, AT(sloppy), NULL, NULL, 0, 0, "ignore unknown options after this one" },
};

/* In these lists, a final * stands for anything. */
static const char for_kernel[] =
	"ro|rw|suid|nosuid|dev|nodev|exec|noexec|async|dirsync|"
	"allow_other|allow_root|auto_unmount|fsname=*|context=*|fscontext=*|defcontext=*|"
	"rootcontext=*";
static const char changeable[] =
	"policy=*|size=*|size_min=*|size_max=*|model=*|learn=*|writeback=*|dirty_ratio=*|"
	"dirty_expire=*|readahead=*|learning_rate=*|ghost=*|metadata_ttl=*|metadata_size=*|"
	"prefetch=*|cache_size=*|min_free=*|cache_writes=*|atime|relatime|noatime";
static const char without_effect[] =
	"defaults|auto|noauto|nofail|_netdev|user|user=*|users|nouser|owner|group|"
	"x-*|comment=*|norelatime|strictatime|nostrictatime|diratime|nodiratime|lazytime|"
	"nolazytime|"
	"default_permissions|nonempty|subtype=*|user_id=*|group_id=*|seclabel";

/* The place of a word in a list like those above, or -1. */
static int place_in(const char *list, const char *word,
		    int (*compare)(const char *, const char *, size_t))
{
	for (int place = 0; *list; place++) {
		size_t length = strcspn(list, "|");
		bool open = list[length - 1] == '*';

		if (!compare(list, word, length - open) && (open || !word[length]))
			return place;
		list += length + (list[length] == '|');
	}
	return -1;
}

static int set_size(const struct option_row *row, const char *value, uint64_t *bytes,
		    struct error *error)
{
	bool may_share = row->kind == SIZE && row->high > GIB;
	double share;

	if (may_share && parse_share(value, &share) && share <= 1)
		*bytes = (uint64_t)(share * (double)memory_state().total_bytes);
	else if (!parse_size(value, bytes))
		*bytes = UINT64_MAX;
	if ((double)*bytes >= row->low && (double)*bytes <= row->high)
		return 0;

	struct size_text low = size_text((uint64_t)row->low), high = size_text((uint64_t)row->high);

	return FAIL(error, "%s=%.64s: expected a size from %s to %s%s", row->name, value, low.text,
		    high.text,
		    may_share ? ", such as 256M or 1.5G, or a share of memory such as 25%"
		    : row->kind == RESERVE ? ", or a share of the disk such as 5%"
					   : "");
}

static int set_reserve(const struct option_row *row, const char *value,
		       struct tier_reserve *reserve, struct error *error)
{
	*reserve = (struct tier_reserve){ 0 };
	return parse_share(value, &reserve->share) && reserve->share <= 1
		       ? 0
		       : set_size(row, value, &reserve->bytes, error);
}

static int set_number(const struct option_row *row, const char *value, void *target,
		      struct error *error)
{
	bool may_be_endless = strstr(row->form, "forever");
	double number;

	if (may_be_endless && !strcasecmp(value, "forever")) {
		*(double *)target = INFINITY;
		return 0;
	}
	if (!strcmp(row->form, "PERCENT") && parse_share(value, &number))
		number = (float)(100 * number);
	else if (!parse_real(value, &number))
		number = -1;
	if (number < row->low || number > row->high ||
	    (row->kind == WHOLE && number != (double)(uint64_t)number))
		return FAIL(error, "%s=%.64s: expected a %snumber from %.10g to %.10g%s", row->name,
			    value, row->kind == WHOLE ? "whole " : "", row->low, row->high,
			    may_be_endless ? ", or forever" : "");
	if (row->kind == WHOLE)
		*(uint64_t *)target = (uint64_t)number;
	else
		*(double *)target = number;
	return 0;
}

static int set_filter(const char *value, struct learn_filter *filter, struct error *error)
{
	int kind = place_in("all|pid:*|tree:*", value, strncasecmp);
	uint64_t pid = 0;

	if (kind < 0 || (kind != LEARN_ALL &&
			 (!parse_count(strchr(value, ':') + 1, &pid) || !pid || pid > INT32_MAX)))
		return FAIL(error,
			    "learn=%.64s: expected all, pid:N or tree:N, where N is a process id",
			    value);
	*filter = (struct learn_filter){ kind, pid };
	return 0;
}

static bool is_of_tier(const struct option_row *row)
{
	return row->offset - AT(tier) < sizeof(struct tier_config);
}

static int set_row(struct options *options, const struct option_row *row, const char *value,
		   struct error *error)
{
	void *target = (char *)options + row->offset;
	int place;

	if (row->kind == FLAG ? value != NULL : !value || !*value)
		return row->kind == FLAG ? FAIL(error, "option %s takes no value", row->name)
					 : FAIL(error, "option %s needs a value: %s=%s", row->name,
						row->name, row->form);
	switch (row->kind) {
	case FLAG:
		*(bool *)target = true;
		return 0;
	case FILTER:
		return set_filter(value, target, error);
	case SIZE:
		if (target == &options->cache.size_bytes &&
		    (options->size_auto = !strcasecmp(value, "auto")))
			return 0;
		return set_size(row, value, target, error);
	case DISK:
		*(uint64_t *)target = UINT64_MAX;
		return strstr(row->form, "unlimited") && !strcasecmp(value, "unlimited")
			       ? 0
			       : set_size(row, value, target, error);
	case RESERVE:
		return set_reserve(row, value, target, error);
	case CHOICE:
		if ((place = place_in(row->form, value, strncasecmp)) < 0)
			return FAIL(error, "%s=%.64s: expected %s", row->name, value, row->form);
		*(unsigned *)target = place;
		return 0;
	case PATH:
		snprintf(target, PATH_MAX, "%s", value);
		return 0;
	case POLICY:
		return policy_choose(value,
				     POLICY_CLAIRVOYANT | (is_of_tier(row) ? POLICY_TRAINED : 0),
				     target, error);
	default:
		return set_number(row, value, target, error);
	}
}

/* Adds a comma and the word, quoted, to a list that has `size` bytes. */
static int keep_word(char *list, size_t size, const char *word, struct error *error)
{
	size_t length = strlen(list);

	if (length + 2 * strlen(word) + 2 > size)
		return FAIL(error, "the mount options are longer than %zu bytes", size / 2);
	list[length++] = ',';
	for (; *word; word++) {
		if (*word == ',' || *word == '\\')
			list[length++] = '\\';
		list[length++] = *word;
	}
	list[length] = '\0';
	return 0;
}

static int apply_one(struct options *options, const char *word, struct error *error)
{
	size_t length = strcspn(word, "=");
	char known[768] = "";

	if (options->is_mounted && place_in(changeable, word, strncmp) < 0)
		return FAIL(error, "'%.64s' cannot be set on a mount; expected %s", word,
			    changeable);
	if (!*word || place_in(without_effect, word, strncmp) >= 0)
		return 0;
	if (place_in(for_kernel, word, strncmp) >= 0)
		return keep_word(options->fs.kernel, sizeof(options->fs.kernel), word, error);
	if (!options->is_mounted && place_in(changeable, word, strncmp) >= 0 &&
	    keep_word(options->changes, sizeof(options->changes), word, error))
		return -1;
	/* Not passed on as they are, for libfuse refuses the first from 3.15 on. */
	if (place_in("atime|relatime|noatime", word, strncmp) >= 0) {
		options->fs.noatime = *word == 'n';
		options->names_atime = true;
		return 0;
	}
	for (const struct option_row *row = rows; row < rows + COUNT_OF(rows); row++) {
		if (strlen(row->name) == length && !strncmp(row->name, word, length)) {
			options->tier_option = is_of_tier(row) ? row->name : options->tier_option;
			return set_row(options, row, word[length] ? word + length + 1 : NULL,
				       error);
		}
		text_append_word(known, sizeof(known), row->name);
	}
	if (options->sloppy)
		return 0;
	return FAIL(error, "unknown option '%.64s'; there are %s, and the usual mount options",
		    word, known);
}

int options_apply(struct options *options, const char *list, struct error *error)
{
	while (*list) {
		char word[PATH_MAX];
		size_t length = 0;

		for (; *list && *list != ','; list++) {
			if (length + 1 == sizeof(word))
				return FAIL(error, "option '%.32s...' is longer than %zu bytes",
					    word, length);
			list += *list == '\\' && list[1];
			word[length++] = *list;
		}
		list += *list == ',';
		word[length] = '\0';
		if (apply_one(options, word, error))
			return -1;
	}
	return 0;
}

void options_init(struct options *options)
{
	struct error unused;

	*options = (struct options){ 0 };
	for (const struct option_row *row = rows; row < rows + COUNT_OF(rows); row++)
		if (row->preset)
			set_row(options, row, row->preset, &unused);
}

static int check_auto_size(struct options *options, struct error *error)
{
	struct size_text least = size_text(options->size_min_bytes),
			 most = size_text(options->size_max_bytes);
	uint64_t *size = &options->cache.size_bytes;

	if (!options->size_auto)
		return *options->resize_model && !options->is_mounted
			       ? FAIL(error, "resize_model needs size=auto")
			       : 0;
	if (options->size_min_bytes > options->size_max_bytes)
		return FAIL(error, "size_min=%s: expected at most size_max, which is %s",
			    least.text, most.text);
	if (options->size_min_bytes / options->cache.block_bytes < CACHE_MIN_BLOCKS)
		return FAIL(error, "size_min=%s: expected room for at least %d blocks", least.text,
			    CACHE_MIN_BLOCKS);
	*size = options->is_mounted ? CLAMP(*size, options->size_min_bytes, options->size_max_bytes)
				    : options->size_min_bytes;
	return 0;
}

int options_check(struct options *options, struct error *error)
{
	if (check_auto_size(options, error))
		return -1;
	if (options->fs.writeback_cache && options->fs.direct_io)
		return FAIL(error,
			    "writeback_cache needs the page cache, which direct_io keeps out");
	if (options->tier_option && !*options->cache_dir && !options->remount)
		return FAIL(error, "%s needs cache_dir=PATH", options->tier_option);

	const struct cache_config *cache = &options->cache;
	uint64_t memory_bytes = memory_state().total_bytes;
	struct size_text size = size_text(cache->size_bytes), block = size_text(cache->block_bytes),
			 memory = size_text(memory_bytes);

	if (cache->block_bytes & (cache->block_bytes - 1))
		return FAIL(error, "block=%s: expected a power of two from 4K to 1M", block.text);
	if (cache->size_bytes / cache->block_bytes < CACHE_MIN_BLOCKS)
		return FAIL(error, "size=%s: expected room for at least %d blocks of %s", size.text,
			    CACHE_MIN_BLOCKS, block.text);
	if (cache->size_bytes > memory_bytes)
		return FAIL(error, "size=%s: expected at most the %s of memory that there is",
			    size.text, memory.text);
	return 0;
}

int options_parse(struct options *options, int argc, char **argv, struct error *error)
{
	static const struct option long_names[] = { { "help", 0, NULL, 'h' },
						    { "version", 0, NULL, 'V' },
						    { "foreground", 0, NULL, 'f' },
						    { 0 } };
	bool single = false;

	options_init(options);
	optind = 0;
	for (int letter; (letter = getopt_long(argc, argv, ":o:fdshV", long_names, NULL)) != -1;) {
		if (letter == 'h' || letter == 'V')
			return letter == 'h' ? OPTIONS_HELP : OPTIONS_VERSION;
		if (letter == ':')
			return FAIL(error, "-o needs a list of options; see --help");
		if (letter == '?' && optopt)
			return FAIL(error,
				    "unknown flag '-%c'; there are -o, -f, -d, -s, -h and -V",
				    optopt);
		if (letter == '?')
			return FAIL(error,
				    "unknown flag '%.64s'; there are -o, -f, -d, -s, -h and -V",
				    argv[optind - 1]);
		if (letter == 'o' && options_apply(options, optarg, error))
			return -1;
		options->foreground |= letter == 'f';
		options->fs.debug |= letter == 'd';
		single |= letter == 's';
	}
	if (argc - optind != 2)
		return FAIL(error,
			    "expected two paths: mlcachefs BACKING MOUNT [-o OPTIONS]; see --help");
	options->backing = argv[optind];
	options->mountpoint = argv[optind + 1];
	options->foreground |= options->fs.debug;
	options->fs.threads = single ? 1 : options->fs.threads;
	return options_check(options, error) ? -1 : OPTIONS_MOUNT;
}

void options_print_help(FILE *out)
{
	fputs("Usage: mlcachefs BACKING MOUNT [-f] [-o OPTION,...]\n"
	      "Show the directory BACKING at MOUNT, through a cache in memory.\n\n"
	      "  -f, --foreground   stay in front, and log to standard error\n"
	      "  -d                 the same as -o debug\n"
	      "  -s                 the same as -o threads=1\n"
	      "  -h, --help         print this\n"
	      "  -V, --version      print the version\n\nOptions:\n",
	      out);
	for (const struct option_row *row = rows; row < rows + COUNT_OF(rows); row++) {
		int width = fprintf(out, "  %s%s%s", row->name, row->form ? "=" : "",
				    row->form ? row->form : "");
		char word[32];

		fprintf(out, "%*s%s", 32 - width, "", row->help);
		if (row->preset)
			fprintf(out, " (%s)", row->preset);
		snprintf(word, sizeof(word), "%s=", row->name);
		fputs(place_in(changeable, word, strncmp) < 0 ? "\n" : " *\n", out);
	}
	fputs("The usual mount options work too: ro, allow_other, nofail...\n"
	      "mlcachectl set changes those with a *, and mlcachectl advise says which to use.\n"
	      "\nPolicies:\n",
	      out);
	policy_print_list(out, POLICY_CLAIRVOYANT);
}
