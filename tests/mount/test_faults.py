"""Promise 3: a backing that fails."""

import contextlib
import errno
import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from harness import (
    MIB,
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
WITHOUT_JOURNAL = "-O^has_journal"  # one that cannot be written makes ext4 read-only for good


def make_fail(rig, what):
    """As `rig fail`, but with no child, whose exit would flush the files that we have open."""
    with opened(rig / "dev/fail", os.O_WRONLY) as fd:
        os.write(fd, what.encode())


def on_disk(path):
    return run("dd", f"if={path}", "bs=1M", "iflag=direct", text=False)


def wait_for_refused_bytes_to_go(fd, offset, old):
    """The kernel can be told to drop them only once the write has returned."""

    def are_gone():
        with contextlib.suppress(OSError):
            return os.pread(fd, len(old), offset) == old

    wait_until(are_gone)


class FailingBacking(MountTest):
    def failing_disk(self, options, *mkfs_options):
        self.rig = self.slow_disk("cloud", *mkfs_options)
        self.stored = self.rig / "fs/a"
        self.stored.write_bytes(noise(4 * MIB))
        run("sync", "-f", self.stored)
        run("dd", f"if={self.stored}", "iflag=nocache", "count=0")
        mount = self.mount(options, backing=self.rig / "fs")
        self.addCleanup(make_fail, self.rig, "-")
        return mount

    @needs_root
    def test_the_kernel_does_not_keep_a_refused_write(self):
        self.backing = self.filesystem("tmpfs", "2M")
        run("truncate", "-s", "4M", self.backing / "a")
        attempt("cp", "/dev/zero", self.backing / "ballast")
        self.mount("writeback=lazy,size=1M,threads=1,dirty_expire=0.01")
        fd = os.open(self.mnt / "a", os.O_RDWR)
        try:
            os.pread(fd, 10000, 3 * MIB)
            with self.assertErrno(errno.ENOSPC):
                for offset in range(0, 2 * MIB, 4096):
                    os.pwrite(fd, b"x" * 4096, offset)
            with self.assertErrno(errno.ENOSPC):
                os.pwrite(fd, b"x" * 10000, 3 * MIB)
            wait_for_refused_bytes_to_go(fd, 3 * MIB, bytes(10000))
        finally:
            (self.backing / "ballast").unlink()
            with contextlib.suppress(OSError):
                os.close(fd)

    @needs_loop
    def test_a_read_error_is_an_error_and_is_not_cached(self):
        mount = self.failing_disk("")
        with opened(self.mnt / "a", os.O_RDWR) as fd:
            make_fail(self.rig, "r")
            with self.assertErrno(errno.EIO):
                os.pread(fd, 4096, MIB)
            with self.assertErrno(errno.EIO):
                os.pwrite(fd, b"part of a block", 2 * MIB)
            make_fail(self.rig, "-")
            self.assertTrue(os.pread(fd, 4 * MIB, 0) == noise(4 * MIB))
        self.assertGreater(mount.stats()["read_errors"], 0)

    @needs_loop
    def test_write_errors_are_reported_and_heal(self):
        mount = self.failing_disk("dirty_expire=0.2")
        with opened(self.mnt / "a", os.O_RDWR) as fd:
            make_fail(self.rig, "w")
            os.write(fd, noise(4 * MIB, 1))
            wait_until(lambda: "'a': Input/output error" in mount.log())
            make_fail(self.rig, "-")
            wait_until(lambda: mount.stats()["dirty_bytes"] == 0)
            with self.assertErrno(errno.EIO):
                os.fsync(fd)
            os.fsync(fd)
        self.assertTrue(on_disk(self.stored) == noise(4 * MIB, 1))

    @needs_loop
    def test_a_direct_write_that_fails_in_the_backings_cache_is_retried(self):
        mount = self.failing_disk("dirty_expire=0.05,direct_io", WITHOUT_JOURNAL)
        with opened(self.mnt / "a", os.O_RDWR) as fd:
            make_fail(self.rig, "w")
            os.pwrite(fd, b"a tail, which goes through that cache", 4 * MIB)
            wait_until(lambda: mount.stats()["dirty_bytes"] == 0)
            attempt("sync", "-f", self.stored)
            os.pwrite(fd, noise(MIB, 1), 0)
            wait_until(lambda: "'a': Input/output error" in mount.log(), 5)
            self.assertEqual(mount.stats()["dirty_bytes"], MIB)
            make_fail(self.rig, "-")
            with self.assertErrno(errno.EIO):
                os.fsync(fd)
            os.fsync(fd)
        stored = on_disk(self.stored)
        self.assertTrue(stored.startswith(noise(MIB, 1)) and stored.endswith(b"that cache"))

    @needs_loop
    def test_a_small_file_is_on_the_disk_after_a_failed_fsync_and_a_good_one(self):
        self.failing_disk("", WITHOUT_JOURNAL)
        with opened(self.mnt / "small", CREATE) as fd:
            os.write(fd, noise(50000))
            make_fail(self.rig, "w")
            with self.assertErrno(errno.EIO):
                os.fsync(fd)
            make_fail(self.rig, "-")
            os.fsync(fd)
        self.assertTrue(on_disk(self.rig / "fs/small") == noise(50000))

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


class Storm(MountTest):
    """Four threads work on while the backing fails and heals, and keep a copy of what it took."""

    alignment = 1

    def step(self, fd, copy, chance):
        offset, size = chance.randrange(2 * MIB), chance.choice((100, 4096, 50000, 300000))
        what = chance.choices(("read", "write", "truncate", "fsync"), (10, 10, 1, 1))[0]
        if what == "truncate":
            offset -= offset % self.alignment
        elif offset + size > len(copy):
            size += -(offset + size) % self.alignment
        if what == "read":
            got, wanted = os.pread(fd, size, offset), copy[offset : offset + size]
            assert got == wanted[: len(got)] and bool(got) == bool(wanted), (offset, size)
        elif what == "write":
            data, done = chance.randbytes(size), 0
            try:
                done = os.pwrite(fd, data, offset)
                copy.extend(bytes(max(offset - len(copy), 0)))
                copy[offset : offset + done] = data[:done]
            finally:
                if done < size:
                    wait_for_refused_bytes_to_go(fd, offset, copy[offset : offset + size])
        elif what == "truncate":
            os.ftruncate(fd, MIB + offset)
            copy[:] = copy[: MIB + offset].ljust(MIB + offset, b"\0")
        else:
            os.fsync(fd)

    def work(self, fd, seed, calm):
        chance, copy, errors = random.Random(seed), bytearray(noise(2 * MIB, seed)), []
        while not calm.is_set():
            try:
                self.step(fd, copy, chance)
            except OSError as error:
                errors.append(error.errno)
                time.sleep(0.005)
        return copy, errors

    def weather(self, options, fail, heal, number):
        for seed in range(4):
            (self.backing / str(seed)).write_bytes(noise(2 * MIB, seed))
        attempt("sync", "-f", self.backing)  # which tells of the last storm
        mount, calm = self.mount(f"size=2M,dirty_expire=0.05,{options}"), threading.Event()
        fds = [os.open(self.mnt / str(seed), os.O_RDWR) for seed in range(4)]
        with ThreadPoolExecutor(4) as pool:
            works = [pool.submit(self.work, fd, seed, calm) for seed, fd in enumerate(fds)]
            try:
                for turn in range(int(os.environ.get("STORM_TURNS", 8))):
                    fail(turn)
                    time.sleep(0.15)
                    heal()
                    time.sleep(0.1)
            finally:
                calm.set()
        for fd in fds:
            with contextlib.suppress(OSError):
                os.close(fd)
        copies, errors = zip(*(work.result() for work in works))
        self.assertEqual(set(sum(errors, [])), {number})
        mount.unmount()
        for seed, copy in enumerate(copies):
            self.assertTrue((self.backing / str(seed)).read_bytes() == copy, (options, seed))

    @needs_root
    def test_a_disk_that_fills_and_empties(self):
        self.backing = self.filesystem("tmpfs", "16M")
        for options in ("", "direct_io,writeback=lazy,engine=sync"):
            self.weather(
                options,
                lambda turn: attempt("cp", "/dev/zero", self.backing / "ballast"),
                (self.backing / "ballast").unlink,
                errno.ENOSPC,
            )

    @needs_loop
    def test_a_disk_that_fails_and_heals(self):
        rig = self.slow_disk("cloud", WITHOUT_JOURNAL)
        # A file's unaligned end is the backing's own cache's to keep, and ext4 does not retry.
        self.alignment = 4096
        self.backing = rig / "fs"
        for options in ("", "direct_io,writeback=lazy,engine=sync"):
            self.weather(
                options,
                lambda turn: make_fail(rig, "rw"[turn % 2]),
                lambda: make_fail(rig, "-"),
                errno.EIO,
            )
