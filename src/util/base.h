/* Small helpers that every layer uses: arithmetic, hashing, clocks, random numbers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/param.h>
#include <time.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CLAMP(x, low, high) MIN(MAX(x, low), high)
#define CONTAINER_OF(ptr, type, member) ((type *)((char *)(ptr)-offsetof(type, member)))
#define PRINTF_LIKE(n) __attribute__((format(printf, n, (n) + 1)))

/* No frame, no slot, the end of a list. */
#define NONE UINT32_MAX

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)
#define GIB (KIB * MIB)
#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)

static inline uint64_t hash_u64(uint64_t x)
{
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
	x = (x ^ x >> 27) * 0x94d049bb133111eb;
	return x ^ x >> 31;
}

static inline uint64_t hash_text(const char *text)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (; *text; text++)
		hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
	return hash_u64(hash);
}

/* The number of bits needed to write x: 0, 1, 2, 2, 3... */
static inline unsigned bit_length(uint64_t x)
{
	return x ? 64 - __builtin_clzll(x) : 0;
}

static inline uint64_t divide_up(uint64_t x, uint64_t by)
{
	return x / by + (x % by != 0);
}

static inline double ratio_of(double part, double whole)
{
	return whole > 0 ? part / whole : 0;
}

/* -1, 0 or 1, for qsort. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* SplitMix64: any seed will do, and a seed gives the same numbers everywhere. */
static inline uint64_t random_next(uint64_t *state)
{
	return hash_u64(*state += 0x9e3779b97f4a7c15);
}

static inline uint32_t random_below(uint64_t *state, uint32_t limit)
{
	return (random_next(state) >> 32) * limit >> 32;
}

static inline double random_unit(uint64_t *state)
{
	return (double)(random_next(state) >> 11) * 0x1p-53;
}

static inline int64_t timespec_ns(struct timespec time)
{
	return (int64_t)((uint64_t)time.tv_sec * NS_PER_S + time.tv_nsec);
}

static inline struct timespec timespec_from_ns(int64_t ns)
{
	return (struct timespec){ ns / NS_PER_S, ns % NS_PER_S };
}

static inline int64_t clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return timespec_ns(now);
}

/* The monotonic clock starts eighteen years in, so that a time from before the boot is above 0. */
#define CLOCK_START_NS (INT64_C(1) << 59)

static inline int64_t now_ns(void)
{
	return CLOCK_START_NS + clock_ns(CLOCK_MONOTONIC);
}
