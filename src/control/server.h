/* The daemon's end of the control channel. It serves the daemon's own user, and root. */
#pragma once

#include "control/message.h"
#include "util/log.h"

struct control_handler {
	/* Runs on the client's own thread, which may be cut off at any write. */
	int (*run)(void *context, const struct message *request, FILE *out, struct error *error);
	bool (*is_mounted)(void *context);
	void *context;
};

struct control;

struct control *control_listen(const struct stat *backing, dev_t mount_device,
			       const struct control_handler *handler, struct error *error);

/* Ends the commands under way and takes no more. Whoever asks now waits for control_close(). */
void control_retire(struct control *control);
/* A client whose "unmount" has ended the mount hears only now how that went. */
void control_close(struct control *control, bool has_written_all);
