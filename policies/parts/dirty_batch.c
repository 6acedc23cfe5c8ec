/* Forming batches, and following runs. */
#include "policies/parts/dirty_batch.h"

#include "policies/parts/hazard_tuning.h"

void dirty_batch_init(struct dirty_batch *batch, struct policy *policy, const struct bins *bins)
{
	batch->policy = policy;
	batch->bins = bins;
	keymap_init(&batch->dirty, &policy->arena, policy->config.frames);
}

/* A merge sort with no branch to mispredict; qsort() costs more than all the rest of the policy. */
static const uint64_t *sorted(uint64_t *from, uint64_t *to, size_t count)
{
	for (size_t width = 1; width < count; width *= 2) {
		for (size_t start = 0; start < count; start += 2 * width) {
			size_t left = start, middle = MIN(start + width, count), right = middle,
			       end = MIN(middle + width, count), out = start;

			while (left < middle && right < end) {
				bool takes_left = from[left] < from[right];

				to[out++] = MIN(from[left], from[right]);
				left += takes_left;
				right += !takes_left;
			}
			while (out < end)
				to[out++] = from[left < middle ? left++ : right++];
		}

		uint64_t *spare = from;

		from = to;
		to = spare;
	}
	return from;
}

/* Only its first half leaves before it is formed again, so that newcomers ahead of it can join. */
static void form(struct dirty_batch *batch, unsigned highest)
{
	const struct policy_frame *frames = batch->policy->frames;
	const struct bins *bins = batch->bins;
	uint32_t to_visit =
			 CLAMP(batch->policy->config.frames / BATCH_DIVISOR, 1, DIRTY_BATCH_MOST),
		 count = 0, found[DIRTY_BATCH_MOST];
	uint64_t follows = 0, keys[2][DIRTY_BATCH_MOST];

	for (const struct list *bin = bins->lists;
	     bin <= bins->lists + MIN(highest, BIN_COUNT - 1) && to_visit; bin++) {
		for (uint32_t frame = list_first(bin); frame != NONE && to_visit;
		     frame = bins->links[frame].next, to_visit--) {
			uint64_t address = keymap_key(&batch->dirty, frame);

			/* Upwards from the last run, then from the bottom. The first of a run
			 * stands for it. */
			keys[0][count] = (address - batch->run_address) * DIRTY_BATCH_MOST + count;
			found[count] = frame;
			count += frames[frame].dirty && (!count || address != follows);
			follows = address + 1;
		}
	}

	const uint64_t *order = sorted(keys[0], keys[1], count);

	batch->next = 0;
	batch->count = divide_up(count, 2);
	for (uint32_t i = 0; i < batch->count; i++) {
		uint32_t frame = found[order[i] % DIRTY_BATCH_MOST];

		batch->members[i] = (struct dirty_batch_member){ frames[frame].last, frame };
	}
}

static uint32_t next_member(struct dirty_batch *batch)
{
	while (batch->next < batch->count) {
		const struct dirty_batch_member *member = &batch->members[batch->next++];
		const struct policy_frame *state = &batch->policy->frames[member->frame];

		if (state->resident && state->dirty && state->last == member->last &&
		    !policy_is_pinned(batch->policy, member->frame))
			return member->frame;
	}
	return NONE;
}

static uint32_t in_run(const struct dirty_batch *batch, uint64_t address)
{
	uint32_t frame = keymap_find(&batch->dirty, address);

	return frame != NONE && batch->bins->of[frame] <= batch->run_limit &&
			       !policy_is_pinned(batch->policy, frame)
		       ? frame
		       : NONE;
}

uint32_t dirty_batch_next(struct dirty_batch *batch, uint32_t lowest)
{
	uint32_t frame = in_run(batch, batch->run_address), earlier;

	if (frame == NONE) {
		if ((frame = next_member(batch)) == NONE) {
			form(batch, MAX(batch->bins->of[lowest] + BATCH_MARGIN,
					DIRTY_BONUS + BATCH_CHEAP_RANK));
			frame = next_member(batch);
		}
		frame = frame == NONE ? lowest : frame;
		batch->run_limit =
			MAX(batch->bins->of[frame] + RUN_MARGIN, DIRTY_BONUS + RUN_CHEAP_RANK);
		for (int i = 0;
		     i < RUN_LOOK_BACK &&
		     (earlier = in_run(batch, keymap_key(&batch->dirty, frame) - 1)) != NONE;
		     i++)
			frame = earlier;
	}
	batch->run_address = keymap_key(&batch->dirty, frame) + 1;
	return frame;
}
