/* When to guess, and the threads. */
#include "tree/fetching.h"

#include <stdlib.h>
#include <string.h>

#include "backing/caller.h"
#include "backing/waits.h"
#include "tree/fetches.h"

/* The backing is slow once so many requests, each soon after the last, have had a slow wait. */
enum { SLOW_REQUESTS = 3 };
#define VERY_SLOW_NS (5 * NS_PER_MS) /* counts twice */
#define SOON_NS (2 * NS_PER_S)
#define STAYS_SLOW_NS (30 * NS_PER_S)

/* sshfs serves ten requests at once, and one place is left for the program's own. */
enum { FETCH_THREADS = 9 };

/* A fetch that takes longer than this is not waited for. */
#define JOIN_NS NS_PER_S

struct fetching {
	struct fetch_desk desk;
	pthread_cond_t work;
	struct thread threads[FETCH_THREADS];
	unsigned thread_count, idle_count;
	atomic_bool is_enabled;
	atomic_uint slow_count;
	_Atomic int64_t slow_ns, guesses_until_ns;
};

static void *work(void *argument)
{
	struct fetching *fetching = argument;
	struct fetch_desk *desk = &fetching->desk;

	pthread_mutex_lock(&desk->lock);
	while (!desk->stopping) {
		struct bet *bet = bets_take(&desk->guesser.bets);

		if (!bet) {
			fetching->idle_count++;
			pthread_cond_wait(&fetching->work, &desk->lock);
			fetching->idle_count--;
			continue;
		}
		pthread_mutex_unlock(&desk->lock);
		caller_set((struct caller_ids){ bet->asker.uid, bet->asker.gid,
						(pid_t)bet->asker.pid });

		enum bet_outcome outcome =
			fetching->is_enabled ? fetch_carry_out(desk, bet) : BET_PUT_OFF;

		/* Good guesses hide the backing's slowness from programs, but not from here. */
		if (waits_take_slow_ns())
			fetching->guesses_until_ns = now_ns() + STAYS_SLOW_NS;
		pthread_mutex_lock(&desk->lock);
		bets_finish(&desk->guesser.bets, bet, outcome);
		pthread_cond_broadcast(&desk->arrived);
	}
	pthread_mutex_unlock(&desk->lock);
	return NULL;
}

/* The threads start with the first bet. */
static void call_threads(struct fetch_desk *desk)
{
	struct fetching *fetching = CONTAINER_OF(desk, struct fetching, desk);

	if (TAILQ_EMPTY(&desk->guesser.bets.waiting) || desk->stopping)
		return;
	while (fetching->thread_count < FETCH_THREADS)
		thread_start(&fetching->threads[fetching->thread_count++], "fetching", work,
			     fetching);
	if (fetching->idle_count)
		pthread_cond_broadcast(&fetching->work);
}

bool fetching_start(struct tree *tree, uint64_t cache_bytes, bool is_enabled)
{
	struct fetching *fetching = tree->fetching = calloc(1, sizeof(*fetching));

	if (!fetching)
		return false;
	pthread_mutex_init(&fetching->desk.lock, NULL);
	cond_init(&fetching->desk.arrived);
	cond_init(&fetching->work);
	fetching->desk.tree = tree;
	fetching->desk.call_threads = call_threads;
	fetching->is_enabled = is_enabled;
	return paths_init(&fetching->desk.guesser, cache_bytes);
}

void fetching_enable(struct tree *tree, bool is_enabled)
{
	if (tree->fetching)
		tree->fetching->is_enabled = is_enabled;
}

void fetching_stop(struct tree *tree)
{
	struct fetching *fetching = tree->fetching;

	if (!fetching)
		return;
	for (int i = 0; i < FETCH_THREADS; i++)
		thread_stop(&fetching->threads[i], &fetching->desk.stopping, &fetching->desk.lock,
			    &fetching->work);
	paths_free(&fetching->desk.guesser);
	free(fetching);
	tree->fetching = NULL;
}

void fetching_note_wait(struct tree *tree, int64_t slow_ns)
{
	struct fetching *fetching = tree->fetching;

	if (!fetching || !slow_ns)
		return;

	int64_t now = now_ns();

	if (now > atomic_exchange(&fetching->slow_ns, now) + SOON_NS)
		fetching->slow_count = 0;
	fetching->slow_count += slow_ns < VERY_SLOW_NS ? 1 : 2;
	if (fetching->slow_count >= SLOW_REQUESTS || now < fetching->guesses_until_ns)
		fetching->guesses_until_ns = now + STAYS_SLOW_NS;
}

static bool is_guessing(const struct tree *tree)
{
	const struct fetching *fetching = tree->fetching;

	return fetching && fetching->guesses_until_ns && fetching->is_enabled && !tree->is_away &&
	       now_ns() < fetching->guesses_until_ns;
}

/*
 * A listing is noted even so, for a walk's first may be what shows that the backing is slow. With
 * no trust, a name is asked for again however well it was guessed.
 */
