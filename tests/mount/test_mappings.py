"""Pages that are dirty in the kernel count as data."""

import os
import subprocess

from backings import BackingTest
from harness import MIB, opened, run

SIZE = 16 * MIB
MAPPER = """file = open(sys.argv[1], 'w+b'); file.truncate(2**25)
view = mmap.mmap(file.fileno(), 0); file.close(); view[2**24:] = b'x' * 2**24; print(); input()"""


def expected():
    return bytes(SIZE) + b"x" * SIZE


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
