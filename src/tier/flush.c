/* Waiting for the keeper. */
#include "tier/core.h"

bool tier_await_index(struct tier *tier, int64_t deadline_ns)
{
	tier_lock(tier);
	while (tier->is_loading && now_ns() < deadline_ns) {
		thread_will_block();
		cond_wait_until(&tier->progressed, &tier->lock, deadline_ns);
	}

	bool has_index = !tier->is_loading;

	tier_unlock(tier);
	return has_index;
}

void tier_flush(struct tier *tier, bool versions_too)
{
	tier_lock(tier);
	tier->asks_versions |= versions_too;
	pthread_cond_signal(&tier->wake);
	for (uint64_t mine = ++tier->asked; tier->answered < mine;)
		pthread_cond_wait(&tier->progressed, &tier->lock);
	tier_unlock(tier);
}
