/*
 * The rights that a backing's mount flags withhold. Our mount takes the flags of the backing
 * directory, but a filesystem inside that may have others, and either mount can be remounted.
 */
#pragma once

#include "fs/fs.h"

bool rights_withhold_exec(struct fs *fs, const struct entry *entry);
bool rights_withhold_device(struct fs *fs, const struct entry *entry);
bool rights_withhold_capabilities(struct fs *fs, const struct node *node);
