"""Promises 1 and 2: when data reaches the backing, and in what order."""

import os
import random
import re

from harness import MIB, TOOLS, MountTest, needs_loop, noise, opened, run, wait_until

DATA = noise(300000)
CREATE = os.O_WRONLY | os.O_CREAT


class Writeback(MountTest):
    def stored(self):
        return (self.backing / "a").read_bytes() == DATA

    def test_close_waits_by_default(self):
        self.mount("dirty_expire=100")
        with opened(self.mnt / "a", CREATE) as fd:
            os.write(fd, DATA)
            self.assertFalse(self.stored())
        self.assertTrue(self.stored())

    def test_lazy_waits_only_for_sync(self):
        self.mount("writeback=lazy,dirty_expire=100")
        (self.mnt / "a").write_bytes(DATA)
        self.assertFalse(self.stored())
        run("mlcachectl", "sync", self.mnt)
        self.assertTrue(self.stored())

    def test_through_waits_for_each_write(self):
        self.mount("writeback=through,dirty_expire=100")
        with opened(self.mnt / "a", CREATE) as fd:
            os.write(fd, DATA)
            self.assertTrue(self.stored())

    def test_old_blocks_leave_unasked(self):
        self.mount("dirty_expire=0.2")
        with opened(self.mnt / "a", CREATE) as fd:
            for _ in range(3):
                os.ftruncate(fd, 0)
                os.pwrite(fd, DATA, 0)
                wait_until(self.stored, 3)

    def test_writers_stop_at_dirty_ratio(self):
        mount = self.mount("dirty_ratio=10,dirty_expire=100")
        with opened(self.mnt / "a", CREATE) as fd:
            for _ in range(10):
                os.write(fd, bytes(MIB))
                self.assertLessEqual(mount.stats()["dirty_bytes"], 1.6 * MIB)

    def test_every_kind_of_sync_reaches_the_backings(self):
        """The backing is a second mount, which prints each request that it gets."""
        lower = self.mount("debug", path=self.directory("lower"))
        self.mount("writeback=lazy", backing=lower.path)
        for flags, call in [
            (0, os.fsync),
            (0, os.fdatasync),
            (os.O_SYNC, None),
            (os.O_DSYNC, None),
            (os.O_DSYNC | os.O_DIRECT, None),
        ]:
            with self.subTest(flags=flags), opened(
                self.mnt / "a", CREATE | os.O_TRUNC | flags
            ) as fd:
                os.write(fd, DATA)
                if call:
                    call(fd)
                self.assertEqual(
                    re.findall(r"opcode: (WRITE|FSYNC) ", lower.log())[-2:], ["WRITE", "FSYNC"]
                )
                self.assertTrue(self.stored())
        with opened(self.mnt) as fd:
            os.fsync(fd)
        self.assertIn("opcode: FSYNCDIR", lower.log())

    @needs_loop
    def test_random_writes_reach_a_hard_disk_sorted_and_merged(self):
        rig = self.slow_disk()
        for name in "abcd":
            (rig / "fs" / name).write_bytes(bytes(4 * MIB))
        run("sync", "-f", rig / "fs")
        self.mount("size=64M,writeback=lazy,dirty_expire=100", backing=rig / "fs")

        def seeks():
            return int(re.search(r"write_seeks (\d+)", run(TOOLS / "rig", "stats", rig))[1])

        before, places = seeks(), [(name, block) for name in "abcd" for block in range(1024)]
        random.Random(1).shuffle(places)
        for name, block in places:
            with opened(self.mnt / name, os.O_WRONLY) as fd:
                os.pwrite(fd, DATA[:4096], block * 4096)
        run("mlcachectl", "sync", self.mnt)
        self.assertLess(seeks() - before, 40)
