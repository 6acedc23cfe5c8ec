/*
 * Given an absolute path, root's umount(8) asks statfs() for the type, hears only "fuse", and so
 * runs no helper. It looks further if libmount's table of user options has a line for that path.
 */
#pragma once

/* Writes such a line, if the helper is installed. */
void utab_add(const char *mountpoint);
/* Removes it, unless umount(8) has. */
void utab_remove(const char *mountpoint);
