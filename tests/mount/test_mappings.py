"""Pages that are dirty in the kernel count as data."""

import mmap
import os
import subprocess

from backings import BackingTest
from harness import MIB, opened, run

SIZE = 16 * MIB
PAGE = mmap.PAGESIZE
MAPPER = """file = open(sys.argv[1], 'w+b'); file.truncate(2**25)
view = mmap.mmap(file.fileno(), 0); file.close(); view[2**24:] = b'x' * 2**24; print(); input()"""


def expected():
    return bytes(SIZE) + b"x" * SIZE


def helper_wakings(mount):
    (turns,) = (turns for name, _, turns in mount.threads() if name == "mappings")
    return turns


class Mappings(BackingTest):
    def dirty(self, options=""):
        self.backing = self.filesystem("tmpfs")
        mount = self.mount(f"size=64M,dirty_expire=100,{options}")
        self.mapper = self.python(MAPPER, self.mnt / "a")
        return mount

    def test_sigterm_writes_them(self):
        for lose_name in (None, lambda: (self.backing / "a").rename(self.backing / "b")):
            mount = self.dirty("entry_timeout=0")
            if lose_name:
                lose_name()
            mount.process.terminate()
            self.assertEqual(mount.process.wait(60), 0)
            self.assertTrue(next(self.backing.iterdir()).read_bytes() == expected())

    def test_sync_writes_them(self):
        self.dirty("threads=1")
        run("mlcachectl", "sync", self.mnt)
        self.assertTrue((self.backing / "a").read_bytes() == expected())

    def test_they_are_no_hole(self):
        self.dirty()
        with opened(self.mnt / "a") as fd:
            found = os.lseek(fd, 0, os.SEEK_DATA), os.lseek(fd, SIZE, os.SEEK_HOLE)
        self.assertEqual(found, (SIZE, 2 * SIZE))

    def test_they_have_blocks(self):
        self.dirty("attr_timeout=100")
        self.assertEqual((self.mnt / "a").stat().st_blocks * 512, SIZE)

    def sparse(self, options="", data=b"x"):
        self.backing = self.filesystem("tmpfs")
        (self.backing / "a").write_bytes(data)
        os.truncate(self.backing / "a", MIB)
        return self.mount(f"attr_timeout=100,dirty_expire=100,{options}")

    def test_they_have_blocks_beside_others(self):
        for options in ("", "writeback_cache"):
            for is_read_first in (False, True):
                mount = self.sparse(options)
                if is_read_first:
                    (self.mnt / "a").read_bytes()
                with opened(self.mnt / "a", os.O_RDWR) as fd, mmap.mmap(fd, 0) as view:
                    self.assertEqual(os.fstat(fd).st_blocks * 512, PAGE)
                    view[MIB // 2] = 1
                    self.assertEqual(os.fstat(fd).st_blocks * 512, 2 * PAGE)
                mount.unmount()

    def test_gathered_writes_have_blocks(self):
        self.sparse("writeback_cache")
        with opened(self.mnt / "a", os.O_RDWR) as fd:
            os.pwrite(fd, b"x" * PAGE, MIB // 2)
            self.assertEqual(os.fstat(fd).st_blocks * 512, 2 * PAGE)

    def test_a_page_that_needed_no_read_has_a_block(self):
        self.sparse(data=b"")
        with opened(self.mnt / "a", os.O_RDWR) as fd, mmap.mmap(fd, 0) as view:
            os.pwrite(fd, bytes(PAGE), 0)
            os.fsync(fd)
            run("fallocate", "--dig-holes", self.backing / "a")
            self.assertEqual((self.backing / "a").stat().st_blocks, 0)
            view[0] = 1
            self.assertEqual(os.fstat(fd).st_blocks * 512, PAGE)

    def test_a_file_that_was_never_read_is_not_searched_for_them(self):
        mount = self.sparse()
        before = helper_wakings(mount)
        for _ in range(20):
            with open(self.mnt / "a", "r+b", buffering=0) as file:
                file.write(b"y" * PAGE)
        # The last turn of its start may come late.
        self.assertLessEqual(helper_wakings(mount) - before, 1)

    def test_programs_copy_them(self):
        for copy in (
            "cp mnt/a copy",
            "cp mnt/a mnt/b; cp mnt/b copy",
            "tar -SC mnt -c a | tar -xO >copy",
        ):
            mount = self.dirty()
            run("sh", "-ec", copy, cwd=self.tmp, stdin=subprocess.DEVNULL)
            self.assertTrue((self.tmp / "copy").read_bytes() == expected(), copy)
            self.stop(self.mapper)
            mount.unmount()
