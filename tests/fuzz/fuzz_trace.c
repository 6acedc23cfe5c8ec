/* libFuzzer target: traces, of every format and encoding. */
#include <stdlib.h>

#include "sim/reader.h"

static int check(void *context, const struct request *request, struct error *error)
{
	(void)context, (void)error;
	if (!request->blocks || request->blocks > READER_MAX_REQUEST_BYTES / 4096 + 1)
		abort();
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct reader_visitor visitor = { .visit = check };
	struct error error;
	struct source *source = source_open_memory(data, size, &error);

	if (source)
		reader_run(source, size % 16 ? "text" : "a.oracleGeneral",
			   &(struct reader_options){ .block_bytes = 4096 }, &visitor, &error);
	source_close(source);
	return 0;
}
