"""The filesystems that people put behind a cache, set up for one test and cleared away after it."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import time

from harness import TOOLS, MountTest, attempt, is_mounted, needs_loop, needs_root, run, wait_until

KINDS = "ext4 xfs btrfs tmpfs overlay bindfs sshfs ntfs exfat rclone rclone_cached".split()
UNCACHED = "attr_timeout=0,entry_timeout=0,negative_timeout=0"
MS_NOSUID, MS_NODEV, MS_REMOUNT = 2, 4, 32


def write_dated(path, data, age_s):
    path.write_bytes(data)
    os.utime(path, (int(time.time()) - age_s,) * 2)


def forget_inodes(*points):
    """What memory pressure does, but to these FUSE mounts alone."""
    for point in points:
        flags = ctypes.c_ulong(MS_REMOUNT | MS_NOSUID | MS_NODEV)
        assert not ctypes.CDLL(None).mount(None, bytes(point), None, flags, None)
        time.sleep(0.3)


@needs_root
@needs_loop
class BackingTest(MountTest):
    """A backing that serves another directory leaves that in `self.server`."""

    def require(self, *programs):
        if missing := [name for name in programs if not shutil.which(name)]:
            self.skipTest(f"needs {', '.join(missing)}")

    def fresh(self, name):
        return self.directory(f"{name}-{len(list(self.tmp.iterdir()))}")

    def serve(self, name, command):
        """Starts a FUSE daemon, whose command is a function of the mount point."""
        point = self.fresh(name)
        self.require(command(point)[0])
        self.addCleanup(attempt, "umount", "-l", point)
        self.backing_daemon = self.spawn(command(point))
        wait_until(lambda: is_mounted(point))
        os.stat(point)
        return point

    def make_backing(self, kind):
        if hasattr(self, kind):
            return getattr(self, kind)()
        if kind != "tmpfs":
            self.require(f"mkfs.{kind}")
        return self.filesystem(kind)

    def overlay(self):
        """Its lower layer, `self.server`, holds dir/file."""
        layers = self.filesystem("tmpfs")
        self.server, point = self.filesystem("tmpfs"), self.fresh("overlay")
        for path in (layers / "upper", layers / "work", self.server / "dir"):
            path.mkdir()
        write_dated(self.server / "dir/file", b"old", 100)
        options = f"lowerdir={self.server},upperdir={layers}/upper,workdir={layers}/work"
        run("mount", "-t", "overlay", "-o", options, "overlay", point)
        self.addCleanup(attempt, "umount", "-l", point)
        return point

    def bindfs(self, source=None):
        self.server = source or self.filesystem("tmpfs")
        return self.serve("bindfs", lambda at: ["bindfs", "-f", "-o", UNCACHED, self.server, at])

    def sshfs(self, rtt_ms=0, size=None, options=f"dir_cache=no,{UNCACHED}", mb_per_s=1000):
        self.require("sshfs", "/usr/lib/openssh/sftp-server")
        self.net = self.fresh("net")
        run(TOOLS / "slownet", "link", self.net, rtt_ms, mb_per_s)
        self.server = self.net / "server"
        if size:
            run("mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", self.server)
            self.addCleanup(attempt, "umount", "-l", self.server)
        options = f"ssh_command={self.net}/link,{options}".rstrip(",")
        return self.serve("sshfs", lambda at: ["sshfs", "-f", "-o", options, f":{self.server}", at])

    def link_counts(self):
        """Requests and bytes so far. A child would flush the files that we have open."""
        counts = memoryview((self.net / "counts").read_bytes()).cast("Q")
        return counts[0], counts[1]

    def image(self, *mkfs):
        self.require(mkfs[0])
        image = self.fresh("image") / "image"
        run("truncate", "-s", "256M", image)
        run(*mkfs, image)
        return image

    def loop_device(self, image):
        device = run("losetup", "--find", "--show", image).strip()
        self.addCleanup(attempt, "losetup", "-d", device)
        return device

    def ntfs(self, on_device=True):
        source = self.image("mkntfs", "-qFf")
        source = self.loop_device(source) if on_device else source
        return self.serve("ntfs", lambda at: ["ntfs-3g", "-o", "no_detach", source, at])

    def exfat(self):
        device = self.loop_device(self.image("mkfs.exfat"))
        return self.serve("exfat", lambda at: ["mount.exfat-fuse", "-d", device, at])

    def rclone(self, *options):
        self.server = self.filesystem("tmpfs")
        private = ["--config", "/dev/null", "--cache-dir", self.fresh("cache"), *options]
        private += ["--attr-timeout", "0s"]
        return self.serve("rclone", lambda at: ["rclone", "mount", *private, self.server, at])

    def rclone_cached(self):
        return self.rclone("--vfs-cache-mode", "writes")

    @contextlib.contextmanager
    def stalled(self):
        self.backing_daemon.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.backing_daemon.send_signal(signal.SIGCONT)

    def python(self, script, *arguments, **options):
        """Starts a script, and waits for the line that it prints when it is ready."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        prelude = "import mmap, os, sys, time\n"
        process = self.spawn(["python3", "-uc", prelude + script, *arguments], **pipes, **options)
        self.assertTrue(process.stdout.readline())
        return process


def on_each(kinds):
    """Makes a test of each `check_X(self, kind)` in a class, for each kind of backing."""

    def decorate(cls):
        for name, check in list(vars(cls).items()):
            for kind in kinds if name.startswith("check_") else ():
                setattr(cls, f"test{name[5:]}_on_{kind}", lambda self, c=check, k=kind: c(self, k))
        return cls

    return decorate
