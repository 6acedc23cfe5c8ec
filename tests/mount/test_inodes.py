"""O_TMPFILE, lsattr and chattr."""

import errno
import os

from harness import BUILD, MountTest, attempt, needs_loop, noise, opened, run

AS_USER = ("setpriv", "--reuid=1000", "--regid=1000", "--clear-groups")


class Nameless(MountTest):
    def setUp(self):
        super().setUp()
        if "define HAVE_STRUCT_FUSE_LOWLEVEL_OPS_TMPFILE" not in (BUILD / "config.h").read_text():
            self.skipTest("this libfuse has no O_TMPFILE")

    def link(self, fd, name):
        with opened("/proc/self/fd") as directory:
            os.link(str(fd), self.mnt / name, src_dir_fd=directory, follow_symlinks=True)

    def test_it_is_whole_once_it_has_a_name(self):
        for options in ("", "writeback=lazy,metadata_ttl=forever", "writeback_cache"):
            mount, name = self.mount(options), f"a{len(self.mounts)}"
            with opened(self.mnt, os.O_TMPFILE | os.O_RDWR) as fd:
                os.write(fd, noise(300000))
                os.fchmod(fd, 0o640)
                self.assertEqual(os.fstat(fd).st_nlink, 0)
                self.assertNotIn(name, os.listdir(self.mnt))
                self.link(fd, name)
                self.assertEqual(os.fstat(fd).st_nlink, 1)
                os.write(fd, b"more")
            self.assertIn(name, os.listdir(self.mnt))
            self.assertTrue((self.mnt / name).read_bytes() == noise(300000) + b"more")
            mount.unmount()
            self.assertTrue((self.backing / name).read_bytes() == noise(300000) + b"more")
            self.assertEqual((self.backing / name).stat().st_mode & 0o777, 0o640)

    def test_one_that_gets_no_name_is_never_written(self):
        mount = self.mount()
        for number in range(20):
            with opened(self.mnt, os.O_TMPFILE | os.O_RDWR | os.O_EXCL) as fd:
                self.assertEqual(os.pread(fd, 9999, 0), b"")
                os.write(fd, noise(9999, number))
                self.assertEqual(os.pread(fd, 9999, 0), noise(9999, number))
        self.assertEqual(mount.stats()["backing_writes"], 0)
        with opened(self.mnt, os.O_TMPFILE | os.O_RDWR | os.O_EXCL) as fd:
            with self.assertErrno(errno.ENOENT):
                self.link(fd, "a")
        self.assertEqual(os.listdir(self.backing), [])


@needs_loop
class Flags(MountTest):
    def setUp(self):
        super().setUp()
        self.backing = self.filesystem("ext4", "32M")
        self.mount("allow_other,writeback=lazy,metadata_ttl=forever")
        self.a = self.mnt / "a"

    def flags(self, path):
        return run("lsattr", "-d", path).split()[0]

    def test_they_are_the_backings(self):
        self.a.touch()
        (self.mnt / "d").mkdir()
        for name in "ad":
            run("chattr", "+d", self.mnt / name)
            self.assertIn("d", self.flags(self.backing / name))
            self.assertEqual(self.flags(self.mnt / name), self.flags(self.backing / name))

    def test_what_was_written_goes_before_a_file_is_made_immutable(self):
        with opened(self.a, os.O_WRONLY | os.O_CREAT) as fd:
            os.write(fd, b"text")
            run("chattr", "+i", self.a)
            self.assertEqual((self.backing / "a").read_text(), "text")
            for change in (lambda: os.write(fd, b"x"), self.a.unlink, lambda: open(self.a, "w")):
                with self.assertErrno(errno.EPERM):
                    change()
            run("chattr", "-i", self.a)
            os.write(fd, b"!")
        self.assertEqual(self.a.read_text(), "text!")

    def test_a_user_can_do_no_more_than_in_the_backing(self):
        for name, owner in (("own", 1000), ("other", 0)):
            (self.backing / name).touch()
            os.chown(self.backing / name, owner, owner)
            for change in ("+d", "+i", "+a", "+j"):
                done = attempt(*AS_USER, "chattr", change, self.mnt / name)
                allowed = (name, change) == ("own", "+d")
                self.assertEqual(done.returncode == 0, allowed, (name, change))
                self.assertEqual(change[1] in self.flags(self.backing / name), allowed)
