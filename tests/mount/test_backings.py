"""No lost or misplaced byte over backings that bend POSIX."""

import errno
import os
import time

from backings import BackingTest, forget_inodes, on_each, write_dated
from harness import MIB, attempt, needs, noise, opened, run, wait_until

CREATE = os.O_RDWR | os.O_CREAT


class LateErrors(BackingTest):
    def full_server(self, options=""):
        backing = self.sshfs(rtt_ms=20, size="2M")
        (self.server / "ballast").write_bytes(bytes(1200000))
        return self.mount(options, backing=backing)

    def test_a_full_server_fails_the_fsync_and_loses_nothing(self):
        self.full_server()
        with opened(self.mnt / "a", CREATE) as fd:
            os.write(fd, noise(MIB))
            with self.assertRaises(OSError):
                os.fsync(fd)
            (self.server / "ballast").unlink()
            wait_until(lambda: (self.server / "a").read_bytes() == noise(MIB))

    def test_a_full_server_fails_the_close(self):
        self.full_server()
        with self.assertRaises(OSError):
            (self.mnt / "a").write_bytes(noise(MIB))
        (self.mnt / "a").unlink()

    def test_a_full_server_fails_a_lazy_sync_and_the_unmount(self):
        mount = self.full_server("writeback=lazy")
        (self.mnt / "a").write_bytes(noise(MIB))
        self.assertRefused(["mlcachectl", "sync", self.mnt], "cannot write")
        mount.unmount(status=1)


class Streams(BackingTest):
    def test_what_is_written_in_order_arrives(self):
        self.mount("writeback=lazy,size=1M", backing=self.rclone())
        served = self.server / "a"
        for size in (0, 1, 5000, MIB, 3 * MIB + 1):
            (self.tmp / "source").write_bytes(noise(size, size))
            for copy in ("cp source mnt/a", "dd if=source of=mnt/a bs=1001", "cat source >mnt/a"):
                run("sh", "-c", copy, cwd=self.tmp)
                wait_until(lambda: served.exists() and served.read_bytes() == noise(size, size), 5)
                self.assertTrue((self.mnt / "a").read_bytes() == noise(size, size), (copy, size))

    def test_a_write_out_of_order_fails_as_it_does_there(self):
        backing = self.rclone("--vfs-write-wait", "10ms")
        self.mount(backing=backing)
        for top in (backing, self.mnt):
            with self.assertRaises(OSError), opened(top / top.name, os.O_WRONLY | os.O_CREAT) as fd:
                os.write(fd, b"first")
                os.pwrite(fd, b"far", MIB)

    def test_any_order_lets_the_cache_gather_writes(self):
        backing = self.bindfs()
        for options, early in (("", b"text"), ("any_order", b"")):
            mount = self.mount(f"dirty_expire=100,{options}", backing=backing)
            with opened(self.mnt / "a", CREATE | os.O_TRUNC) as fd:
                os.write(fd, b"text")
                self.assertEqual((self.server / "a").read_bytes(), early)
            mount.unmount()


