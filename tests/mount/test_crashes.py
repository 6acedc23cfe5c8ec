"""Promises 1 and 2 when the daemon is killed, and when the power is cut."""

import fcntl
import os
import random
import struct
import threading
import time

from harness import HAS_LOOP, MountTest, needs, needs_loop, noise, opened, run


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
        self.kill_often(200, "")

    def test_kills_while_the_kernel_gathers_writes(self):
        self.kill_often(60, "writeback_cache")

    def kill_often(self, kills, options):
        if os.geteuid() == 0:
            self.backing = self.filesystem("ext4" if HAS_LOOP else "tmpfs", "64M")
        chance, self.acknowledged = random.Random(1), 0
        histories = {name: [[0] for _ in range(self.SLOTS)] for name in "fc"}
        for name in histories:
            (self.backing / name).write_bytes(
                b"".join(self.record(name, slot, 0) for slot in range(self.SLOTS))
            )
        for turn in range(kills + 1):
            mount = self.mount(f"size=1M,state={self.tmp}/db,dirty_expire=0.02,{options}")
            for name, history in histories.items():
                self.verify(name, history)
            if turn == kills:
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
        self.assertGreater(self.acknowledged, kills)


@needs_loop
class PowerCuts(MountTest):
    SHUTDOWN, WITHOUT_FLUSHING = 0x8004587D, struct.pack("I", 2)
    options = "writeback=lazy"

    def survives(self, name, data, flags, write, sync):
        """The backing drops all that it has not sent to its disk, journal included."""
        mount = self.mount(self.options)
        fd = os.open(self.mnt / name, os.O_WRONLY | os.O_CREAT | flags)
        with opened(self.mnt) as directory:
            os.fsync(directory)
        write(fd, data)
        sync(fd)
        with opened(self.backing) as directory:
            fcntl.ioctl(directory, self.SHUTDOWN, self.WITHOUT_FLUSHING)
        mount.kill()
        with self.assertRaises(OSError):
            os.close(fd)
        run("fusermount3", "-uz", self.mnt)
        self.wait_for_success("umount", self.backing)
        run("mount", "-o", "loop", f"{self.backing}.img", self.backing)
        return (self.backing / name).read_bytes() == data

    def copy(self, fd, data):
        (self.mnt / "source").write_bytes(data)
        with opened(self.mnt / "source") as source:
            os.copy_file_range(source, fd, len(data))

    def cut(self, kind):
        self.backing = self.filesystem(kind)
        ways = {
            "fsync": (0, os.write, os.fsync),
            "fdatasync": (0, os.write, os.fdatasync),
            "O_SYNC": (os.O_SYNC, os.write, bool),
            "O_DSYNC": (os.O_DSYNC | os.O_DIRECT, os.write, bool),
            "RWF_SYNC": (
                os.O_DIRECT,
                lambda fd, data: os.pwritev(fd, [data], 0, os.RWF_SYNC),
                bool,
            ),
            "copy": (os.O_SYNC, self.copy, bool),
            "no sync": (0, self.copy, bool),
        }
        for size in (5000, 3000000):
            for way, how in ways.items():
                survived = self.survives(f"{way}{size}", noise(size), *how)
                self.assertEqual(survived, way != "no sync", (way, size))

    def test_ext4(self):
        self.cut("ext4")

    def test_ext4_while_the_kernel_gathers_writes(self):
        self.options += ",writeback_cache"
        self.cut("ext4")

    @needs("mkfs.xfs")
    def test_xfs(self):
        self.cut("xfs")
