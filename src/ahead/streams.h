/* Readers who go through blocks in sequence, backwards or at a stride, many at a time. */
#pragma once

#include "ahead/odds.h"
#include "ahead/request.h"

enum { STREAMS = 64, SIZE_CLASSES = 6 };

struct streams {
	struct stream {
		uint64_t first, next; /* of its latest request, and the block after that */
		uint64_t ahead;	      /* in sequence, the block after those that were guessed */
		int64_t stride;	      /* from one request to the next; 0 in sequence */
		uint32_t length;      /* in requests; 0 if this is no stream */
		uint32_t blocks;      /* so far, in sequence */
		uint32_t strides_ahead, used;
		uint8_t size_class;
	} all[STREAMS];
	struct odds in_sequence[SIZE_CLASSES], at_stride;
	uint32_t clock;
};

void streams_init(struct streams *streams);
void streams_see(struct streams *streams, const struct block_request *request,
		 const struct block_host *host);
