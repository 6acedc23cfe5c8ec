"""Starting, stopping, and being told what is wrong."""

import ctypes
import errno
import shutil
import signal
import struct
import subprocess
import time

from harness import (
    BUILD,
    MIB,
    NOBODY,
    MountTest,
    attempt,
    is_mounted,
    needs_root,
    noise,
    run,
    wait_until,
)


def refuse_io_uring():
    """Does what Docker's default profile does: io_uring_setup() gives EPERM."""
    rules = [
        (0x20, 0, 0, 0),
        (0x15, 0, 1, 425),
        (0x06, 0, 0, 0x50000 | errno.EPERM),
        (0x06, 0, 0, 0x7FFF0000),
    ]
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
    prctl, word = ctypes.CDLL(None).prctl, ctypes.c_ulong
    prctl(38, word(1), word(0), word(0), word(0))
    prctl(22, word(2), struct.pack("HP", len(rules), ctypes.addressof(program)))


class Daemon(MountTest):
    def test_the_command_returns_once_the_mount_is_usable(self):
        (self.backing / "a").write_text("text")
        self.addCleanup(attempt, "fusermount3", "-uz", self.mnt)
        run("mlcachefs", "backing", "mnt", "-o", "state=none,size=1%", cwd=self.tmp)
        self.assertEqual((self.mnt / "a").read_text(), "text")
        self.assertEqual(
            run("findmnt", "-rno", "SOURCE,FSTYPE", self.mnt), f"{self.backing} fuse.mlcachefs\n"
        )
        self.assertRefused(["mlcachefs", self.backing, self.mnt], "already mounted")

    def test_sigterm_writes_everything_back(self):
        mount = self.mount("writeback=lazy,dirty_expire=100")
        (self.mnt / "a").write_bytes(noise(MIB))
        script = (
            "import mmap, sys; view = mmap.mmap((file := open(sys.argv[1], 'r+b')).fileno(), 0);"
            "view[:4] = b'last'; print(flush=True); input()"
        )
        mapper = self.spawn(
            ["python3", "-c", script, self.mnt / "a"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        mapper.stdout.readline()
        self.assertEqual((self.backing / "a").stat().st_size, 0)
        mount.process.send_signal(signal.SIGTERM)
        self.assertEqual(mount.process.wait(20), 0)
        self.assertFalse(is_mounted(self.mnt))
        self.assertTrue((self.backing / "a").read_bytes() == b"last" + noise(MIB)[4:])

    def test_bad_options_are_named(self):
        for option, allowed in [
            ("policy=best", "mlclock"),
            ("policy=opt", "lru"),
            ("size=lots", "256M"),
            ("size=0", "1M"),
            ("size=-1G", "1M"),
            ("size=101%", "25%"),
            ("size=1T", "memory"),
            ("size", "SIZE"),
            ("block=5000", "power of two"),
            ("block=1M,size=2M", "16 blocks"),
            ("writeback=soon", "lazy"),
            ("dirty_ratio=0", "95"),
            ("dirty_ratio=1.5", "whole"),
            ("dirty_expire=nan", "number"),
            ("engine=aio", "uring"),
            ("threads=0", "256"),
            ("nowarm=1", "no value"),
            ("ghost=9", "4"),
            ("colour=red", "readahead"),
            ("state=/no/such/place", "none"),
            (f"state={self.mnt}/db", "outside"),
        ]:
            with self.subTest(option):
                name = option.split(",")[-1].split("=")[0]
                self.assertRefused(
                    ["mlcachefs", self.backing, self.mnt, "-o", option], name, allowed
                )
                self.assertFalse(is_mounted(self.mnt))

    def test_bad_paths_are_named(self):
        (self.tmp / "file").touch()
        self.assertRefused(["mlcachefs", self.backing], "two paths")
        self.assertRefused(["mlcachefs", self.tmp / "no\nsuch", self.mnt], "no\\x0asuch")
        self.assertRefused(["mlcachefs", self.backing, self.tmp / "file"], "not a directory")
        self.assertRefused(["mlcachectl", "stats", self.backing], "not an mlcachefs mount")

    def test_odd_paths_stay_text(self):
        backing, path = self.directory('b, "x"\\'), self.directory("m\n y")
        stats = self.mount(backing=backing, path=path).stats()
        self.assertEqual((stats["backing"], stats["mount"]), (str(backing), str(path)))

    def test_a_read_only_mount(self):
        self.mount("ro")
        with self.assertErrno(errno.EROFS):
            (self.mnt / "a").touch()

    @needs_root
    def test_refused_io_uring_is_said_once(self):
        mount = self.mount("size=1M", preexec_fn=refuse_io_uring)
        (self.mnt / "a").write_bytes(noise(4 * MIB))
        self.assertTrue((self.backing / "a").read_bytes() == noise(4 * MIB))
        self.assertEqual((mount.stats()["engine"], mount.log().count("io_uring")), ("sync", 1))

    @needs_root
    def test_an_ordinary_user_mounts(self):
        """In a mount namespace, where /dev/fuse is open to all as it is on most machines."""
        for name in ("mlcachefs", "mlcachectl"):
            shutil.copy(BUILD / name, self.tmp)
        (self.backing / "w").write_bytes(bytes(10000))
        (self.backing / "w").chmod(0o200)
        run("chown", "-R", f"{NOBODY}:{NOBODY}", self.backing, self.mnt, self.directory("home"))
        script = f"""mkdir dev; mount -t tmpfs dev dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
            as() {{ id=$1; shift; HOME=$PWD/home setpriv --reuid $id --regid $id --clear-groups "$@"; }}
            unset XDG_STATE_HOME; as {NOBODY} ./mlcachefs backing mnt; trap 'as {NOBODY} fusermount3 -u mnt' EXIT
            as {NOBODY} sh -ec 'umask 222; echo text >mnt/r; printf x | dd of=mnt/w bs=1 seek=5 conv=notrunc'
            as {NOBODY} ./mlcachectl sync mnt; ./mlcachectl stats mnt; ! as 1234 ./mlcachectl stats mnt 2>&1"""
        self.assertRegex(
            run("unshare", "-m", "sh", "-ec", script, cwd=self.tmp),
            r"(?s)mlclock.*only the mount's owner",
        )
        self.assertEqual((self.backing / "w").read_bytes(), bytes(5) + b"x" + bytes(9994))
        self.assertEqual((self.backing / "r").read_text(), "text\n")
        self.assertEqual(
            [
                path.stat().st_mode & 0o777
                for path in self.tmp.glob("home/.local/state/mlcachefs/*.db")
            ],
            [0o600],
        )

    def test_an_idle_mount_does_nothing(self):
        mount = self.mount()
        (self.mnt / "a").write_bytes(noise(MIB))

        def is_still():
            before = mount.used_ns()
            time.sleep(0.5)
            return mount.used_ns() == before > 0

        wait_until(is_still)
