AM_CPPFLAGS = -I$(srcdir) -I$(srcdir)/src -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 \
	$(FUSE_CFLAGS) $(URING_CFLAGS) $(SQLITE_CFLAGS) $(XXHASH_CFLAGS) $(ARCHIVE_CFLAGS) \
	$(BLAS_CFLAGS) $(CHECK_CFLAGS)
# The last three let the learners' loops be vectorised, and change no result.
AM_CFLAGS = -std=c11 -Wall -Wextra -pthread -fopenmp-simd -fno-math-errno -fno-trapping-math
ARFLAGS = cr

bin_PROGRAMS = mlcachefs mlcachectl mlcachesim
dist_man_MANS = man/mlcachefs.8 man/mlcachectl.8 man/mlcachesim.1

dist_doc_DATA = README.md \
	docs/ahead.md docs/architecture.md docs/hazard.md docs/misses.svg docs/network.svg \
	docs/performance.md docs/policies.md docs/safety.md docs/state.md docs/tier.md docs/writes.svg
examplesdir = $(docdir)/examples
dist_examples_DATA = dist/mnt-cached.mount
nobase_dist_pkgdata_SCRIPTS = fio-jobs/run
nobase_dist_pkgdata_DATA = \
	bench/__init__.py bench/ahead.py bench/cores.py bench/growth.py bench/hits.py \
	bench/jobs.py bench/main.py bench/network.py bench/programs.py bench/results.py \
	bench/sizing.py bench/slow.py bench/system.py bench/tier.py bench/traces.py \
	fio-jobs/loop.fio fio-jobs/mixed.fio fio-jobs/random.fio fio-jobs/sequential.fio \
	fio-jobs/skewed.fio fio-jobs/verify.fio

mounthelper = $(DESTDIR)$(mounthelperdir)/mount.mlcachefs
umounthelper = $(DESTDIR)$(mounthelperdir)/umount.fuse.mlcachefs
completiondir = $(datadir)/bash-completion/completions
install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(completiondir)' '$(DESTDIR)$(mounthelperdir)'
	sed 's|@bindir[@]|$(bindir)|' $(srcdir)/dist/mount.mlcachefs.in >'$(mounthelper)'
	sed 's|@bindir[@]|$(bindir)|' $(srcdir)/dist/umount.mlcachefs.in >'$(umounthelper)'
	chmod 755 '$(mounthelper)' '$(umounthelper)'
	for name in $(bin_PROGRAMS); do \
		$(INSTALL_DATA) $(srcdir)/dist/mlcachefs.bash '$(DESTDIR)$(completiondir)'/$$name; done
uninstall-local:
	rm -f '$(mounthelper)' '$(umounthelper)'
	for name in $(bin_PROGRAMS); do rm -f '$(DESTDIR)$(completiondir)'/$$name; done

