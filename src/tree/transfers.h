/* Reading and changing the data of an open file. These fill in a request's file and io. */
#pragma once

#include "tree/handles.h"

int transfer_read(struct tree *tree, struct handle *handle, struct cache_request *request,
		  cache_deliver *deliver, void *context);
ssize_t transfer_write(struct tree *tree, struct handle *handle, struct cache_request *request,
		       const void *data);
int transfer_allocate(struct tree *tree, struct handle *handle, struct cache_request *request,
		      int mode);
ssize_t transfer_copy(struct tree *tree, struct handle *handle, struct cache_request *request,
		      const struct handle *source, uint64_t source_offset);

int transfer_truncate(struct tree *tree, const struct handle *handle, uint64_t size);
int transfer_sync(struct tree *tree, const struct handle *handle, bool data_only);

/* SEEK_DATA or SEEK_HOLE. */
off_t transfer_seek(struct tree *tree, const struct handle *handle, off_t offset, int whence);

/* The same, in a file that has no holes. A filesystem may say that of any. */
off_t transfer_seek_solid(const struct entry *entry, off_t offset, int whence);

/* The cache's own reads leave the access time alone. This is a caller's. */
void transfer_touch_atime(const struct handle *handle);
