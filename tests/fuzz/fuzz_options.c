/* libFuzzer target: mount options. */
#include <stdlib.h>
#include <string.h>

#include "daemon/options.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct options presets;
	char *list = strndup((const char *)data, size);
	struct error error;

	if (!presets.fs.threads)
		options_init(&presets);

	struct options options = presets;

	if (list && !options_apply(&options, list, &error) && !options_check(&options, &error) &&
	    (options.cache.size_bytes / options.cache.block_bytes < CACHE_MIN_BLOCKS ||
	     !options.cache.policy.type))
		abort();
	free(list);
	return 0;
}