# Everything that needs no libfuse. A program takes from it what it uses.
noinst_LIBRARIES = libmlcache.a
libmlcache_a_SOURCES = \
	model/cart.c model/cart.h model/perceptron.c model/perceptron.h model/regret.h \
	model/series.c model/series.h model/survival.c model/survival.h model/ucb.h \
	policies/acme.c policies/arc.c policies/cacheus.c policies/clock.c policies/dlirs.c \
	policies/fifo.c policies/frd.c policies/hazard.c policies/lecar.c policies/lecar_opt.c \
	policies/lfu.c policies/lirs.c policies/lrfu.c policies/lru.c policies/mlcache.c \
	policies/mlclock.c policies/opt.c policies/policy.c policies/policy.h policies/random.c \
	policies/registry.c policies/registry.h policies/s3fifo.c policies/sieve.c \
	policies/spclock.c policies/tree.c \
	policies/parts/ages.h policies/parts/bins.h policies/parts/dirty_batch.c \
	policies/parts/dirty_batch.h policies/parts/ghosts.h policies/parts/hands.c \
	policies/parts/hands.h policies/parts/history.h policies/parts/imitator.c \
	policies/parts/imitator.h policies/parts/lru_lfu.h policies/parts/probes.c \
	policies/parts/probes.h policies/parts/queue.c policies/parts/queue.h \
	policies/parts/ranked.h policies/parts/reuse.c policies/parts/reuse.h \
	policies/parts/sampler.c policies/parts/sampler.h policies/parts/shadow_cache.h \
	policies/parts/traits.h \
	policies/parts/hazard_tuning.h policies/parts/yardstick.c policies/parts/yardstick.h \
	src/ahead/bets.c src/ahead/bets.h src/ahead/blocks.c src/ahead/blocks.h src/ahead/guess.h \
	src/ahead/odds.c src/ahead/odds.h src/ahead/paths.c src/ahead/paths.h src/ahead/repeats.c \
	src/ahead/repeats.h src/ahead/request.h src/ahead/streams.c src/ahead/streams.h \
	src/ahead/survey.c src/ahead/survey.h src/ahead/sweeps.c src/ahead/sweeps.h \
	src/ahead/trail.c src/ahead/trail.h src/ahead/walks.c src/ahead/walks.h \
	src/backing/attributes.c src/backing/attributes.h src/backing/caller.c \
	src/backing/caller.h src/backing/clock.c src/backing/clock.h src/backing/data.c \
	src/backing/data.h src/backing/extents.c src/backing/extents.h src/backing/file.c \
	src/backing/file.h src/backing/flags.c src/backing/flags.h src/backing/listing.c \
	src/backing/listing.h src/backing/mount.c src/backing/mount.h src/backing/names.c \
	src/backing/names.h src/backing/origin.c src/backing/origin.h src/backing/queue.c \
	src/backing/queue.h src/backing/waits.c src/backing/waits.h \
	src/cache/access.c src/cache/access.h src/cache/cache.c src/cache/cache.h \
	src/cache/check.c src/cache/copies.c src/cache/copies.h src/cache/core.h \
	src/cache/counters.h src/cache/files.c src/cache/files.h src/cache/flusher.c \
	src/cache/flusher.h src/cache/frames.c src/cache/frames.h src/cache/hits.c \
	src/cache/hits.h src/cache/index.h src/cache/learned.c src/cache/learned.h \
	src/cache/load.c src/cache/load.h src/cache/read.c src/cache/readahead.c \
	src/cache/readahead.h src/cache/rebuild.c src/cache/remote.c src/cache/remote.h \
	src/cache/usage.c src/cache/usage.h src/cache/whole_file.c src/cache/worker.c \
	src/cache/worker.h src/cache/write.c src/cache/writeback.c src/cache/writeback.h \
	src/control/client.c src/control/client.h src/control/message.c src/control/message.h \
	src/control/mounts.c src/control/mounts.h src/control/server.c src/control/server.h \
	src/insight/advice.c src/insight/advice.h src/insight/autosize.c src/insight/autosize.h \
	src/insight/event.h src/insight/latency.h src/insight/miniatures.c \
	src/insight/miniatures.h src/insight/observer.c src/insight/observer.h \
	src/insight/processes.c src/insight/processes.h src/insight/trays.c src/insight/trays.h \
	src/insight/windows.c src/insight/windows.h \
	src/sim/arguments.c src/sim/arguments.h src/sim/columns.c src/sim/columns.h \
	src/sim/compare.c src/sim/compare.h src/sim/dates.c src/sim/dates.h src/sim/detect.c \
	src/sim/detect.h src/sim/fetcher.c src/sim/fetcher.h src/sim/fields.c src/sim/fields.h \
	src/sim/formats.c src/sim/formats.h src/sim/header.c src/sim/header.h \
	src/sim/parser.c src/sim/parser.h \
	src/sim/plot.c src/sim/plot.h src/sim/reader.c src/sim/reader.h src/sim/replay.c \
	src/sim/replay.h src/sim/source.c src/sim/source.h src/sim/trace.c src/sim/trace.h \
	src/sim/train.c src/sim/train.h src/sim/unpacking.c src/sim/unpacking.h \
	src/store/database.c src/store/internal.h src/store/models.c src/store/models.h \
	src/store/records.c src/store/store.h \
	src/tier/chooser.c src/tier/chooser.h src/tier/core.h src/tier/directory.c \
	src/tier/directory.h src/tier/disk.c src/tier/disk.h src/tier/files.c src/tier/flush.c \
	src/tier/folders.c src/tier/folders.h src/tier/index.c src/tier/index.h src/tier/keeper.c \
	src/tier/keeper.h src/tier/ledger.c src/tier/ledger.h src/tier/loading.c \
	src/tier/loading.h src/tier/model.c src/tier/model.h src/tier/pins.c src/tier/pins.h \
	src/tier/reading.c src/tier/records.c src/tier/residents.c src/tier/residents.h \
	src/tier/space.c src/tier/space.h src/tier/staging.c src/tier/storing.c \
	src/tier/storing.h src/tier/tier.c src/tier/tier.h \
	src/tree/attributes.c src/tree/attributes.h src/tree/bindings.c src/tree/bindings.h \
	src/tree/changes.c src/tree/changes.h \
	src/tree/contents.c src/tree/contents.h src/tree/copies.c src/tree/copies.h \
	src/tree/descriptors.c src/tree/descriptors.h src/tree/entry.c src/tree/entry.h \
	src/tree/errands.c src/tree/errands.h \
	src/tree/extras.c src/tree/extras.h src/tree/fetches.c src/tree/fetches.h \
	src/tree/fetching.c src/tree/fetching.h src/tree/filling.c src/tree/filling.h \
	src/tree/flags.c src/tree/flags.h src/tree/handles.c src/tree/handles.h \
	src/tree/identity.c src/tree/identity.h src/tree/listing.c src/tree/listing.h \
	src/tree/lookup.c src/tree/lookup.h src/tree/making.c src/tree/making.h src/tree/names.c \
	src/tree/names.h src/tree/nodes.c src/tree/nodes.h src/tree/opening.c src/tree/opening.h \
	src/tree/parents.c src/tree/parents.h src/tree/presence.c src/tree/presence.h \
	src/tree/record.h src/tree/refresh.c src/tree/refresh.h src/tree/resolve.c \
	src/tree/resolve.h src/tree/restoring.c src/tree/restoring.h src/tree/saving.c \
	src/tree/saving.h src/tree/seen.c src/tree/seen.h src/tree/stamps.c src/tree/stamps.h \
	src/tree/tickets.c src/tree/tickets.h src/tree/transfers.c src/tree/transfers.h \
	src/tree/tree.c src/tree/tree.h src/tree/trust.c src/tree/trust.h src/tree/xattrs.c \
	src/tree/xattrs.h \
	src/util/arena.c src/util/arena.h src/util/base.h src/util/counts.c src/util/counts.h \
	src/util/distinct.c src/util/distinct.h \
	src/util/keymap.h src/util/list.h src/util/log.c src/util/log.h src/util/memory.c \
	src/util/memory.h src/util/mountinfo.c src/util/mountinfo.h src/util/ordset.c \
	src/util/ordset.h src/util/progress.c src/util/progress.h src/util/report.c \
	src/util/report.h src/util/size.c src/util/size.h src/util/table.c src/util/table.h \
	src/util/task.c src/util/task.h src/util/text.c src/util/text.h src/util/thread.c \
	src/util/thread.h \
	src/daemon/options.c src/daemon/options.h