@on_each(("sshfs", "bindfs", "ntfs", "overlay"))
class Links(BackingTest):
    def check_write_link_unlink_close(self, kind):
        backing = self.make_backing(kind)
        self.mount("writeback=lazy,dirty_expire=100", backing=backing)
        with open(self.mnt / "draft", "wb", buffering=0) as file:
            file.write(b"dear ")
            os.link(self.mnt / "draft", self.mnt / "final")
            os.unlink(self.mnt / "draft")
            file.write(b"reader")
        self.assertEqual((self.mnt / "final").read_bytes(), b"dear reader")
        run("mlcachectl", "sync", self.mnt)
        self.assertEqual((backing / "final").read_bytes(), b"dear reader")

    def check_a_link_that_was_never_seen_keeps_the_data(self, kind):
        backing = self.make_backing(kind)
        (backing / "a").write_bytes(b"old")
        os.link(backing / "a", backing / "b")
        mount = self.mount("writeback=lazy,dirty_expire=100", backing=backing)
        (self.mnt / "a").write_bytes(b"newer")
        (self.mnt / "a").unlink()
        mount.unmount()
        self.assertEqual((backing / "b").read_bytes(), b"newer")

    def test_a_rename_between_two_links_leaves_them_one_file(self):
        backing, a, b = self.sshfs(), self.mnt / "a", self.mnt / "b"
        for number, options in enumerate(("writeback=lazy,dirty_expire=100", "metadata_ttl=99")):
            (backing / str(number)).mkdir()
            mount = self.mount(options, backing=backing / str(number))
            a.write_text("first")
            os.link(a, b)
            a.rename(b)
            for written, other, text in ((a, b, "the second"), (b, a, "and the third")):
                written.write_text(text)
                self.assertEqual(other.read_text(), text)
            mount.unmount()

    def test_renames_between_links_of_any_kind_and_origin_lose_no_name(self):
        backing = self.sshfs()
        (backing / "old").write_text("text")
        os.link(backing / "old", backing / "old2")
        self.mount("metadata_ttl=99", backing=backing)
        (self.mnt / "link").symlink_to("nowhere")
        os.link(self.mnt / "link", self.mnt / "link2", follow_symlinks=False)
        for name in ("old", "link"):
            a, b = self.mnt / name, self.mnt / f"{name}2"
            for source, target in ((a, b), (b, a), (a, b)):
                source.rename(target)
                self.assertTrue(os.path.lexists(source) and os.path.lexists(target), source)

    def check_appends_through_both_names(self, kind):
        self.mount("writeback=lazy,dirty_expire=100", backing=self.make_backing(kind))
        (self.mnt / "a").write_text("0")
        os.link(self.mnt / "a", self.mnt / "b")
        for turn in range(1, 6):
            with open(self.mnt / "ab"[turn % 2], "a") as file:
                file.write(str(turn))
        self.assertEqual([(self.mnt / name).read_text() for name in "ab"], ["012345"] * 2)


class Identity(BackingTest):
    @needs("btrfs")
    def test_files_that_share_a_number_stay_apart(self):
        volume = self.filesystem("btrfs")
        for name in "ab":
            run("btrfs", "subvolume", "create", volume / name)
            (volume / name / "file").write_text(f"in {name}")
        run("btrfs", "subvolume", "snapshot", volume / "a", volume / "c")
        self.mount(backing=self.bindfs(volume))
        for name in "abab":
            self.assertEqual((self.mnt / name / "file").read_text(), f"in {name}")
        (self.mnt / "c/file").write_text("in c")
        (self.mnt / "b/file").unlink()
        left = {path.parent.name: path.read_text() for path in volume.glob("*/file")}
        self.assertEqual(left, {"a": "in a", "c": "in c"})

    def test_a_new_file_does_not_get_the_number_of_a_renamed_one(self):
        backing = self.rclone()
        script = """echo old >a; mv a b; echo new >a
            mkdir d; touch d/f; mv d e; mkdir d; touch d/f; mv e d/c
            find . -printf '%i\\n'"""
        for number, options in enumerate(("", "metadata_ttl=forever")):
            (backing / str(number)).mkdir()
            mount = self.mount(options, backing=backing / str(number))
            self.assertEqual(len(set(run("sh", "-ec", script, cwd=self.mnt).split())), 7)
            self.assertIn("> old", attempt("diff", "a", "b", cwd=self.mnt).stdout)
            mount.unmount()

    def test_a_descriptor_outlives_a_copy_up(self):
        self.mount(backing=self.overlay())
        with opened(self.mnt / "dir/file") as fd, opened(self.mnt / "dir") as directory:
            with open(self.mnt / "dir/file", "ab") as file:
                file.write(b"new")
            time.sleep(1.2)
            self.assertEqual((os.fstat(fd).st_size, os.read(fd, 9)), (6, b"oldnew"))
            self.assertEqual(os.listdir(directory), ["file"])

    def test_a_directory_and_blocks_outlive_new_numbers(self):
        backing = self.sshfs()
        (self.server / "home").mkdir()
        write_dated(self.server / "file", noise(4 * MIB), age_s=100)
        self.mount("direct_io", backing=backing)
        with opened(self.mnt / "home", os.O_PATH) as home:
            # Long enough to end the doubt of a clock that counts seconds, and to close `home`.
            for pause_s in (2.5, 0):
                (self.mnt / "file").read_bytes()
                time.sleep(pause_s)
            forget_inodes(self.mnt, backing)
            before = self.link_counts()[1]
            self.assertTrue((self.mnt / "file").read_bytes() == noise(4 * MIB))
            self.assertLess(self.link_counts()[1] - before, MIB)
            self.assertEqual(os.listdir(f"/proc/self/fd/{home}"), [])

    def test_two_spellings_of_a_name_are_one_file(self):
        self.mount("writeback=lazy,dirty_expire=100", backing=self.exfat())
        for written, read in (("Notes", "notes"), ("\u00c9t\u00e9", "\u00e9T\u00c9")):
            (self.mnt / written).write_text("one")
            with open(self.mnt / read, "a") as file:
                file.write("two")
            self.assertEqual((self.mnt / written).read_text(), "onetwo")

    def test_a_name_of_300_bytes(self):
        backing, name = self.ntfs(on_device=False), "\u6587" * 100
        (backing / name).mkdir()
        (backing / name / name).write_bytes(b"one")
        self.mount(backing=backing)
        self.assertEqual((self.mnt / name / name).read_bytes(), b"one")
        self.assertEqual(os.listdir(self.mnt), [name])

    def test_a_change_within_a_second_is_seen_though_the_clock_is_behind(self):
        self.mount(backing=self.sshfs())
        time.sleep(1.05 - time.time() % 1)
        for data in (b"old", b"new"):
            write_dated(self.server / "a", data, age_s=10)  # SFTP shows no other time
            self.assertEqual((self.mnt / "a").read_bytes(), data)
        write_dated(self.server / "a", b"end", age_s=10)
        time.sleep(2.5)
        self.assertEqual((self.mnt / "a").read_bytes(), b"end")

    def test_a_growing_file_opens_and_is_followed(self):
        self.mount("attr_timeout=0", backing=self.sshfs(rtt_ms=80))
        script = "log = open(sys.argv[1], 'ab', 0); print()\nwhile log.write(b'line\\n'): time.sleep(0.01)"
        self.python(script, self.server / "log")
        with opened(self.mnt / "log") as fd:
            sizes = []
            for _ in range(2):
                os.close(os.open(self.mnt / "log", os.O_RDONLY))
                sizes.append(os.fstat(fd).st_size)
            self.assertEqual(sizes, sorted(set(sizes)))


