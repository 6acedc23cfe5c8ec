"""Promise 3, and crashes: a backing that fails, and a daemon that is killed."""

import errno
import os
import random
import signal
import threading
import time

from harness import (
    MIB,
    TOOLS,
    MountTest,
    attempt,
    needs_loop,
    needs_root,
    noise,
    opened,
    run,
    wait_until,
)

CREATE = os.O_RDWR | os.O_CREAT


class FailingBacking(MountTest):
    def failing_disk(self, options):
        self.rig = self.slow_disk("cloud")
        self.stored = self.rig / "fs/a"
        self.stored.write_bytes(noise(4 * MIB))
        run("sync", "-f", self.stored)
        run("dd", f"if={self.stored}", "iflag=nocache", "count=0")
        mount = self.mount(options, backing=self.rig / "fs")
        self.addCleanup(self.make_fail, "-")
        return mount

    def make_fail(self, what):
        run(TOOLS / "rig", "fail", self.rig, what)

    @needs_loop
    def test_a_read_error_is_an_error_and_is_not_cached(self):
        mount = self.failing_disk("")
        with opened(self.mnt / "a", os.O_RDWR) as fd:
            self.make_fail("r")
            with self.assertErrno(errno.EIO):
                os.pread(fd, 4096, MIB)
            with self.assertErrno(errno.EIO):
                os.pwrite(fd, b"part of a block", 2 * MIB)
            self.make_fail("-")
            self.assertTrue(os.pread(fd, 4 * MIB, 0) == noise(4 * MIB))
        self.assertGreater(mount.stats()["read_errors"], 0)

    @needs_loop
    def test_write_errors_are_reported_and_heal(self):
        mount = self.failing_disk("dirty_expire=0.2")
        with opened(self.mnt / "a", os.O_RDWR) as fd:
            self.make_fail("w")
            os.write(fd, noise(4 * MIB, 1))
            wait_until(lambda: "'a': Input/output error" in mount.log())
            self.make_fail("-")
            wait_until(lambda: mount.stats()["dirty_bytes"] == 0)
            with self.assertErrno(errno.EIO):
                os.fsync(fd)
            os.fsync(fd)
        self.assertTrue(self.stored.read_bytes() == noise(4 * MIB, 1))

    def full_disk(self, options):
        self.backing = self.filesystem("tmpfs", "4M")
        (self.backing / "ballast").write_bytes(bytes(3900000))
        return self.mount(options)

    @needs_root
    def test_a_full_disk_fails_close_and_loses_nothing(self):
        self.full_disk("")
        with self.assertErrno(errno.ENOSPC):
            (self.mnt / "a").write_bytes(noise(MIB))
        self.assertTrue((self.mnt / "a").read_bytes() == noise(MIB))
        (self.mnt / "ballast").unlink()
        wait_until(lambda: (self.backing / "a").read_bytes() == noise(MIB))

    @needs_root
    def test_a_cache_full_of_unwritable_blocks_fails_writes_and_still_reads(self):
        mount = self.full_disk("size=1M")
        self.assertIn(
            "No space left",
            attempt("dd", "if=/dev/zero", f"of={self.mnt}/a", "bs=1M", "count=50").stderr,
        )
        self.assertTrue((self.mnt / "ballast").read_bytes() == bytes(3900000))
        self.assertRefused(["mlcachectl", "sync", self.mnt], "No space left")
        (self.mnt / "a").unlink()
        wait_until(lambda: mount.stats()["dirty_bytes"] == 0)
        (self.mnt / "b").write_text("room again")

    @needs_root
    def test_an_unmount_names_what_it_could_not_write(self):
        mount = self.full_disk("writeback=lazy")
        (self.mnt / "lost\nfile").write_bytes(noise(MIB))
        mount.unmount(status=1)
        self.assertRegex(mount.log(), r"lost \d+ unwritten bytes of 'lost\\x0afile': No space left")

    def test_a_backing_that_vanishes(self):
        (self.backing / "cold").write_bytes(noise(MIB))
        lower = self.mount(path=self.directory("lower"))
        mount = self.mount(backing=lower.path)
        cold, fd = os.open(self.mnt / "cold", os.O_RDONLY), os.open(self.mnt / "a", CREATE)
        os.write(fd, noise(MIB))
        lower.kill()
        for call in (
            lambda: os.read(cold, 10),
            lambda: os.fsync(fd),
            lambda: os.listdir(self.mnt),
            lambda: os.close(fd),
        ):
            with self.assertErrno(errno.ENOTCONN):
                call()
        os.close(cold)
        mount.unmount(status=1)
        self.assertIn("'a'", mount.log())

    def test_a_stalled_backing_does_not_stall_hits(self):
        lower = self.mount(path=self.directory("lower"))
        self.mount("direct_io,attr_timeout=100", backing=lower.path)
        (self.mnt / "a").write_bytes(noise(MIB))
        with opened(self.mnt / "a") as fd:
            os.pread(fd, MIB, 0)
            lower.process.send_signal(signal.SIGSTOP)
            stuck = [self.spawn(["stat", self.mnt / f"absent{i}"]) for i in range(4)]
            time.sleep(0.2)
            try:
                self.assertTrue(os.read(fd, MIB) == noise(MIB))
                self.assertEqual([process.poll() for process in stuck], [None] * 4)
            finally:
                lower.process.send_signal(signal.SIGCONT)


