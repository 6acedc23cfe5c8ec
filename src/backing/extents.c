/* File extents, from FIEMAP. */
#include "backing/extents.h"

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include "util/arena.h"

enum { PER_CALL = 128 };

void extents_load(struct extents *extents, int fd, uint64_t offset, unsigned most)
{
	struct fiemap *map = calloc(1, sizeof(*map) + PER_CALL * sizeof(map->fm_extents[0]));

	extents->start = offset;
	extents->end = UINT64_MAX;
	for (uint64_t next = offset; map;) {
		*map = (struct fiemap){ .fm_start = next,
					.fm_length = FIEMAP_MAX_OFFSET - next,
					.fm_extent_count = MIN(most, PER_CALL) };
		if (ioctl(fd, FS_IOC_FIEMAP, map))
			break;
		for (unsigned i = 0; i < map->fm_mapped_extents; i++) {
			const struct fiemap_extent *found = &map->fm_extents[i];

			next = found->fe_logical + found->fe_length;
			if (!(found->fe_flags & FIEMAP_EXTENT_UNKNOWN) &&
			    ARRAY_RESERVE(extents->list, extents->room, extents->count))
				extents->list[extents->count++] =
					(struct extent){ found->fe_logical, found->fe_physical,
							 found->fe_length };
		}
		if (map->fm_mapped_extents < map->fm_extent_count)
			break;
		if (!(most -= map->fm_mapped_extents)) {
			extents->end = next;
			break;
		}
	}
	free(map);
}

bool extents_find(const struct extents *extents, uint64_t offset, uint64_t *address)
{
	for (size_t low = 0, high = extents->count; low < high;) {
		size_t middle = (low + high) / 2;
		const struct extent *extent = &extents->list[middle];

		if (offset < extent->offset) {
			high = middle;
		} else if (offset - extent->offset >= extent->bytes) {
			low = middle + 1;
		} else {
			*address = extent->address + (offset - extent->offset);
			return true;
		}
	}
	return false;
}

void extents_free(struct extents *extents)
{
	free(extents->list);
	*extents = (struct extents){ 0 };
}
