"""What the tests of whole programs share: scratch directories, mounts, and a time limit."""

import contextlib
import json
import os
import random
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("BUILD_DIR", SOURCE / "build"))
TRACES = Path(os.environ.get("TRACES", SOURCE.parent / "shared/traces"))
TOOLS = SOURCE / "tests/tools"
KIB, MIB = 1 << 10, 1 << 20
NOBODY = 65534
HAS_LOOP = os.access("/dev/loop-control", os.W_OK)
os.environ["PATH"] = f"{BUILD}:{os.environ['PATH']}:/usr/sbin:/sbin"
os.environ.setdefault("TSAN_OPTIONS", f'suppressions="{SOURCE}/tests/tsan.supp"')

needs_root = unittest.skipUnless(os.geteuid() == 0, "needs root")
needs_loop = unittest.skipUnless(HAS_LOOP, "needs loop devices")
needs_traces = unittest.skipUnless(TRACES.is_dir(), "the public traces are absent; set TRACES")


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return unittest.skipIf(missing, f"needs {', '.join(missing)}")


def attempt(*command, timeout=150, **options):
    options.setdefault("text", True)
    return subprocess.run(
        [str(word) for word in command], capture_output=True, timeout=timeout, **options
    )


def run(*command, **options):
    done = attempt(*command, **options)
    if done.returncode:
        raise AssertionError(
            f"{command} exited {done.returncode}:\n{done.stdout[-2000:]}{done.stderr[-2000:]}"
        )
    return done.stdout


def wait_until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError("waited in vain")
        time.sleep(0.005)


def is_mounted(path):
    escaped = re.sub(r"[ \t\n\\]", lambda found: f"\\{ord(found[0]):03o}", str(path))
    table = Path("/proc/self/mountinfo").read_text(errors="replace")
    return any(line.split(" ")[4:5] == [escaped] for line in table.split("\n"))


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def mountable_policies():
    return re.findall(r"^  (\S+)", run("mlcachefs", "--help").split("Policies:")[1], re.M)


needs_blas = unittest.skipUnless("cnn" in mountable_policies(), "built --without-blas")


@contextlib.contextmanager
def opened(path, flags=os.O_RDONLY, mode=0o644):
    fd = os.open(path, flags, mode)
    try:
        yield fd
    finally:
        os.close(fd)


def read_blocks(path, blocks, size=4096):
    with opened(path, os.O_RDONLY | os.O_DIRECT) as fd:
        for block in blocks:
            os.pread(fd, size, block * 4096)


def drop_caches():
    Path("/proc/sys/vm/drop_caches").write_text("3")


class Test(unittest.TestCase):
    def setUp(self):
        self.tmp = Path(tempfile.mkdtemp(prefix="mlcachefs-test.")).resolve()
        self.tmp.chmod(0o755)
        self.addCleanup(attempt, "rm", "-rf", "--one-file-system", self.tmp)

    def directory(self, name):
        (self.tmp / name).mkdir(parents=True, exist_ok=True)
        return self.tmp / name

    def spawn(self, command, **options):
        options.setdefault("stdout", subprocess.DEVNULL)
        options.setdefault("stderr", subprocess.DEVNULL)
        process = subprocess.Popen([str(word) for word in command], **options)
        self.addCleanup(self.stop, process)
        return process

    def stop(self, process):
        process.send_signal(signal.SIGQUIT if "postgres" in process.args[0] else signal.SIGKILL)
        process.communicate(timeout=60)

    def wait_for_success(self, *command):
        wait_until(lambda: attempt(*command).returncode == 0, 60)

    def assertRefused(self, command, *words, **options):
        done = attempt(*command, **options)
        self.assertIn(done.returncode, (1, 2), done.stderr)
        self.assertEqual(done.stderr.count("\n"), 1, done.stderr)
        for word in words:
            self.assertIn(word, done.stderr)

    @contextlib.contextmanager
    def assertErrno(self, *numbers):
        with self.assertRaises(OSError) as caught:
            yield
        self.assertIn(caught.exception.errno, numbers)


class Mount:
    def __init__(self, command, path, log_path, **options):
        self.path, self.log_path = path, log_path
        with open(log_path, "w") as log:
            self.process = subprocess.Popen([str(word) for word in command], stderr=log, **options)
        wait_until(lambda: is_mounted(path) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()
        attempt("stat", "-f", path)

    def log(self):
        return self.log_path.read_text(errors="replace")

    def stats(self):
        assert self.process.poll() is None, f"exit status {self.process.poll()}\n{self.log()}"
        return json.loads(run("mlcachectl", "stats", self.path, "--json"))

    def memory(self, field="VmHWM"):
        return KIB * int(
            re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1]
        )

    def threads(self):
        """Each thread's name, its time on a processor in ns, and how many turns it has had."""
        for task in Path(f"/proc/{self.process.pid}/task").iterdir():
            used_ns, _, turns = map(int, (task / "schedstat").read_text().split())
            yield (task / "comm").read_text().strip(), used_ns, turns

    def used_ns(self):
        return sum(used_ns for _, used_ns, _ in self.threads())

    def unmount(self, status=0):
        run("fusermount3", "-u", self.path)
        assert self.process.wait(60) == status, self.log()

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait(60)

    def clean_up(self):
        """A daemon whose end the test has not seen must have ended well. Its log says why not."""
        unseen = self.process.returncode is None
        attempt("fusermount3", "-uz", self.path)
        try:
            status = self.process.wait(20)
        finally:
            self.kill()
        assert not unseen or status == 0, f"exit status {status}\n{self.log()}"


@unittest.skipUnless(
    os.access("/dev/fuse", os.W_OK) and shutil.which("fusermount3"), "FUSE is missing"
)
class MountTest(Test):
    seconds = int(os.environ.get("TEST_SECONDS", 240))

    def setUp(self):
        super().setUp()
        self.backing, self.mnt = self.directory("backing"), self.directory("mnt")
        self.mounts = []
        # Ending the daemons frees whoever is stuck in a mount.
        timer = threading.Timer(self.seconds, lambda: [mount.kill() for mount in self.mounts])
        timer.daemon = True
        timer.start()
        self.addCleanup(timer.cancel)

    def start(self, command, path, **options):
        mount = Mount(command, path, self.tmp / f"log{len(self.mounts)}", **options)
        self.mounts.append(mount)
        self.addCleanup(mount.clean_up)
        return mount

    def mount(self, options="", backing=None, path=None, prefix=(), program="mlcachefs", **more):
        path = path or self.mnt
        command = [
            *prefix,
            program,
            "-f",
            backing or self.backing,
            path,
            "-o",
            f"state=none,size=16M,{options}",
        ]
        return self.start(command, path, **more)

    def filesystem(self, kind, size="320M", *mkfs_options):
        path = self.directory(f"{kind}-{len(list(self.tmp.iterdir()))}")
        if kind == "tmpfs":
            run("mount", "-t", "tmpfs", "-o", f"size={size},mode=755", "tmpfs", path)
        else:
            run("truncate", "-s", size, f"{path}.img")
            run(f"mkfs.{kind}", "-q", *mkfs_options, f"{path}.img")
            run("mount", "-o", "loop", f"{path}.img", path)
        self.addCleanup(attempt, "umount", "-l", path)
        return path

    def slow_disk(self, kind="hdd", *mkfs_options):
        rig = self.directory("rig")
        run(TOOLS / "rig", "up", rig, kind, "512M", *mkfs_options)
        self.addCleanup(run, TOOLS / "rig", "down", rig)
        return rig
