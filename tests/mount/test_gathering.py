"""writeback_cache: the kernel gathers writes, and close, fsync and sync still mean what they say."""

import errno
import os
import signal

from harness import MIB, MountTest, needs_root, noise, opened, run

CREATE = os.O_WRONLY | os.O_CREAT


class Gathering(MountTest):
    def test_small_writes_arrive_as_whole_blocks(self):
        mount = self.mount("writeback_cache")
        with opened(self.mnt / "a", CREATE) as fd:
            for at in range(0, MIB, 512):
                os.write(fd, noise(512, at))
            written_ns = os.fstat(fd).st_mtime_ns
        stats = mount.stats()
        self.assertLess(stats["hits"] + stats["misses"], 300)
        expected = b"".join(noise(512, at) for at in range(0, MIB, 512))
        self.assertTrue((self.backing / "a").read_bytes() == expected)
        self.assertEqual((self.backing / "a").stat().st_mtime_ns, written_ns)

    def test_sync_and_sigterm_fetch_what_the_kernel_holds(self):
        mount = self.mount("writeback_cache")
        writer = "import os, time; fd = os.open('a', os.O_WRONLY | os.O_CREAT)\n"
        writer += "for word in iter(input, ''): os.write(fd, word.encode()); print(flush=True)"
        child = self.spawn(["python3", "-c", writer], cwd=self.mnt, stdin=-1, stdout=-1)
        for word in (b"one", b"two"):
            child.stdin.write(word + b"\n")
            child.stdin.flush()
            child.stdout.readline()
            if word == b"one":
                run("mlcachectl", "sync", self.mnt)
                self.assertEqual((self.backing / "a").read_bytes(), b"one")
        mount.process.send_signal(signal.SIGTERM)
        self.assertEqual(mount.process.wait(30), 0)
        self.assertEqual((self.backing / "a").read_bytes(), b"onetwo")

    @needs_root
    def test_a_full_backing_fails_fsync_and_close(self):
        self.backing = self.filesystem("tmpfs", "1M")
        self.mount("writeback_cache")
        with opened(self.mnt / "a", CREATE) as fd:
            os.write(fd, bytes(2 * MIB))
            with self.assertErrno(errno.ENOSPC):
                os.close(os.dup(fd))
            with self.assertErrno(errno.ENOSPC):
                os.fsync(fd)
            os.ftruncate(fd, 0)

    def test_it_does_not_go_with_direct_io(self):
        command = ["mlcachefs", self.backing, self.mnt, "-o", "writeback_cache,direct_io"]
        self.assertRefused(command, "writeback_cache")
