/* What the daemon does for mlcachectl. */
#pragma once

#include "ctl/server.h"
#include "fs/fs.h"

/* Call once mounted. NULL on failure. */
struct control *commands_listen(struct fs *fs, struct error *error);