if HAVE_BLAS
libmlcache_a_SOURCES += \
	model/adam.c model/adam.h model/ddpg.c model/ddpg.h model/layers.c model/layers.h \
	model/lstm.c model/lstm.h model/network.c model/network.h model/recurrent.c \
	model/recurrent.h \
	policies/catcher.c policies/cnn.c policies/mlp.c policies/mlp2.c \
	policies/parts/neural.c policies/parts/neural.h \
	src/insight/predictor.c src/insight/predictor.h \
	src/sim/changepoints.c src/sim/changepoints.h
endif

mlcachefs_SOURCES = \
	src/daemon/advising.c src/daemon/advising.h src/daemon/commands.c src/daemon/commands.h \
	src/daemon/daemon.h src/daemon/histories.c src/daemon/histories.h src/daemon/main.c \
	src/daemon/pinning.c src/daemon/pinning.h src/daemon/places.c src/daemon/places.h \
	src/daemon/remount.c src/daemon/remount.h src/daemon/state.c src/daemon/state.h \
	src/daemon/tuning.c src/daemon/tuning.h src/daemon/utab.c src/daemon/utab.h \
	src/daemon/warm.c src/daemon/warm.h \
	src/fs/askers.h src/fs/attributes.c src/fs/data.c src/fs/delays.c \
	src/fs/delays.h src/fs/directories.c src/fs/flights.c src/fs/flights.h src/fs/fs.h \
	src/fs/loop.c src/fs/loop.h src/fs/mappings.c src/fs/mappings.h src/fs/names.c \
	src/fs/notices.c src/fs/notices.h src/fs/open.c src/fs/operations.h src/fs/reply.c \
	src/fs/reply.h src/fs/retries.c src/fs/retries.h src/fs/rights.c src/fs/rights.h \
	src/fs/session.c src/fs/session.h src/fs/settings.h src/fs/wire.c src/fs/wire.h src/fs/xattrs.c
