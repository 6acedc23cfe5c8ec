/*
 * The control protocol. A message is a line of fields with tabs between them, in which a backslash
 * quotes tabs, newlines and itself. A client sends one; the daemon replies with any number, and
 * then "ok", or "error" and a reason.
 *
 * A daemon listens on an abstract socket named mlcachefs/BACKING/MOUNT/RANDOM, from the backing's
 * device and inode and the mount's device. It leaves nothing behind, nobody can take its name
 * first, and each side checks who the other is.
 */
#pragma once

#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "util/base.h"

enum { MESSAGE_BYTES = 16384, MESSAGE_FIELDS = 12 };

struct message {
	size_t count;
	const char *fields[MESSAGE_FIELDS];
	char text[MESSAGE_BYTES];
};

/* False at the end of the input, or on a line that is too long or is not a message. */
bool message_get(FILE *in, struct message *message);

/* One field for each letter of `types`: s for a string, u for a uint64_t, f for a double. */
void message_put(FILE *out, const char *types, ...);

/* Whether it is this word and this many more fields. */
bool message_is(const struct message *message, const char *word, size_t arguments);

/* A field as a number; 0 if it is not one. */
uint64_t message_number(const struct message *message, size_t field);

/* Fills in an abstract address, and returns its length. */
socklen_t socket_address(struct sockaddr_un *address, const char *name);

/* The start of the names of the sockets of all daemons in front of this directory. */
void socket_prefix(char *prefix, size_t size, const struct stat *backing);

/* Who is at the other end; (uid_t)-1 if that cannot be told. */
uid_t socket_peer(int fd);
void socket_set_timeout(int fd, int seconds);
