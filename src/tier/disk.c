/* Reading and writing parcels, in runs of neighbouring slots. */
#include "tier/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>
#include <xxhash.h>

enum { SMALL_PAGES = 4 };

_Static_assert(sizeof(struct tag) == 32, "the format");

static off_t tag_offset(uint64_t slot)
{
	return (off_t)(slot * sizeof(struct tag));
}

int64_t disk_open(struct disk *disk, const struct tier_directory *directory)
{
	struct stat pages, tags;

	disk->pages_fd = tier_directory_open(directory, TIER_PAGES);
	disk->tags_fd = tier_directory_open(directory, TIER_TAGS);
	disk->small_fd = tier_directory_open(directory, TIER_PAGES);
	if (disk->pages_fd < 0 || disk->tags_fd < 0 || disk->small_fd < 0)
		return MIN(MIN(disk->pages_fd, disk->tags_fd), disk->small_fd);
	if (fstat(disk->pages_fd, &pages) || fstat(disk->tags_fd, &tags))
		return -errno;
	fcntl(disk->pages_fd, F_SETFL, O_DIRECT);
	posix_fadvise(disk->small_fd, 0, 0, POSIX_FADV_RANDOM);

	uint32_t slots =
		MIN(MIN(pages.st_size / PAGE_BYTES, tags.st_size / tag_offset(1)), INT32_MAX);
	int result = pages.st_size == (off_t)slots * PAGE_BYTES && tags.st_size == tag_offset(slots)
			     ? 0
			     : disk_truncate(disk, slots);

	return result ? result : (int64_t)slots;
}

void disk_close(struct disk *disk)
{
	if (disk->pages_fd >= 0)
		close(disk->pages_fd);
	if (disk->tags_fd >= 0)
		close(disk->tags_fd);
	if (disk->small_fd >= 0)
		close(disk->small_fd);
}

int disk_truncate(const struct disk *disk, uint32_t slots)
{
	return ftruncate(disk->tags_fd, tag_offset(slots)) ||
			       ftruncate(disk->pages_fd, (off_t)slots * PAGE_BYTES)
		       ? -errno
		       : 0;
}

int disk_sync(const struct disk *disk)
{
	return fdatasync(disk->pages_fd) || fdatasync(disk->tags_fd) ? -errno : 0;
}

uint64_t disk_checksum(const struct parcel *parcel, uint64_t i)
{
	return XXH3_64bits(parcel->data[i], PAGE_BYTES) ^ hash_u64(parcel->first + i + 1);
}

static int transfer(int fd, const struct iovec *vectors, int count, off_t offset, bool write)
{
	ssize_t done = (write ? pwritev : preadv)(fd, vectors, count, offset), bytes = 0;

	for (int i = 0; i < count; i++)
		bytes += (ssize_t)vectors[i].iov_len;
	return done == bytes ? 0 : done < 0 ? -errno : write ? -ENOSPC : -ENODATA;
}

/* `items` has the memory of each page's `bytes`. */
static int move(int fd, const struct parcel *parcel, char *const *items, size_t bytes, bool write)
{
	struct iovec vectors[UNIT_PAGES];
	uint64_t first = 0, next = 0;
	int count = 0, result = 0;

	for_each_page(i, parcel->pages) {
		if (count && parcel->slots[i] != next) {
			result = result ? result
					: transfer(fd, vectors, count, (off_t)(first * bytes),
						   write);
			count = 0;
		}
		first = count ? first : parcel->slots[i];
		next = parcel->slots[i] + 1;
		if (count &&
		    (char *)vectors[count - 1].iov_base + vectors[count - 1].iov_len == items[i])
			vectors[count - 1].iov_len += bytes;
		else
			vectors[count++] = (struct iovec){ items[i], bytes };
	}
	return result || !count ? result
				: transfer(fd, vectors, count, (off_t)(first * bytes), write);
}

/*
 * Sleeping and waking cost as much as a fast disk's read. A read that will not wait starts the
 * transfer, and is tried again for a moment. Returns whether that has brought the page.
 */
static bool spin_for_page(const struct disk *disk, const struct parcel *parcel, int i)
{
	struct iovec vector = { parcel->data[i], PAGE_BYTES };
	int64_t deadline_ns = now_ns() + disk->spin_ns;
	ssize_t done;

	do
		done = preadv2(disk->small_fd, &vector, 1, (off_t)parcel->slots[i] * PAGE_BYTES,
			       RWF_NOWAIT);
	while (done < 0 && errno == EAGAIN && now_ns() < deadline_ns);
	return done == PAGE_BYTES;
}

int disk_move_pages(const struct disk *disk, const struct parcel *parcel, bool write)
{
	int count = __builtin_popcountll(parcel->pages);

	if (!write && count == 1 && disk->spin_ns &&
	    spin_for_page(disk, parcel, __builtin_ctzll(parcel->pages)))
		return 0;
	if (!write && count <= SMALL_PAGES)
		return move(disk->small_fd, parcel, parcel->data, PAGE_BYTES, false);

	int result = move(disk->pages_fd, parcel, parcel->data, PAGE_BYTES, write);

	/* Some filesystems take O_DIRECT, and then want more alignment. */
	if (result == -EINVAL && !fcntl(disk->pages_fd, F_SETFL, 0))
		result = move(disk->pages_fd, parcel, parcel->data, PAGE_BYTES, write);
	return result;
}

int disk_move_tags(const struct disk *disk, struct parcel *parcel, bool write)
{
	char *items[UNIT_PAGES];

	for_each_page(i, parcel->pages)
		items[i] = (char *)&parcel->tags[i];
	return move(disk->tags_fd, parcel, items, sizeof(struct tag), write);
}

int disk_read_tags(const struct disk *disk, uint32_t slot, struct tag *tags, uint32_t count)
{
	return transfer(disk->tags_fd, &(struct iovec){ tags, count * sizeof(*tags) }, 1,
			tag_offset(slot), false);
}

int disk_clear_tags(const struct disk *disk, uint32_t slot, uint32_t count)
{
	static const struct tag zeros[1024];
	int result = 0;

	for (uint32_t part; count && !result; count -= part, slot += part) {
		part = MIN(count, COUNT_OF(zeros));
		result = transfer(disk->tags_fd,
				  &(struct iovec){ (void *)zeros, part * sizeof(*zeros) }, 1,
				  tag_offset(slot), true);
	}
	return result;
}
