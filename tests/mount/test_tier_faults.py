"""cache_dir never makes anything wrong."""

import fcntl
import os
import random
import shutil
import signal
import struct
import tarfile
import threading
import time

from harness import MIB, NOBODY, SOURCE, TOOLS, attempt, noise, opened, run
from tiers import FOREVER, TierTest, contents

KILLS = int(os.environ.get("TIER_KILLS", 12))


class TierDamage(TierTest):
    def fill(self):
        self.stock()
        self.up(FOREVER)
        self.assertRight()
        self.control("pin", self.mnt / "d")
        self.daemon.unmount()
        self.whole = self.tmp / "whole"
        shutil.copytree(self.cache, self.whole)

    def survives(self, damage):
        for name in sorted(os.listdir(self.whole)):
            with self.subTest(name):
                shutil.rmtree(self.cache)
                shutil.copytree(self.whole, self.cache)
                damage(self.cache / name)
                self.up(FOREVER)
                self.assertRight()
                self.restart(FOREVER)
                self.assertServed()
                self.daemon.unmount()

    def flip(self, path, chance, count):
        with opened(path, os.O_RDWR) as fd:
            for at in (chance.randrange(path.stat().st_size) for _ in range(count)):
                os.pwrite(fd, bytes([os.pread(fd, 1, at)[0] ^ 0x10]), at)

    def test_flipped_bytes(self):
        self.fill()
        for count in (1, 200):
            self.survives(lambda path: self.flip(path, random.Random(count), count))

    def test_truncated_deleted_and_garbled_files(self):
        self.fill()
        self.survives(lambda path: os.truncate(path, path.stat().st_size // 2))
        self.survives(os.unlink)
        self.survives(lambda path: path.write_bytes(noise(path.stat().st_size)))

    def test_pages_that_change_places_with_their_tags(self):
        self.fill()
        for name, size in (("pages", 4096), ("tags", 32)):
            data = (self.cache / f"mlcachefs.{name}").read_bytes()
            slots = [data[at : at + size] for at in range(0, len(data), size)]
            random.Random(1).shuffle(slots)
            if name == "tags":  # each keeps its own checksum, and names another's page
                slots = [
                    data[32 * i :][:16] + tag[16:24] + data[32 * i + 24 :][:8]
                    for i, tag in enumerate(slots)
                ]
            (self.cache / f"mlcachefs.{name}").write_bytes(b"".join(slots))
        self.up(FOREVER)
        self.assertRight()

    def test_files_from_an_earlier_day(self):
        self.fill()
        self.up()
        for name in ("big", "d/e/more"):
            with opened(self.mnt / name, os.O_RDWR) as fd:
                os.pwrite(fd, noise(200000, 9), 5000)
        self.daemon.unmount()
        later = self.tmp / "later"
        shutil.copytree(self.cache, later)
        for name in os.listdir(self.whole):
            shutil.copytree(later, self.cache, dirs_exist_ok=True)
            shutil.copy(self.whole / name, self.cache)
            self.up()
            self.assertRight()
            self.daemon.unmount()

    def test_damage_under_a_running_mount(self):
        self.fill()
        self.up(FOREVER)
        self.flip(self.cache / "mlcachefs.pages", random.Random(1), 100)
        self.assertRight()
        self.assertGreater(self.daemon.stats()["tier_errors"], 0)
        os.truncate(self.cache / "mlcachefs.pages", 0)
        self.assertRight()
        shutil.rmtree(self.cache)
        (self.mnt / "d/new").write_bytes(noise(MIB))
        self.control("sync", self.mnt)
        self.assertRight()
        self.assertEqual(self.daemon.log().count("cache_dir"), 1)

    def test_a_full_disk(self):
        disk = self.filesystem("ext4", "16M")
        self.cache = disk / "cache"
        self.stock()
        for _ in range(2):  # it fills under the mount, and is full at the next
            self.up(FOREVER)
            attempt("dd", "if=/dev/zero", f"of={disk}/other", "bs=1k")
            (self.mnt / "new").write_bytes(noise(MIB, len(self.mounts)))
            self.assertRight()
            self.daemon.unmount()
            shutil.rmtree(self.cache)

    def test_a_disk_that_fails(self):
        rig = self.slow_disk("cloud", "-O^has_journal")
        self.cache = rig / "fs/cache"
        self.stock()
        self.addCleanup(run, TOOLS / "rig", "fail", rig, "-")
        self.up(FOREVER)
        self.assertRight()
        self.control("sync", self.mnt)
        for what in "rw-":
            run(TOOLS / "rig", "fail", rig, what)
            (self.mnt / "big").write_bytes(noise(2 * MIB, ord(what)))
            self.control("sync", self.mnt)
            self.assertRight()
        self.assertGreater(self.daemon.stats()["tier_errors"], 0)
        self.restart(FOREVER)
        self.assertRight()

    def test_a_frozen_disk_holds_up_no_reader(self):
        disk = self.filesystem("ext4")
        self.cache = disk / "cache"
        self.stock({"a": 30 * MIB})
        self.up()
        run("fsfreeze", "-f", disk)
        try:
            run("cmp", self.mnt / "a", self.there / "a", timeout=20)
        finally:
            run("fsfreeze", "-u", disk)


class TierCrashes(TierTest):
    def churn(self, chance):
        """Changes and reads files until the mount fails."""
        names = [self.mnt / f"{top}/{name}" for top in "ab" for name in "fgh"]
        try:
            while True:
                path, action = chance.choice(names), chance.randrange(12)
                if action < 4 or not path.exists():
                    with opened(path, os.O_WRONLY | os.O_CREAT) as fd:
                        os.pwrite(
                            fd, chance.randbytes(chance.randrange(400000)), chance.randrange(MIB)
                        )
                elif action == 4:
                    path.rename(chance.choice(names))
                elif action == 5:
                    os.truncate(path, chance.randrange(MIB))
                elif action == 6:
                    run("mlcachectl", "sync", self.mnt)
                else:
                    path.read_bytes()
        except (OSError, AssertionError):
            pass

    def crash_often(self, stop, recover=lambda: None):
        chance = random.Random(1)
        for top in "ab":
            (self.there / top).mkdir()
        for turn in range(KILLS):
            self.up(f"cache_size=4M,{FOREVER if turn % 4 else ''}")
            self.assertRight()
            worker = threading.Thread(target=self.churn, args=[random.Random(turn)])
            worker.start()
            time.sleep(chance.uniform(0.05, 0.4))
            stop()
            worker.join()
            run("fusermount3", "-uz", self.mnt)
            recover()

    def test_kills_at_random_moments(self):
        self.crash_often(lambda: self.daemon.kill())

    def test_power_cuts(self):
        disk = self.filesystem("ext4")
        self.cache = disk / "cache"

        def cut():
            self.daemon.process.send_signal(signal.SIGSTOP)
            with opened(disk) as fd:
                fcntl.ioctl(fd, 0x8004587D, struct.pack("I", 2))  # shut down, with no flush
            self.daemon.kill()

        def recover():
            self.wait_for_success("umount", disk)
            run("mount", "-o", "loop", f"{disk}.img", disk)

        self.crash_often(cut, recover)


class TierRefusals(TierTest):
    def assertKeptOut(self, *words, backing=None):
        def state():
            return contents(self.cache), self.cache.exists() and self.cache.stat().st_mode

        before = state()
        command = ["mlcachefs", backing or self.backing, self.directory("other mount")]
        self.assertRefused([*command, "-o", f"cache_dir={self.cache}"], str(self.cache), *words)
        self.assertEqual(state(), before)

    def test_somebody_elses(self):
        self.cache.mkdir()
        (self.cache / "notes").write_text("mine")
        self.assertKeptOut("somebody else's", "notes")
        (self.cache / "notes").unlink()
        (self.cache / "mlcachefs.pages").symlink_to(self.tmp / "victim")
        self.assertKeptOut("somebody else's")
        (self.cache / "mlcachefs.pages").unlink()
        os.chown(self.cache, NOBODY, NOBODY)
        self.assertKeptOut("another user")

    def test_in_use_and_of_another_backing(self):
        self.up()
        self.control("sync", self.mnt)
        self.assertKeptOut("in use")
        self.daemon.unmount()
        self.assertKeptOut("another backing", str(self.backing), backing=self.directory("other"))
        run("mount", "-t", "tmpfs", "tmpfs", self.backing)
        self.addCleanup(run, "umount", self.backing)
        self.assertKeptOut("another backing")

    def test_a_mount_that_follows_an_unmount_waits_for_it(self):
        for _ in range(5):
            self.up()
            (self.mnt / "a").write_bytes(noise(MIB))
            run("fusermount3", "-u", self.mnt)

    def test_a_newer_version(self):
        self.cache.mkdir()
        (self.cache / "mlcachefs.head").write_text("mlcachefs tier 2\nwho knows what")
        (self.cache / "mlcachefs.novelty").touch()
        self.assertKeptOut("newer version")

    def test_inside_the_backing_or_the_mount(self):
        (self.tmp / "link").symlink_to(self.backing)
        self.cache = self.tmp / "link/a/b"
        self.assertKeptOut("inside the backing")
        self.cache = self.tmp / "other mount/cache"
        self.assertKeptOut("inside the mount")
        self.assertEqual(os.listdir(self.backing), [])

    def test_bad_options(self):
        for options, word in (
            ("cache_size=1G", "needs cache_dir"),
            (f"cache_dir={self.cache},cache_size=5%", "cache_size"),
            (f"cache_dir={self.cache},min_free=101%", "min_free"),
            (f"cache_dir={self.cache},cache_policy=opt", "opt"),
            (f"cache_dir={self.cache},state={self.cache}/db", "outside cache_dir"),
        ):
            self.assertRefused(["mlcachefs", self.backing, self.mnt, "-o", options], word)

    def test_it_is_private_and_gives_no_rights(self):
        self.cache.mkdir(0o755)
        self.stock({"secret": 5000})
        (self.there / "secret").chmod(0o600)
        self.up(f"allow_other,{FOREVER}")
        self.assertRight()
        self.restart(f"allow_other,{FOREVER}")
        for path in (self.cache, *self.cache.iterdir()):
            self.assertEqual(path.stat().st_mode & 0o077, 0)
        self.assertIn("denied", attempt("cat", self.mnt / "secret", user=NOBODY).stderr)


class TierFormat(TierTest):
    def test_version_1_is_served(self):
        """It was made of a tmpfs called `fixture` at /mnt/fixture, which is absent here."""
        with tarfile.open(SOURCE / "tests/fixtures/tier-v1.tar.gz") as fixture:
            self.cache.mkdir()
            for member in fixture:
                (self.cache / member.name).write_bytes(fixture.extractfile(member).read())
        self.backing = "/mnt/fixture"
        self.up(FOREVER)
        expected = {"a": b"in a\n", "d/b": bytes(range(256)) * 40, "d/link": b"in a\n"}
        self.assertEqual(contents(self.mnt), expected)
        self.assertEqual(os.getxattr(self.mnt / "a", "user.colour"), b"red")
        self.assertIn(f"{self.mnt}/d ", self.control("pin", "--list", self.mnt))
