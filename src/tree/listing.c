/* Reading and syncing directories. */
#include "tree/listing.h"

#include <errno.h>
#include <stdlib.h>

#include "tree/descriptors.h"
#include "tree/resolve.h"

/* It borrows its directory's descriptor, and so needs no name. */
struct listing {
	pthread_mutex_t lock; /* the kernel's own ordering is invisible from here */
	struct node *directory;
	struct backing_listing *stream;
};

int listing_open(struct tree *tree, struct node *directory, bool keeps_atime,
		 struct listing **opened)
{
	int fd = resolve_directory(tree, directory);

	if (fd < 0)
		return fd;

	struct listing *listing = calloc(1, sizeof(*listing));
	int result = listing ? backing_listing_open(fd, keeps_atime, &listing->stream) : -ENOMEM;

	if (result) {
		free(listing);
		descriptor_return(tree, directory);
		return result == -ENOENT ? -ESTALE : result;
	}
	pthread_mutex_init(&listing->lock, NULL);
	listing->directory = directory;
	*opened = listing;
	return 0;
}

void listing_close(struct tree *tree, struct listing *listing)
{
	backing_listing_close(listing->stream);
	descriptor_return(tree, listing->directory);
	free(listing);
}

int listing_read(struct tree *tree, struct listing *listing, off_t position, listing_taker *take,
		 void *context)
{
	struct backing_entry entry = { .next = position };
	struct backing_stat directory;
	int result;

	node_recall(tree, listing->directory, &directory);
	pthread_mutex_lock(&listing->lock);
	while ((result = backing_listing_read(listing->stream, entry.next, &entry)) > 0) {
		entry.inode = tree_number(tree, directory.identity.device, entry.inode);
		if (!take(context, &entry))
			break;
	}
	pthread_mutex_unlock(&listing->lock);
	return MIN(result, 0);
}

int listing_sync(struct tree *tree, struct node *directory, bool data_only)
{
	int fd = resolve_directory(tree, directory);

	if (fd < 0)
		return fd;

	int result = backing_sync_directory(fd, data_only);

	descriptor_return(tree, directory);
	return result;
}
