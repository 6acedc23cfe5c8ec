"""
Threads fight over the same few files and directories. No order is right, but no call may fail as
it never would on the backing, and no byte may come from another file or another place.
"""

import contextlib
import errno
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from harness import MountTest, needs, opened, run

SECONDS = float(os.environ.get("RACE_SECONDS", 2))
FILE_BYTES, PERIOD = 600000, 251
PATTERN = bytes(range(1, PERIOD + 1)) * (FILE_BYTES // PERIOD + 2)
LOST_THE_RACE = {errno.ENOENT, errno.EEXIST, errno.ENOTEMPTY}


def pattern(fd, offset, size):
    """All that is ever written at that place in that file."""
    start = (os.fstat(fd).st_ino + offset) % PERIOD
    return PATTERN[start : start + size]


def check(fd, offset, size):
    got = os.pread(fd, size, offset)
    wanted = pattern(fd, offset, len(got))
    mask = int.from_bytes(got.translate(b"\0" + b"\xff" * 255), "big")
    assert int.from_bytes(got, "big") == int.from_bytes(wanted, "big") & mask, (offset, size)


def use_file(path, chance):
    flags = os.O_RDWR | chance.choice((0, os.O_CREAT)) | chance.choice((0, os.O_DIRECT))
    with opened(path, flags) as fd:
        for _ in range(chance.randrange(8)):
            offset, size = chance.randrange(FILE_BYTES), chance.choice((100, 9000, 200000))
            chance.choice(
                4 * [lambda: check(fd, offset, size)]
                + 4 * [lambda: os.pwrite(fd, pattern(fd, offset, size), offset)]
                + [
                    lambda: os.ftruncate(fd, offset),
                    lambda: os.posix_fallocate(fd, offset, size),
                    lambda: os.fchmod(fd, 0o600),
                    lambda: os.utime(fd),
                    lambda: os.fdatasync(fd),
                ]
            )()


def fight(top, chance):
    """One call, and whether it won its race."""
    a, b = (top / chance.choice("xyz") / chance.choice("ab") for _ in range(2))
    try:
        chance.choice(
            8 * [lambda: use_file(a, chance)]
            + [
                lambda: a.rename(b),
                lambda: os.link(a, b),
                a.unlink,
                a.stat,
                lambda: a.chmod(0o644),
                lambda: [path.stat() for path in a.parent.iterdir()],
                a.parent.mkdir,
                a.parent.rmdir,
                lambda: a.parent.rename(b.parent),
            ]
        )()
    except OSError as error:
        if error.errno not in LOST_THE_RACE:
            raise
        return False
    return True


def repeat_together(*steps):
    """Repeats each step in a thread of its own. Returns how many calls returned true."""

    def repeat(step):
        deadline, successes = time.monotonic() + SECONDS, 0
        while time.monotonic() < deadline:
            successes += bool(step())
        return successes

    with ThreadPoolExecutor(len(steps)) as pool:
        return sum(pool.map(repeat, steps))


class Races(MountTest):
    seconds = 240 + SECONDS

    def race(self, options):
        mount = self.mount(f"size=1M,dirty_expire=0.05,{options}")
        fighters = [partial(fight, self.mnt, random.Random(seed)) for seed in range(8)]
        self.assertGreater(repeat_together(*fighters), 50)
        run("mlcachectl", "sync", self.mnt)
        run("diff", "-r", self.mnt, self.backing)
        mount.unmount()
        self.assertEqual(mount.log(), "")

    def test_with_the_defaults(self):
        self.race("")

    def test_lazily_with_nothing_kept_in_the_kernel(self):
        self.race("writeback=lazy,direct_io,attr_timeout=0,entry_timeout=0")

    def test_with_everything_trusted(self):
        self.race("metadata_ttl=forever")

    def test_lazily_with_trust_that_keeps_running_out(self):
        self.race("metadata_ttl=0.005,writeback=lazy")

    def mount_with_wide_gaps(self, options):
        """The daemon pauses after a stat of the backing, which may be out of date by then."""
        delay = ["-e", "trace=statx", "-e", "inject=statx:delay_exit=5000:when=7+7"]
        self.mount(options, prefix=["strace", "-f", "--seccomp-bpf", "-o", "/dev/null", *delay])

    @needs("strace")
    def test_a_file_opened_as_it_is_unlinked_is_whole(self):
        self.mount_with_wide_gaps("writeback=lazy,direct_io,poll=0")
        draft, name, seen = self.mnt / "draft", self.mnt / "name", set()

        def publish_and_remove():
            draft.write_bytes(b"whole")
            draft.rename(name)
            time.sleep(0.001)
            name.unlink()

        def read():
            with contextlib.suppress(FileNotFoundError), opened(name) as fd:
                os.fchmod(fd, 0o644)
                seen.add(os.read(fd, 100))

        repeat_together(publish_and_remove, read)
        self.assertEqual(seen, {b"whole"})

    @needs("strace")
    def test_a_lookup_does_not_bring_back_the_name_from_before_a_rename(self):
        self.mount_with_wide_gaps("attr_timeout=0,entry_timeout=0,poll=0")
        names = [self.mnt / "a", self.mnt / "b"]
        os.mkfifo(names[0])

        def rename():
            names[0].rename(names[1])
            names.reverse()
            self.assertEqual(os.fstat(fd).st_nlink, 1)

        def look():
            os.path.exists(names[0])

        with opened(names[0], os.O_RDWR) as fd:
            repeat_together(rename, look, look, look)
