/* mlcachectl top: a live view, through ncurses. */
#include <curses.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "ctl/snapshot.h"
#include "ctl/tool.h"
#include "util/size.h"
#include "util/text.h"

enum { HISTORY = 512, GRAPH_ROWS = 8, AXIS = 6 };

/* Users, and how many blocks a second each asked for in the last interval. */
struct ranking {
	struct users now, before;
	struct rank {
		double rate;
		const struct user *user;
	} ranks[SNAPSHOT_USERS];
};

struct view {
	struct mount_entry mount;
	struct snapshot now, change;
	struct ranking rankings[2]; /* files, processes */
	double history[HISTORY];    /* hit ratios, or -1 where there were no requests */
	size_t updates;
	int64_t updated_ns;
	double seconds;
};

static int fastest_first(const void *a, const void *b)
{
	const struct rank *x = a, *y = b;

	return x->rate != y->rate ? COMPARE(y->rate, x->rate)
				  : COMPARE(y->user->cached_bytes, x->user->cached_bytes);
}

static void rank(struct ranking *ranking, double seconds)
{
	for (size_t i = 0; i < ranking->now.count; i++) {
		const struct user *user = &ranking->now.list[i];
		uint64_t accesses = user->hits + user->misses;

		for (const struct user *old = ranking->before.list;
		     old < ranking->before.list + ranking->before.count; old++)
			if (old->pid == user->pid && (user->pid || !strcmp(old->name, user->name)))
				accesses -= MIN(accesses, old->hits + old->misses);
		ranking->ranks[i] = (struct rank){ ratio_of((double)accesses, seconds), user };
	}
	qsort(ranking->ranks, ranking->now.count, sizeof(struct rank), fastest_first);
}

static int update(struct view *view, struct error *error)
{
	struct snapshot before = view->now;

	view->seconds = view->updates ? (double)(now_ns() - view->updated_ns) / 1e9 : 0;
	view->updated_ns = now_ns();
	if (snapshot_take(&view->mount, &view->now, error))
		return -1;
	view->change = snapshot_since(&view->now, &before);

	bool busy = SNAPSHOT_VALUE(&view->change, hits) || SNAPSHOT_VALUE(&view->change, misses);

	view->history[view->updates++ % HISTORY] = busy ? snapshot_hit_ratio(&view->change) : -1;
	for (int processes = 0; processes < 2; processes++) {
		struct ranking *ranking = &view->rankings[processes];

		ranking->before = ranking->now;
		if (snapshot_users(&view->mount, processes, &ranking->now, error))
			return -1;
		rank(ranking, view->seconds);
	}
	return 0;
}

