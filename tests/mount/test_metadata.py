"""metadata_ttl: what is answered from memory, and that stale trust destroys nothing."""

import contextlib
import errno
import json
import os
import platform
import signal
import time
import unittest

from backings import BackingTest, forget_inodes, on_each, write_dated
from harness import MIB, attempt, needs, noise, opened, run, wait_until

DAY_S = 86400
LOOK = """find . -ls; grep -rc . .; readlink d/link; ls absent d/absent || true; stat -f -c %b ."""
needs_prune = unittest.skipIf(
    [int(part) for part in platform.release().split(".")[:2]] < [6, 18], "needs Linux 6.18"
)


class Trusting(BackingTest):
    def trust(self, options="", kind="sshfs"):
        backing = self.make_backing(kind)
        self.there = self.server if kind in ("sshfs", "bindfs") else backing
        (self.there / "d/e").mkdir(parents=True)
        for name in ("a", "d/b", "d/e/c"):
            write_dated(self.there / name, f"in {name}\n".encode(), DAY_S)
        (self.there / "d/link").symlink_to("b")
        self.daemon = self.mount(f"metadata_ttl=forever,{options}", backing=backing)

    def shell(self, script):
        return run("sh", "-ec", script, cwd=self.mnt)

    def requests_for(self, function):
        time.sleep(0.1)  # for earlier closes
        before = self.link_counts()[0]
        function()
        time.sleep(0.1)
        return self.link_counts()[0] - before


