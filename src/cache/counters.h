/* What the daemon counts: the one table behind the daemon's replies and every report of them. */
#pragma once

/* X(name, whether it only grows, what it is) */
#define COUNTERS(X)                                                                                \
	X(size_bytes, false, "Memory that the cache may use for blocks")                           \
	X(block_bytes, false, "Size of a block")                                                   \
	X(cached_bytes, false, "Memory that holds blocks")                                         \
	X(dirty_bytes, false, "Blocks that are not yet written back")                              \
	X(hits, true, "Blocks asked for and found")                                                \
	X(misses, true, "Blocks asked for and not found, or found only by readahead")              \
	X(readahead_blocks, true, "Blocks read ahead")                                             \
	X(readahead_hits, true, "Misses that readahead had already fetched")                       \
	X(evictions, true, "Blocks that the policy gave up")                                       \
	X(backing_reads, true, "Read requests to the backing")                                     \
	X(backing_writes, true, "Write requests to the backing")                                   \
	X(backing_read_bytes, true, "Bytes read from the backing")                                 \
	X(backing_write_bytes, true, "Bytes written to the backing")                               \
	X(read_errors, true, "Read requests that the backing failed")                              \
	X(write_errors, true, "Write and sync requests that the backing failed")                   \
	X(restored_blocks, true, "Blocks read back from the saved state")                          \
	X(metadata_hits, true,                                                                     \
	  "Questions about names and attributes that were answered from memory")                   \
	X(metadata_misses, true, "Questions about names and attributes that went to the backing")  \
	X(metadata_entries, false, "Names that are kept")                                          \
	X(metadata_bytes, false, "Memory that they take")                                          \
	X(metadata_wait_us, true,                                                                  \
	  "Time that callers waited for the backing's names and attributes")                       \
	X(read_wait_us, true, "Time that callers waited for the backing to read")                  \
	X(write_wait_us, true, "Time that callers waited for the backing to write and sync")       \
	X(tier_size_bytes, false, "Disk that cache_dir may use, or 0 if there is none")            \
	X(tier_used_bytes, false, "Disk that holds pages")                                         \
	X(tier_pinned_bytes, false, "Disk that the pins need")                                     \
	X(tier_hit_bytes, true, "Bytes that memory lacked and the tier had")                       \
	X(tier_miss_bytes, true, "Bytes that the tier lacked too")                                 \
	X(tier_write_bytes, true, "Bytes written to the tier")                                     \
	X(tier_refused_bytes, true, "Bytes that were offered to the tier and not written")         \
	X(tier_evicted_bytes, true, "Bytes that its policy gave up")                               \
	X(tier_errors, true, "Reads and writes of the tier that failed, and checksums that did")   \
	X(offline, false, "1 while the backing is gone")                                           \
	X(unseen_hits, true, "Hits that came too fast for the policy to be shown them")            \
	X(ahead_stream_fetched, true, "Blocks fetched ahead for streams")                          \
	X(ahead_stream_used, true, "Blocks fetched for streams that were asked for")               \
	X(ahead_stream_wasted, true, "Blocks fetched for streams that were given up")              \
	X(ahead_block_repeat_fetched, true, "Blocks fetched ahead for repeats of blocks")          \
	X(ahead_block_repeat_used, true,                                                           \
	  "Blocks fetched for repeats of blocks that were asked for")                              \
	X(ahead_block_repeat_wasted, true,                                                         \
	  "Blocks fetched for repeats of blocks that were given up")                               \
	X(ahead_walk_fetched, true, "Listings fetched ahead for walks")                            \
	X(ahead_walk_used, true, "Listings fetched for walks that were asked for")                 \
	X(ahead_walk_wasted, true, "Listings fetched for walks that were given up")                \
	X(ahead_sweep_fetched, true, "Files fetched ahead for sweeps")                             \
	X(ahead_sweep_used, true, "Files fetched for sweeps that were asked for")                  \
	X(ahead_sweep_wasted, true, "Files fetched for sweeps that were given up")                 \
	X(ahead_repeat_fetched, true, "Files, listings and names fetched ahead for repeats")       \
	X(ahead_repeat_used, true,                                                                 \
	  "Files, listings and names fetched for repeats that were asked for")                     \
	X(ahead_repeat_wasted, true,                                                               \
	  "Files, listings and names fetched for repeats that were given up")

#define COUNTER_ENUMERATOR(name, grows, help) COUNTER_##name,

enum counter { COUNTERS(COUNTER_ENUMERATOR) COUNTER_COUNT };

/* The three of each kind of guess stand in the order of enum guess_kind. */
enum { COUNTERS_PER_GUESS = 3 };
