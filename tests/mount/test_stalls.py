"""A backing that does not answer holds up only those who need it."""

import contextlib
import mmap
import os
import subprocess
import time
from concurrent import futures

from backings import BackingTest, on_each, write_dated
from harness import MIB, noise, opened, run, wait_until


def returns_within(seconds, function):
    """In a thread, since a process would flush the files that it inherits as it ends."""
    future = futures.ThreadPoolExecutor().submit(function)
    return not futures.wait([future], seconds).not_done and not future.exception()


# Without any_order, writes to bindfs go straight through.
@on_each(("through", "any_order"))
class Stalls(BackingTest):
    def prepare(self, kind, options=""):
        backing = self.bindfs()
        for name in ("hot", "cold"):
            write_dated(self.server / name, noise(MIB), age_s=100)
        options += ",any_order" if kind == "any_order" else ""
        self.mount(f"attr_timeout=100,entry_timeout=100,{options}", backing=backing)
        self.hot = os.open(self.mnt / "hot", os.O_RDONLY | os.O_DIRECT)
        self.addCleanup(os.close, self.hot)
        self.hit()

    def hit(self):
        assert os.preadv(self.hot, [mmap.mmap(-1, 4096)], 0) == 4096

    def start_later(self, setup, action):
        """A process that does `action` once it is given a line."""
        script = f"os.chdir(sys.argv[1])\n{setup}\nprint(); input()\n{action}"
        return self.python(script, self.mnt, bufsize=0)

    @contextlib.contextmanager
    def stuck(self, *processes):
        with self.stalled():
            for process in processes:
                process.stdin.write(b"\n")
            time.sleep(1)
            self.assertEqual({process.poll() for process in processes}, {None})
            yield

    def check_hits_pass_a_stuck_msync(self, kind):
        self.prepare(kind, "size=64M,dirty_ratio=5,threads=4")
        setup = """file = open('out', 'w+b'); file.truncate(2**24)
view = mmap.mmap(file.fileno(), 0); view.write(b'x' * 2**24)"""
        writer = self.start_later(setup, "view.flush()")
        with self.stuck(writer):
            self.assertTrue(returns_within(3, self.hit))
        self.assertEqual(writer.wait(30), 0)
        self.assertTrue((self.server / "out").read_bytes() == b"x" * 2**24)

    def check_hits_pass_a_truncation_of_their_own_file(self, kind):
        self.prepare(kind)
        with self.stuck(self.start_later("fd = os.open('hot', 1)", "os.ftruncate(fd, 9000)")):
            self.assertTrue(returns_within(3, self.hit))

    def check_a_stuck_caller_can_be_killed(self, kind):
        self.prepare(kind, "size=4M,threads=2")
        actions = ["os.write(fd, bytes(2**24))", "os.fsync(fd)", "os.stat('absent')"]
        actions += ["os.listdir()", "open('cold').read()", "os.write(fd, b'x'); os.close(fd)"]
        callers = [
            self.start_later(f"fd = os.open('{number}', os.O_WRONLY | os.O_CREAT)", action)
            for number, action in enumerate(actions)
        ]
        with self.stuck(*callers):
            for number, caller in enumerate(callers):
                (caller.kill if number % 2 else caller.terminate)()
            wait_until(lambda: None not in [caller.poll() for caller in callers], 5)
            self.assertTrue(returns_within(3, self.hit))
        self.assertTrue((self.mnt / "cold").read_bytes() == noise(MIB))

    def test_an_abandoned_write_overtakes_no_later_one(self):
        self.prepare("through")
        first, second = (
            self.start_later("fd = os.open('cold', os.O_WRONLY)", f"os.write(fd, b'{word}')")
            for word in ("first!", "second")
        )
        with self.stuck(first):
            first.kill()
            first.wait(5)
            second.stdin.write(b"\n")
            time.sleep(0.2)
        self.assertEqual(second.wait(10), 0)
        for top in (self.mnt, self.server):
            self.assertEqual((top / "cold").read_bytes()[:6], b"second")

    def test_hits_and_writes_pass_a_waiting_resize(self):
        self.prepare("any_order")
        reader = self.start_later("fd = os.open('cold', 0)", "os.read(fd, 4096)")
        resize = self.spawn(["sh", "-c", 'read _; mlcachectl resize "$0" 32M', self.mnt],
                            stdin=subprocess.PIPE, bufsize=0)  # fmt: skip
        with opened(self.mnt / "out", os.O_WRONLY | os.O_CREAT | os.O_DIRECT) as fd:
            with self.stalled():
                for process in (reader, resize):
                    process.stdin.write(b"\n")
                    time.sleep(0.5)
                self.assertIsNone(resize.poll())
                self.assertTrue(returns_within(3, self.hit))
                self.assertTrue(returns_within(3, lambda: os.write(fd, bytes(4096))))
        self.assertEqual(resize.wait(20), 0)

    def test_a_rename_passes_those_who_poll_stale_names(self):
        self.mount(backing=self.sshfs(rtt_ms=20))
        script = """fd = os.open(sys.argv[1], 0); print()
while True:
    try: os.fstat(fd)
    except OSError: time.sleep(0.001)"""
        for name in map(str, range(12)):
            (self.server / name).touch()
            self.python(script, self.mnt / name)
            (self.server / name).unlink()
        (self.server / "a").touch()
        time.sleep(1.2)
        self.assertTrue(returns_within(5, lambda: os.rename(self.mnt / "a", self.mnt / "b")))

    def test_a_cache_of_unwritable_blocks_is_idle(self):
        self.backing = self.filesystem("tmpfs", "1M")
        mount = self.mount("size=256M,writeback=lazy")
        with self.assertRaises(AssertionError):
            run("dd", "if=/dev/zero", f"of={self.mnt}/a", "bs=1M", "count=300", "oflag=direct")

        time.sleep(1)
        before_ns, writes = mount.used_ns(), mount.stats()["backing_writes"]
        time.sleep(2)
        self.assertLess((mount.used_ns() - before_ns) / 1e9, 0.1)
        self.assertLess(mount.stats()["backing_writes"] - writes, 5)
        (self.mnt / "a").unlink()
