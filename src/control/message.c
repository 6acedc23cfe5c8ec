/* Reading and writing control messages, and naming sockets. */
#include "control/message.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

bool message_get(FILE *in, struct message *message)
{
	size_t length = 0;

	message->count = 1;
	message->fields[0] = message->text;
	for (int c; (c = getc(in)) > 0 && length < MESSAGE_BYTES;) {
		bool quoted = c == '\\';

		if (quoted && (c = getc(in)) <= 0)
			break;
		if (quoted || (c != '\t' && c != '\n')) {
			message->text[length++] = (char)c;
			continue;
		}
		message->text[length++] = '\0';
		if (c == '\n')
			return true;
		if (message->count == MESSAGE_FIELDS)
			break;
		message->fields[message->count++] = message->text + length;
	}
	return false;
}

static void put_text(FILE *out, const char *text)
{
	for (; *text; text++) {
		if (*text == '\t' || *text == '\n' || *text == '\\')
			putc('\\', out);
		putc(*text, out);
	}
}

void message_put(FILE *out, const char *types, ...)
{
	va_list args;

	va_start(args, types);
	for (; *types; types++) {
		if (*types == 's')
			put_text(out, va_arg(args, const char *));
		else if (*types == 'u')
			fprintf(out, "%llu", (unsigned long long)va_arg(args, uint64_t));
		else
			fprintf(out, "%.9g", va_arg(args, double));
		putc(types[1] ? '\t' : '\n', out);
	}
	va_end(args);
}

bool message_is(const struct message *message, const char *word, size_t arguments)
{
	return message->count == arguments + 1 && !strcmp(message->fields[0], word);
}

uint64_t message_number(const struct message *message, size_t field)
{
	return strtoull(message->fields[field], NULL, 10);
}

socklen_t socket_address(struct sockaddr_un *address, const char *name)
{
	size_t length = MIN(strlen(name), sizeof(address->sun_path) - 1);

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	memcpy(address->sun_path + 1, name, length);
	return offsetof(struct sockaddr_un, sun_path) + 1 + length;
}

void socket_prefix(char *prefix, size_t size, const struct stat *backing)
{
	snprintf(prefix, size, "mlcachefs/%llx-%llx/", (unsigned long long)backing->st_dev,
		 (unsigned long long)backing->st_ino);
}

uid_t socket_peer(int fd)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) ? (uid_t)-1 : peer.uid;
}

void socket_set_timeout(int fd, int seconds)
{
	struct timeval timeout = { .tv_sec = seconds };

	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
}