@on_each(("sshfs", "bindfs", "overlay", "ext4"))
class Replacing(BackingTest):
    def start_over(self, kind):
        backing = self.make_backing(kind)
        self.there = self.server if kind in ("sshfs", "bindfs") else backing
        self.mount(backing=backing)

    def check_each_descriptor_keeps_to_its_file(self, kind):
        self.start_over(kind)
        for turn, new in enumerate((b"new new", b"new and longer", b"n", b"")):
            path, stored = self.mnt / str(turn), self.there / str(turn)
            write_dated(stored, b"old old", age_s=200)
            with opened(path, os.O_RDWR) as old:
                write_dated(self.there / "next", new, age_s=100)
                stored.rename(self.there / "rotated")
                (self.there / "next").rename(stored)
                self.assertEqual(path.read_bytes(), new)
                with open(path, "ab") as file:
                    file.write(b"!")
                os.pwrite(old, b"OLD OLD", 0)
            self.assertEqual(stored.read_bytes(), new + b"!")
            self.assertEqual((self.there / "rotated").read_bytes(), b"OLD OLD")

    def check_a_file_that_is_replaced_all_the_time_opens_whole(self, kind):
        self.start_over(kind)
        (self.there / "a").write_bytes(b"whole")
        script = """os.chdir(sys.argv[1]); print()
while True:
    with open('next', 'wb') as file: file.write(b'whole')
    os.rename('next', 'a')"""
        self.python(script, self.there)
        deadline = time.monotonic() + 3
        while time.monotonic() < deadline:
            self.assertEqual((self.mnt / "a").read_bytes(), b"whole")

    def test_a_file_that_comes_and_goes_can_always_be_created(self):
        self.start_over("ext4")
        script = (
            "os.chdir(sys.argv[1]); print()\nwhile True: open('a', 'w').close(); os.unlink('a')"
        )
        self.python(script, self.there)
        for _ in range(3000):
            os.close(os.open(self.mnt / "a", CREATE))