class Crashes(MountTest):
    SLOT, SLOTS = 6000, 250

    def record(self, name, slot, version):
        return (f"{name}{slot:03}{version:07};".encode() * 500)[: self.SLOT]

    def write_until_killed(self, name, history, chance):
        """Each slot's history starts at its last acknowledged version."""
        try:
            while True:
                with opened(self.mnt / name, os.O_WRONLY) as fd:
                    slots = [
                        chance.randrange(self.SLOTS) for _ in range(chance.choice((1, 10, 150)))
                    ]
                    for slot in slots:
                        history[slot].append(history[slot][-1] + 1)
                        os.pwrite(fd, self.record(name, slot, history[slot][-1]), slot * self.SLOT)
                    if name == "f":
                        os.fsync(fd)
                        self.acknowledge(history, slots)
                self.acknowledge(history, slots)
        except OSError:
            pass

    def acknowledge(self, history, slots):
        self.acknowledged += 1
        for slot in slots:
            del history[slot][:-1]

    def verify(self, name, history):
        data = (self.mnt / name).read_bytes()
        self.assertEqual(len(data), self.SLOT * self.SLOTS)
        for slot, versions in enumerate(history):
            found, records = data[slot * self.SLOT :][: self.SLOT], [
                self.record(name, slot, version) for version in versions
            ]
            if found not in records:
                self.assertTrue(
                    all(byte in allowed for byte, *allowed in zip(found, *records)), (name, slot)
                )

    def test_two_hundred_kills(self):
        if os.geteuid() == 0:
            self.backing = self.filesystem(
                "ext4" if os.access("/dev/loop-control", os.W_OK) else "tmpfs", "64M"
            )
        chance, self.acknowledged = random.Random(1), 0
        histories = {name: [[0] for _ in range(self.SLOTS)] for name in "fc"}
        for name in histories:
            (self.backing / name).write_bytes(
                b"".join(self.record(name, slot, 0) for slot in range(self.SLOTS))
            )
        for turn in range(201):
            mount = self.mount(f"size=1M,state={self.tmp}/db,dirty_expire=0.02")
            for name, history in histories.items():
                self.verify(name, history)
            if turn == 200:
                break
            writers = [
                threading.Thread(target=self.write_until_killed, args=(*item, random.Random(turn)))
                for item in histories.items()
            ]
            for writer in writers:
                writer.start()
            saver = self.spawn(["sh", "-c", f"while mlcachectl sync {self.mnt}; do :; done"])
            time.sleep(chance.uniform(0, 0.06))
            mount.kill()
            for writer in writers:
                writer.join()
            saver.wait(20)
            self.assertEqual(mount.log(), "")
            if turn == 0:
                self.assertRefused(
                    ["mlcachefs", self.backing, self.mnt], f"fusermount3 -uz {self.mnt}"
                )
                self.assertRefused(["mlcachectl", "stats", self.mnt], "not running")
            run("fusermount3", "-uz", self.mnt)
        self.assertGreater(self.acknowledged, 200)
