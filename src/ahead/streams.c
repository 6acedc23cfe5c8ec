/* A table of the latest streams. Each request either continues one, or may be the start of one. */
#include "ahead/streams.h"

#define CHANCE 0.18f

/* The longest stride that is looked for, in blocks, and the most strides that are guessed. */
enum { LONGEST_STRIDE = 1 << 14, MOST_STRIDES = 32 };

/* The kernel's own readahead sends several requests of this size at once, and they change places.
 */
enum { LARGE_BLOCKS = 16 };

/* A stream is at most this many times as far ahead as it has come. */
enum { GROWTH = 2 };

/* One that has gone on is given up this many times later than one that has not. */
enum { PATIENCE = 8 };

/* Streams that are longer than this share the room. */
enum { BUSY_LENGTH = 8 };

void streams_init(struct streams *streams)
{
	*streams = (struct streams){ 0 };
	for (int class = 0; class < SIZE_CLASSES; class ++)
		odds_init(&streams->in_sequence[class], 0.9f, class < 2 ? 0.5f : 0.15f);
	odds_init(&streams->at_stride, 1, 0.9f);
}

static uint64_t distance(uint64_t a, uint64_t b)
{
	return a > b ? a - b : b - a;
}

static bool follows_in_sequence(const struct stream *stream, const struct block_request *request)
{
	uint64_t slack = request->blocks >= LARGE_BLOCKS && stream->length > 1 && !stream->stride
				 ? 2 * request->blocks
				 : 0;

	return request->key <= stream->next + slack && request->key + 1 + 2 * slack >= stream->next;
}

/* A stream at a stride is also the start of one in sequence. */
static void end(struct streams *streams, struct stream *stream)
{
	if (stream->length && stream->stride)
		odds_learn(&streams->at_stride, stream->length, false);
	if (stream->length)
		odds_learn(&streams->in_sequence[stream->size_class],
			   stream->stride ? 1 : stream->length, false);
	stream->length = 0;
}

/* It asks for much at a time, when half of what is ahead has been used. */
static void guess_in_sequence(struct streams *streams, struct stream *stream,
			      const struct block_request *request, const struct block_host *host)
{
	uint64_t most = MIN(host->window, (uint64_t)GROWTH * stream->blocks);
	uint64_t depth = odds_depth(&streams->in_sequence[stream->size_class],
				    stream->stride ? 1 : stream->length, CHANCE,
				    divide_up(most, request->blocks));
	uint64_t blocks = MIN(depth * request->blocks, most),
		 end = MIN(stream->next + blocks, request->end_key);

	stream->ahead = MAX(stream->ahead, stream->next);
	if (stream->ahead < end && stream->ahead <= stream->next + blocks / 2 &&
	    host->fetch(host->context, stream->ahead, end - stream->ahead, GUESS_STREAM))
		stream->ahead = end;
}

static void guess_at_stride(struct streams *streams, struct stream *stream,
			    const struct block_request *request, const struct block_host *host)
{
	bool is_solid = stream->stride < 0 && (uint64_t)-stream->stride <= request->blocks;
	uint32_t most = MIN(MIN(host->window / request->blocks, GROWTH * stream->length),
			    is_solid ? UINT32_MAX : MOST_STRIDES);
	uint32_t depth = odds_depth(&streams->at_stride, stream->length, CHANCE, most);
	uint64_t step = distance(request->key, request->key + stream->stride);

	if (stream->stride < 0)
		depth = MIN(depth, (uint32_t)request->key / step);
	if (is_solid && depth > stream->strides_ahead && stream->strides_ahead <= depth / 2 &&
	    host->fetch(host->context, request->key - depth * step,
			(depth - stream->strides_ahead) * step, GUESS_STREAM))
		stream->strides_ahead = depth;
	while (!is_solid && stream->strides_ahead < depth &&
	       host->fetch(host->context,
			   request->key + (stream->strides_ahead + 1) * stream->stride,
			   request->blocks, GUESS_STREAM))
		stream->strides_ahead++;
}

static void go_on_in_sequence(struct streams *streams, struct stream *stream,
			      const struct block_request *request)
{
	uint64_t next = MAX(stream->next, request->key + request->blocks);

	if (stream->stride) {
		odds_learn(&streams->at_stride, stream->length, false);
		stream->stride = 0;
		stream->length = 1;
	}
	odds_learn(&streams->in_sequence[stream->size_class], stream->length, true);
	stream->length += stream->length < INT32_MAX;
	stream->blocks = MIN(stream->blocks + (next - stream->next), INT32_MAX);
	stream->next = next;
}

static uint32_t idleness(const struct streams *streams, const struct stream *stream)
{
	return !stream->length
		       ? UINT32_MAX
		       : (streams->clock - stream->used) / (stream->length > 2 ? PATIENCE : 1);
}

/* The stream that a request belongs to. The one that was used longest ago makes room for a new one.
 */
static struct stream *place(struct streams *streams, const struct block_request *request)
{
	struct stream *oldest = streams->all, *nearest = NULL;

	for (struct stream *stream = streams->all; stream < streams->all + STREAMS; stream++) {
		if (idleness(streams, stream) > idleness(streams, oldest))
			oldest = stream;
		if (!stream->length)
			continue;
		if (stream->stride && request->key == stream->first + stream->stride) {
			odds_learn(&streams->at_stride, stream->length, true);
			stream->length += stream->length < INT32_MAX;
			stream->strides_ahead -= stream->strides_ahead > 0;
			stream->next = stream->ahead = request->key + request->blocks;
			return stream;
		}
		if (follows_in_sequence(stream, request)) {
			go_on_in_sequence(streams, stream, request);
			return stream;
		}
		if (stream->length <= 2 &&
		    distance(stream->first, request->key) <=
			    (nearest ? distance(nearest->first, request->key) : LONGEST_STRIDE))
			nearest = stream;
	}

	int64_t stride = nearest ? (int64_t)(request->key - nearest->first) : 0;

	end(streams, oldest);
	*oldest = (struct stream){ .next = request->key + request->blocks,
				   .stride = stride,
				   .length = stride ? 2 : 1,
				   .blocks = request->blocks };
	return oldest;
}

/* Those that are well under way, and so have much ahead of them. */
static uint32_t count_busy(const struct streams *streams)
{
	uint32_t count = 0;

	for (const struct stream *stream = streams->all; stream < streams->all + STREAMS; stream++)
		count +=
			stream->length > BUSY_LENGTH && streams->clock - stream->used < 2 * STREAMS;
	return count;
}

void streams_see(struct streams *streams, const struct block_request *request,
		 const struct block_host *whole)
{
	struct stream *stream = place(streams, request);
	struct block_host shared = *whole, *host = &shared;

	stream->first = request->key;
	stream->used = ++streams->clock;
	stream->size_class = MIN(bit_length(request->blocks), SIZE_CLASSES) - 1;
	if (stream->length > BUSY_LENGTH)
		shared.window = MIN(whole->window, whole->room / count_busy(streams));
	if (stream->stride)
		guess_at_stride(streams, stream, request, host);
	if (!stream->stride || stream->length == 2)
		guess_in_sequence(streams, stream, request, host);
	/* The end of a file says nothing of how far readers go. */
	if (!stream->stride && stream->next >= request->end_key)
		stream->length = 0;
}