class Memory(Trusting):
    def test_a_second_look_makes_no_request(self):
        self.trust()
        first = self.shell(LOOK)
        for _ in range(2):
            self.assertEqual(
                self.requests_for(lambda: self.assertEqual(self.shell(LOOK), first)), 0
            )
            forget_inodes(self.mnt)
        stats = self.daemon.stats()
        for name in ("hits", "misses", "entries", "bytes", "wait_us"):
            self.assertGreater(stats[f"metadata_{name}"], 0, name)

    def test_a_stop_closes_what_the_kernel_has_not(self):
        """Under the address sanitizer, a leak shows in the exit status."""
        self.trust()
        with contextlib.ExitStack() as held:
            for ttl, removed in (("forever", "a"), ("0", "d/b")):
                run("mlcachectl", "set", self.mnt, f"metadata_ttl={ttl}")
                (self.mnt / "gone").mkdir()
                next(held.enter_context(os.scandir(self.mnt / "d")))
                for name in ("gone", removed, "d/e/c"):
                    for flags in (os.O_RDONLY, os.O_PATH):
                        held.enter_context(opened(self.mnt / name, flags))
                (self.mnt / "gone").rmdir()
                (self.mnt / removed).unlink()
            self.daemon.process.send_signal(signal.SIGTERM)
            self.assertEqual(self.daemon.process.wait(20), 0, self.daemon.log())

    def test_a_listing_answers_for_absent_names(self):
        self.trust()
        os.listdir(self.mnt / "d")
        self.assertEqual(
            self.requests_for(lambda: self.assertFalse((self.mnt / "d/x").exists())), 0
        )

    def test_our_own_changes_show_at_once_and_from_memory(self):
        self.trust()
        self.shell(LOOK)
        self.shell("echo new >d/new; mkdir f; mv a f/a; rm d/b; chmod 600 d/e/c; ln -s a f/s")
        self.shell("stat . d f")  # a change that spans two seconds leaves its time to be asked
        forget_inodes(self.mnt)
        script = "find . -printf '%p %M %l\\n' | sort; cat d/new f/a f/s d/e/c; [ ! -e a ]"
        seen = []
        self.assertEqual(self.requests_for(lambda: seen.append(self.shell(script))), 0)
        self.assertEqual(seen, [run("sh", "-ec", script, cwd=self.there)])

    @needs("setfacl")
    def test_attributes_and_acls_come_from_memory(self):
        self.trust(kind="bindfs")
        run("setfacl", "-m", "u:1234:r", self.there / "a")
        os.setxattr(self.there / "a", "user.one", b"1")
        script = "getfacl -n a; getfattr -d a; getfattr -n user.two a || true; cat a"
        first = self.shell(script)
        self.assertIn("user:1234:r", first)
        forget_inodes(self.mnt)
        with self.stalled():
            self.assertEqual(run("sh", "-ec", script, cwd=self.mnt, timeout=10), first)
        os.setxattr(self.mnt / "a", "user.two", b"2")
        os.removexattr(self.mnt / "a", "user.one")
        self.assertIn('file: a\nuser.two="2"\n\n', self.shell(script))

    def test_trust_runs_out_in_the_kernel_when_it_does_here(self):
        self.trust("metadata_ttl=2")
        self.shell(LOOK)
        start = time.monotonic()
        write_dated(self.there / "a", b"changed\n", DAY_S - 5)
        (self.there / "absent").touch()
        (self.there / "d/b").unlink()
        (self.there / "d/link").unlink()
        (self.there / "d/link").symlink_to("e")
        time.sleep(1)
        forget_inodes(self.mnt)
        script = "cat a; ls . d; readlink d/link; [ -e absent ] && echo there; true"
        self.assertTrue(
            self.shell(script).startswith("in a\n.:\na\nd\n") or time.monotonic() > start + 1.8
        )
        time.sleep(max(start + 2.05 - time.monotonic(), 0))
        self.assertEqual(self.shell(script), run("sh", "-ec", script, cwd=self.there))

    def test_it_can_be_changed_live(self):
        self.trust("metadata_ttl=0")
        run("mlcachectl", "set", self.mnt, "metadata_ttl=forever")
        self.shell(LOOK)
        self.assertEqual(self.requests_for(lambda: self.shell(LOOK)), 0)
        (self.there / "a").write_text("changed")
        (self.there / "absent").touch()
        run("mlcachectl", "set", self.mnt, "metadata_ttl=0")
        self.assertEqual((self.mnt / "a").stat().st_size, 7)
        self.assertTrue((self.mnt / "absent").exists() and "absent" in os.listdir(self.mnt))
        self.assertEqual(self.daemon.stats()["metadata_bytes"], 0)
        self.assertRefused(["mlcachectl", "set", self.mnt, "metadata_ttl=soon"], "forever")

    def test_refresh_shows_changes_and_keeps_the_rest(self):
        self.trust()
        write_dated(self.there / "big", noise(4 * MIB), DAY_S)
        self.shell(LOOK)
        write_dated(self.there / "d/e/c", b"IN d/e/c\n", DAY_S - 5)
        (self.there / "d/absent").write_text("there\n")
        (self.there / "a").unlink()
        (self.there / "d/b").chmod(0o600)
        (self.there / "d/link").unlink()
        (self.there / "d/link").symlink_to("e")
        before = self.link_counts()[1]
        done = json.loads(run("mlcachectl", "refresh", "--json", self.mnt))
        self.assertGreaterEqual(done["changed"], 5)
        script = "find . -printf '%p %M %l\\n' | sort; cat d/e/c d/absent; cksum big; [ ! -e a ]"
        self.assertEqual(self.shell(script), run("sh", "-ec", script, cwd=self.there))
        self.assertLess(self.link_counts()[1] - before, MIB)

    def test_refresh_takes_paths_that_have_come_or_gone(self):
        self.trust()
        self.shell(LOOK)
        (self.there / "absent/below").mkdir(parents=True)
        (self.there / "a").unlink()
        (self.there / "d/b").unlink()
        run("mlcachectl", "refresh", self.mnt / "absent/below", self.mnt / "a")
        found = [(self.mnt / name).exists() for name in ("absent/below", "a", "d/b")]
        self.assertEqual(found, [True, False, True])
        self.assertRefused(["mlcachectl", "refresh", self.mnt / "never"], "No such file")
        self.assertRefused(["mlcachectl", "refresh", self.tmp], "not an mlcachefs mount")

    def test_a_file_that_is_open_on_trust_outlives_our_own_changes(self):
        self.trust("direct_io")
        for change in ("rm big", "mv a big", "mv big moved; chmod 0 moved; echo x >big"):
            write_dated(self.there / "big", noise(8 * MIB), DAY_S)
            run("mlcachectl", "refresh", self.mnt)
            self.shell("head -c1 big >/dev/null")
            with opened(self.mnt / "big") as fd:
                self.shell(change)
                self.assertTrue(os.pread(fd, 4096, 7 * MIB) == noise(8 * MIB)[7 * MIB :][:4096])

    def test_a_listing_does_not_deny_another_spelling(self):
        backing = self.exfat()
        (backing / "a").write_text("text")
        self.mount("metadata_ttl=forever", backing=backing)
        os.listdir(self.mnt)
        self.assertEqual((self.mnt / "A").read_text(), "text")


