"""Promise 7 and the backing's own mount: its flags, and what its server thinks of root."""

import errno
import os
import shutil
import struct

from backings import BackingTest
from harness import BUILD, NOBODY, SOURCE, TOOLS, attempt, run

ANN = {"user": 1001, "group": 1001, "extra_groups": [2000]}
NET_RAW = struct.pack("<5I", 0x02000001, 1 << 13, 0, 0, 0)


class MountFlags(BackingTest):
    def furnish(self, top, flags):
        top.mkdir(exist_ok=True)
        run("mount", "-t", "tmpfs", "-o", f"mode=755,{flags}", "tmpfs", top)
        self.addCleanup(attempt, "umount", "-l", top)
        shutil.copy(shutil.which("true"), top)
        os.chmod(shutil.copy(shutil.which("id"), top), 0o4755)
        os.setxattr(shutil.copy(shutil.which("cat"), top), "security.capability", NET_RAW)
        os.mknod(top / "zero", 0o20666, os.makedev(1, 5))
        (top / "link").symlink_to("true")

    def rights(self, top):
        scripts = {
            "exec": "./true",
            "suid": '[ "$(./id -u)" = 0 ]',
            "capability": "./cat /proc/self/status | grep -q '^CapEff:.*2000$'",
            "dev": "head -c1 zero",
            "symfollow": "head -c0 link",
        }
        return {
            k for k, v in scripts.items() if not attempt("sh", "-c", v, cwd=top, **ANN).returncode
        }

    def test_the_backings_flags_hold_whatever_the_options_say(self):
        for flags in ("rw", "noexec", "nosuid", "nodev", "nosymfollow"):
            self.backing = self.directory(flags)
            self.furnish(self.backing, flags)
            mount = self.mount("allow_other,suid,dev,exec")
            self.assertEqual(self.rights(self.mnt), self.rights(self.backing), flags)
            self.assertEqual(len(self.rights(self.mnt)) == 5, flags == "rw")
            mount.unmount()

    def test_so_do_those_of_a_filesystem_inside_it(self):
        self.mount("allow_other,suid,dev")
        for flags in ("rw", "noexec", "nosuid", "nodev"):
            self.furnish(self.backing / flags, flags)
            self.assertEqual(
                self.rights(self.mnt / flags), self.rights(self.backing / flags), flags
            )

    def test_and_those_that_it_gets_later(self):
        self.furnish(self.backing, "rw")
        self.mount("allow_other,suid,dev")
        run("mount", "-o", "remount,noexec", self.backing)
        self.assertEqual(self.rights(self.mnt), {"dev", "symfollow"})

    def by_type(self, options):
        """What mount(8) runs for the type fuse.mlcachefs, which adds suid and dev."""
        self.addCleanup(attempt, "umount", "-l", self.mnt)
        options = f"state=none,allow_other,{options}"
        run("mount.fuse3", self.backing, self.mnt, "-o", options, "-t", "fuse.mlcachefs")

    def test_remounting(self):
        self.furnish(self.backing, "nosuid")
        self.by_type("writeback=lazy,dirty_expire=100")
        self.assertEqual(self.rights(self.mnt), {"exec", "dev", "symfollow"})
        (self.mnt / "a").write_text("text")
        self.by_type("remount,ro,suid,size=8M")
        self.assertEqual((self.backing / "a").read_text(), "text")
        self.assertEqual(self.rights(self.mnt), {"exec", "dev", "symfollow"})
        self.assertRegex(run("mlcachectl", "stats", self.mnt, "--json"), 'size_bytes": ?8388608')
        with self.assertErrno(errno.EROFS):
            (self.mnt / "b").touch()
        self.by_type("remount,rw")
        (self.mnt / "b").touch()
        self.assertRefused(["mlcachefs", "x", self.backing, "-o", "remount"], "not an mlcachefs")

    def test_a_remount_changes_whether_reads_leave_a_time(self):
        self.furnish(self.backing, "relatime")
        for options, is_kept in (
            ("atime", False),
            ("remount,noatime", True),
            ("remount", True),
            ("remount,relatime", False),
        ):
            self.by_type(f"direct_io,{options}")
            os.utime(self.backing / "true", (5, 6))
            (self.mnt / "true").read_bytes()
            self.assertEqual((self.backing / "true").stat().st_atime == 5, is_kept, options)
            self.assertEqual(bool(os.statvfs(self.mnt).f_flag & os.ST_NOATIME), is_kept, options)

    def test_the_helpers_s_ignores_unknown_options_and_no_bad_ones(self):
        helper = (SOURCE / "dist/mount.mlcachefs.in").read_text().replace("@bindir@", str(BUILD))
        command = ["sh", "-c", helper, "helper", self.backing, self.mnt]
        self.addCleanup(attempt, "umount", "-l", self.mnt)
        self.assertIn("'intr'", attempt(*command, "-o", "state=none,intr").stderr)
        self.assertIn("size=x", attempt(*command, "-s", "-o", "state=none,size=x").stderr)
        run(*command, "-s", "-o", "intr,state=none")

    def test_a_private_backing_stays_private(self):
        mount = self.mount("allow_other", backing=self.sshfs())
        (self.mnt / "a").write_text("text")
        (self.mnt / "a").chmod(0o666)
        for script in ("cat a", "ls", "truncate -s0 a", "chmod 666 a"):
            self.assertTrue(attempt("sh", "-c", script, cwd=self.mnt, **ANN).returncode, script)
        self.assertEqual((self.mnt / "a").read_text(), "text")
        self.assertIn("without allow_other", mount.log())

    def test_a_write_clears_capabilities(self):
        self.mount("direct_io,writeback=lazy,dirty_expire=100")
        (self.backing / "a").write_bytes(b"old")
        with open(self.mnt / "a", "r+b", buffering=0) as file:
            for top in (self.backing, self.mnt):
                os.setxattr(top / "a", "security.capability", NET_RAW)
                file.write(b"new")
                self.assertNotIn("security.capability", os.listxattr(self.mnt / "a"))

    def test_each_daemon_is_reported_once(self):
        self.mount()
        run("mount", "--bind", self.mnt, self.mnt)
        self.addCleanup(run, "umount", self.mnt)
        lines = run("mlcachectl", "stats", "--prometheus").splitlines()
        series = [line.rpartition(" ")[0] for line in lines if str(self.mnt) in line]
        self.assertTrue(series and len(series) == len(set(series)))

    def test_a_server_that_squashes_root_and_counts_groups(self):
        server, program = self.filesystem("tmpfs"), self.tmp / "squash"
        fuse = run("pkg-config", "--cflags", "--libs", "fuse3").split()
        run("cc", "-D_GNU_SOURCE", "-o", program, TOOLS / "squash.c", *fuse)
        run("install", "-d", "-m", "770", "-g", "2000", server / "team")
        backing = self.serve("squashed", lambda at: [program, server, at])
        script = """umask 077; mkdir team/own; cd team/own; echo one >f; echo two >>f; chmod 640 f
            touch -d @5 f; mv f g; ls; cat g; stat -c '%u %a %Y' g; echo x >g; cat g; rm g
            cd ..; rmdir own"""
        for options in ("", "any_order"):
            mount = self.mount(f"allow_other,{options}", backing=backing)
            self.assertEqual(
                run("sh", "-ec", script, cwd=self.mnt, **ANN), "g\none\ntwo\n1001 640 5\nx\n"
            )
            for stranger in ({}, {"user": NOBODY}):
                self.assertTrue(attempt("touch", self.mnt / "team/f", **stranger).returncode)
            mount.unmount()