static bool is_of_interest(const struct tree *tree, enum path_action action)
{
	if (action == PATH_LIST)
		return tree->fetching && tree->fetching->is_enabled;
	return is_guessing(tree) && (action == PATH_OPEN || tree->ttl_ns);
}

/* With no trust an open goes to the backing anyway, and its reads join the fetch. */
static bool join(struct fetch_desk *desk, const char *path, enum path_action action)
{
	struct bets *bets = &desk->guesser.bets;
	int64_t deadline_ns = now_ns() + JOIN_NS;
	struct bet *bet = bets_find(bets, path, action);

	if (!bet || bet->was_used || bet->is_question)
		return false;
	bets_use(bets, bet);
	while ((action != PATH_OPEN || desk->tree->ttl_ns) &&
	       (bet = bets_find(bets, path, action)) && bet->state == BET_RUNNING &&
	       now_ns() < deadline_ns) {
		int64_t begun = now_ns();

		thread_will_block();
		cond_wait_until(&desk->arrived, &desk->lock, deadline_ns);
		wait_end_for_other(action == PATH_OPEN ? WAIT_READ : WAIT_METADATA, begun);
	}
	return true;
}

void fetching_before(struct tree *tree, struct node *node, const char *name,
		     enum path_action action, struct sighting *sighting)
{
	sighting->request = (struct path_request){ .action = action };
	sighting->waited_ns = waits_of_thread_ns();
	waits_take_slow_ns();
	if (!is_of_interest(tree, action) ||
	    !name_path(tree, node, name ? name : "", sighting->path))
		return;

	struct fetch_desk *desk = &tree->fetching->desk;

	sighting->request.path = sighting->path;
	sighting->request.missed = action != PATH_LOOKUP && !fetch_is_cached(tree, node);
	pthread_mutex_lock(&desk->lock);
	sighting->request.was_guessed = join(desk, sighting->path, action);
	pthread_mutex_unlock(&desk->lock);
}

struct path_ticket fetching_after(struct tree *tree, struct sighting *sighting,
				  const struct asker *asker)
{
	struct path_request *request = &sighting->request;
	int64_t waited_ns = waits_of_thread_ns() - sighting->waited_ns;
	struct path_ticket ticket = { 0 };

	fetching_note_wait(tree, waits_take_slow_ns());
	request->missed |= request->action == PATH_LOOKUP && waited_ns;
	request->missed &= is_guessing(tree);
	if (!request->path || !asker ||
	    !(request->missed || request->was_guessed || request->action == PATH_LIST))
		return ticket;

	struct fetch_desk *desk = &tree->fetching->desk;

	request->asker = *asker;
	request->now_ns = now_ns();
	pthread_mutex_lock(&desk->lock);
	ticket = paths_see(&desk->guesser, request);
	call_threads(desk);
	pthread_mutex_unlock(&desk->lock);
	return ticket;
}

void fetching_see_close(struct tree *tree, struct path_ticket ticket,
			const struct coverage *coverage)
{
	if (!tree->fetching || !(ticket.place || ticket.sweep))
		return;
	pthread_mutex_lock(&tree->fetching->desk.lock);
	paths_see_close(&tree->fetching->desk.guesser, ticket, coverage);
	pthread_mutex_unlock(&tree->fetching->desk.lock);
}

void fetching_tally(struct tree *tree, struct guess_tally *tallies)
{
	if (!tree->fetching)
		return;

	struct fetch_desk *desk = &tree->fetching->desk;

	pthread_mutex_lock(&desk->lock);
	bets_age(&desk->guesser.bets, now_ns());
	for (int kind = GUESS_WALK; kind < GUESS_KINDS; kind++)
		tallies[kind] = desk->guesser.bets.tallies[kind];
	pthread_mutex_unlock(&desk->lock);
}

bool fetching_export(struct tree *tree, bool (*visit)(void *context, const struct step *step),
		     void *context)
{
	struct fetch_desk *desk = &tree->fetching->desk;
	const struct repeats *repeats = &desk->guesser.repeats;
	char path[STEP_PATH_BYTES];
	bool goes_on = true;

	pthread_mutex_lock(&desk->lock);
	for (uint64_t place = trail_start(&repeats->trail), end = repeats->trail.end;
	     place < end && goes_on; place++) {
		const struct step *step = repeats_step(repeats, place);

		if (!step)
			continue;

		struct step copy = *step;

		copy.path = memcpy(path, step->path, strlen(step->path) + 1);
		pthread_mutex_unlock(&desk->lock);
		goes_on = visit(context, &copy);
		pthread_mutex_lock(&desk->lock);
	}
	pthread_mutex_unlock(&desk->lock);
	return goes_on;
}

void fetching_restore(struct tree *tree, const struct step *step)
{
	pthread_mutex_lock(&tree->fetching->desk.lock);
	repeats_restore(&tree->fetching->desk.guesser.repeats, step);
	pthread_mutex_unlock(&tree->fetching->desk.lock);
}