@on_each(("sshfs", "bindfs", "ext4"))
class StaleTrust(Trusting):
    def change_after_a_look(self, kind, options=""):
        self.trust(options, kind)
        self.shell(LOOK)
        write_dated(self.there / "a", b"another machine's\n", DAY_S - 5)
        (self.there / "absent").write_text("theirs\n")

    def check_appending_and_patching(self, kind):
        self.change_after_a_look(kind, "writeback=lazy")
        write_dated(self.there / "d/b", b"IN D/B\n", DAY_S - 5)
        self.shell("echo more >>a; echo more >>absent; printf x | dd of=d/b conv=notrunc")
        run("mlcachectl", "sync", self.mnt)
        for top in (self.there, self.mnt):
            self.assertEqual(
                [(top / name).read_text() for name in ("a", "absent", "d/b")],
                ["another machine's\nmore\n", "theirs\nmore\n", "xN D/B\n"],
            )

    def check_creating(self, kind):
        self.change_after_a_look(kind)
        (self.there / "d/absent").mkdir()
        (self.there / "d/b").unlink()
        with self.assertErrno(errno.EEXIST):
            os.open(self.mnt / "absent", os.O_CREAT | os.O_EXCL)
        self.shell("mkdir -p d/absent/x; set -C; echo ours >d/e/new")
        os.close(os.open(self.mnt / "d/b", os.O_CREAT | os.O_EXCL))
        self.assertEqual((self.mnt / "absent").read_text(), "theirs\n")
        self.assertTrue((self.there / "d/absent/x").is_dir())

    def check_renaming(self, kind):
        self.change_after_a_look(kind)
        attempt("mv", "-n", self.mnt / "d/b", self.mnt / "absent")
        self.assertEqual((self.there / "absent").read_text(), "theirs\n")
        (self.mnt / "a").rename(self.mnt / "z")
        for top in (self.there, self.mnt):
            self.assertEqual((top / "z").read_text(), "another machine's\n")

    def check_removing(self, kind):
        self.change_after_a_look(kind)
        (self.there / "d/e/unseen").write_text("theirs")
        (self.there / "d/b").unlink()
        self.assertTrue(attempt("rm", "-rf", self.mnt / "d").returncode)
        self.assertEqual((self.mnt / "d/e/unseen").read_text(), "theirs")
        self.shell("rm -r d")
        self.assertFalse((self.there / "d").exists())

    def check_a_half_cached_file_is_never_mixed(self, kind):
        self.trust("readahead=0", kind)
        path, old = self.mnt / "big", noise(4 * MIB)
        for turn, replace in enumerate((True, False), 1):
            write_dated(self.there / "big", old, DAY_S)
            run("mlcachectl", "refresh", self.mnt)
            with opened(path) as fd:
                os.read(fd, MIB)
            time.sleep(0.1)
            write_dated(self.there / ("next" if replace else "big"), noise(4 * MIB, turn), 5000)
            if replace:
                (self.there / "next").rename(self.there / "big")
            with opened(path) as fd:
                self.assertTrue(os.read(fd, MIB) == old[:MIB])
                with self.assertErrno(errno.ESTALE):
                    os.pread(fd, MIB, 3 * MIB)
                self.assertTrue(path.read_bytes() == noise(4 * MIB, turn))
                with self.assertErrno(errno.ESTALE):
                    os.pread(fd, MIB, 3 * MIB)