/* Draws one line, safely, and cut to the screen. */
PRINTF_LIKE(2) static void line(int row, const char *format, ...)
{
	char text[1024], safe[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	mvaddnstr(row, 0, text_printable(safe, sizeof(safe), text), COLS);
}

static void draw_graph(const struct view *view, int top)
{
	size_t shown = MIN(MIN(view->updates, HISTORY), (size_t)MAX(COLS - AXIS, 0));

	line(top, "100 %%");
	line(top + GRAPH_ROWS - 1, "  0 %%");
	for (size_t i = 0; i < shown; i++) {
		double height = GRAPH_ROWS * view->history[(view->updates - shown + i) % HISTORY];

		for (int row = 0; row < GRAPH_ROWS && height >= row; row++)
			mvaddch(top + GRAPH_ROWS - 1 - row, AXIS + (int)i,
				height >= row + 0.5 ? '#' : '_');
	}
}

static void draw_ranking(const struct view *view, bool processes, int top, int rows)
{
	const struct ranking *ranking = &view->rankings[processes];

	attron(A_REVERSE);
	line(top, "%10s %6s %8s %7s  %-*s", "BLOCKS/S", "HIT%", "CACHED", "SHARE%", COLS,
	     processes ? "PROCESS" : "FILE");
	attroff(A_REVERSE);
	for (int i = 0; i < rows - 1 && (size_t)i < ranking->now.count; i++) {
		const struct user *user = ranking->ranks[i].user;
		struct size_text cached = size_text(user->cached_bytes);
		char pid[24] = "";

		if (user->pid)
			snprintf(pid, sizeof(pid), " (%u)", (unsigned)user->pid);
		line(top + 1 + i, "%10.0f %6.1f %8s %7.1f  %s%s", ranking->ranks[i].rate,
		     100 * ratio_of((double)user->hits, (double)(user->hits + user->misses)),
		     cached.text,
		     100 * ratio_of((double)user->cached_bytes,
				    (double)SNAPSHOT_VALUE(&view->now, size_bytes)),
		     user->name, pid);
	}
}

static void draw_tier(const struct view *view, int row)
{
	const struct snapshot *now = &view->now, *change = &view->change;
	struct size_text size = size_text(SNAPSHOT_VALUE(now, tier_size_bytes)),
			 used = size_text(SNAPSHOT_VALUE(now, tier_used_bytes));

	line(row, "tier %s of %s: %.1f %% hits, reads %.1f and writes %.1f MiB/s%s", used.text,
	     size.text, 100 * snapshot_tier_hit_ratio(change),
	     ratio_of((double)SNAPSHOT_VALUE(change, tier_hit_bytes) / MIB, view->seconds),
	     ratio_of((double)SNAPSHOT_VALUE(change, tier_write_bytes) / MIB, view->seconds),
	     SNAPSHOT_VALUE(now, offline) ? "; OFFLINE" : "");
}

static void draw(const struct view *view)
{
	const struct snapshot *now = &view->now, *change = &view->change;
	struct size_text size = size_text(SNAPSHOT_VALUE(now, size_bytes)),
			 cached = size_text(SNAPSHOT_VALUE(now, cached_bytes)),
			 dirty = size_text(SNAPSHOT_VALUE(now, dirty_bytes));
	int top = GRAPH_ROWS + 3, rows = (LINES - top) / 2;

	erase();
	line(0, "%.400s: %s, %s of %s, %s dirty (q quits)", view->mount.mountpoint, now->policy,
	     cached.text, size.text, dirty.text);
	line(1, "hit ratio %.1f %% now and %.1f %% overall; %.0f hits/s, %.0f misses/s",
	     100 * snapshot_hit_ratio(change), 100 * snapshot_hit_ratio(now),
	     ratio_of((double)SNAPSHOT_VALUE(change, hits), view->seconds),
	     ratio_of((double)SNAPSHOT_VALUE(change, misses), view->seconds));
	draw_graph(view, 2);
	if (SNAPSHOT_VALUE(now, tier_size_bytes))
		draw_tier(view, top - 1);
	draw_ranking(view, false, top, rows);
	draw_ranking(view, true, top + rows, rows);
	refresh();
}

int command_top(const struct invocation *invocation, struct error *error)
{
	static struct view view;
	int result = invocation_mount(invocation, &view.mount, error) ? -1 : update(&view, error);

	if (result)
		return result;
	setlocale(LC_CTYPE, "");

	SCREEN *screen = isatty(STDOUT_FILENO) ? newterm(NULL, stdout, stdin) : NULL;

	if (!screen)
		return FAIL(error, "top needs a terminal; try mlcachectl stats --interval 1");
	cbreak();
	noecho();
	curs_set(0);

	int64_t interval_ns =
		invocation->interval_s > 0 ? (int64_t)(invocation->interval_s * 1e9) : NS_PER_S;

	for (int key = 0; !result && key != 'q' &&
			  (!invocation->reports || view.updates <= invocation->reports);) {
		int wait_ms = (int)(MAX(view.updated_ns + interval_ns - now_ns(), 0) / NS_PER_MS);

		draw(&view);
		timeout(wait_ms);
		/* Input that has ended would never wait. */
		if ((key = isatty(STDIN_FILENO) ? getch() : (napms(wait_ms), ERR)) == ERR)
			result = update(&view, error);
	}
	endwin();
	delscreen(screen);
	return result;
}
