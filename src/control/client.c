/* Finding a daemon's socket, and talking to it. */
#include "control/client.h"

#include <errno.h>
#include <fnmatch.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_SOCKETS = 64, CONNECT_TIMEOUT_S = 5, PATIENCE_MS = 3000, NO_ANSWER = -2 };

struct socket_names {
	char names[MAX_SOCKETS][sizeof(struct sockaddr_un)];
	size_t count;
};

/* The listening sockets whose names match, newest last as a rule. */
static void list_sockets(const char *pattern, struct socket_names *found)
{
	FILE *table = fopen("/proc/net/unix", "re");
	char line[512];

	found->count = 0;
	while (table && found->count < MAX_SOCKETS && fgets(line, sizeof(line), table)) {
		const char *name = strstr(line, " @");

		line[strcspn(line, "\n")] = '\0';
		if (name && strstr(line, " 00010000 ") && !fnmatch(pattern, name + 2, 0))
			snprintf(found->names[found->count++], sizeof(found->names[0]), "%s",
				 name + 2);
	}
	if (table)
		fclose(table);
}

/* A stream to the socket, if this user or root listens on it. */
static FILE *connect_to(const char *name, uid_t owner, int timeout_s)
{
	struct sockaddr_un address;
	socklen_t length = socket_address(&address, name);
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	FILE *stream = NULL;

	if (fd < 0)
		return NULL;
	socket_set_timeout(fd, CONNECT_TIMEOUT_S);
	if (!connect(fd, (struct sockaddr *)&address, length) &&
	    (socket_peer(fd) == owner || !socket_peer(fd)))
		stream = fdopen(fd, "r");
	socket_set_timeout(fd, timeout_s);
	if (!stream)
		close(fd);
	return stream;
}

static void send_request(int fd, const char *const *words)
{
	char types[5] = "", *text = NULL;
	size_t bytes = 0;
	FILE *out = open_memstream(&text, &bytes);

	if (!out)
		return;
	for (size_t i = 0; i < 4 && words[i]; i++)
		types[i] = 's';
	message_put(out, types, words[0], words[1], words[2], words[3]);
	/* If this fails the daemon has refused us, and its reason is waiting to be read. */
	if (!fclose(out))
		send(fd, text, bytes, MSG_NOSIGNAL);
	free(text);
}

static int converse(FILE *stream, const struct call *call, struct error *error)
{
	struct message reply;
	send_request(fileno(stream), call->words);
	errno = 0;
	while (message_get(stream, &reply)) {
		if (message_is(&reply, "ok", 0))
			return 0;
		if (message_is(&reply, "error", 1))
			return FAIL(error, "%s", reply.fields[1]);
		if (call->receive && call->receive(call->context, &reply) == CALL_FINISH)
			shutdown(fileno(stream), SHUT_WR);
		errno = 0;
	}
	error_format(error,
		     errno == EAGAIN ? "the daemon does not answer" : "the daemon has stopped");
	return NO_ANSWER;
}

int client_call(const struct mount_entry *mount, const struct call *call, struct error *error)
{
	struct socket_names sockets;
	struct error why = { "its daemon is not running; clear the mount with fusermount3 -uz" };
	char pattern[64];
	int result = NO_ANSWER;

	if (geteuid() && geteuid() != mount->owner)
		return FAIL(error, "%s: only the mount's owner (uid %u) and root may do that",
			    mount->mountpoint, mount->owner);
	snprintf(pattern, sizeof(pattern), "mlcachefs/*/%llx/*", (unsigned long long)mount->device);
	list_sockets(pattern, &sockets);
	/* Device numbers are reused, so a daemon that has been unmounted can match as well. */
	for (size_t i = 0; i < sockets.count && result == NO_ANSWER; i++) {
		FILE *stream = connect_to(sockets.names[i], mount->owner, call->timeout_s);

		if (stream) {
			result = converse(stream, call, &why);
			fclose(stream);
		}
	}
	return result < 0 ? FAIL(error, "%s: %s", mount->mountpoint, why.text) : result;
}

void client_await_predecessors(const struct stat *backing)
{
	struct socket_names sockets;
	char pattern[64];

	socket_prefix(pattern, sizeof(pattern) - 1, backing);
	memcpy(pattern + strlen(pattern), "*", 2);
	list_sockets(pattern, &sockets);
	for (size_t i = 0; i < sockets.count; i++) {
		FILE *stream = connect_to(sockets.names[i], geteuid(), 0);

		if (!stream)
			continue;
		send_request(fileno(stream), (const char *[4]){ "ping" });
		if (!poll(&(struct pollfd){ fileno(stream), POLLIN, 0 }, 1, PATIENCE_MS))
			log_info("waiting for an earlier daemon of this directory to finish");
		getc(stream); /* an answer if it is still mounted, and otherwise its end */
		fclose(stream);
	}
}
