"""What the tests of the disk tier share: a server behind a counted link, and a cache_dir."""

import os

from backings import UNCACHED, BackingTest, write_dated
from harness import MIB, TOOLS, is_mounted, noise, run, wait_until

DAY_S = 86400
FOREVER = "metadata_ttl=forever"
FILES = {"big": 3 * MIB + 123, "d/small": 100, "d/e/page": 4096, "d/e/more": 300000, "d/empty": 0}


def space_taken(directory):
    """The larger of what the files take and what they claim to. They may come and go meanwhile."""
    total = directory.stat().st_blocks * 512
    for entry in os.scandir(directory):
        try:
            total += max(entry.stat().st_blocks * 512, entry.stat().st_size)
        except FileNotFoundError:
            pass
    return total


def contents(top):
    return {
        str(path.relative_to(top)): path.read_bytes() for path in top.rglob("*") if path.is_file()
    }


class TierTest(BackingTest):
    def setUp(self):
        super().setUp()
        self.cache = self.tmp / "cache dir"
        self.there = self.backing

    def use_sshfs(self):
        self.backing = self.sshfs()
        self.there = self.server

    def disconnect(self, unmount=True):
        self.backing_daemon.kill()
        self.backing_daemon.wait()
        if unmount:
            run("umount", "-l", self.backing)

    def reconnect(self):
        if is_mounted(self.backing):
            run("umount", "-l", self.backing)
        run(TOOLS / "slownet", "link", self.net, 0, 1000)
        options = f"ssh_command={self.net}/link,dir_cache=no,{UNCACHED}"
        self.backing_daemon = self.spawn(
            ["sshfs", "-f", "-o", options, f":{self.server}", self.backing]
        )
        wait_until(lambda: is_mounted(self.backing))

    def stock(self, files=None):
        for seed, (name, size) in enumerate((files or FILES).items()):
            (self.there / name).parent.mkdir(parents=True, exist_ok=True)
            write_dated(self.there / name, noise(size, seed + len(name)), DAY_S)

    def up(self, options=""):
        """With little memory and no page cache, so that a second read is the tier's."""
        preset = f"size=1M,direct_io,prefetch=off,min_free=0,cache_size=64M,cache_dir={self.cache}"
        self.daemon = self.mount(f"{preset},{options}")

    def restart(self, options=""):
        self.daemon.unmount()
        self.up(options)

    def crash(self):
        self.daemon.kill()
        run("fusermount3", "-uz", self.mnt)

    def control(self, *words):
        return run("mlcachectl", *words)

    def fetched(self):
        return self.daemon.stats()["backing_read_bytes"]

    def assertRight(self, below="."):
        here, there = contents(self.mnt / below), contents(self.there / below)
        self.assertEqual(sorted(here), sorted(there))
        self.assertEqual([name for name in there if here[name] != there[name]], [])

    def assertNumbersDiffer(self):
        numbers = [path.lstat().st_ino for path in self.mnt.rglob("*")]
        self.assertEqual(len(set(numbers)), len(numbers))

    def assertServed(self, below="."):
        before = self.fetched()
        self.assertRight(below)
        self.assertEqual(self.fetched(), before)
