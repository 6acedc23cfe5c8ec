/* The threads that take requests from the kernel. */
#pragma once

#include "fs/fs.h"

struct loop;

/* NULL on failure. The process gets SIGHUP once the filesystem is unmounted. */
struct loop *loop_start(struct fs *fs);

/* Finishes the requests that are under way, and frees the loop. */
void loop_stop(struct loop *loop);
