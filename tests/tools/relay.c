/*
 * relay RTT_MS MB_PER_S COUNTS COMMAND...: a slow link between standard input and output and an
 * SFTP server. Requests overlap, as on a real network. COUNTS is a file of two 64-bit numbers
 * that are kept up to date: requests so far, and bytes in both directions.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define NS_PER_S INT64_C(1000000000)

/* What goes through a direction's queue, from the thread that receives to the one that delivers. */
struct packet {
	int64_t due_ns;
	size_t bytes;
	char *data;
};

struct direction {
	int in, out, queue[2];
	bool carries_requests;
	int64_t delay_ns;
	double ns_per_byte;
	_Atomic uint64_t *counts;
};

/* When either end goes, so does the link. */
static void move(int fd, void *data, size_t bytes, bool out)
{
	for (ssize_t done; bytes; bytes -= done, data = (char *)data + done)
		if ((done = out ? write(fd, data, bytes) : read(fd, data, bytes)) <= 0)
			_exit(0);
}

static void *receive(void *argument)
{
	struct direction *way = argument;

	for (int64_t free_ns = 0;;) {
		uint32_t length;
		struct timespec now;

		move(way->in, &length, sizeof(length), false);

		struct packet packet = { .bytes = sizeof(length) + ntohl(length) };

		if (!(packet.data = malloc(packet.bytes)))
			_exit(1);
		memcpy(packet.data, &length, sizeof(length));
		move(way->in, packet.data + sizeof(length), ntohl(length), false);
		clock_gettime(CLOCK_MONOTONIC, &now);

		int64_t now_ns = now.tv_sec * NS_PER_S + now.tv_nsec;

		free_ns = (free_ns > now_ns ? free_ns : now_ns) +
			  (int64_t)((double)packet.bytes * way->ns_per_byte);
		packet.due_ns = free_ns + way->delay_ns;
		way->counts[0] += way->carries_requests;
		way->counts[1] += packet.bytes;
		move(way->queue[1], &packet, sizeof(packet), true);
	}
	return NULL;
}

static void *deliver(void *argument)
{
	struct direction *way = argument;

	for (struct packet packet;; free(packet.data)) {
		move(way->queue[0], &packet, sizeof(packet), false);

		struct timespec due = { packet.due_ns / NS_PER_S, packet.due_ns % NS_PER_S };

		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
		move(way->out, packet.data, packet.bytes, true);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	static struct direction ways[2];
	int up[2], down[2], fd = argc < 5 ? -1 : open(argv[3], O_RDWR | O_CREAT | O_CLOEXEC, 0644);
	size_t count_bytes = 2 * sizeof(uint64_t);
	pthread_t thread;

	if (fd < 0 || ftruncate(fd, (off_t)count_bytes) || pipe2(up, O_CLOEXEC) ||
	    pipe2(down, O_CLOEXEC)) {
		fputs("usage: relay RTT_MS MB_PER_S COUNTS COMMAND...\n", stderr);
		return 2;
	}
	if (!fork()) {
		dup2(up[0], STDIN_FILENO);
		dup2(down[1], STDOUT_FILENO);
		execvp(argv[4], argv + 4);
		_exit(127);
	}
	close(up[0]);
	close(down[1]);
	ways[0] = (struct direction){ .in = STDIN_FILENO, .out = up[1], .carries_requests = true };
	ways[1] = (struct direction){ .in = down[0], .out = STDOUT_FILENO };
	for (struct direction *way = ways; way < ways + 2; way++) {
		way->delay_ns = (int64_t)(strtod(argv[1], NULL) * 1e6 / 2);
		way->ns_per_byte = 1000 / strtod(argv[2], NULL);
		way->counts = mmap(NULL, count_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
		if (way->counts == MAP_FAILED || pipe(way->queue) ||
		    pthread_create(&thread, NULL, receive, way) ||
		    pthread_create(&thread, NULL, deliver, way))
			return 1;
	}
	pause();
}
