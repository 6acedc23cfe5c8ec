"""A backing that is gone, and comes back."""

import errno
import os
import time

from harness import MIB, NOBODY, attempt, noise, opened, run, wait_until
from tiers import FOREVER, TierTest, contents

LOOK = "ls -lR d; cat d/link | cksum; df ."


class Offline(TierTest):
    def prepare(self, options=FOREVER):
        self.stock()
        (self.there / "d/link").symlink_to("small")
        self.up(options)
        self.control("pin", self.mnt / "d")
        self.expected = contents(self.there / "d")

    def assertOffline(self):
        before = self.daemon.log().count("is gone")
        for _ in range(2):
            self.assertEqual(contents(self.mnt / "d"), self.expected)
            self.assertEqual(attempt("sh", "-ec", LOOK, cwd=self.mnt).stderr, "")
            for call in (
                (self.mnt / "big").read_bytes,
                (self.mnt / "d/new").touch,
                (self.mnt / "d/directory").mkdir,
                (self.mnt / "d/small").unlink,
                lambda: (self.mnt / "d/small").write_bytes(b"x"),
                lambda: (self.mnt / "d/small").chmod(0o600),
                lambda: (self.mnt / "d/e").rename(self.mnt / "d/f"),
            ):
                with self.assertErrno(errno.EHOSTDOWN):
                    call()
            self.assertRefused(["mlcachectl", "refresh", self.mnt], "Host is down")
        self.assertEqual(self.daemon.stats()["offline"], 1)
        self.assertEqual(self.daemon.log().count("is gone"), max(before, 1))

    def assertBack(self):
        wait_until(lambda: not self.daemon.stats()["offline"], 10)
        self.assertServed("d")
        (self.mnt / "d/e/written").write_bytes(b"back")
        self.assertEqual((self.there / "d/e/written").read_bytes(), b"back")
        self.assertRight()
        self.assertNumbersDiffer()

    def test_a_dead_connection(self):
        self.use_sshfs()
        self.prepare()
        self.disconnect(unmount=False)
        self.assertOffline()
        self.restart(FOREVER)
        self.assertOffline()
        self.reconnect()
        self.assertBack()

    def test_an_empty_mount_point(self):
        self.use_sshfs()
        self.prepare()
        self.disconnect()
        for _ in range(2):
            self.assertOffline()
            self.restart(FOREVER)
        self.assertEqual(os.listdir(self.backing), [])
        self.reconnect()
        self.assertBack()
        self.disconnect()
        self.expected = contents(self.there / "d")
        self.assertEqual(contents(self.mnt / "d"), self.expected)

    def test_a_directory_on_a_disk_that_is_unplugged(self):
        disk = self.filesystem("ext4")
        self.backing = self.there = disk / "project"
        self.prepare(f"allow_other,{FOREVER}")
        run("umount", "-l", disk)
        wait_until(lambda: self.daemon.stats()["offline"])
        self.assertOffline()
        self.restart(f"allow_other,{FOREVER}")
        self.assertOffline()
        run("cat", self.mnt / "d/e/page", user=NOBODY, text=False)
        self.assertEqual(os.listdir(disk), [])
        run("mount", "-o", "loop", f"{disk}.img", disk)
        self.assertBack()

    def test_nothing_is_dropped_with_no_trust(self):
        self.use_sshfs()
        self.prepare("")
        self.disconnect()
        self.restart()
        with self.assertErrno(errno.EHOSTDOWN):
            os.listdir(self.mnt)
        self.reconnect()
        self.assertBack()

    def test_an_absent_backing_that_the_tier_never_saw_is_refused(self):
        command = ["mlcachefs", self.tmp / "absent", self.mnt, "-o", f"cache_dir={self.cache}"]
        self.assertRefused(command, "No such file")
        self.assertFalse(self.cache.exists())

    def test_open_files_and_unwritten_data_go_on(self):
        self.use_sshfs()
        self.prepare(f"size=8M,writeback=lazy,dirty_expire=2,{FOREVER}")
        (self.mnt / "d/closed").write_bytes(noise(50000))
        with opened(self.mnt / "big") as reader, opened(self.mnt / "d/small", os.O_RDWR) as writer:
            os.pwrite(writer, b"before", 0)
            self.backing_daemon.kill()
            time.sleep(2.5)
            with self.assertErrno(errno.EHOSTDOWN):
                os.pread(reader, 4096, 2 * MIB)
            self.reconnect()
            wait_until(lambda: (self.there / "d/closed").read_bytes() == noise(50000), 10)
            os.pwrite(writer, b"after", 6)
            with self.assertErrno(errno.EHOSTDOWN):  # the failure is heard once
                os.fsync(writer)
            os.fsync(writer)
            self.assertEqual(
                os.pread(reader, 9, 2 * MIB), (self.there / "big").read_bytes()[2 * MIB :][:9]
            )
        self.assertEqual((self.there / "d/small").read_bytes()[:11], b"beforeafter")