mlcachefs_LDADD = libmlcache.a $(FUSE_LIBS) $(MOUNT_LIBS) $(URING_LIBS) $(XXHASH_LIBS) \
	$(SQLITE_LIBS) $(BLAS_LIBS)

mlcachectl_SOURCES = \
	src/ctl/advise.c src/ctl/formats.c src/ctl/formats.h src/ctl/main.c src/ctl/pin.c \
	src/ctl/recipe.c src/ctl/recipe.h src/ctl/record.c src/ctl/refresh.c src/ctl/snapshot.c \
	src/ctl/snapshot.h src/ctl/state.c src/ctl/stats.c src/ctl/steer.c src/ctl/tool.h \
	src/ctl/top.c src/ctl/unmount.c src/ctl/warm_drop.c
mlcachectl_LDADD = libmlcache.a $(SQLITE_LIBS) $(CURSES_LIBS)
mlcachectl_CPPFLAGS = $(AM_CPPFLAGS) $(CURSES_CFLAGS)

mlcachesim_SOURCES = src/sim/main.c
mlcachesim_LDADD = libmlcache.a $(ARCHIVE_LIBS) $(SQLITE_LIBS) $(BLAS_LIBS)

check_PROGRAMS = tests/unit/run tests/mount/exerciser
tests_unit_run_SOURCES = \
	tests/unit/cache_rig.c tests/unit/cache_rig.h tests/unit/faults.c tests/unit/main.c \
	tests/unit/test_cache.c tests/unit/test_dates.c tests/unit/test_faults.c \
	tests/unit/test_hazard.c \
	tests/unit/test_insight.c tests/unit/test_learners.c tests/unit/test_mlclock.c \
	tests/unit/test_policies.c tests/unit/test_survey.c tests/unit/test_util.c tests/unit/unit.h
if HAVE_BLAS
tests_unit_run_SOURCES += \
	tests/unit/test_layers.c
endif
tests_unit_run_LDADD = libmlcache.a $(URING_LIBS) $(XXHASH_LIBS) $(SQLITE_LIBS) $(CHECK_LIBS) \
	$(ARCHIVE_LIBS) $(BLAS_LIBS)
