/* The parts of the kernel's protocol that libfuse 3.14 does not pass on. */
#pragma once

#include "fs/fs.h"

/* Call once the session is mounted, before its first request. */
int wire_attach(struct fs *fs);

/* Notes a request's caller and flags, before libfuse sees it. */
void wire_inspect(struct fs *fs, const void *request, size_t bytes);

/*
 * Answers ENOSYS to a request that is newer than those we know, so that the kernel falls back on an
 * older one with any libfuse. Some builds of 3.18 never answer STATX.
 */
bool wire_declines(struct fs *fs, const void *request);

/* Whether this thread's request must clear setuid and setgid. */
bool wire_kills_privileges(void);
