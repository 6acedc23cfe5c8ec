"""What any filesystem must do."""

import ctypes
import errno
import fcntl
import mmap
import os
import stat
import time

from harness import MIB, MountTest, attempt, needs, needs_root, noise, opened, run


class Posix(MountTest):
    def setUp(self):
        super().setUp()
        self.mount()
        self.a, self.b = self.mnt / "a", self.mnt / "b"

    def test_hard_links_share_data_and_outlive_each_other(self):
        self.a.write_text("one")
        os.link(self.a, self.b)
        self.assertEqual((self.a.stat().st_nlink, self.a.stat().st_ino), (2, self.b.stat().st_ino))
        self.b.write_text("two")
        self.b.unlink()
        self.assertEqual((self.a.read_text(), self.a.stat().st_nlink), ("two", 1))

    def test_asking_for_a_birth_time_is_answered(self):
        self.a.write_text("one")
        self.assertEqual(run("stat", "-c", "%s %W", self.a, timeout=20), "3 0\n")

    def test_symlinks_and_special_files(self):
        self.a.symlink_to("x" * 1000)
        os.utime(self.a, ns=(1, 2), follow_symlinks=False)
        os.mkfifo(self.b)
        self.assertEqual((os.readlink(self.a), self.a.lstat().st_mtime_ns), ("x" * 1000, 2))
        self.assertTrue(stat.S_ISFIFO((self.backing / "b").stat().st_mode))

    def test_rename_flags(self):
        rename = ctypes.CDLL(None, use_errno=True).renameat2
        self.a.write_text("a")
        self.b.mkdir()
        (self.b / "c").write_text("c")
        self.assertEqual(
            (rename(-100, bytes(self.a), -100, bytes(self.b), 1), ctypes.get_errno()),
            (-1, errno.EEXIST),
        )
        self.assertEqual(rename(-100, bytes(self.a), -100, bytes(self.b), 2), 0)
        self.assertEqual((self.b.read_text(), (self.a / "c").read_text()), ("a", "c"))

    def test_extended_attributes(self):
        self.a.touch()
        os.setxattr(self.a, "user.x", b"\0value")
        os.setxattr(self.a, "user.empty", b"")
        self.assertEqual(os.getxattr(self.backing / "a", "user.x"), b"\0value")
        os.removexattr(self.a, "user.x")
        self.assertEqual(
            [name for name in os.listxattr(self.a) if name.startswith("user.")], ["user.empty"]
        )

    @needs("setfacl")
    def test_a_default_acl_overrides_the_umask(self):
        self.a.mkdir()
        run("setfacl", "-d", "-m", "u:1234:rwx,o::rw", self.a)
        run("sh", "-c", "umask 077; touch a/file b", cwd=self.mnt)
        self.assertEqual(
            [path.stat().st_mode & 0o777 for path in (self.a / "file", self.b)], [0o666, 0o600]
        )
        self.assertIn("user:1234:rwx", run("getfacl", "-n", self.a / "file"))

    def test_fallocate_and_holes(self):
        self.a.write_bytes(noise(3 * MIB))
        run("fallocate", "-p", "-o", MIB, "-l", MIB, self.a)
        with opened(self.a, os.O_RDWR) as fd:
            self.assertEqual(
                (os.lseek(fd, 0, os.SEEK_HOLE), os.lseek(fd, MIB, os.SEEK_DATA)), (MIB, 2 * MIB)
            )
            self.assertEqual(os.pread(fd, MIB, MIB), bytes(MIB))
            os.posix_fallocate(fd, 0, 5 * MIB)
        self.assertEqual(self.a.stat().st_size, 5 * MIB)

    def test_a_write_past_the_backings_limit_is_refused_at_once(self):
        def outcome(path):
            try:
                with opened(path, os.O_WRONLY | os.O_CREAT) as fd:
                    return os.pwrite(fd, b"x", 1 << 62)
            except OSError as error:
                return error.errno

        self.assertEqual(outcome(self.a), outcome(self.backing / "bare"))

    def test_statfs_is_the_backings(self):
        self.assertEqual(os.statvfs(self.mnt).f_blocks, os.statvfs(self.backing).f_blocks)

    def test_a_caller_who_reads_moves_the_access_time_and_nothing_else_does(self):
        def read_after(path, flags, call):
            os.utime(path, (5, 10))
            with opened(path, flags) as fd:
                before = os.fstat(fd)
                call(fd)
                return os.fstat(fd).st_atime > 5, os.fstat(fd).st_ctime_ns == before.st_ctime_ns

        for size in (5000, MIB):
            for flags, call in [
                (os.O_WRONLY, lambda fd: os.pwrite(fd, b"part of a block", 100)),
                (os.O_RDONLY | os.O_NOATIME, lambda fd: os.read(fd, size)),
                (os.O_RDONLY | os.O_DIRECT, lambda fd: os.readv(fd, [mmap.mmap(-1, 4096)])),
                (os.O_RDONLY, lambda fd: None),
            ]:
                if flags == os.O_WRONLY:
                    for name in ("a", "bare"):
                        (self.backing / name).write_bytes(noise(size))
                    time.sleep(0.02)
                self.assertEqual(
                    read_after(self.a, flags, call),
                    read_after(self.backing / "bare", flags, call),
                    (size, flags),
                )

    def test_the_ctime_is_final_after_a_close(self):
        with opened(self.a, os.O_WRONLY | os.O_CREAT) as fd:
            os.write(fd, b"data")
            os.utime(fd, (5, 10))
            time.sleep(0.02)
        self.assertEqual(self.a.stat().st_ctime_ns, (self.backing / "a").stat().st_ctime_ns)

    @needs_root
    def test_filesystems_inside_the_backing_stay_apart(self):
        for name in ("a", "a/in", "b"):
            (self.backing / name).mkdir()
            run("mount", "-t", "tmpfs", "-o", "size=1M", "tmpfs", self.backing / name)
            self.addCleanup(attempt, "umount", "-l", self.backing / name)
            (self.backing / name / "file").write_text(name)
        numbers = run("find", self.mnt, "-printf", "%i\n").split()
        self.assertEqual((len(numbers), len(set(numbers))), (7, 7))
        self.assertEqual(next(os.scandir(self.b)).inode(), (self.b / "file").stat().st_ino)
        run("cp", self.a / "file", self.b / "file")
        self.assertEqual(os.statvfs(self.b).f_blocks, os.statvfs(self.backing / "b").f_blocks)

    def test_a_long_listing(self):
        names = {f"{'n' * (i % 200)}{i}" for i in range(3000)}
        for name in names:
            (self.backing / name).touch()
        self.assertEqual(
            sorted(entry.name for entry in os.scandir(self.mnt) if entry.stat()), sorted(names)
        )

    def test_locks_exclude_other_processes(self):
        with opened(self.a, os.O_RDWR | os.O_CREAT) as fd:
            fcntl.flock(fd, fcntl.LOCK_EX)
            fcntl.lockf(fd, fcntl.LOCK_EX)
            self.assertEqual(attempt("flock", "-n", self.a, "true").returncode, 1)
            script = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'w'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
            self.assertIn("BlockingIOError", attempt("python3", "-c", script, self.a).stderr)
        run("flock", "-n", self.a, "true")

    def test_a_file_unlinked_while_open(self):
        with opened(self.a, os.O_RDWR | os.O_CREAT | os.O_DIRECT) as fd:
            self.a.unlink()
            os.write(fd, noise(40 * MIB))
            os.fchmod(fd, 0o600)
            self.assertEqual((os.fstat(fd).st_nlink, os.listdir(self.backing)), (0, []))
            with open(f"/proc/self/fd/{fd}", "rb") as again:
                self.assertTrue(again.read() == noise(40 * MIB))

    def test_a_fifo_and_a_directory_removed_while_open(self):
        for make, remove in [(os.mkfifo, os.unlink), (os.mkdir, os.rmdir)]:
            make(self.a)
            with opened(self.a, os.O_NONBLOCK) as fd:
                remove(self.a)
                for number in range(1100):  # more than the daemon keeps open
                    os.makedirs(self.b / str(number), exist_ok=True)
                    os.listdir(self.b / str(number))
                os.fchmod(fd, 0o701)
                self.assertEqual((os.fstat(fd).st_mode & 0o777, os.fstat(fd).st_nlink), (0o701, 0))

    def test_a_shared_map_sees_writes_and_is_seen(self):
        with opened(self.a, os.O_RDWR | os.O_CREAT) as fd:
            os.ftruncate(fd, 8192)
            with mmap.mmap(fd, 8192) as view:
                os.pwrite(fd, b"ab", 4095)
                view[4097:4098] = b"c"
                view.flush()
        self.assertEqual((self.backing / "a").read_bytes()[4095:4098], b"abc")

    def test_a_deep_tree_whose_top_is_renamed(self):
        deep = "/".join(["d"] * 300)
        run("mkdir", "-p", self.a / deep)
        with opened(self.a / deep) as fd:
            self.a.rename(self.b)
            os.close(os.open("file", os.O_CREAT, dir_fd=fd))
        self.assertTrue((self.backing / "b" / deep / "file").exists())

    @needs_root
    def test_an_append_only_file(self):
        (self.backing / "a").write_text("one")
        if attempt("chattr", "+a", self.backing / "a").returncode:
            self.skipTest("the backing has no append-only files")
        self.addCleanup(run, "chattr", "-a", self.backing / "a")
        with open(self.a, "a") as file:
            file.write("two")
        with self.assertErrno(errno.EPERM):
            self.a.write_text("")
        self.assertEqual(self.a.read_text(), "onetwo")
