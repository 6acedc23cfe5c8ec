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
	X(write_wait_us, true, "Time that callers waited for the backing to write and sync")

#define COUNTER_ENUMERATOR(name, grows, help) COUNTER_##name,

enum counter { COUNTERS(COUNTER_ENUMERATOR) COUNTER_COUNT };