class Bound(BackingTest):
    """On a busy machine any backing seems slow, and the guesser's survey then fills too."""

    def populate(self, directories, names):
        self.backing = self.filesystem("tmpfs")
        for directory in range(directories):
            (self.backing / str(directory)).mkdir()
            for name in range(names):
                os.mknod(f"{self.backing}/{directory}/file-{name:06}.txt")

    def walk(self, count):
        self.assertEqual(
            len(run("find", self.mnt, "-type", "f", "-size", "0", "-printf", "x")), count
        )

    def test_an_entry_takes_at_most_400_bytes(self):
        self.populate(500, 100)
        mount = self.mount("metadata_ttl=forever,prefetch=off")
        before = mount.memory("RssAnon")
        self.walk(50000)
        stats = mount.stats()
        self.assertEqual(stats["metadata_entries"], 50500)
        self.assertLess(stats["metadata_bytes"], 400 * 50500)
        self.assertLess(mount.memory("RssAnon") - before, 400 * 50500)

    @needs_prune
    def test_a_tree_or_a_directory_far_larger_than_the_bound(self):
        for shape, options, survey in (
            ((1000, 100), "prefetch=off", 0),
            ((1, 100000), "prefetch=off", 0),
            ((1000, 100), "", 6 * MIB),
        ):
            self.populate(*shape)
            mount = self.mount(f"metadata_ttl=forever,metadata_size=4M,{options}")
            before = mount.memory("RssAnon")
            for _ in range(2):
                self.walk(100000)
                self.assertLessEqual(mount.stats()["metadata_bytes"], 4 * MIB)
                self.assertLess(mount.memory("RssAnon") - before, 6 * MIB + survey)
            mount.unmount()

    def test_removing_a_directory_as_it_is_read(self):
        self.populate(1, 5000)
        self.mount("metadata_ttl=forever")
        with os.scandir(self.mnt / "0") as entries:
            for entry in entries:
                os.unlink(entry.path)
        (self.mnt / "0").rmdir()


class CheapChanges(BackingTest):
    COPY = "cp -a source/. {}/one; mkdir {}/two; tar -C source -c . | tar -C {}/two -x"

    def copy_into(self, top):
        for number in range(40):
            write_dated(self.directory("source") / str(number), noise(3000, number), DAY_S + number)
        before = self.link_counts()[0]
        run("sh", "-ec", self.COPY.format(top, top, top), cwd=self.tmp)
        return self.link_counts()[0] - before

    def assertCopied(self, top):
        script = "find . -type f -printf '%p %M %s %Ts\\n' | sort; cat $(ls | sort) | cksum"
        for copy in ("one", "two"):
            self.assertEqual(
                *(run("sh", "-c", script, cwd=at) for at in (top / copy, self.tmp / "source"))
            )

    def test_copying_asks_no_more_of_the_server_than_sshfs_does(self):
        backing = self.sshfs(options="")
        (backing / "bare").mkdir()
        bare = self.copy_into(backing / "bare")
        self.mount(backing=backing)
        self.assertLess(self.copy_into(self.mnt), 1.1 * bare)
        self.assertCopied(self.server)

    def test_lazily_times_and_modes_follow_the_data(self):
        self.mount("writeback=lazy,metadata_ttl=forever,dirty_expire=100", backing=self.sshfs())
        self.copy_into(self.mnt)
        self.assertCopied(self.mnt)
        run("mlcachectl", "sync", self.mnt)
        self.assertCopied(self.server)

    def test_only_a_wider_mode_waits(self):
        self.mount("writeback=lazy,dirty_expire=100", backing=self.sshfs())
        path, stored = self.mnt / "a", self.server / "a"
        path.write_text("secret")
        for mode, there in ((0o600, 0o600), (0o664, 0o600), (0o640, 0o640), (0o644, 0o640)):
            path.chmod(mode)
            self.assertEqual([at.stat().st_mode & 0o777 for at in (path, stored)], [mode, there])
        with opened(path) as fd:
            os.fsync(fd)
        wait_until(lambda: stored.stat().st_mode & 0o777 == 0o644, 1)

    def test_an_exclusive_create_still_fails_in_a_directory_that_is_being_filled(self):
        self.mount(backing=self.sshfs())
        for name in ("taken", "d"):
            (self.mnt / f"ours-{name}").touch()
            (self.server / name).mkdir()
        with self.assertErrno(errno.EEXIST):
            os.open(self.mnt / "taken", os.O_CREAT | os.O_EXCL)
        os.close(os.open(self.mnt / "d/d", os.O_CREAT | os.O_EXCL))
