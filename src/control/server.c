/* Accepting control clients. Each has a thread and a time limit, so none can stall another. */
#include "control/server.h"

#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <unistd.h>

#include "util/thread.h"

enum { MAX_CLIENTS = 32, CLIENT_TIMEOUT_S = 5 };

enum phase { FREE, SILENT, SERVED, WAITING };

struct client {
	struct control *control;
	struct thread thread;
	int fd; /* open until the thread is joined */
	_Atomic enum phase phase;
	uint64_t number;
	bool awaits_verdict;
};

struct control {
	struct control_handler handler;
	int fd, stop_fd;
	struct thread acceptor;
	uint64_t accepted;
	struct client clients[MAX_CLIENTS];
};

/* Returns whether the client is to be kept waiting until the daemon has finished. */
static bool answer(struct client *client, FILE *in, FILE *out)
{
	const struct control_handler *handler = &client->control->handler;
	struct message request;
	struct error error;

	if (!message_get(in, &request))
		return false;
	client->phase = SERVED;
	if (!handler->is_mounted(handler->context))
		return true;
	if (!message_is(&request, "ping", 0) &&
	    handler->run(handler->context, &request, out, &error))
		message_put(out, "ss", "error", error.text);
	else if (message_is(&request, "unmount", 0) && !handler->is_mounted(handler->context))
		client->awaits_verdict = true;
	else
		message_put(out, "s", "ok");
	return client->awaits_verdict;
}

static FILE *open_stream(int fd, const char *mode)
{
	int copy = dup(fd);
	FILE *stream = copy < 0 ? NULL : fdopen(copy, mode);

	if (!stream && copy >= 0)
		close(copy);
	return stream;
}

static void *serve(void *argument)
{
	struct client *client = argument;
	FILE *in = open_stream(client->fd, "r"), *out = open_stream(client->fd, "w");
	bool waits = in && out && answer(client, in, out);

	if (in)
		fclose(in);
	if (out)
		fclose(out);
	if (!waits)
		shutdown(client->fd, SHUT_RDWR);
	client->phase = waits ? WAITING : FREE;
	return NULL;
}

static void dismiss(struct client *client)
{
	if (client->fd < 0)
		return;
	shutdown(client->fd, SHUT_RDWR);
	thread_join(&client->thread);
	close(client->fd);
	client->fd = -1;
	client->phase = FREE;
}

/* A free place, or that of the client that has said nothing for longest. */
static struct client *make_room(struct control *control)
{
	struct client *oldest = NULL;

	for (struct client *client = control->clients; client < control->clients + MAX_CLIENTS;
	     client++) {
		if (client->phase == FREE)
			return client;
		if (client->phase == SILENT && (!oldest || client->number < oldest->number))
			oldest = client;
	}
	return oldest;
}

static void admit(struct control *control, int fd)
{
	uid_t peer = socket_peer(fd);
	bool allowed = !peer || peer == geteuid();
	struct client *client = allowed ? make_room(control) : NULL;

	if (!client) {
		const char *refusal =
			allowed ? "error\tthe daemon has too many clients\n"
				: "error\tonly the mount's owner and root may do that\n";

		send(fd, refusal, strlen(refusal), MSG_DONTWAIT | MSG_NOSIGNAL);
		close(fd);
		return;
	}
	dismiss(client);
	socket_set_timeout(fd, CLIENT_TIMEOUT_S);
	client->control = control;
	client->fd = fd;
	client->number = control->accepted++;
	client->phase = SILENT;
	client->awaits_verdict = false;
	if (thread_start(&client->thread, "client", serve, client))
		dismiss(client);
}

static void *accept_clients(void *argument)
{
	struct control *control = argument;
	struct pollfd fds[] = { { control->fd, POLLIN, 0 }, { control->stop_fd, POLLIN, 0 } };

	while (poll(fds, COUNT_OF(fds), -1) < 0 || !fds[1].revents) {
		int fd = accept4(control->fd, NULL, NULL, SOCK_CLOEXEC);

		if (fd >= 0)
			admit(control, fd);
		else
			poll(&fds[1], 1, 10);
	}
	return NULL;
}

struct control *control_listen(const struct stat *backing, dev_t mount_device,
			       const struct control_handler *handler, struct error *error)
{
	struct control *control = calloc(1, sizeof(*control));
	struct sockaddr_un address;
	char name[sizeof(address.sun_path)];
	uint64_t unique;

	if (!control) {
		error_format(error, "out of memory");
		return NULL;
	}
	for (int i = 0; i < MAX_CLIENTS; i++)
		control->clients[i].fd = -1;
	if (getrandom(&unique, sizeof(unique), GRND_NONBLOCK) != sizeof(unique))
		unique = hash_u64(now_ns());
	socket_prefix(name, sizeof(name), backing);
	snprintf(name + strlen(name), sizeof(name) - strlen(name), "%llx/%016llx",
		 (unsigned long long)mount_device, (unsigned long long)unique);
	control->handler = *handler;
	control->stop_fd = eventfd(0, EFD_CLOEXEC);
	control->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	socklen_t length = socket_address(&address, name);

	if (control->fd >= 0 && control->stop_fd >= 0 &&
	    !bind(control->fd, (struct sockaddr *)&address, length) &&
	    !listen(control->fd, SOMAXCONN) &&
	    !thread_start(&control->acceptor, "control", accept_clients, control))
		return control;
	error_format(error, "cannot open the control socket: %s", strerror(errno));
	control_close(control, false);
	return NULL;
}

void control_retire(struct control *control)
{
	eventfd_write(control->stop_fd, 1);
	thread_join(&control->acceptor);
	for (struct client *client = control->clients; client < control->clients + MAX_CLIENTS;
	     client++) {
		/* A thread that is waiting for a request gives up, and so does one that streams. */
		if (client->fd >= 0)
			shutdown(client->fd, SHUT_RD);
		thread_join(&client->thread);
	}
}

void control_close(struct control *control, bool has_written_all)
{
	const char *verdict = has_written_all ? "ok\n"
					      : "error\tit is unmounted, but some data could not "
						"be written; the log names the files\n";

	for (struct client *client = control->clients; client < control->clients + MAX_CLIENTS;
	     client++) {
		if (client->fd >= 0 && client->awaits_verdict)
			send(client->fd, verdict, strlen(verdict), MSG_DONTWAIT | MSG_NOSIGNAL);
		dismiss(client);
	}
	if (control->fd >= 0)
		close(control->fd);
	if (control->stop_fd >= 0)
		close(control->stop_fd);
	free(control);
}