# tests/unit/faults.c stands between the code and these.
tests_unit_run_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=strdup \
	-Wl,--wrap=preadv64,--wrap=pwritev64,--wrap=fsync,--wrap=ftruncate64
tests_mount_exerciser_SOURCES = tests/mount/exerciser.c
tests_mount_exerciser_LDADD = libmlcache.a

EXTRA_PROGRAMS = cache_hits
cache_hits_SOURCES = bench/cache_hits.c
cache_hits_LDADD = libmlcache.a $(URING_LIBS) $(XXHASH_LIBS) $(BLAS_LIBS)
CLEANFILES = $(EXTRA_PROGRAMS)

check-local: $(bin_PROGRAMS) $(check_PROGRAMS)
	BUILD_DIR='$(abs_builddir)' $(PYTHON) -B $(srcdir)/tests/run.py $(ONLY)

soak: $(bin_PROGRAMS) $(check_PROGRAMS)
	SOAK_OPERATIONS=$${OPERATIONS:-10000000} $(MAKE) check-local ONLY='soak test_matrix.'

bench: $(bin_PROGRAMS) $(EXTRA_PROGRAMS)
	BUILD_DIR='$(abs_builddir)' $(srcdir)/fio-jobs/run --plots . --rounds $${ROUNDS:-3} \
		--suite hits --suite files --suite slow --suite growth --suite programs \
		--suite network --suite changes --suite tier --suite ahead --suite replays \
		--suite cores --suite writes --suite auto --suite advice

.PHONY: soak bench

EXTRA_DIST = \
	LICENSE bootstrap .flake8 \
	debian/changelog debian/control debian/copyright debian/mlcachefs.links \
	debian/mlcachefs.postrm debian/rules debian/source/format \
	dist/mlcachefs.bash dist/mount.mlcachefs.in dist/umount.mlcachefs.in docs/generate.py \
	docs/tune.py tests/backings.py tests/conformance.py tests/families.py tests/harness.py \
	tests/run.py tests/tiers.py tests/tsan.supp tests/cli/test_families.py \
	tests/mount/test_advice.py tests/mount/test_recipes.py \
	tests/cli/test_fetching.py tests/cli/test_layers.py tests/cli/test_learning.py \
	tests/cli/test_manual.py tests/cli/test_reference.py tests/cli/test_simulator.py \
	tests/fixtures/state-v1.db tests/fixtures/state-v2.db tests/fixtures/tier-v1.tar.gz \
	tests/fuzz/fuzz_control.c tests/fuzz/fuzz_model.c tests/fuzz/fuzz_options.c \
	tests/fuzz/fuzz_trace.c tests/fuzz/run \
	tests/mount/test_ahead.py tests/mount/test_backings.py tests/mount/test_conformance.py \
	tests/mount/test_control.py tests/mount/test_crashes.py tests/mount/test_daemon.py \
	tests/mount/test_exerciser.py tests/mount/test_faults.py tests/mount/test_gathering.py \
	tests/mount/test_inodes.py tests/mount/test_install.py tests/mount/test_mappings.py \
	tests/mount/test_matrix.py tests/mount/test_memory_limits.py tests/mount/test_metadata.py \
	tests/mount/test_mount_flags.py tests/mount/test_offline.py tests/mount/test_pins.py \
	tests/mount/test_posix.py tests/mount/test_programs.py tests/mount/test_races.py \
	tests/mount/test_scale.py tests/mount/test_simulator_agrees.py tests/mount/test_stalls.py \
	tests/mount/test_state.py tests/mount/test_tier.py tests/mount/test_tier_faults.py \
	tests/mount/test_traps.py tests/mount/test_users.py tests/mount/test_writeback.py \
	tests/tools/capped tests/tools/relay.c tests/tools/rig tests/tools/slowdisk.c \
	tests/tools/slownet tests/tools/squash.c
