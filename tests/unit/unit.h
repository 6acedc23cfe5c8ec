/* Declaring unit tests, which add themselves to the suite. */
#pragma once

#include <check.h>

#include "util/base.h"

void unit_add(const char *file, const TTest *test, int rounds);

/* Runs `rounds` times, with _i counting them. */
#define TEST_LOOP(name, rounds)                                                                    \
	static const TTest *name;                                                                  \
	__attribute__((constructor)) static void name##_add(void)                                  \
	{                                                                                          \
		unit_add(__FILE__, name, rounds);                                                  \
	}                                                                                          \
	START_TEST(name)

#define TEST(name) TEST_LOOP(name, 1)

/* For loops: Check's own assertions write to a file each time that they pass. */
#define REQUIRE(condition) ((condition) ? (void)0 : ck_abort_msg("%s", #condition))

/* A path in a directory that is removed when the test ends. Good for the next few calls. */
const char *unit_path(const char *name);
void unit_write_file(const char *path, const void *data, size_t bytes);

/* faults.c: the code under test calls the C library through these. */
enum fault_kind { FAULT_MEMORY, FAULT_IO };

/* Lets `count` calls of a kind pass, and fails the next; or all later ones if `lasting`. */
void fault_arm(enum fault_kind kind, int count, bool lasting);

/* Returns whether any call was failed. */
bool fault_disarm(void);

/* Cuts every read and write to this many bytes; 0 for no limit. */
void fault_shorten(size_t bytes);