@on_each(("ext4", "sshfs", "ntfs", "exfat"))
class Lazy(BackingTest):
    def lazily(self, kind):
        return self.mount("writeback=lazy,dirty_expire=100", backing=self.make_backing(kind))

    def check_a_tree_that_was_just_written_can_be_removed(self, kind):
        self.lazily(kind)
        script = "for i in $(seq 30); do mkdir d; echo x >d/f; cat d/f; echo y >d/g; rm -r d; done"
        run("sh", "-ec", script, cwd=self.mnt)
        self.assertEqual(set(os.listdir(self.mnt)) - {"lost+found"}, set())

    def check_writeback_moves_no_time(self, kind):
        self.lazily(kind)
        (self.mnt / "a").write_bytes(noise(MIB))
        before = (self.mnt / "a").stat()
        time.sleep(1.1)
        run("mlcachectl", "sync", self.mnt)
        after = (self.mnt / "a").stat()
        self.assertEqual(
            (before.st_mtime_ns, before.st_ctime_ns), (after.st_mtime_ns, after.st_ctime_ns)
        )

    @needs("git")
    def check_git_and_tar_notice_nothing(self, kind):
        self.lazily(kind)
        script = """git init -q; for i in $(seq 20); do seq $i >$i; done; git add .
            git -c user.name=n -c user.email=n@example.org commit -qm first; seq 300000 >big
            tar -c big | { sleep 1.1; mlcachectl sync .; cat >/dev/null; }
            git diff-index --name-only HEAD; git fsck"""
        done = attempt("bash", "-eo", "pipefail", "-c", script, cwd=self.mnt)
        self.assertEqual((done.returncode, done.stdout, done.stderr), (0, "", ""))


class Descriptors(BackingTest):
    def test_a_filesystem_inside_is_free_once_it_is_idle(self):
        inner = self.directory("backing/inner")
        run("mount", "-t", "tmpfs", "tmpfs", inner)
        self.addCleanup(attempt, "umount", "-l", inner)
        self.mount()
        (self.mnt / "inner/a").write_text("text")
        os.listdir(self.mnt / "inner")
        wait_until(lambda: not attempt("umount", inner).returncode, 5)

    def test_an_open_waits_for_a_lease_unless_it_may_not(self):
        self.mount()
        (self.backing / "a").touch()
        script = """import fcntl, signal
fd = os.open(sys.argv[1], 0); signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGIO])
fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_RDLCK); print()
signal.sigwait([signal.SIGIO]); time.sleep(0.5)"""
        self.python(script, self.backing / "a")
        with self.assertErrno(errno.EWOULDBLOCK):
            os.open(self.mnt / "a", os.O_WRONLY | os.O_NONBLOCK)
        os.close(os.open(self.mnt / "a", os.O_WRONLY))

    @needs("strace")
    def test_an_errno_that_the_kernel_would_refuse_or_remember(self):
        for call, number in (("fallocate", 524), ("fallocate", 529), ("fsync", errno.ENOSYS)):
            inject = ["-e", f"trace={call}", "-e", f"inject={call}:error={number}"]
            mount = self.mount(prefix=["strace", "-f", "--seccomp-bpf", "-o", "/dev/null", *inject])
            (self.mnt / "a").touch()
            command = ["fallocate", "-nl", "1M"] if call == "fallocate" else ["sync"]
            for _ in range(2):
                self.assertTrue(attempt(*command, self.mnt / "a", timeout=10).returncode)
            mount.unmount()

    @needs("strace")
    def test_a_small_write_maps_little_of_a_file_in_many_pieces(self):
        self.backing = self.filesystem("ext4", "320M", "-b4096")
        with opened(self.backing / "a", CREATE) as fd:
            for piece in range(4000):
                os.pwrite(fd, bytes(4096), piece * 8192)
            os.fsync(fd)
        log = self.tmp / "calls"
        mount = self.mount(prefix=["strace", "-f", "--seccomp-bpf", "-e", "ioctl", "-o", log])
        with open(self.mnt / "a", "r+b") as file:
            file.write(bytes(4096))
        mount.unmount()
        self.assertEqual(log.read_text().count("FIEMAP,"), 1)
