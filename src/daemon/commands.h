/* What the daemon does for mlcachectl. */
#pragma once

#include "control/server.h"
#include "daemon/daemon.h"

/* Call once mounted. NULL on failure. */
struct control *commands_listen(struct daemon *daemon, struct error *error);
