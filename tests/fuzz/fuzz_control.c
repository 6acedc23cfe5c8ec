/* libFuzzer target: control messages. Whatever is read must survive being sent on. */
#include <stdlib.h>
#include <string.h>

#include "control/message.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct message message, again;
	static char buffer[2 * MESSAGE_BYTES + 2];
	FILE *in = size ? fmemopen((void *)data, size, "r") : NULL;

	while (in && message_get(in, &message)) {
		FILE *copy = fmemopen(buffer, sizeof(buffer), "w+");
		const char *last = message.fields[message.count - 1];

		message_put(copy, "s", last);
		rewind(copy);
		if (!message_get(copy, &again) || !message_is(&again, last, 0))
			abort();
		fclose(copy);
	}
	if (in)
		fclose(in);
	return 0;
}
