/* Walks, sweeps and repeats together. */
#include "ahead/paths.h"

/* The cache's bytes for each spot of the survey and each step of the history, which take about 130.
 */
enum { BYTES_PER_SPOT = 2048, BYTES_PER_STEP = 8192 };

/* What has been fetched and not used is at most this, and an eighth of the cache. */
#define MOST_UNUSED_BYTES (24 * MIB)

/* A survey that is left alone for this long is out of date. */
#define SURVEY_LIFE_NS (60 * NS_PER_S)

/* A walk or a sweep of this length needs no history, and would only wipe out what is there. */
enum { SURE_LENGTH = 12 };
#define HURRY_NS (200 * NS_PER_MS)

/* A new pass costs a look at every spot, so it takes one open for so many of them. */
enum { PASS_SHARE = 16 };

bool paths_init(struct path_guesser *guesser, uint64_t cache_bytes)
{
	*guesser = (struct path_guesser){ .most_spots = CLAMP(cache_bytes / BYTES_PER_SPOT, 1 << 15,
							      1 << 18) };
	bets_init(&guesser->bets, MIN(cache_bytes / 8, MOST_UNUSED_BYTES));
	walks_init(&guesser->walks);
	sweeps_init(&guesser->sweeps);
	return repeats_init(&guesser->repeats, CLAMP(cache_bytes / BYTES_PER_STEP, 4096, 1 << 17));
}

void paths_free(struct path_guesser *guesser)
{
	repeats_free(&guesser->repeats);
	survey_clear(&guesser->survey);
	bets_free(&guesser->bets);
}

/* Walks and sweeps that are under way pick up again from the marks that are left. */
static void make_room(struct path_guesser *guesser, bool is_outdated)
{
	if (!is_outdated)
		survey_prune(&guesser->survey);
	if (is_outdated || guesser->survey.table.count > guesser->most_spots / 4)
		survey_clear(&guesser->survey);
	for (int i = 0; i < WALKS; i++)
		guesser->walks.all[i] = (struct walk){ 0 };
	for (int i = 0; i < SWEEPS; i++)
		guesser->sweeps.all[i] = (struct sweep){ 0 };
}

/* A file that misses again starts another pass over a tree that does not fit. */
static void count_open(struct path_guesser *guesser, const struct spot *file)
{
	if (++guesser->opens < guesser->survey.table.count / PASS_SHARE ||
	    !file->marks.is_done[QUARRY_FILES])
		return;
	survey_begin_pass(&guesser->survey);
	guesser->opens = 0;
}

static struct spot *spot_of(struct path_guesser *guesser, const struct path_request *request)
{
	bool is_outdated = request->now_ns > guesser->surveyed_ns + SURVEY_LIFE_NS;

	if (is_outdated || guesser->survey.table.count > guesser->most_spots)
		make_room(guesser, is_outdated);
	guesser->surveyed_ns = request->now_ns;
	return survey_spot(&guesser->survey, request->path, request->action == PATH_LIST);
}

struct path_ticket paths_see(struct path_guesser *guesser, const struct path_request *request)
{
	struct bets *bets = &guesser->bets;
	struct path_ticket ticket = { 0 };
	bool is_news = request->missed || request->was_guessed;
	struct spot *spot =
		request->action == PATH_LIST || (request->action == PATH_OPEN && is_news)
			? spot_of(guesser, request)
			: NULL;
	uint32_t length = 0;

	bets_age(bets, request->now_ns);
	if (spot && request->action == PATH_LIST) {
		length = walks_see(&guesser->walks, bets, spot, &request->asker,
				   request->only_opens, is_news);
	} else if (spot) {
		count_open(guesser, spot);
		const struct sweep *sweep = sweeps_see(&guesser->sweeps, bets, spot,
						       &request->asker, request->was_guessed);

		length = sweep ? sweep->length : 0;
		ticket.sweep = sweep ? sweep->serial : 0;
	}
	if (length >= SURE_LENGTH) {
		guesser->hurried_ns = request->now_ns;
		guesser->hurried_pid = request->asker.pid;
	}
	if (is_news && (request->asker.pid != guesser->hurried_pid ||
			request->now_ns > guesser->hurried_ns + HURRY_NS))
		ticket.place = repeats_see(&guesser->repeats, bets, request->path, request->action,
					   &request->asker) +
			       1;
	return ticket;
}

void paths_see_close(struct path_guesser *guesser, struct path_ticket ticket,
		     const struct coverage *coverage)
{
	if (ticket.place)
		repeats_see_close(&guesser->repeats, ticket.place - 1, coverage);
	if (ticket.sweep)
		sweeps_see_close(&guesser->sweeps, ticket.sweep, coverage);
}

void paths_learn_listing(struct path_guesser *guesser, const char *path,
			 const struct survey_entry *entries, uint32_t count)
{
	struct spot *directory = guesser->survey.table.count <= guesser->most_spots
					 ? survey_spot(&guesser->survey, path, true)
					 : NULL;

	if (!directory)
		return;
	survey_learn(&guesser->survey, directory, entries, count);
	walks_plan(&guesser->walks, &guesser->bets);
	sweeps_plan(&guesser->sweeps, &guesser->bets);
}
