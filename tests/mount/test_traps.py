"""Promises 4 and 5, and the traps that other FUSE filesystems fell into."""

import mmap
import os
import threading

from harness import (
    MIB,
    MountTest,
    drop_caches,
    needs,
    needs_root,
    noise,
    opened,
    run,
    wait_until,
)

DATA = noise(300000)
CREATE = os.O_RDWR | os.O_CREAT


class Traps(MountTest):
    def setUp(self):
        super().setUp()
        self.a, self.stored = self.mnt / "a", self.backing / "a"

    @needs("rsync")
    def test_a_late_flush_keeps_the_mtime(self):
        mount = self.mount("writeback=lazy,dirty_expire=100")
        (self.tmp / "source").write_bytes(DATA)
        os.utime(self.tmp / "source", ns=(1, 1234567890123456789))
        script = """cp -p --reflink=never ../source cp; rsync -t ../source rsync; tar -C .. -c --format=posix source | tar -x
            cat ../source | cat >touch; touch -d @1234567890.123456789 touch; cat ../source | cat >plain"""
        run("sh", "-ec", script, cwd=self.mnt)
        written = (self.mnt / "plain").stat().st_mtime_ns
        mount.unmount()
        for name in ("cp", "rsync", "source", "touch"):
            self.assertEqual((self.backing / name).stat().st_mtime_ns, 1234567890123456789, name)
        self.assertEqual((self.backing / "plain").stat().st_mtime_ns, written)

    @needs_root
    def test_blocks_outlive_forget_and_are_checked_after_it(self):
        mount = self.mount()
        self.a.write_bytes(DATA)
        drop_caches()
        self.assertTrue(self.a.read_bytes() == DATA)
        self.assertEqual(mount.stats()["backing_reads"], 0)
        drop_caches()
        self.stored.write_bytes(DATA[::-1])
        self.assertTrue(self.a.read_bytes() == DATA[::-1])

    def test_the_kernels_pages_are_kept_across_opens(self):
        mount = self.mount("size=1M")
        self.a.write_bytes(noise(4 * MIB))
        self.a.read_bytes()
        before = mount.stats()
        os.link(self.a, self.mnt / "b")
        self.a.chmod(0o600)
        self.a.read_bytes()
        self.assertEqual(mount.stats()["misses"], before["misses"])

    def test_any_change_behind_its_back_is_seen_at_the_next_open(self):
        def in_place(data):
            times = self.stored.stat()
            with opened(self.stored, os.O_WRONLY) as fd:
                os.write(fd, data)
            os.utime(self.stored, ns=(times.st_atime_ns, times.st_mtime_ns))

        def by_rename(data):
            (self.backing / "new").write_bytes(data)
            (self.backing / "new").rename(self.stored)

        def reusing_the_inode(data):
            self.stored.unlink()
            self.stored.write_bytes(data)

        self.mount("attr_timeout=100,entry_timeout=100")
        self.a.write_bytes(DATA)
        for turn in range(60):
            change = (in_place, by_rename, reusing_the_inode, self.stored.write_bytes)[turn % 4]
            data = noise(
                self.stored.stat().st_size if turn % 4 < 3 else 1000 * (turn * 37 % 300), turn
            )
            with opened(self.a if turn % 3 == 0 else os.devnull):
                change(data)
                self.assertTrue(self.a.read_bytes() == data, (turn, change))

    def test_an_append_follows_someone_elses(self):
        self.mount()
        for turn in range(6):
            with open((self.a, self.stored)[turn % 2], "a") as file:
                file.write(str(turn))
        self.assertEqual(self.stored.read_text(), "012345")

    def test_names_and_attributes_follow_within_their_timeouts(self):
        self.mount()
        self.a.touch()
        self.stored.chmod(0o600)
        wait_until(lambda: self.a.stat().st_mode & 0o777 == 0o600, 2)
        self.stored.rename(self.backing / "b")
        wait_until(lambda: not self.a.exists() and (self.mnt / "b").exists(), 2)

    def test_a_file_that_is_replaced_again_and_again_always_opens(self):
        self.mount()
        self.a.write_text("text")
        script = "import os\nwhile True:\n f = open('new', 'w'); f.write('text'); f.close(); os.rename('new', 'a')"
        writer = self.spawn(["python3", "-c", script], cwd=self.mnt)
        for _ in range(20000):
            self.assertEqual(self.a.read_text(), "text")
        self.assertIsNone(writer.poll())

    def test_the_backing_holds_ordinary_files_and_nothing_else(self):
        self.mount(f"state={self.tmp}/db")
        self.a.write_bytes(DATA)
        with opened(self.mnt / "gone", CREATE):
            (self.mnt / "gone").unlink()
            run("mlcachectl", "sync", self.mnt)
            self.assertEqual(os.listdir(self.backing), ["a"])
        self.assertEqual(
            [name for name in os.listxattr(self.stored) if not name.startswith("security.")], []
        )

    def test_part_of_a_block_through_a_handle_that_cannot_read(self):
        self.mount()
        self.stored.write_bytes(DATA)
        with opened(self.a, os.O_WRONLY) as fd:
            os.pwrite(fd, b"x", 5000)
        with opened(self.a, os.O_WRONLY | os.O_APPEND) as fd:
            os.write(fd, b"y")
        self.assertTrue(self.stored.read_bytes() == DATA[:5000] + b"x" + DATA[5001:] + b"y")

    def test_direct_io_needs_no_alignment(self):
        self.mount()
        run("dd", f"of={self.a}", "bs=1001", "oflag=direct", input=DATA, text=False)
        self.assertTrue(run("dd", f"if={self.a}", "bs=777", "iflag=direct", text=False) == DATA)

    def test_size_never_lags_behind_dirty_data(self):
        self.mount("attr_timeout=0,entry_timeout=0,dirty_expire=100")
        with opened(self.a, CREATE) as fd, opened(self.mnt / "b", CREATE) as copy:
            os.write(fd, DATA)
            sizes = [
                self.a.stat().st_size,
                os.lseek(fd, 0, os.SEEK_END),
                max(entry.stat().st_size for entry in os.scandir(self.mnt)),
            ]
            self.assertGreater(self.a.stat().st_blocks, 0)
            self.assertEqual(sizes + [os.lseek(fd, 0, os.SEEK_HOLE)], [len(DATA)] * 4)
            os.pwrite(fd, b"new", 0)
            self.assertEqual(os.copy_file_range(fd, copy, MIB, 0, 0), len(DATA))
        self.assertTrue((self.backing / "b").read_bytes() == b"new" + DATA[3:])

    def test_shrinking_then_growing_leaves_zeros(self):
        mount = self.mount("size=1M,dirty_expire=0.01")
        with opened(self.a, CREATE) as fd:
            for _ in range(100):
                os.pwrite(fd, DATA * 3, 0)
                os.ftruncate(fd, 100)
                os.ftruncate(fd, MIB)
                self.assertTrue(os.pread(fd, MIB, 0) == DATA[:100] + bytes(MIB - 100))
        mount.unmount()
        self.assertTrue(self.stored.read_bytes() == DATA[:100] + bytes(MIB - 100))

    def test_mapped_writes_after_a_close_are_kept(self):
        self.mount("dirty_expire=100")
        with opened(self.a, CREATE) as fd:
            os.write(fd, DATA)
            os.close(os.dup(fd))
            view = mmap.mmap(fd, len(DATA))
        view[:4] = b"late"
        view.close()
        wait_until(lambda: self.stored.read_bytes() == b"late" + DATA[4:], 5)

    def test_fstab_options_are_accepted(self):
        self.mount(
            "rw,nofail,_netdev,noauto,user,x-systemd.automount,x-systemd.requires=a.mount,noatime,nosuid,defaults"
        )
        self.assertIn("noatime", run("findmnt", "-no", "OPTIONS", self.mnt))

    def test_a_new_daemon_waits_for_the_old_one(self):
        lower = self.mount(path=self.directory("lower"))
        old = self.mount(f"writeback=lazy,dirty_expire=100,state={self.tmp}/db", backing=lower.path)
        self.a.write_bytes(DATA)
        lower.process.send_signal(19)
        resume = threading.Timer(0.5, lower.process.send_signal, [18])
        resume.start()
        run("fusermount3", "-u", self.mnt)
        new = self.mount(f"state={self.tmp}/db", backing=lower.path)
        self.assertTrue(self.a.read_bytes() == DATA)
        self.assertEqual(old.process.wait(5), 0)
        new.unmount()
        self.assertEqual(new.log(), "")

    def test_the_mount_point_may_be_the_backing_but_not_inside_it(self):
        (self.backing / "inside").mkdir()
        self.assertRefused(
            ["mlcachefs", self.backing, self.backing / "inside"], "inside the backing"
        )
        mount = self.mount(path=self.backing)
        (self.backing / "inside/a").write_bytes(DATA)
        self.assertGreater(mount.stats()["cached_bytes"], 0)
        mount.unmount()
        self.assertTrue((self.backing / "inside/a").read_bytes() == DATA)

    @needs("sshfs", "/usr/lib/openssh/sftp-server")
    def test_what_one_node_closes_another_reads(self):
        """Each node has its own sshfs, joined to its own server by pipes."""
        server = self.tmp / "serve"
        server.write_text("#!/bin/sh\nexec /usr/lib/openssh/sftp-server\n")
        server.chmod(0o755)
        nodes = []
        for name in ("one", "two"):
            remote = self.directory(f"{name}-remote")
            self.start(
                [
                    "sshfs",
                    "-f",
                    "-o",
                    f"ssh_command={server},dir_cache=no",
                    f"node:{self.backing}",
                    remote,
                ],
                remote,
            )
            nodes.append(
                self.mount(
                    f"state={self.tmp}/{name}.db", backing=remote, path=self.directory(name)
                ).path
            )
        for turn in range(30):
            writer, reader = nodes if turn % 4 < 2 else nodes[::-1]
            data = noise(200000 + 1000 * (turn // 3), turn)
            with opened(reader / "a" if turn % 5 == 4 else os.devnull):
                (writer / ("new" if turn % 3 == 2 else "a")).write_bytes(data)
                if turn % 3 == 2:
                    (writer / "new").rename(writer / "a")
                self.assertTrue((reader / "a").read_bytes() == data, turn)
